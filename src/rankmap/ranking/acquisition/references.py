"""The gaps on which the integral of the loss is estimated, drawn where it is large.

A gap is between two actions' objectives, or between one action's mean and a requirement's bound.
"""

from dataclasses import dataclass

import numpy as np

from rankmap.ranking.acquisition.request import Request
from rankmap.ranking.answer.requirements import stakes
from rankmap.ranking.problem.weight import systematic_sample
from rankmap.ranking.surrogate import settings
from rankmap.ranking.surrogate.protocol import Surrogate


@dataclass(frozen=True)
class References:
    """Gaps between a ``leader`` and a ``rival`` at states ``x``, with a ``weight`` each.

    Σ weight · Var(gap) / unit² estimates the integral of the linearised loss, up to a factor.
    For a requirement, the two are the same action.
    """

    surrogate: Surrogate
    x: np.ndarray
    leader: np.ndarray
    rival: np.ndarray
    weight: np.ndarray
    draws: np.ndarray
    """An index for each time that a gap was drawn."""
    unit: float
    """Variances are divided by its square, so that their products stay finite."""
    total: float
    """That integral, in the objective's units."""

    def contrasts(self, actions: int) -> np.ndarray:
        """[n, L]."""
        one = np.eye(actions)
        return np.asarray(one[self.rival] - one[self.leader] * (self.leader != self.rival)[:, None])


def references(request: Request) -> list[References]:
    """Those of the ranking, and then those of each requirement."""
    found, beliefs = [_of_ranking(request)], request.beliefs
    if request.spec.require:
        mean, runs = request.spec.sign * beliefs.predicted().mean, ~beliefs.barred()
        each = stakes(mean, [chance * runs for chance in beliefs.meeting()])
        found += [_of_requirement(request, r, stake * runs) for r, stake in enumerate(each)]
    return found


def _of_ranking(request: Request) -> References:
    beliefs = request.beliefs
    leader, gap, sd = beliefs.on_pool().gaps()
    unit = max(float(sd.max()), 1e-12 * float(np.median(gap)), 1e-100)
    gap[np.arange(len(gap)), leader] = np.inf
    closeness, spread = _closeness(gap / unit, sd / unit)
    # Among many contenders, a tie between two of them settles less.
    slope = closeness / (np.sqrt(spread) * np.maximum(closeness.sum(axis=1, keepdims=True), 1))
    slope *= beliefs.weights[:, None]
    if settings.EXACT_TIES:
        slope *= beliefs.model.differing(request.space.to_unit(beliefs.pool), leader)
    return _drawn(request, request.surrogate, slope, sd, unit, leader, unit)


def _of_requirement(request: Request, index: int, stake: np.ndarray) -> References:
    beliefs, requirement = request.beliefs, request.spec.require[index]
    belief = beliefs.predicted(1 + index)
    bounds = [bound for bound in (requirement.low, requirement.high) if bound is not None]
    gap = np.min([np.abs(belief.mean - bound) for bound in bounds], axis=0)
    unit, most = max(float(belief.sd.max()), 1e-12 * float(np.median(gap)), 1e-100), stake.max()
    closeness, spread = _closeness(gap / unit, belief.sd / unit)
    slope = (stake / (most or 1.0) + 1e-12) * closeness / spread * beliefs.weights[:, None]
    surrogate = beliefs.models[1 + index].current()
    return _drawn(
        request, surrogate, slope, belief.sd, unit, None, settings.REQUIREMENT_STAKE * most
    )


def _drawn(
    request: Request,
    surrogate: Surrogate,
    slope: np.ndarray,
    sd: np.ndarray,
    unit: float,
    leader: np.ndarray | None,
    loss_unit: float,
) -> References:
    """``slope`` is [P, L]: the loss's, in its own unit, by each gap's variance over ``unit``²."""
    stake = (slope * ((sd / unit) ** 2 + 1e-30)).ravel()
    draws = systematic_sample(stake, settings.REFERENCES, request.rng)
    kept, draws, repeats = np.unique(draws, return_inverse=True, return_counts=True)
    state, rival = np.divmod(kept, sd.shape[1])
    x, weight = request.beliefs.pool[state], repeats * slope.ravel()[kept] / stake[kept]
    other, total = rival if leader is None else leader[state], float(loss_unit * stake.sum())
    return References(surrogate, x, other, rival, weight, draws, unit, total)


def _closeness(gap: np.ndarray, sd: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """[P, L] the density of each gap at 0 over its peak, and the variance that it is given."""
    # A band of doubt thinner than the pool's spacing is widened, which keeps its integral.
    hundredth = len(gap) // 100
    blur = np.partition(gap.min(axis=1), hundredth)[hundredth] if hundredth else 0.0
    spread = sd**2 + blur**2 + 1e-30
    return np.exp(-(gap**2) / (2 * spread)) + 1e-200 * (gap < np.inf), spread
