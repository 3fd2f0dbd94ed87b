"""What one training sees: the results in standard units, and not too many of them."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from rankmap.ranking.problem.actions import Actions
from rankmap.ranking.problem.spec import Spec
from rankmap.ranking.surrogate.data.results import ResultLog, Results
from rankmap.ranking.surrogate.data.sites import location_and_scale, spread, typical_scale
from rankmap.ranking.surrogate.joint.noise import Noise
from rankmap.ranking.surrogate.joint.rows import Rows, rows_of

_MOST_SITES = 1200
"""Training sees a random subset of the states, with about this many sites at most."""
_FEWEST_SITES = 10
"""The subset keeps about this many of an action's sites, however small its share."""


@dataclass(frozen=True)
class Data:
    """All but ``centre`` and ``scale`` themselves are for (value − centre) / scale."""

    centre: float
    scale: float
    actions: Actions
    location: np.ndarray
    """[L] the mean of each action's sites."""
    size: np.ndarray
    """[L] their spread."""
    u: np.ndarray
    """[states, d]."""
    results: Results
    sites: Results
    """The results, pooled by state and action."""
    pairs: Results
    """The differences on one seed, pooled by state and pair."""

    @classmethod
    def of(cls, spec: Spec, runs: ResultLog) -> Self:
        actions, sites = Actions.of(spec), [runs.sites(a) for a in range(len(spec.actions))]
        typical, simulated = typical_scale(spec, sites), actions.simulated
        location, size = actions.constant.copy(), np.full(len(actions), typical)
        for a in simulated:
            location[a], size[a] = location_and_scale(sites[a], spec.actions[a].noise_sd, typical)
        centre = float(np.median(location[simulated]))
        scale = float(np.hypot(np.median(size[simulated]), spread(location[simulated])))
        kept = _some_states(runs.results.pooled(), len(runs.u))
        results, differences = (
            every.take(kept[every.state]).standardised(centre, scale)
            for every in (runs.results, runs.differences)
        )
        return cls(
            *(centre, scale, replace(actions, noise_sd=actions.noise_sd / scale)),
            *((location - centre) / scale, size / scale, runs.u),
            *(results, results.pooled(), differences.pooled()),
        )

    def rows(self, noise: Noise) -> Rows:
        return rows_of(self.results, self.u, noise).pooled()

    def noise_at_sites(self, noise: Noise) -> np.ndarray:
        """The variance of one run."""
        return noise.variance(self.u[self.sites.state], self.sites.action)

    def noise_at_pairs(self, noise: Noise) -> np.ndarray:
        """The variance of one run's difference."""
        u, a, b = self.u[self.pairs.state], self.pairs.action, self.pairs.other
        return (noise.variance(u, a) + noise.variance(u, b)) * noise.unshared(u, a, b)


def _some_states(sites: Results, states: int) -> np.ndarray:
    """[states] which are trained on."""
    share = np.full(states, _MOST_SITES / len(sites))
    np.maximum.at(share, sites.state, _FEWEST_SITES / np.bincount(sites.action)[sites.action])
    return np.random.default_rng(0).random(states) < share
