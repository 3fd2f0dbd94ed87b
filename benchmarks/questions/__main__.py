"""Each form of question beside its alternative. Results are cached: delete them to start afresh."""

import argparse
import os
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from benchmarks.accuracy.report import table
from benchmarks.questions import actions, contexts, outcomes, selection
from benchmarks.questions.studies import Figures
from benchmarks.spread import RESULTS, cached
from benchmarks.suite.outcomes import WITH_A_PRICE, WITH_A_REQUIREMENT


class Experiment(NamedTuple):
    measure: Callable[[str, str, int], Figures]
    problems: Sequence[str]
    methods: Sequence[str]
    """Ours comes first."""
    figure: str
    """The one by which they are compared."""
    seeds: int = 20


EXPERIMENTS = {
    "requirement": Experiment(
        outcomes.requirement, [*WITH_A_REQUIREMENT], ["rankmap", "filling"], "wrong"
    ),
    "price": Experiment(outcomes.price, [*WITH_A_PRICE], ["unsimulated", "ordinary"], "loss"),
    "timing": Experiment(outcomes.timing, ["treatment"], ["five", "one"], "seconds"),
    "calls": Experiment(actions.calls, ["four"], ["together", "single"], "loss"),
    "levers": Experiment(actions.levers, ["additive", "shuffled"], ["levers", "names"], "loss"),
    "contexts": Experiment(
        contexts.contexts, [*contexts.PROBLEMS], ["rankmap", *contexts.RIVALS], "wrong"
    ),
    "selection": Experiment(
        selection.selection, [*selection.SHARED], ["rankmap", "ocba", "kn"], "wrong", 600
    ),
}
SAID = {"loss": "expected", "wrong": "said_wrong", "broken": "said_broken"}


def measure(experiment: str, problem: str, method: str, seed: int) -> Figures:
    return EXPERIMENTS[experiment].measure(problem, method, seed)


def ratio(ours: Sequence[float], theirs: Sequence[float]) -> str:
    """Of the means, with its standard error over paired seeds."""
    if not (mean := np.mean(theirs)):
        return "–"
    quotient = np.mean(ours) / mean
    error = np.std(np.subtract(ours, quotient * np.array(theirs)), ddof=1) / np.sqrt(len(ours))
    return f"{quotient:.2f} ({error / mean:.2f})"


def row(figure: str, by_method: dict[str, list[Figures]]) -> list[str]:
    (_, ours), *others = by_method.items()

    def column(jobs: list[Figures], name: str) -> list[float]:
        return [job[name] for job in jobs]

    means = (f"{method} {np.mean(column(jobs, figure)):.3g}" for method, jobs in by_method.items())
    ratios = (ratio(column(ours, figure), column(jobs, figure)) for _, jobs in others)
    honesty = [
        f"{true} {np.mean(column(ours, true)):.3g}: {ratio(column(ours, said), column(ours, true))}"
        for true, said in SAID.items()
        if said in ours[0]
    ]
    seconds = f"{np.mean(column(ours, 'seconds')):.1f}"
    return [f"{figure}: {', '.join(means)}", ", ".join(ratios), "; ".join(honesty), seconds]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=EXPERIMENTS, default=[*EXPERIMENTS])
    parser.add_argument("--first", type=int, default=1000, help="tune on seeds under 1000 only")
    parser.add_argument("--seeds", type=int, help="in place of each experiment's own number")
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    options = parser.parse_args()

    calls = {
        RESULTS / "questions" / name / f"{problem}-{method}-{seed}.json": (
            name,
            problem,
            method,
            seed,
        )
        for name in options.only
        for seed in range(options.first, options.first + (options.seeds or EXPERIMENTS[name].seeds))
        for problem in EXPERIMENTS[name].problems
        for method in EXPERIMENTS[name].methods
    }
    found: dict[tuple[str, str], dict[str, list[Figures]]] = {}
    for path, figures in cached(measure, calls, options.workers).items():
        name, problem, method, _ = calls[path]
        found.setdefault((name, problem), {}).setdefault(method, []).append(figures)
    header = ["Experiment", "Problem", "Means", "Ours over each", "Said over true", "Seconds"]
    print(
        table(header, [[*key, *row(EXPERIMENTS[key[0]].figure, own)] for key, own in found.items()])
    )


if __name__ == "__main__":
    main()
