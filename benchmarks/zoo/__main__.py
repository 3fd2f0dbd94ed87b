"""The defaults on random simulators. Results are cached: delete their folder to start afresh."""

import argparse
import os

import numpy as np

from benchmarks.accuracy.report import table
from benchmarks.spread import RESULTS, cached
from benchmarks.zoo.measure import NEGLIGIBLE, measure_in_full


def figures(jobs: list[dict[str, float]]) -> dict[str, str]:
    loss, expected, bound, hand = (
        np.maximum([job[name] for job in jobs], NEGLIGIBLE)
        for name in ("loss", "expected", "bound", "by_hand")
    )
    column = {name: np.array([job[name] for job in jobs]) for name in jobs[0]}
    warned, seconds, disputed = column["warnings"], column["seconds"], column["disputed"]
    error, gain = np.abs(column["model_gain"] - column["gain"]), np.abs(column["gain"])
    return {
        "Loss over by hand": _geometric_mean(loss / hand),
        "Over twice the loss by hand": _share(loss > 2 * hand),
        "Worse than the best single action": _share(loss > 1 + NEGLIGIBLE),
        "Loss over the expected loss": _geometric_mean(loss / expected),
        "Over the 95% bound": _share(loss > bound),
        "Over three times the bound": _share(loss > 3 * bound),
        "Bound over loss, median": f"{np.median((bound / loss)[bound > NEGLIGIBLE]):.1f}",
        "Warned, of those within the bound": _share(warned[loss <= bound] > 0),
        "The check's interval holds the gain": _share(column["check_held"]),
        "`gain_interval` holds it": _share(column["gain_held"]),
        "`compare`'s intervals hold the differences": _share(column["differences_held"]),
        "Disputed, of gains within a tenth": _share(disputed[error <= gain / 10]),
        "Disputed, of gains off by half or more": _share(
            disputed[(error >= gain / 2) & (error > 0)]
        ),
        "Processor seconds: mean, longest": f"{seconds.mean():.1f}, {seconds.max():.0f}",
    }


def _geometric_mean(ratios: np.ndarray) -> str:
    logs = np.log(ratios)
    mean = np.exp(logs.mean())
    return f"{mean:.2f} ({mean * logs.std(ddof=1) / np.sqrt(len(logs)):.2f})"


def _share(flags: np.ndarray) -> str:
    if not len(flags):
        return "–"
    return f"{flags.mean():.1%} ({flags.std() / np.sqrt(len(flags)):.1%})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=6000, help="tune on numbers under 2000 only")
    parser.add_argument("--count", type=int, default=200)
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    options = parser.parse_args()

    numbers = range(options.first, options.first + options.count)
    calls = {RESULTS / "zoo" / f"{number}.json": (number,) for number in numbers}
    jobs = list(cached(measure_in_full, calls, options.workers).values())
    print(table(["", "rankmap"], [list(row) for row in figures(jobs).items()]))


if __name__ == "__main__":
    main()
