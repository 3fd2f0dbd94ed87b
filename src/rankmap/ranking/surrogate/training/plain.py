"""Training the paper's plain model of one action: a stationary kernel, and sample variances."""

from dataclasses import replace

import numpy as np

from rankmap.ranking.problem.space import Space
from rankmap.ranking.problem.spec import Action
from rankmap.ranking.surrogate import settings
from rankmap.ranking.surrogate.data.results import ResultLog
from rankmap.ranking.surrogate.data.sites import Sites, location_and_scale
from rankmap.ranking.surrogate.diagnostics import Diagnostics
from rankmap.ranking.surrogate.fit import Fit
from rankmap.ranking.surrogate.gp.kernel import Kernel
from rankmap.ranking.surrogate.gp.posterior import Posterior
from rankmap.ranking.surrogate.gp.priors import Prior, plain_prior, shortened
from rankmap.ranking.surrogate.smoothed_noise import KNOWN, NoiseSurface, SiteNoise, fit_noise

_MOST_SITES = 700
"""Training costs n³, so it sees a random subset of at most this many sites."""
_NOISE_SD = 2.5
"""The prior sd of the logarithm of the noise's level, where replicates leave it open."""


def train_plain(
    action: Action, space: Space, log: ResultLog, last: Fit | None, typical: float
) -> Fit:
    """``typical`` stands in for the sites' own spread when they have none to speak of."""
    sites, prior = log.sites(0), plain_prior(space.categorical)
    centre, unit = location_and_scale(sites, action.noise_sd, typical)
    if fixed := action.kernel:
        centre, unit = fixed.trend, float(np.sqrt(fixed.variance))
        lengthscale = np.array(fixed.lengthscales) / np.where(space.categorical, 1, space.span)
        prior = Prior(Kernel.plain(space.categorical, 1.0, lengthscale))
    if len(sites) > _MOST_SITES:
        sites = sites.take(np.random.default_rng(0).permutation(len(sites))[:_MOST_SITES])
    data, known = sites.standardised(centre, unit), action.noise_sd is not None
    usual = prior.kernel(np.zeros(prior.size))
    starts = [usual, shortened(usual)]
    if last is None:
        some = data.take(np.arange(0, len(data), 1 + len(data) // (2 * settings.RESTART_BELOW)))
        kernel, noise = _improved(prior, starts, some, _first_noise(some, action, unit), known)
        starts = [kernel]
    else:
        (part,) = last.kernel.parts
        assert isinstance(last.noise, SiteNoise) and isinstance(part.kernel, Kernel)
        kernel = part.kernel
        noise = last.noise.surface.scaled((last.unit / unit) ** 2)
        afresh = starts[len(data) % 2]
        starts = [kernel, afresh] if len(data) < settings.RESTART_BELOW else [kernel]
    if not known and (data.count > 1).any():
        noise = replace(fit_noise(data.u, data.variance, data.count - 1, kernel.warp), trust=0.0)
    kernel, noise = _improved(prior, starts, data, noise, known)
    of_means = noise.of_means(data)
    errors = Posterior.exact(kernel, data.u, data.mean, of_means).leave_one_out()
    checks = Diagnostics.of(data.mean, *errors, of_means)
    return Fit.of_one(centre, unit, kernel, noise, checks)


def _first_noise(data: Sites, action: Action, unit: float) -> NoiseSurface:
    dimension, freedom = data.u.shape[1], data.count - 1
    if action.noise_sd is not None:
        return NoiseSurface.constant((action.noise_sd / unit) ** 2, KNOWN, dimension)
    level = np.average(data.variance, weights=freedom) if freedom.any() else 0.1
    return NoiseSurface.constant(float(level), 0.0, dimension)


def _improved(
    prior: Prior, starts: list[Kernel], data: Sites, noise: NoiseSurface, known: bool
) -> tuple[Kernel, NoiseSurface]:
    """Train the kernel, and the noise's level as far as replicates leave it open."""
    known = known or bool((data.count > 1).all())
    if known and not prior.size:
        return starts[0], noise
    from rankmap.ranking.surrogate.training.gpy_model import PlainModel

    level_sd = 0.0 if known else (_NOISE_SD**-2 + np.sum(data.count - 1) / 2) ** -0.5
    models = [PlainModel(prior, start, data, noise.of_means(data), level_sd) for start in starts]
    kernel, factor = min(models, key=PlainModel.climb).hyperparameters()
    return kernel, noise.scaled(factor)
