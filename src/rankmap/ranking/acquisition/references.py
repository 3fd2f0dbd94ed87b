"""The gaps on which the integral of the loss is estimated, drawn where it is large."""

import numpy as np

from rankmap.ranking.acquisition.request import Request
from rankmap.ranking.problem.weight import systematic_sample

_REFERENCES = 128
_TAIL, _CAUTION, _LATE = 6.0, 0.9, 0.3
"""A Student density stands in for the normal, to keep an eye on actions that the model has written
off, perhaps wrongly. These are its first degrees of freedom and its first and last factor on the
variance. It narrows as the budget goes, for runs that are left can settle only near ties."""


class References:
    """Gaps between a ``leader`` and a ``rival`` at states ``x``, with a ``weight`` each.

    Σ weight · Var(gap) estimates the integral of the linearised M-gap, up to a factor.
    """

    def __init__(self, request: Request) -> None:
        beliefs = request.beliefs
        leader, gap, sd = beliefs.on_pool().gaps()
        self.unit = max(float(sd.max()), 1e-12 * float(np.median(gap)), 1e-100)
        """Variances are divided by its square, so that their products stay finite."""
        slope = (
            _slope(leader, gap / self.unit, sd / self.unit, request.spent)
            * beliefs.weights[:, None]
        )
        slope *= beliefs.model.differing(request.space.to_unit(beliefs.pool), leader)
        stake = (slope * ((sd / self.unit) ** 2 + 1e-30)).ravel()
        self.draws = systematic_sample(stake, _REFERENCES, request.rng)
        kept, self.draws, repeats = np.unique(self.draws, return_inverse=True, return_counts=True)
        state, self.rival = np.divmod(kept, gap.shape[1])
        self.x, self.leader = beliefs.pool[state], leader[state]
        self.weight = repeats * slope.ravel()[kept] / stake[kept]


def _slope(leader: np.ndarray, gap: np.ndarray, sd: np.ndarray, spent: float) -> np.ndarray:
    """[P, L] ∂M/∂Var Δ, up to a factor: the density of a tie between a rival and the leader."""
    gap[np.arange(len(gap)), leader] = np.inf
    # A band of doubt thinner than the pool's spacing is widened, which keeps its integral.
    hundredth = len(gap) // 100
    blur = np.partition(gap.min(axis=1), hundredth)[hundredth]
    left = max(1 - spent, 0.02)
    tail, caution = _TAIL / left, _LATE + (_CAUTION - _LATE) * left
    spread = caution * sd**2 + blur**2 + 1e-30
    closeness = (1 + gap**2 / (tail * spread)) ** (-(tail + 1) / 2)
    # Among many contenders, a tie between two of them settles less.
    return closeness / (np.sqrt(spread) * np.maximum(closeness.sum(axis=1, keepdims=True), 1))
