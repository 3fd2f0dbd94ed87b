"""Learning the noise from the scatter within sites, and from that of sites about the response."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import digamma, polygamma

from rankmap.ranking.surrogate.data.results import Results
from rankmap.ranking.surrogate.joint.data import Data
from rankmap.ranking.surrogate.joint.noise import Noise, pair_coordinates, places
from rankmap.ranking.surrogate.noise import KNOWN, SURFACE_RUNS, NoiseSurface, fit_noise

_UNMEASURED = 0.1
"""The first guess at the noise where nothing was replicated, as a share of an action's variance."""
_UNMEASURED_TAU = 0.3
_LEAST_SPREAD = 0.1
"""Of the actions' log variances."""
_SIGNIFICANT = 3.0
"""Seeds are taken to matter when a correlation is this many standard errors from 0."""


@dataclass(frozen=True)
class Residuals:
    """Sites, each beside a posterior of its mean."""

    sites: Results
    error: np.ndarray
    doubt: np.ndarray
    """The posterior's variance."""
    noise: np.ndarray
    """The variance of one run that the posterior assumed."""

    @cached_property
    def _free(self) -> np.ndarray:
        """The share of a site's noise that the posterior has not fitted away."""
        return np.clip(1 - self.doubt * self.sites.count / (self.noise + 1e-300), 1e-3, 1.0)

    @property
    def freedom(self) -> np.ndarray:
        """Of ``variance``. An error speaks of the noise as far as it is free (Fisher scoring)."""
        return self.sites.freedom + self._free**2

    @property
    def variance(self) -> np.ndarray:
        """Each site's own estimate of the variance of one run."""
        sites = self.sites
        return (
            sites.freedom * sites.variance + self._free * sites.count * self.error**2
        ) / self.freedom

    @property
    def mean_square(self) -> np.ndarray:
        """The expected square of the noise of a site's runs, given the posterior."""
        sites = self.sites
        squares = sites.freedom * sites.variance + sites.count * (self.error**2 + self.doubt)
        return squares / (sites.freedom + 1)


def first_noise(data: Data) -> Noise:
    """Constant levels, from replicates if there are any."""
    sites, pairs, count, dimension = data.sites, data.pairs, len(data.actions), data.u.shape[1]
    freedom = np.bincount(sites.action, sites.freedom, count)
    measured = np.bincount(sites.action, sites.freedom * sites.variance, count) / freedom.clip(1)
    measured = _shrunk(measured, freedom)
    factor = np.where(freedom > 0, measured, _UNMEASURED * data.size**2)
    flat = NoiseSurface.constant(1.0, SURFACE_RUNS, dimension + 1)
    noise = _with_known(data, [flat], np.zeros(count, int), factor)
    if not len(pairs):
        return noise
    ratio = pairs.variance / (data.noise_at_pairs(noise) + 1e-300)
    tau = (pairs.freedom @ ratio + _UNMEASURED_TAU) / (pairs.freedom.sum() + 1)
    return replace(noise, sharing=NoiseSurface.constant(float(tau), SURFACE_RUNS, dimension + 2))


def fit_marginals(data: Data, own: Residuals, warps: np.ndarray) -> Noise:
    """σ²: a surface for each of a few actions, or one shape for many, with a level for each."""
    actions, action, variance = data.actions, own.sites.action, own.variance
    place = places(actions) * (len(actions.ordered) > 0)
    where = np.column_stack([data.u[own.sites.state], place[action]])
    unknown = [a for a in actions.simulated if np.isnan(actions.noise_sd[a])]
    surface_of = np.zeros(len(actions), int)
    surfaces: list[NoiseSurface] = []
    weight = 1 / (1 / own.freedom + 1 / SURFACE_RUNS) * np.isin(action, unknown)
    freedom, sums = (np.bincount(action, w, len(actions)) for w in (weight, weight * variance))
    level = sums / (freedom + 1e-300)
    factor = _shrunk(level, freedom)
    # With a surface of its own, an action is drawn toward the others only by its factor.
    unit = (level if actions.few else factor) + 1e-300
    for members in [[a] for a in unknown] if actions.few or not unknown else [unknown]:
        rows, surface_of[members] = np.isin(action, members), len(surfaces)
        relative, warp = variance[rows] / unit[action[rows]], warps[members[0]]
        surfaces.append(fit_noise(where[rows], relative, own.freedom[rows], np.append(warp, 0.0)))
    return _with_known(data, surfaces, surface_of, factor)


