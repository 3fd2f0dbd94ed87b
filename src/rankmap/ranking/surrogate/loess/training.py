"""Choosing an action's span by leave-one-out cross-validation, and learning its noise and bias."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.special import softmax

from rankmap.ranking.surrogate.data.sites import Sites, location_and_scale
from rankmap.ranking.surrogate.diagnostics import Diagnostics
from rankmap.ranking.surrogate.loess.smoother import MOST_NEIGHBOURS, Local, Smoother
from rankmap.ranking.surrogate.smoothed_noise import (
    KNOWN,
    SURFACE_RUNS,
    NoiseSurface,
    fit_noise,
    noise_from_json,
)

_MOST_SCORED = 600
_SPANS = 10
_WIDEST = 2.0
_CURVATURES = np.geomspace(1e-2, 1e8, 41)
"""The mean squares of curvature that are thought possible, all equally."""
_UNMEASURED = 0.1
"""The first guess at the noise, as a share of the sites' variance."""


@dataclass(frozen=True)
class LoessFit:
    """All but ``centre`` and ``scale`` themselves are for (value − centre) / scale."""

    centre: float
    scale: float
    span: float
    curvature: float
    """The squared bias is taken as this times the square of a fit's ``reach``."""
    noise: NoiseSurface
    diagnostics: Diagnostics

    @classmethod
    def from_json(cls, record: dict[str, Any]) -> Self:
        noise, checks = noise_from_json(record["noise"]), Diagnostics(**record["diagnostics"])
        parsed: dict[str, Any] = {"noise": noise, "diagnostics": checks}
        return cls(**record | parsed)


def train(sites: Sites, z: np.ndarray, noise_sd: float | None, typical_scale: float) -> LoessFit:
    """``z`` is the sites' ``coordinates``."""
    centre, scale = location_and_scale(sites, noise_sd, typical_scale)
    data, dimension = sites.standardised(centre, scale), sites.u.shape[1]
    if noise_sd is not None:
        noise = NoiseSurface.constant((noise_sd / scale) ** 2, KNOWN, dimension)
    else:
        freedom = data.count - 1
        level = np.average(data.variance, weights=freedom) if freedom.any() else _UNMEASURED
        noise = NoiseSurface.constant(float(level), SURFACE_RUNS, dimension)
    if len(data) < 2:
        return LoessFit(
            centre, scale, _WIDEST, 1.0, noise, Diagnostics(len(data), 1.0, 1.0, 0, 0.0)
        )
    scored = np.arange(0, len(data), 1 + len(data) // _MOST_SCORED)
    if noise_sd is None:
        noise = _noise(data.take(scored), data, _cross_validated(data, z, noise, scored)[1])
    span, local = _cross_validated(data, z, noise, scored)
    of_means = noise.of_means(data)
    error = data.mean[scored] - local.of(data.mean)
    passed_on = local.variance(of_means)
    variance = of_means[scored] + passed_on + 1e-20
    # Without replicates, bias is hard to tell from noise. But at the best span its square is d/4
    # of the variance on average, so it is taken as no less.
    least = dimension / 4 * float(np.median(passed_on / (local.reach**2 + 1e-20)))
    curvature = max(_curvature(error, variance, local.reach), least)
    variance += curvature * local.reach**2
    checks = Diagnostics.of(data.mean[scored], error, variance, of_means[scored])
    return LoessFit(centre, scale, span, curvature, noise, checks)


def _cross_validated(
    data: Sites, z: np.ndarray, noise: NoiseSurface, scored: np.ndarray
) -> tuple[float, Local]:
    """The span with the least weighted error at the ``scored`` sites, and its fits there."""
    smoother, size = Smoother(z, noise.of_means(data)), len(data)
    weight = 1 / (smoother.noise[scored] + smoother.noise.mean() + 1e-20)
    fewest, most = 3 * (z.shape[1] + 1), min(size, MOST_NEIGHBOURS)
    spans = [*np.geomspace(fewest, most, _SPANS * (fewest < most)) / size, _WIDEST]
    return min(
        ((float(span), smoother.without_own(scored, span)) for span in spans),
        key=lambda pair: weight @ (data.mean[scored] - pair[1].of(data.mean)) ** 2,
    )


def _noise(scored: Sites, data: Sites, local: Local) -> NoiseSurface:
    """From replicates; and from errors, which hold bias too, as far as replicates are lacking."""
    freedom = scored.count - 1
    leverage = 1 + scored.count * local.variance(1 / data.count)
    implied = scored.count * (scored.mean - local.of(data.mean)) ** 2 / leverage
    worth = (freedom == 0) / leverage**2
    pooled = np.where(freedom > 0, scored.variance, implied)
    return fit_noise(scored.u, pooled, freedom + worth, np.zeros(scored.u.shape[1]))


def _curvature(error: np.ndarray, variance: np.ndarray, reach: np.ndarray) -> float:
    """The mean of its root, squared, given errors that have ``variance`` besides their bias."""
    total = variance + _CURVATURES[:, None] * reach**2
    chance = softmax(-0.5 * (np.log(total) + error**2 / total).sum(axis=1))
    return float(chance @ np.sqrt(_CURVATURES)) ** 2
