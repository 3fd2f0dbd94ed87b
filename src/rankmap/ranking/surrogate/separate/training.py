"""Learning an action's hyperparameters and noise from its sites.

A fit depends on the sites and the previous fit alone, so a restored study repeats it.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from rankmap.ranking.problem.space import Space
from rankmap.ranking.problem.spec import Action
from rankmap.ranking.surrogate.data.sites import Sites, location_and_scale
from rankmap.ranking.surrogate.diagnostics import Diagnostics
from rankmap.ranking.surrogate.gp.kernel import Kernel
from rankmap.ranking.surrogate.gp.posterior import Posterior
from rankmap.ranking.surrogate.noise import KNOWN, SURFACE_RUNS, NoiseSurface, fit_noise
from rankmap.ranking.surrogate.records import kernel_from_json, noise_from_json
from rankmap.ranking.surrogate.separate.evidence import ActionEvidence, climb
from rankmap.ranking.surrogate.training.priors import Prior, adaptive_prior, plain_prior, roughened

_MOST_SITES = 700
"""Training costs n³, so it sees a random subset of at most this many sites."""
_RESTART_BELOW = 150
"""With fewer sites the likelihood often has several modes, and fresh starts are cheap."""


@dataclass(frozen=True)
class ActionFit:
    """All that training learns. ``kernel`` and ``noise`` are for (value − centre) / scale."""

    centre: float
    scale: float
    kernel: Kernel
    noise: NoiseSurface
    diagnostics: Diagnostics

    @classmethod
    def from_json(cls, record: dict[str, Any]) -> Self:
        kernel, noise = kernel_from_json(record["kernel"]), noise_from_json(record["noise"])
        checks = Diagnostics(**record["diagnostics"])
        return cls(record["centre"], record["scale"], kernel, noise, checks)


@dataclass(frozen=True)
class Trainer:
    action: Action
    space: Space
    plain: bool

    def train(self, sites: Sites, previous: ActionFit | None, typical_scale: float) -> ActionFit:
        """``typical_scale`` stands in for the sites' own spread when they have none to speak of."""
        centre, scale = self._standardisation(sites, typical_scale)
        if len(sites) > _MOST_SITES:
            sites = sites.take(np.random.default_rng(0).permutation(len(sites))[:_MOST_SITES])
        data = sites.standardised(centre, scale)
        prior = self._prior(scale)
        typical = prior.kernel(np.zeros(prior.size))
        fresh = [typical, replace(typical, lengthscale=typical.lengthscale / 4)]
        if previous is None:
            # A first pass, on fewer sites, finds the warps and residuals that the noise needs.
            some = data.take(np.arange(0, len(data), 1 + len(data) // (2 * _RESTART_BELOW)))
            kernel, noise = self._improve(prior, fresh, some, self._first_noise(some, scale))
            restarts = []
        else:
            kernel, noise = previous.kernel, previous.noise.scaled((previous.scale / scale) ** 2)
            # The two fresh starts take turns, by a rule that a restored study repeats.
            restarts = [fresh[len(data) % 2]] if len(data) < _RESTART_BELOW else []
        if self.action.noise_sd is None:
            noise = self._noise(data, kernel, noise)
        if not self._plain:
            kernel = roughened(kernel, float(np.median(noise.of_means(data))))
        kernel, noise = self._improve(prior, [kernel, *restarts], data, noise)
        of_means = noise.of_means(data)
        errors = Posterior.exact(kernel, data.u, data.mean, of_means).leave_one_out()
        return ActionFit(centre, scale, kernel, noise, Diagnostics.of(data.mean, *errors, of_means))

    @property
    def _plain(self) -> bool:
        return self.plain or self.action.kernel is not None

    def _standardisation(self, sites: Sites, typical_scale: float) -> tuple[float, float]:
        if fixed := self.action.kernel:
            return fixed.trend, float(np.sqrt(fixed.variance))
        return location_and_scale(sites, self.action.noise_sd, typical_scale)

    def _prior(self, scale: float) -> Prior:
        categorical = self.space.categorical
        if fixed := self.action.kernel:
            lengthscale = np.array(fixed.lengthscales) / np.where(categorical, 1, self.space.span)
            return Prior(Kernel.plain(categorical, 1.0, lengthscale))
        return (plain_prior if self._plain else adaptive_prior)(categorical)

    def _first_noise(self, data: Sites, scale: float) -> NoiseSurface:
        dimension, freedom = self.space.dimension, data.count - 1
        if self.action.noise_sd is not None:
            return NoiseSurface.constant((self.action.noise_sd / scale) ** 2, KNOWN, dimension)
        level = np.average(data.variance, weights=freedom) if freedom.any() else 0.1
        return NoiseSurface.constant(float(level), 0.0 if self._plain else SURFACE_RUNS, dimension)

    def _noise(self, data: Sites, kernel: Kernel, noise: NoiseSurface) -> NoiseSurface:
        """The noise surface, from the scatter within sites and of sites about the response."""
        freedom = data.count - 1
        if self._plain:
            if not freedom.any():
                return noise
            return replace(fit_noise(data.u, data.variance, freedom, kernel.warp), trust=0.0)
        of_means = noise.of_means(data)
        error, variance = Posterior.exact(kernel, data.u, data.mean, of_means).leave_one_out()
        # An error speaks of the noise as far as noise makes up its variance (Fisher scoring).
        worth = np.maximum((of_means / variance) ** 2, 1e-6)
        implied = error**2 / variance * of_means * data.count
        pooled = (freedom * data.variance + worth * implied) / (freedom + worth)
        return fit_noise(data.u, pooled, freedom + worth, kernel.warp)

    def _improve(
        self, prior: Prior, starts: list[Kernel], data: Sites, noise: NoiseSurface
    ) -> tuple[Kernel, NoiseSurface]:
        """Train the kernel, and the noise's level as far as replicates leave it open."""
        freedom = float(np.sum(data.count - 1))
        level_known = self.action.noise_sd is not None or (data.count > 1).all()
        if level_known and not prior.size:
            return starts[0], noise
        level_sd = 0.0 if level_known else (1 / 2.5**2 + freedom / 2) ** -0.5
        evidence = ActionEvidence(prior, data.u, data.mean, noise.of_means(data), level_sd)
        if self._plain:
            from rankmap.ranking.surrogate.separate.gpy_model import climb_with_gpy

            kernel, factor = evidence.most_probable(starts, climb_with_gpy)
        else:
            kernel, factor = evidence.most_probable(starts, climb)
        return kernel, noise.scaled(factor)