def with_sharing(data: Data, noise: Noise, paired: Residuals, warp: np.ndarray) -> Noise:
    """``noise`` with τ, from the scatter of differences on one seed."""
    pairs, both = data.pairs, data.noise_at_pairs(noise) + 1e-300
    where = pair_coordinates(
        data.u[pairs.state], noise.place[pairs.action], noise.place[pairs.other]
    )
    sharing = fit_noise(where, paired.variance / both, paired.freedom, np.append(warp, [0.0, 0.0]))
    # A difference can be the same for many runs on end, and then jump. So allow for one more run
    # that is off by as much as the gaps themselves are large.
    least = np.clip(np.sum(pairs.mean**2) / both.sum(), 1e-4, 1.0) / pairs.count.sum()
    return replace(noise, sharing=sharing, least=float(least))


def seeds_matter(sharing: NoiseSurface | None, own: Residuals, paired: Residuals) -> bool:
    """Whether partners' noises are correlated, by residuals under a model that says they are not.

    A sample correlation of independent values has the variance 1 / n, however heavy their tails.
    """
    pairs, width = paired.sites, own.sites.action.max() + 1
    keys, squares = own.sites.state * width + own.sites.action, own.mean_square
    a, b = (
        squares[keys.searchsorted(pairs.state * width + k)] for k in (pairs.action, pairs.other)
    )
    correlation = np.clip((a + b - paired.mean_square) / (2 * np.sqrt(a * b) + 1e-300), -1, 1)
    variance = np.minimum(1 / (pairs.freedom + 1), np.where(pairs.freedom < 2, correlation**2, 1.0))

    def score(weight: np.ndarray) -> float:
        weight = weight / (1 / (pairs.freedom + 1) + 1 / SURFACE_RUNS)
        return float(weight @ correlation / np.sqrt(weight**2 @ variance + 1e-300))

    # With single runs a score can't pass the root of their number, so it is read as Student's t.
    overall, count = score(np.ones(len(pairs))), np.sum(pairs.freedom + 1)
    if overall**2 * (count - 1) > _SIGNIFICANT**2 * max(count - overall**2, 1):
        return True
    if sharing is None or not sharing.sharpness.any():
        return False
    # They may help in some places and harm in others. Each two neighbours then count twice.
    return score(sharing.left_out(correlation)) > _SIGNIFICANT * np.sqrt(2)


def _with_known(
    data: Data, surfaces: list[NoiseSurface], surface_of: np.ndarray, factor: np.ndarray
) -> Noise:
    """Constants have no noise, and a ``noise_sd`` stands as it is given."""
    actions = data.actions
    given = np.where(np.isnan(actions.constant), actions.noise_sd**2, 0.0)
    return Noise(
        [*surfaces, NoiseSurface.constant(1.0, KNOWN, data.u.shape[1] + 1)],
        np.where(np.isnan(given), surface_of, len(surfaces)),
        np.where(np.isnan(given), factor, given),
        places(actions),
        None,
    )


def _shrunk(variance: np.ndarray, freedom: np.ndarray) -> np.ndarray:
    """Actions' variances drawn toward each other, as far as chance explains their differences.

    This is empirical Bayes on their logarithms. An action that has shown no noise is left so.
    """
    seen = (freedom > 0) & (variance > 0)
    if seen.sum() < 2:
        return variance
    half = freedom[seen].clip(0.5) / 2
    logs, chance = np.log(variance[seen]) - digamma(half) + np.log(half), polygamma(1, half)
    spread = max(logs.var(ddof=1) - chance.mean(), _LEAST_SPREAD)
    centre = np.average(logs, weights=1 / (chance + spread))
    shrunk = variance.copy()
    shrunk[seen] *= np.exp((centre - np.log(variance[seen])) * chance / (chance + spread))
    return shrunk
