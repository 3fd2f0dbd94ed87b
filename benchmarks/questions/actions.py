"""Levers, and all the actions from one call, on random smooth surfaces over two inputs."""

from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np

from benchmarks.questions.studies import Figures, learned, losses, states_of
from rankmap.ranking.trials.trial import Trial

SQUARE = [{"name": name, "low": 0, "high": 1} for name in "xy"]
LEVERS = {name: [0, 1] for name in "abcd"}
SHARED = 0.5
"""The share of a run's variance that one seed gives every action."""

Surfaces = Callable[[np.ndarray], np.ndarray]


def levers(name: str, method: str, seed: int) -> Figures:
    """Each lever has an effect, and two pairs interact. ``shuffled`` deals out the same means."""
    rng = np.random.default_rng([seed, 1])
    mixes = np.array(list(product(*LEVERS.values())))
    design = np.column_stack([np.ones(16), mixes, 0.4 * mixes[:, :2] * mixes[:, 2:]])
    surfaces, order = _surfaces(rng, design.shape[1]), rng.permutation(16)
    design = design[order] if name == "shuffled" else design
    actions = LEVERS if method == "levers" else [f"mix {number}" for number in range(16)]
    return _measured(lambda x: surfaces(x) @ design.T, actions, 640, seed)


def calls(name: str, method: str, seed: int) -> Figures:
    surfaces = _surfaces(np.random.default_rng([seed, 2]), 5)
    design = np.column_stack([np.ones(4), np.eye(4)])
    together = method == "together"
    return _measured(lambda x: surfaces(x) @ design.T, list("abcd"), 200, seed, together)


def _surfaces(rng: np.random.Generator, count: int) -> Surfaces:
    """Each is a slope and three waves, about 0 ± 1."""
    slope, waves = rng.normal(0, 2, (2, count)), rng.normal(0, 3, (2, count, 3))
    phase = rng.uniform(0, 2 * np.pi, (count, 3))
    return lambda x: (x - 0.5) @ slope + 0.5 * np.sin(np.tensordot(x, waves, 1) + phase).sum(axis=2)


def _measured(
    means: Surfaces, actions: Any, runs: int, seed: int, together: bool = False
) -> Figures:
    spec = {"inputs": SQUARE, "actions": actions, "budget": {"runs": runs}, "seed": seed}
    names = [", ".join(map("{}={}".format, LEVERS, mix)) for mix in product(*LEVERS.values())]
    names = names if actions is LEVERS else actions

    def simulate(trial: Trial, rng: np.random.Generator) -> Any:
        z = rng.standard_normal((trial.replicates, 1 + len(names)))
        noise = SHARED**0.5 * z[:, :1] + (1 - SHARED) ** 0.5 * z[:, 1:]
        values = dict(zip(names, (means(np.array([[*trial.x.values()]])) + noise).T, strict=True))
        return values if together else values[trial.action]

    policy, seconds = learned(spec | {"all_actions": together}, simulate)
    x = states_of(policy)
    return losses(policy, x, means(x)) | {"seconds": seconds}
