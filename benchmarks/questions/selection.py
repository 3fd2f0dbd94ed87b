"""No inputs: the best of a few designs, against OCBA and KN.

OCBA is from Chen, Lin, Yücesan and Chick (2000), in its sequential form. KN is from Kim and Nelson
(2001). It would run until it is sure, so here it ends with the budget and takes the best survivor.
Both get the same random numbers for each design's n-th run.
"""

import numpy as np

from benchmarks.questions.studies import Figures, learned, losses
from rankmap.ranking.trials.trial import Trial

DESIGNS, RUNS, FIRST_RUNS = 8, 400, 10
SHARED = {"independent": 0.0, "shared": 0.9}
"""The share of a run's variance that one seed gives every design."""
ALPHA = 0.05


def selection(name: str, method: str, seed: int) -> Figures:
    rng = np.random.default_rng([seed, 4])
    means, sds = rng.normal(0, 0.4, DESIGNS), np.exp(rng.normal(0.5, 0.25, DESIGNS))

    def runs(rng: np.random.Generator, count: int) -> np.ndarray:
        z = rng.standard_normal((count, 1 + DESIGNS))
        return means + sds * (SHARED[name] ** 0.5 * z[:, :1] + (1 - SHARED[name]) ** 0.5 * z[:, 1:])

    def simulate(trial: Trial, rng: np.random.Generator) -> np.ndarray:
        return runs(rng, trial.replicates)[:, int(str(trial.action)[1:])]

    if method == "rankmap":
        spec = {"actions": [f"d{number}" for number in range(DESIGNS)], "budget": {"runs": RUNS}}
        policy, seconds = learned(spec | {"seed": seed}, simulate)
        return losses(policy, np.zeros((1, 1)), means[None]) | {"seconds": seconds}
    table = runs(rng, RUNS)
    chosen = ocba(table) if method == "ocba" else kn(table, np.diff(np.sort(means))[0])
    return {"loss": float(means[chosen] - means.min()), "wrong": float(chosen != means.argmin())}


def ocba(table: np.ndarray) -> int:
    """``table`` is [runs, designs]. Each run goes to the design furthest below its share."""
    count, designs = np.full(table.shape[1], FIRST_RUNS), np.arange(table.shape[1])
    sums, squares = table.cumsum(axis=0), np.square(table).cumsum(axis=0)
    while True:
        mean = sums[count - 1, designs] / count
        if count.sum() == len(table):
            return int(mean.argmin())
        variance = (squares[count - 1, designs] - count * mean**2) / (count - 1)
        others = designs != mean.argmin()
        share = np.zeros(len(designs))
        share[others] = variance[others] / (mean[others] - mean.min()) ** 2
        share[~others] = np.sqrt(variance[~others] * (share**2 / variance).sum())
        count[np.argmax(share / share.sum() * (count.sum() + 1) - count)] += 1


def kn(table: np.ndarray, indifference: float) -> int:
    """It is told the true gap between the best two, as its ``indifference``."""
    designs, first = table.shape[1], table[:FIRST_RUNS]
    h2 = (FIRST_RUNS - 1) * ((2 * ALPHA / (designs - 1)) ** (-2 / (FIRST_RUNS - 1)) - 1)
    variance = np.var(first[:, :, None] - first[:, None], axis=0, ddof=1)
    alive, count, spent = np.arange(designs), FIRST_RUNS, FIRST_RUNS * designs
    while True:
        mean = table[:count, alive].mean(axis=0)
        slack = h2 * variance[np.ix_(alive, alive)] / (2 * indifference * count) - indifference / 2
        kept = (mean[:, None] <= mean + slack.clip(0)).all(axis=1)
        if kept.sum() == 1 or spent + kept.sum() > len(table):
            return int(alive[mean.argmin()])
        alive, count, spent = alive[kept], count + 1, spent + kept.sum()
