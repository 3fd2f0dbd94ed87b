"""Local linear regression (Cleveland, 1979), as weights on the sites.

At a state u, a plane is fitted to the nearest sites, each weighted by its precision and by
(1 − (distance / radius)³)³. The plane's height at u is Σ lᵢ yᵢ, so its variance is Σ lᵢ² noiseᵢ.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy  # Its subpackages are slow to import, and load on first use.

from rankmap.ranking.problem.space import Space

MOST_NEIGHBOURS = 400
_RIDGE = 1e-7
"""On the slopes, so that too few sites give a level."""
_EVENING = 0.1
"""This share of the typical noise is added to each site's, so that none takes all the weight."""


@dataclass(frozen=True)
class Local:
    """The fits at n states, each from k sites. The arrays are [n, k]."""

    site: np.ndarray
    weight: np.ndarray
    """The lᵢ."""
    share: np.ndarray
    """The weights of the regression itself, which sum to 1."""
    reach: np.ndarray
    """[n] the mean squared distance under ``share``. Curvature gives a bias in proportion to it."""

    def of(self, y: np.ndarray) -> np.ndarray:
        return (self.weight * y[self.site]).sum(axis=1)

    def variance(self, noise: np.ndarray) -> np.ndarray:
        return (self.weight**2 * noise[self.site]).sum(axis=1)


@dataclass(frozen=True)
class Smoother:
    z: np.ndarray
    """[m, D] the sites, as ``coordinates`` gives them."""
    noise: np.ndarray
    """[m] the variance of each one's mean."""

    def at(self, z: np.ndarray, span: float) -> Local:
        """``span`` is the share of the sites that each fit uses. Beyond 1, it widens the radius."""
        return self._fitted(z, self._ranks(span), span)

    def without_own(self, sites: np.ndarray, span: float) -> Local:
        """At some of the sites, each from the others."""
        ranks = self._ranks(span)[: len(self.z) - 1] + 1
        return self._fitted(self.z[sites], ranks, span)

    def _ranks(self, span: float) -> np.ndarray:
        wanted = max(int(span * len(self.z) + 1e-9), 2)
        return np.arange(1, 1 + min(wanted, len(self.z), MOST_NEIGHBOURS))

    def _fitted(self, z: np.ndarray, ranks: np.ndarray, span: float) -> Local:
        """From the neighbours of these ``ranks``, of which the nearest has 1."""
        distance, site = self._tree.query(z, ranks)
        radius = distance[:, -1:] * max(span, 1.0) + 1e-12
        near = 1 - (distance / radius) ** 3
        share = (near * near * near + 1e-12) * self._precision[site]
        share /= share.sum(axis=1, keepdims=True)
        # About the weighted centre, the level and the slopes are estimated independently.
        offset = (self.z[site] - z[:, None]) / radius[:, :, None]
        centre = share[:, None] @ offset
        offset -= centre
        scatter = (offset.transpose(0, 2, 1) * share[:, None]) @ offset
        lever = np.linalg.solve(scatter + _RIDGE * np.eye(z.shape[1]), centre.transpose(0, 2, 1))
        weight = share * (1 - (offset @ lever)[:, :, 0])
        return Local(site, weight, share, (share * distance**2).sum(axis=1))

    @cached_property
    def _tree(self) -> "scipy.spatial.KDTree":
        return scipy.spatial.KDTree(self.z)

    @cached_property
    def _precision(self) -> np.ndarray:
        typical = float(np.median(self.noise)) or float(self.noise.mean()) or 1.0
        return 1 / (self.noise / typical + _EVENING)


def coordinates(u: np.ndarray, space: Space) -> np.ndarray:
    """[n, D] states with a column for each category, so that any two of those are 1 apart."""
    columns = [u[:, ~space.categorical]]
    for j in np.flatnonzero(space.categorical):
        last = int(space.high[j])
        columns.append(np.eye(last + 1)[np.rint(u[:, j] * last).astype(int)] / np.sqrt(2))
    return np.hstack(columns)
