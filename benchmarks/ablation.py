"""What each mechanism is worth, on random simulators and on the suite.

Any change sends a job down another path, so one comparison says little, and every job should count
for every mechanism. So each problem and seed is run three times, and each mechanism is off in one
of the three, drawn at random. The effects are estimated together, by least squares within problems.
"""

import argparse
import os
from contextlib import ExitStack
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np

from benchmarks.accuracy import methods
from benchmarks.accuracy.report import table
from benchmarks.spread import RESULTS, cached
from benchmarks.suite import CASES
from benchmarks.zoo import measure as zoo
from benchmarks.zoo.simulator import Simulator
from rankmap.ranking.surrogate import settings

JOBS = 3


class Mechanism(NamedTuple):
    off: dict[str, Any]
    """The settings that switch it off."""
    meant_for: str = ""
    """Forms and twists of random simulators, and problems of the suite."""


MECHANISMS = {
    "scale": Mechanism({"SCALE_SD": 1e-6, "PARTING_SD": 1e-6}),
    "flat-scales": Mechanism({"FLAT_ODDS": np.inf}, "exact branin hartmann ishigami ripple five"),
    "allowance": Mechanism({"ALLOWANCE": 0.0}, "brief wide"),
    "blur": Mechanism({"BLUR_SLOPE": 0.0}),
    "doubt": Mechanism({"DOUBT": 0.0}),
    "succession": Mechanism({"SUCCESSION": 0.0}, "seldom gate insurance ruin"),
    "bends": Mechanism({"BENDS": False}, "ripple gramacy-lee doppler toy camel friedman"),
    "position-warp": Mechanism({"POSITION_WARP": 0.0}, "ordered newsvendor overhaul"),
    "splits": Mechanism({"SPLITS": False}, "charge freight workshop"),
    "unseen-splits": Mechanism({"UNSEEN_SPLITS": False}, "charge freight workshop"),
    "restarts": Mechanism({"RESTARTS": False}, "kinks ripple gramacy-lee doppler"),
    "exact-ties": Mechanism({"EXACT_TIES": False}, "gate twin"),
    "repeats": Mechanism({"MOST_REPEATS": (0, 0)}, "ripple gramacy-lee doppler terrain"),
}


def switched_off(problem: str, seed: int, names: list[str]) -> np.ndarray:
    """[jobs, mechanisms]."""
    jobs = [np.random.default_rng([seed, *(problem + n).encode()]).integers(JOBS) for n in names]
    return np.arange(JOBS)[:, None] == jobs


def measure(problem: str, seed: int, off: list[str]) -> dict[str, float]:
    with ExitStack() as stack:
        for name in off:
            stack.enter_context(patch.multiple(settings, **MECHANISMS[name].off))
        if problem == "zoo":
            job = zoo.measure(seed)
            return job | {k: max(job[k], zoo.NEGLIGIBLE) for k in ("loss", "expected", "bound")}
        job = methods.measure("default", problem, seed, [1.0])
    (end,) = job["curve"]
    expected, bound = end["expected_loss"], end["loss_bound"]
    loss = max(end["true_loss"], expected / 100)  # Its logarithm must be finite.
    return {"loss": loss, "expected": expected, "bound": bound, "seconds": job["seconds"]}


def effects(off: np.ndarray, y: np.ndarray, among: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of each mechanism, with its standard error, from ``off`` [problems, jobs, mechanisms].

    Each is of the problems that ``among`` [problems, mechanisms] marks, given the others' effects.
    """
    x, y = off - off.mean(axis=1, keepdims=True), y - y.mean(axis=1, keepdims=True)
    x = np.concatenate([x * among[:, None], x * ~among[:, None]], axis=2)
    inverse = np.linalg.pinv(np.einsum("pja,pjb->ab", x, x))
    effect = inverse @ np.einsum("pja,pj->a", x, y)
    scores = np.einsum("pja,pj->pa", x, y - x @ effect) @ inverse
    freedom = len(y) * (JOBS - 1)
    variance = np.square(scores).sum(axis=0) * freedom / (freedom - x.any(axis=(0, 1)).sum())
    return effect[: among.shape[1]], np.sqrt(variance[: among.shape[1]])


def report(names: list[str], problems: list[tuple[str, int]], jobs: list[dict[str, float]]) -> str:
    off = np.array([switched_off(*problem, names) for problem in problems])
    loss, expected, bound, seconds = (
        np.log([job[key] for job in jobs]).reshape(-1, JOBS)
        for key in ("loss", "expected", "bound", "seconds")
    )
    random = np.array([[problem == "zoo"] * len(names) for problem, _ in problems])
    meant = np.array(
        [
            [not traits.isdisjoint(MECHANISMS[name].meant_for.split()) for name in names]
            for traits in (_traits(*problem) for problem in problems)
        ]
    )
    every = np.ones_like(random)
    columns = {
        "Loss, random": effects(off, loss, random),
        "Loss, suite": effects(off, loss, ~random),
        "Loss, where it is meant for": effects(off, loss, meant),
        "Loss over expected": effects(off, loss - expected, every),
        "The same, where it is meant for": effects(off, loss - expected, meant),
        "Bound over expected": effects(off, bound - expected, every),
        "Time": effects(off, seconds, every),
    }
    cells = [map(_ratio, *column) for column in columns.values()]
    return table(["Without", *columns], [list(row) for row in zip(names, *cells, strict=True)])


def _traits(problem: str, seed: int) -> set[str]:
    if problem != "zoo":
        return {problem}
    simulator = Simulator(seed)
    return {simulator.form, *simulator.twists}


def _ratio(effect: float, error: float) -> str:
    return f"{np.exp(effect):.2f} ({np.exp(effect) * error:.2f})" if error > 1e-9 else ""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=MECHANISMS, default=list(MECHANISMS))
    parser.add_argument("--count", type=int, default=200, help="of random simulators")
    parser.add_argument("--seeds", type=int, default=2, help="of each problem of the suite")
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    options = parser.parse_args()

    problems = [("zoo", number) for number in range(options.count)]
    problems += [(name, seed) for seed in range(options.seeds) for name in CASES]
    calls = {}
    for problem, seed in problems:
        for job, off in enumerate(switched_off(problem, seed, options.only)):
            names = np.compress(off, options.only).tolist()
            path = RESULTS / "ablation" / "+".join(["", *names]) / f"{problem}-{seed}-{job}.json"
            calls[path] = problem, seed, names
    jobs = list(cached(measure, calls, options.workers).values())
    print(report(options.only, problems, jobs))


if __name__ == "__main__":
    main()
