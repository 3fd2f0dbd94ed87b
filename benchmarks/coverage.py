"""How often the 95% intervals of the means hold the truth, when there are few runs."""

import argparse

import numpy as np

import rankmap
from benchmarks.accuracy.report import table
from benchmarks.suite import CASES, Case
from benchmarks.suite.case import normal_noise, real
from rankmap.ranking.problem.space import Space


def _saddle(x: np.ndarray) -> np.ndarray:
    u, v = x.T
    return np.column_stack([1.5 + u * v + v / 2, np.full(len(x), 2.0)])


_SADDLE = Case(
    "saddle",
    "A gentle surface against a flat one",
    {"inputs": [real("u", 0, 1), real("v", 0, 1)], "actions": ["bent", "flat"]},
    _saddle,
    normal_noise(_saddle, sd=0.2),
)
_CASES = [_SADDLE, CASES["toy"], CASES["five"], CASES["dispatch"], CASES["stock"]]
_RUNS = (5, 10, 20, 50)


def coverage(case: Case, runs: int, seed: int) -> float:
    """From single runs of each action at random states, with no repeats."""
    study, rng = rankmap.Study({**case.spec, "budget": {"runs": 0}}), np.random.default_rng(seed)
    space = Space(study.spec)
    for action in case.actions:
        for state in space.states(space.from_unit(rng.random((runs, space.dimension)))):
            study.observe(state, action, case.simulate(state, action, rng, 1))
    x = space.sample(500, rng)
    answer = study.policy().answer(x)
    return float(np.mean(np.abs(answer.mean - case.truth(x)) < 1.96 * answer.sd))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=30)
    parser.add_argument("--first-seed", type=int, default=0)
    options = parser.parse_args()
    seeds, rows = range(options.first_seed, options.first_seed + options.seeds), []
    for case in _CASES:
        found = np.array([[coverage(case, runs, seed) for seed in seeds] for runs in _RUNS])
        errors = found.std(axis=1, ddof=1) / np.sqrt(len(seeds))
        cells = [f"{m:.0%} ({e:.0%})" for m, e in zip(found.mean(axis=1), errors, strict=True)]
        rows.append([f"`{case.name}`", *cells])
    print(table(["Runs of each action", *map(str, _RUNS)], rows))


if __name__ == "__main__":
    main()
