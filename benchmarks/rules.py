"""How close rules come to an exhaustive search, and how long they take."""

import argparse
import statistics
import time
from collections.abc import Callable, Sequence
from itertools import product

import numpy as np

from rankmap.policy import Policy
from rankmap.ranking.problem.spec import Spec
from rankmap.ranking.study import RankingStudy
from rankmap.ranking.trials.trial import Observation, Summary

Means = Callable[..., list[np.ndarray]]
STATES = 200_000


def random_means(seed: int, inputs: int, actions: int) -> Means:
    """Smooth random surfaces on the unit cube: one array in for each input, one out an action."""
    rng = np.random.default_rng([seed, inputs, actions])
    waves = rng.normal(0, 3, (actions, 6, inputs)) * rng.dirichlet(np.ones(inputs)) ** 0.5
    phases = rng.uniform(0, 2 * np.pi, (actions, 6, 1))
    return lambda *x: list(np.cos(waves @ np.array(x) + phases).sum(axis=1) / 3**0.5)


def exhaustive(x: np.ndarray, loss: np.ndarray, cuts: int = 200) -> float:
    """The least mean loss of any tree of depth 2 whose thresholds are multiples of 1 / ``cuts``."""
    bins, inputs = np.minimum((x * cuts).astype(int), cuts - 1), x.shape[1]
    # best[i, side, t]: the lowest loss on one side of input i's threshold t, after a second split.
    best = np.full((inputs, 2, cuts), np.inf)
    for i, j in product(range(inputs), repeat=2):
        cells = [np.bincount(bins[:, i] * cuts + bins[:, j], own, cuts**2) for own in loss.T]
        below = np.reshape(cells, (-1, cuts, cuts)).cumsum(axis=1).cumsum(axis=2)
        for side, part in enumerate((below, below[:, -1:] - below)):
            split = part.min(axis=0) + (part[:, :, -1:] - part).min(axis=0)
            best[i, side] = np.minimum(best[i, side], split.min(axis=1))
    return float(best.sum(axis=1).min() / len(x))


def learned(seed: int, inputs: int, actions: int, sites: int) -> Policy:
    """A policy from one noisy run of each action at each of ``sites`` random states."""
    rng, names = np.random.default_rng(seed), [f"a{k}" for k in range(actions)]
    box = [{"name": f"x{j}", "low": 0, "high": 1} for j in range(inputs)]
    study = RankingStudy(Spec.parse({"inputs": box, "actions": names, "budget": {"runs": 0}}))
    x = study.space.sample(sites, rng)
    values = random_means(seed, inputs, actions)(*x.T) + rng.normal(0, 0.1, (actions, sites))
    study.observe_all(
        [
            Observation(state, name, Summary(1, float(value), 0.0))
            for name, own in zip(names, values, strict=True)
            for state, value in zip(study.space.states(x), own, strict=True)
        ]
    )
    return Policy.of(study.policy())


def measure(seed: int, inputs: int, actions: int, sites: int) -> tuple[float, float, float]:
    """Four rules' loss over the exhaustive search's, their ``extra_loss`` over that loss, and the
    CPU seconds for eight. Losses are taken on fresh states, which only the exhaustive search sees.
    """
    policy = learned(seed, inputs, actions, sites)
    started = time.process_time()
    policy.rules(8)
    seconds = time.process_time() - started
    rules, x = policy.rules(4), policy.space.sample(STATES, np.random.default_rng([seed, 1]))
    loss = policy.means(x)
    loss -= loss.min(axis=1, keepdims=True)
    chosen = rules.classify(x).action[:, None] == np.array(policy.actions, dtype=object)
    own = float(loss[chosen].mean())
    if not own:
        return 1.0, 1.0, seconds
    return own / exhaustive(x, loss), rules.extra_loss / own, seconds


def summary(values: Sequence[float]) -> str:
    error = statistics.stdev(values) / len(values) ** 0.5
    return f"{statistics.mean(values):.2f} ({error:.2f}), {min(values):.2f} to {max(values):.2f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--inputs", type=int, nargs="+", default=[2, 4, 8])
    options = parser.parse_args()
    print("Mean (standard error), and the range over seeds.\n")
    print("| Inputs | Loss ÷ exhaustive | Stated ÷ measured loss | CPU seconds, 8 leaves |")
    print("|---|---|---|---|")
    for inputs in options.inputs:
        rows = [measure(seed, inputs, 3, 25 * inputs) for seed in range(options.seeds)]
        cells = map(summary, zip(*rows, strict=True))
        print(f"| {inputs} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
