"""The variance of one run, as a smooth surface.

It is a kernel-weighted average of the sites' own variances. Averaging variances, not their
logarithms, is unbiased under skewed noise and takes batches of all zeros in its stride.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from rankmap.ranking.surrogate.data.results import Results
from rankmap.ranking.surrogate.data.sites import Sites
from rankmap.ranking.surrogate.gp.kernel import warped
from rankmap.ranking.surrogate.gp.noise import Noise
from rankmap.ranking.surrogate.records import with_arrays

SURFACE_RUNS = 20.0
"""Under normal noise, the surface counts as this many runs at any site."""
KNOWN = 1e15
"""The trust in a known noise level, in runs."""
_LEVEL_RUNS = 0.2
"""The overall level counts as this many runs everywhere, so no variance is ever quite zero."""
_SHARPNESS = (0.0, 2.0, 4.0, 8.0, 16.0, 32.0)
"""The inverse bandwidths tried for each input; 0 ignores it."""
_EVIDENCE = 2.5
"""The gain in log likelihood that lets noise depend on one more input."""
_MOST_SCORED = 300


@dataclass(frozen=True)
class NoiseSurface:
    level: float
    """The variance far from any site, and everywhere if ``sharpness`` is all 0."""
    trust: float
    """How many runs the surface counts as, against a site's own. With 0, sites keep their own."""
    sharpness: np.ndarray
    warp: np.ndarray
    u: np.ndarray
    variance: np.ndarray
    weight: np.ndarray

    @classmethod
    def constant(cls, level: float, trust: float, dimension: int) -> "NoiseSurface":
        zeros, none = np.zeros(dimension), np.zeros(0)
        return cls(level, trust, zeros, zeros, np.zeros((0, dimension)), none, none)

    def __call__(self, u: np.ndarray) -> np.ndarray:
        """[n] the variance of one run."""
        return self._in_parts(self._closeness, u)

    def for_weighting(self, u: np.ndarray) -> np.ndarray:
        """The same, where a site with few runs has little say in the value at its own state.

        Under skewed noise, a site whose mean is off by chance also has a large variance. Weighting
        it by that would discount the very runs that hold the rare costs.
        """
        return self._in_parts(self._closeness_of_others, u)

    def of_means(self, sites: Sites) -> np.ndarray:
        """[n] the variance of each site's mean, its sample variance shrunk toward the surface."""
        freedom = sites.count - 1
        own = np.divide(freedom, freedom + self.trust, out=np.zeros(len(sites)), where=freedom > 0)
        return (own * sites.variance + (1 - own) * self(sites.u)) / sites.count

    def scaled(self, factor: float) -> "NoiseSurface":
        return replace(self, level=self.level * factor, variance=self.variance * factor)

    def _in_parts(self, closeness: Callable[[np.ndarray], np.ndarray], u: np.ndarray) -> np.ndarray:
        if not self.sharpness.any() or not len(u):
            return np.full(len(u), self.level)
        parts = np.array_split(u, 1 + len(u) // 512)
        return np.concatenate([self._average(closeness(part)) for part in parts])

    def _closeness_of_others(self, u: np.ndarray) -> np.ndarray:
        closeness = self._closeness(u)
        state, site = np.nonzero(closeness > 1 - 1e-9)
        own = (u[state] == self.u[site]).all(axis=1)
        closeness[state[own], site[own]] = self.weight[site[own]] / SURFACE_RUNS
        return closeness

    def _closeness(self, u: np.ndarray) -> np.ndarray:
        a, b = (warped(points, self.warp) * self.sharpness for points in (u, self.u))
        exponent = a @ b.T - 0.5 * (a * a).sum(axis=1)[:, None] - 0.5 * (b * b).sum(axis=1)
        return np.exp(np.maximum(exponent, -50.0, out=exponent), out=exponent)

    def _average(self, closeness: np.ndarray) -> np.ndarray:
        total = closeness @ (self.weight * self.variance) + _LEVEL_RUNS * self.level
        return total / (closeness @ self.weight + _LEVEL_RUNS)

    def _cross_validated(self) -> tuple[float, float]:
        """The gamma log likelihood of each site's variance given the others', and its dispersion.

        The dispersion is 1 for normal noise and grows with kurtosis.
        """
        rows = np.arange(0, len(self.u), 1 + len(self.u) // _MOST_SCORED)
        closeness = self._closeness(self.u[rows])
        closeness[np.arange(len(rows)), rows] = 0.0
        floor = 0.02 * self.level  # Without it, predicting exact zeros would earn without bound.
        expected, weight = self._average(closeness) + floor, self.weight[rows]
        ratio = (self.variance[rows] + floor) / expected
        likelihood = -0.5 * weight @ (np.log(expected) + ratio)
        return float(likelihood), max(1.0, float(np.mean(0.5 * weight * (ratio - 1) ** 2)))


def fit_noise(
    u: np.ndarray, variance: np.ndarray, freedom: np.ndarray, warp: np.ndarray
) -> NoiseSurface:
    """Smooth variance estimates that have ``freedom`` degrees of freedom each.

    Bandwidths are chosen input by input, by leave-one-out likelihood.
    """
    u, variance, freedom = u[freedom > 0], variance[freedom > 0], freedom[freedom > 0]
    weight = 1 / (1 / freedom + 1 / SURFACE_RUNS)
    level, dimension = float(np.average(variance, weights=weight)), u.shape[1]
    if level < 1e-100:
        return NoiseSurface.constant(level, SURFACE_RUNS, dimension)
    best = NoiseSurface(level, SURFACE_RUNS, np.zeros(dimension), warp, u, variance, weight)
    score, dispersion = best._cross_validated()
    for j in [*range(dimension)] * min(dimension, 2):
        for sharpness in _SHARPNESS if np.ptp(u[:, j]) else ():
            if sharpness == best.sharpness[j]:
                continue
            trial = replace(best, sharpness=best.sharpness.copy())
            trial.sharpness[j] = sharpness
            trial_score, trial_dispersion = trial._cross_validated()
            added = np.count_nonzero(trial.sharpness) - np.count_nonzero(best.sharpness)
            if trial_score - score > _EVIDENCE * added * min(dispersion, trial_dispersion):
                best, score, dispersion = trial, trial_score, trial_dispersion
            elif sharpness > 2 * max(best.sharpness[j], 2.0):
                break
    trust = SURFACE_RUNS * dispersion
    if not best.sharpness.any():
        return NoiseSurface.constant(level, trust, dimension)
    return replace(best, trust=trust)


@dataclass(frozen=True)
class SiteNoise(Noise):
    """The paper's noise for one action: each site's own variance, and a surface elsewhere."""

    surface: NoiseSurface

    def variance(self, u: np.ndarray) -> np.ndarray:
        return self.surface(u)[:, None]

    def of_means(self, u: np.ndarray, partners: Results) -> np.ndarray:
        runs = (column[:, 0] for column in (partners.count, partners.mean, partners.variance))
        return self.surface.of_means(Sites(u, u, *runs))[:, None, None]


@dataclass(frozen=True)
class PlacedNoise(Noise):
    """That of a policy file of format 2, which answers queries and learns no more."""

    surfaces: list[NoiseSurface]
    """Over a state and the action's ``place``. Many actions share one."""
    surface_of: np.ndarray
    """[L] an index into ``surfaces``."""
    factor: np.ndarray
    """[L] an action's variance is this times its surface."""
    place: np.ndarray

    @classmethod
    def from_json(cls, record: dict[str, Any]) -> Self:
        surface_of, factor, place = (np.array(record[k]) for k in ("surface_of", "factor", "place"))
        return cls([*map(noise_from_json, record["surfaces"])], surface_of, factor, place)

    def variance(self, u: np.ndarray) -> np.ndarray:
        levels = [
            self.surfaces[index].for_weighting(np.column_stack([u, np.full(len(u), place)]))
            for index, place in zip(self.surface_of, self.place, strict=True)
        ]
        return np.column_stack(levels) * self.factor


def noise_from_json(record: dict[str, Any]) -> NoiseSurface:
    fields = with_arrays(record)
    return NoiseSurface(**fields | {"u": fields["u"].reshape(-1, len(fields["warp"]))})
