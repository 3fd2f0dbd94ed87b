"""Three sound ``rankmap work`` processes alone, and beside a fourth that is broken.

With an even seed the broken one fails at once on every trial, and with an odd one on one action's.
"""

import argparse
import contextlib
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np

from rankmap.policy import loads
from rankmap.ranking.answer.truth import true_loss
from tests.support.server import Server
from tests.support.watched import BROKEN, Desk

SOUND, RUNS = 3, 120
JOB = {"simulator": None, "seconds": 0.3, "spread": 0.1, "design": {"shared_seeds": False}}
"""On a shared seed this model's noise would cancel, and every map would be perfect."""


def truth(x: np.ndarray) -> np.ndarray:
    return np.hstack([x, 1 - x])


def measure(
    desk: Desk, server: Server, seed: int, broken: list[str], counts: Counter[str]
) -> tuple[float, float]:
    """One job's true loss, and the seconds from its first run to its last."""
    job = desk.job(server.http, RUNS, seed=seed, **JOB)
    with contextlib.ExitStack() as crew:
        for lacks in broken + [""] * SOUND:
            crew.enter_context(job.worker(server.url, lacks))
        status = job.wait()
    counts["Jobs unfinished"] += status["state"] != "done"
    counts["Trials given up"] += status["trials"]["failed"]
    counts["Errors"] += sum(worker["errors"] for worker in status["workers"])
    counts["Workers set aside"] += sum(worker["set_aside"] for worker in status["workers"])
    counts.update({f"Runs {name}": count for name, count in job.audit().items()})
    policy = loads(server.http.get(f"{job.path}/policy").content)
    seconds = max(c["ended"] for c in job.calls()) - min(c["began"] for c in job.calls())
    return true_loss(policy, truth), seconds


def cell(values: np.ndarray) -> str:
    return f"{values.mean():.3g} ({values.std(ddof=1) / len(values) ** 0.5:.2g})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20, help="at least 2")
    seeds = range(parser.parse_args().seeds)
    counts, rows = (Counter[str](), Counter[str]()), []
    with tempfile.TemporaryDirectory() as folder:
        desk = Desk(Path(folder))
        with Server(desk.folder) as server:
            for seed in seeds:
                crews = zip(([], [BROKEN[seed % 2]]), counts, strict=True)
                rows.append([measure(desk, server, seed, *crew) for crew in crews])
    print(f"| {len(seeds)} seeds | Alone | Beside a broken one |\n|---|---|---|")
    for name, sides in zip(("True loss", "Seconds"), np.transpose(rows), strict=True):
        print(f"| {name} | {' | '.join(map(cell, sides))} |")
    for name in counts[0]:
        print(f"| {name} | {counts[0][name]} | {counts[1][name]} |")


if __name__ == "__main__":
    main()
