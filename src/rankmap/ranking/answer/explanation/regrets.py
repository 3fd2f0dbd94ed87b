"""What it costs to take each action rather than the map's."""

from dataclasses import dataclass

import numpy as np

from rankmap.ranking.answer.estimate import Estimate
from rankmap.ranking.problem.weight import reference
from rankmap.ranking.surrogate.failures import FAILING

_STATES = 16_384
_AVERSION = 10.0
"""In choosing an action, how many times its loss a failure counts."""


@dataclass(frozen=True, eq=False)
class Regrets:
    """Both arrays are [n, L]."""

    loss: np.ndarray
    """How much worse each action's mean is than that of the map's action. An action that fails
    has no mean, and is charged the widest gap between two actions at any of the states."""
    fails: np.ndarray
    """Whether the action mostly fails, at a state where the map's action runs."""

    @property
    def cost(self) -> np.ndarray:
        """What a choice of action should minimise: the loss, with failures weighed more."""
        return np.where(self.fails, _AVERSION * self.loss, self.loss)


def regrets(estimate: Estimate, x: np.ndarray) -> Regrets:
    signed = estimate.spec.sign * estimate.means(x)
    if not any(len(failed) for failed in estimate.failed):
        # The map takes the best mean, so there is no need to evaluate the model again.
        return Regrets(signed - signed.min(axis=1, keepdims=True), np.zeros(signed.shape, bool))
    chosen = np.arange(len(x)), estimate.best(x)
    loss = signed - signed[chosen][:, None]
    failing = estimate.failure(x) > FAILING
    fails = (failing & ~failing[chosen][:, None]) | (loss < 0)
    widest = float(np.ptp(signed, axis=1).max()) or 1.0
    return Regrets(np.where(fails, widest, loss), fails)


def weighted_states(estimate: Estimate, size: int | None = None) -> tuple[np.ndarray, np.ndarray]:
    """[n, d] states and [n] weights that stand for F. They are the same at every call."""
    size = size or (_STATES if len(estimate.actions) <= 8 else _STATES // 4)
    return reference(estimate.spec, estimate.space, size, np.random.default_rng([0, 3]))
