"""Rules that end a study before its budget does."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from rankmap.ranking.problem.spec import Budget

History = list[tuple[int, float]]
"""Pairs of runs so far and expected loss."""

FAILURES_IN_A_ROW = 30
FAILURES_WITHOUT_DATA = 20
_WARM_UP = 2.0
"""The runs must have grown by this factor since the first fit, which is often overconfident."""
_HOLD = 1.25
"""The target must have held while the runs grew by this factor."""
_FEWEST_POINTS = 5
_LEAST_BOUND = 1.5
"""About the least that a bound on the loss is, as a multiple of the expected loss."""


class _Answer(Protocol):
    @property
    def expected_loss(self) -> float: ...
    @property
    def loss_bound(self) -> float: ...
    @property
    def misfits(self) -> list[str]: ...


def verdict(budget: Budget, history: History, trained: Callable[[], _Answer]) -> str | None:
    """The rule that ends a study now, if any. ``trained`` gives its answer, trained afresh.

    That must agree and fit well, or else the low loss came from stale or wrong hyperparameters.
    """
    if settled(budget, history) and not trained().misfits:
        return settled(budget, [*history[:-1], (history[-1][0], trained().expected_loss)])
    # A bound costs a training, so it is computed at every third record, once it could be met.
    target, warm = budget.loss_bound, _warmed_up(history)
    if target and warm and _held(history, target / _LEAST_BOUND) and len(history) % 3 == 0:
        return "loss_bound" if trained().loss_bound <= target and not trained().misfits else None
    return None


def settled(budget: Budget, history: History) -> str | None:
    """The rule, "expected_loss" or "min_gain", that the history of the loss satisfies."""
    if not _warmed_up(history):
        return None
    if budget.expected_loss is not None and _held(history, budget.expected_loss):
        return "expected_loss"
    if budget.min_gain is not None and _gain(history) < budget.min_gain:
        return "min_gain"
    return None


def _warmed_up(history: History) -> bool:
    return bool(history) and history[-1][0] >= _WARM_UP * history[0][0]


def _since(history: History, factor: float) -> np.ndarray:
    """[n, 2] the latest entries that together span ``factor`` in runs, and are not too few."""
    table = np.array(history)
    start = np.searchsorted(table[:, 0], table[-1, 0] / factor, side="right") - 1
    return table[max(min(start, len(table) - _FEWEST_POINTS), 0) :]


def _held(history: History, target: float) -> bool:
    recent = _since(history, _HOLD)
    return len(recent) >= _FEWEST_POINTS and bool((recent[:, 1] <= target).all())


def _gain(history: History) -> float:
    """The fall in expected loss that one more run promises.

    Single steps are far too noisy, so this is the slope of a power law through the last doubling
    of the runs. A loss that stalls or rises means that the model is being corrected, not that runs
    are useless, so the exponent is taken as at least ½, the slowest rate of plain averaging.
    """
    runs, loss = _since(history, 2.0).T
    if len(runs) < _FEWEST_POINTS:
        return np.inf
    slope, level = np.polyfit(np.log(runs / runs[-1]), np.log(loss + 1e-300), 1)
    return float(max(-slope, 0.5) * max(np.exp(level), loss[-1]) / runs[-1])
