"""What it costs to take each action rather than the map's."""

from dataclasses import dataclass

import numpy as np
import scipy  # Its subpackages are slow to import, and load on first use.

from rankmap.ranking.answer.estimate import NONE, Estimate
from rankmap.ranking.answer.explanation.memo import remembered
from rankmap.ranking.problem.weight import reference
from rankmap.ranking.surrogate.failures import FAILING

_STATES = 16_384
_AVERSION = 10.0
"""An action that is ruled out is charged this many times the widest gap between two actions."""
_CLEARLY = 3.0
"""One that may break a requirement is charged in full this many sds from the stated certainty."""
_NO_ACTION = (0, 0), (0, 1)
"""Pads a table with a column for choosing none."""


@dataclass(frozen=True, eq=False)
class Regrets:
    chosen: np.ndarray
    """[n] the map's action. The other arrays are [n, L], and under requirements all but ``mean``
    have a last column for choosing none."""
    mean: np.ndarray
    loss: np.ndarray
    """How much worse each action's mean is than that of the map's action. An action that fails
    has no mean, and is charged more than any wrong choice would be."""
    fails: np.ndarray
    """Whether the action mostly fails, at a state where the map's action runs, or may not be
    chosen."""
    comparable: np.ndarray
    """Whether it and the map's action both run."""


def regrets(estimate: Estimate, x: np.ndarray) -> Regrets:
    mean, failing = estimate.means(x), estimate.failure(x) > FAILING
    signed = estimate.spec.sign * mean
    chosen = estimate.best(x) if failing.any() or estimate.required else signed.argmin(axis=1)
    least, stuck = (own[np.arange(len(x)), chosen, None] for own in (signed, failing))
    loss, fails = signed - least, failing & ~stuck
    most = _AVERSION * (float(np.ptp(signed, axis=1).max()) or 1.0)
    comparable = ~(failing | stuck)
    if not estimate.required:
        return Regrets(chosen, mean, np.where(fails, most, loss), fails, comparable)

    unsure, short = _shortfalls(estimate, x, chosen)
    loss = np.pad(loss * (chosen != NONE)[:, None], _NO_ACTION)
    loss = np.where(unsure, short * most + (1 - short) * loss.clip(0), loss)
    fails = np.pad(fails, _NO_ACTION)
    comparable = np.pad(comparable, _NO_ACTION, constant_values=True) & ~unsure
    return Regrets(chosen, mean, np.where(fails, most, loss), fails | unsure, comparable)


def _shortfalls(
    estimate: Estimate, x: np.ndarray, chosen: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """[n, L + 1] whether the requirements rule out each action and none, and how far, up to 1.

    It starts from 0 at the stated certainty, whose contour wavers with the model's doubt.
    """
    certainty, feasible = estimate.spec.certainty or 0.0, estimate.feasible(x)
    some, sds = chosen != NONE, scipy.special.ndtri(feasible) - scipy.special.ndtri(certainty)
    unsure = np.column_stack([~some[:, None] | (feasible < certainty), some])
    short = np.column_stack([-sds, np.where(some, sds[np.arange(len(x)), chosen], 0.0)])
    return unsure, (short / _CLEARLY).clip(0, 1) ** 2


@remembered
def regrets_over_f(estimate: Estimate) -> Regrets:
    """At the ``weighted_states``."""
    return regrets(estimate, weighted_states(estimate)[0])


def weighted_states(estimate: Estimate, size: int | None = None) -> tuple[np.ndarray, np.ndarray]:
    """[n, d] states and [n] weights that stand for F. They are the same at every call."""
    size = size or (
        _STATES if len(estimate.actions) <= 8 and not estimate.required else _STATES // 4
    )
    return reference(estimate.spec, estimate.space, size, np.random.default_rng([0, 3]))
