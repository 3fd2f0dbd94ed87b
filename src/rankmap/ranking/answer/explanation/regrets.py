"""What it costs to take each action rather than the map's."""

from dataclasses import dataclass

import numpy as np

from rankmap.ranking.answer.estimate import NONE, Estimate
from rankmap.ranking.answer.explanation.memo import remembered
from rankmap.ranking.problem.weight import reference
from rankmap.ranking.surrogate.failures import FAILING

_STATES = 16_384
_AVERSION = 10.0
"""An action that is ruled out is charged this many times the widest gap between two actions."""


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
    widest = float(np.ptp(signed, axis=1).max()) or 1.0
    comparable = ~(failing | stuck)
    if estimate.required:
        some = (chosen != NONE)[:, None]
        unsure = ~some | (estimate.feasible(x) < (estimate.spec.certainty or 0.0))
        loss = np.pad(loss, [(0, 0), (0, 1)])
        fails, comparable = (
            np.hstack([fails | unsure, some]),
            np.hstack([comparable & ~unsure, ~some]),
        )
    return Regrets(chosen, mean, np.where(fails, _AVERSION * widest, loss), fails, comparable)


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
