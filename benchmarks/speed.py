"""The speed and memory of the mathematics, on one core. Each part runs in a fresh process."""

import argparse
import copy
import multiprocessing
import resource
import statistics
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial, reduce
from operator import mul
from typing import Any

import numpy as np

from benchmarks.suite import SUITE
from rankmap.policy import Policy
from rankmap.ranking.answer.truth import true_loss
from rankmap.ranking.problem.spec import Spec
from rankmap.ranking.study import RankingStudy
from rankmap.ranking.surrogate.threads import one_blas_thread
from rankmap.ranking.trials.trial import Observation, Summary

SIR, FIVE = SUITE["sir"], SUITE["five"]
Row = tuple[str, str]


def new_study(spec: dict[str, Any]) -> RankingStudy:
    return RankingStudy(Spec.parse(spec))


def seconds(call: Callable[[], Any]) -> float:
    started = time.perf_counter()
    call()
    return time.perf_counter() - started


def mean_and_error(values: list[float], unit: float = 1.0) -> str:
    error = statistics.stdev(values) / len(values) ** 0.5
    return f"{statistics.mean(values) * unit:.3g} ({error * unit:.2g})"


def peak_memory() -> str:
    return f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB"


def drive(study: RankingStudy, runs: int, batch: int) -> float:
    """Run ``sir`` up to ``runs``. Gives the seconds spent in the simulator."""
    simulating = 0.0
    while study.runs < runs:
        for trial in study.ask(batch):
            started, rng = time.perf_counter(), np.random.default_rng(trial.seed)
            values = SIR.simulate(trial.x, trial.action, rng, trial.replicates)
            simulating += time.perf_counter() - started
            study.tell(trial.id, values)
    return simulating


def observe(study: RankingStudy, sites: int, rng: np.random.Generator) -> None:
    """One run at each of ``sites`` random states, shared among the first surfaces of ``five``."""
    names = study.spec.action_names
    x, actions = rng.uniform(-2, 2, (sites, 2)), np.arange(sites) % len(names)
    y = FIVE.truth(x)[np.arange(sites), actions] + rng.normal(0, 0.5, sites)
    rows = zip(study.space.states(x), actions, y, strict=True)
    study.observe_all([Observation(state, names[a], Summary(1, v, 0.0)) for state, a, v in rows])


def plain_step(sites: int) -> list[Row]:
    import GPy

    rng, kernel = np.random.default_rng(0), {"variance": 25.0, "lengthscales": [2.0, 2.0]}
    actions = [{"name": name, "noise_sd": 0.5, "kernel": kernel} for name in FIVE.actions[:2]]
    design = {"preset": "paper", "initial": 0}
    study = new_study({**FIVE.spec, "actions": actions, "design": design, "replicates": 1})
    observe(study, 2 * sites, rng)
    data = study.snapshot().sites

    def step() -> None:
        study.tell(study.pending[0].id, [rng.normal()])
        study.ask()

    def rebuild() -> None:
        candidates = rng.uniform(-2, 2, (100, 2))
        for seen in data:
            factors = [GPy.kern.Matern52(1, 5.0, 2.0, active_dims=[j]) for j in range(2)]
            model = GPy.models.GPRegression(
                seen.x, seen.mean[:, None], reduce(mul, factors), noise_var=0.25
            )
            model.predict_noiseless(candidates)

    study.ask()
    with one_blas_thread():
        ours, theirs = [seconds(step) for _ in range(20)], [seconds(rebuild) for _ in range(5)]
    figure = f"{mean_and_error(ours, 1e3)} ms against {mean_and_error(theirs, 1e3)} ms"
    ratio = statistics.mean(theirs) / statistics.mean(ours)
    return [
        (f"Plain step against rebuilding, {sites:,} sites an action", f"{figure}: {ratio:.0f}×")
    ]


