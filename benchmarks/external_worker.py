"""True loss on the epidemic job when Ray runs its trials, and when ``rankmap work`` does."""

import argparse
import statistics
import tempfile
from pathlib import Path

from rankmap import Client, Spec
from rankmap.ranking.answer.truth import true_loss
from rankmap.service.server import Settings, running
from rankmap.simulators.registry import Registry


def losses(client: Client, seed: int) -> dict[str, float]:
    registry = Registry()
    spec = registry.complete(Spec.parse({"simulator": {"name": "sir"}, "seed": seed}))
    definition, truth = registry.definition(spec), registry.truth(spec)
    assert definition and truth
    on_ray = client.submit(spec)
    on_ray.wait()
    external = client.submit(spec.model_copy(update={"simulator": None}))
    external.work(definition, processes=2)
    external.wait()
    jobs = {"Ray": on_ray, "External worker, 2 processes": external}
    return {name: true_loss(job.policy(), truth) for name, job in jobs.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=4, help="at least 2")
    seeds = range(parser.parse_args().seeds)
    with (
        tempfile.TemporaryDirectory() as folder,
        running(Settings(db=Path(folder, "rankmap.db"))) as url,
        Client(url) as client,
    ):
        results = [losses(client, seed) for seed in seeds]
    print(f"| {len(seeds)} seeds | Mean true loss | Standard error |\n|---|---|---|")
    for name in results[0]:
        values = [result[name] for result in results]
        error = statistics.stdev(values) / len(values) ** 0.5
        print(f"| {name} | {statistics.mean(values):.3g} | {error:.2g} |")


if __name__ == "__main__":
    main()