def sir_study() -> list[Row]:
    drive(new_study(SIR.spec), 6000, 8)  # Pays for the imports.
    rows, totals, singles, batches = [], [], [], []
    for seed in range(5):
        started, study = time.perf_counter(), new_study({**SIR.spec, "seed": seed})
        simulating = drive(study, 10_000, 1)
        paused = time.perf_counter()
        twin = copy.deepcopy(study)
        twin.ask()  # Any training that is due happens here, outside the two timings.
        singles.append(seconds(partial(twin.ask, 1)))
        batches.append(seconds(partial(twin.ask, 64)))
        simulating += time.perf_counter() - paused
        simulating += drive(study, 20_000, 1)
        policy = study.policy()
        assert policy.expected_loss > 0
        totals.append(time.perf_counter() - started - simulating)
    ratio = statistics.mean(batches) / statistics.mean(singles)
    figure = f"{mean_and_error(batches, 1e3)} ms against {mean_and_error(singles, 1e3)} ms"
    rows.append(("A batch of 64 against one ask, halfway through `sir`", f"{figure}: {ratio:.1f}×"))
    rows.append(("The whole `sir` study, one trial an ask", f"{mean_and_error(totals)} s"))
    x = policy.space.sample(100_000, np.random.default_rng(0))
    times = [seconds(partial(policy.classify, x)) for _ in range(3)]
    return [*rows, ("Classify 100,000 states", f"{mean_and_error(times)} s")]


def million_cells() -> list[Row]:
    study = new_study(SIR.spec | {"inputs": [i | {"type": "real"} for i in SIR.spec["inputs"]]})
    while not study.done:
        for trial in study.ask(8):
            whole = {name: round(value) for name, value in trial.x.items()}
            rng = np.random.default_rng(trial.seed)
            study.tell(trial.id, SIR.simulate(whole, trial.action, rng, trial.replicates))
    policy, started = study.policy(), time.perf_counter()
    cells = sum(1 for _ in Policy.of(policy).map(1000).table()[1])
    figure = f"{time.perf_counter() - started:.0f} s, {peak_memory()}"
    return [(f"A map of {cells:,} cells; the whole process's peak memory", figure)]


def imported(sites: int) -> list[Row]:
    started = time.perf_counter()
    study = new_study({**FIVE.spec, "actions": FIVE.actions[:2], "budget": {"runs": 0}})
    observe(study, sites, np.random.default_rng(0))
    policy = study.policy()
    Policy.of(policy).map().to_json()
    figure = f"{time.perf_counter() - started:.0f} s, {peak_memory()}"
    loss = true_loss(policy, lambda x: FIVE.truth(x)[:, :2], 16_384)
    losses = f"true loss {loss:.2g}, expected {policy.expected_loss:.2g}"
    return [(f"A map from {sites:,} imported sites, two actions", f"{figure}; {losses}")]


def many_actions() -> list[Row]:
    """Depots on a circle, each best near itself, with 20 single runs of each to spend."""

    def study_time(count: int, seed: int) -> float:
        angle = 2 * np.pi * np.arange(count) / count
        depots = 0.5 + 0.4 * np.column_stack([np.cos(angle), np.sin(angle)])
        inputs = [{"name": name, "low": 0, "high": 1} for name in "xy"]
        spec = {"inputs": inputs, "actions": [f"d{k}" for k in range(count)], "replicates": 1}
        started = time.process_time()
        study = new_study(spec | {"budget": {"runs": 20 * count}, "seed": seed})
        while not study.done:
            for trial in study.ask(8):
                depot = int(trial.action[1:])
                squared = np.sum((depots[depot] - list(trial.x.values())) ** 2)
                study.tell(
                    trial.id, np.random.default_rng([trial.seed, depot]).normal(squared, 0.05)
                )
        assert study.policy().expected_loss > 0
        return time.process_time() - started

    study_time(2, 0)  # Pays for the imports.
    few, many = ([study_time(count, seed) for seed in range(5)] for count in (5, 50))
    ratio = statistics.mean(many) / statistics.mean(few)
    figure = f"{mean_and_error(many)} s against {mean_and_error(few)} s: {ratio:.1f}×"
    return [("A study of 50 actions against one of 5, at 20 trials each", figure)]


PARTS = {
    "actions": many_actions,
    "step-500": partial(plain_step, 500),
    "step-2000": partial(plain_step, 2000),
    "sir": sir_study,
    "map": million_cells,
    "import-5000": partial(imported, 5000),
    "import-50000": partial(imported, 50_000),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    print("| Measurement | Mean (standard error) |\n| --- | --- |")
    for name in parser.parse_args().only:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            for label, figure in process.submit(PARTS[name]).result():
                print(f"| {label} | {figure} |", flush=True)


if __name__ == "__main__":
    main()
