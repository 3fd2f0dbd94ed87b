"""One structure's hyperparameters and noise, with what they make of the training data."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rankmap.ranking.surrogate.data.results import Results
from rankmap.ranking.surrogate.diagnostics import Diagnostics
from rankmap.ranking.surrogate.gp.posterior import Posterior
from rankmap.ranking.surrogate.joint.caution import freedom, unresolved
from rankmap.ranking.surrogate.joint.data import Data
from rankmap.ranking.surrogate.joint.fit import observations
from rankmap.ranking.surrogate.joint.kernel import JointKernel
from rankmap.ranking.surrogate.joint.noise import Noise
from rankmap.ranking.surrogate.joint.noise_fitting import (
    Residuals,
    fit_marginals,
    seeds_matter,
    with_sharing,
)
from rankmap.ranking.surrogate.joint.rows import LEVEL, Rows
from rankmap.ranking.surrogate.joint.structures import Structure
from rankmap.ranking.surrogate.splits.split import Partition, Split

_LIKELY = 0.05
_FEW_EVENTS = 8.0
"""In degrees of freedom, of which an event is worth two."""
_SLIGHT = 0.05
"""Events matter little in an action whose noise is below this share of the actions' mean."""


@dataclass(frozen=True)
class Candidate:
    data: Data
    structure: Structure
    partition: Partition
    noise: Noise
    log_prior: float = 0.0
    unseen: Sequence[Split] = ()
    """Splits that may be there too. They are no part of ``kernel``."""

    @cached_property
    def kernel(self) -> JointKernel:
        return self.structure.cut(
            self.structure.kernel(self.partition.point), self.partition.splits
        )

    @cached_property
    def log_probability(self) -> float:
        """Exact, where training took blocks of rows as independent."""
        posterior, (_, y, _) = self._posterior, self._observations
        determinant = np.log(np.diagonal(posterior.root) / self._prior_sd).sum()
        return float(self.log_prior + determinant - 0.5 * y @ posterior.alpha)

    def refitted_noise(self) -> Noise:
        """The noise surfaces that this candidate's residuals give."""
        data, (own, paired) = self.data, self._residuals
        warps = np.zeros((len(data.actions), data.u.shape[1]))
        for kernel, loadings in reversed(self.kernel.whole):
            warps[loadings.any(axis=1)] = kernel.warp
        noise = fit_marginals(data, own, warps)
        if not len(data.pairs):
            return noise
        shared = with_sharing(data, noise, paired, self.kernel.whole[-1][0].warp)
        if self.noise.sharing:
            own, paired = replace(self, noise=replace(self.noise, sharing=None))._residuals
        return shared if seeds_matter(shared.sharing, own, paired) else noise

    @cached_property
    def freedoms(self) -> np.ndarray:
        """[L] the degrees of freedom behind each action's error bars."""
        own, _ = self._residuals
        return np.array(
            [freedom(own, own.sites.action == a) for a in range(len(self.data.actions))]
        )

    def joint_freedom(self) -> float:
        """The same for all the actions together, and for their differences on one seed.

        An action with few runs borrows from the others, but one with few events can't.
        """
        kinds = self._residuals if self.noise.sharing else self._residuals[:1]
        found = [freedom(kind, np.ones(len(kind.sites), dtype=bool)) for kind in kinds]
        if self.data.actions.few:
            typical = float(np.median(self.freedoms[self.data.actions.simulated]))
            found += [typical, *self.freedoms[self._heavy_tailed]]
        return min(found)

    def diagnostics(self) -> list[Diagnostics | None]:
        """Each action is judged by its rows, levels apart: the map does not depend on those."""
        data, rows, (error, variance) = self.data, self._rows, self._posterior.leave_one_out()
        checks: list[Diagnostics | None] = [None] * len(data.actions)
        chance, noise = unresolved(data), data.noise_at_sites(self.noise)
        for action in data.actions.simulated:
            weight, size = np.abs(rows.weights[:, action]), data.size[action]
            own = (weight > 0.3) & (rows.kind != LEVEL)
            own = own if own.any() else weight > 0
            at, unit = data.sites.action == action, self._prior_sd[own] / size
            # A difference from a larger action varies, and errs, on the scale of that one.
            y = max(data.sites.mean[at], rows.value[own], key=np.var) / size
            found = Diagnostics.of(
                y, error[own] * unit, variance[own] * unit**2, rows.noise[own] / size**2
            )
            few_events = self._heavy_tailed[action] and self.freedoms[action] < _FEW_EVENTS
            few_events &= noise[at].mean() > _SLIGHT * noise.mean()
            unrepeated = noise[at].mean() > size**2 / 4 and chance[action] > _LIKELY
            checks[action] = replace(
                found, few_events=bool(few_events), unrepeated=bool(unrepeated)
            )
        return checks

    @cached_property
    def _heavy_tailed(self) -> np.ndarray:
        """[L] whether an action's runs are worth under a tenth as many degrees of freedom."""
        sites = self.data.sites
        return self.freedoms < np.bincount(sites.action, sites.count, len(self.freedoms)) / 10

    @cached_property
    def _rows(self) -> Rows:
        return self.data.rows(self.noise)

    @cached_property
    def _observations(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return observations(self.kernel, self.structure.trend, self._rows, self.data.u)

    @cached_property
    def _prior_sd(self) -> np.ndarray:
        return self.kernel.normalised(self.data.u[self._rows.state], self._rows.weights)[1]

    @cached_property
    def _posterior(self) -> Posterior[JointKernel]:
        return Posterior.exact(self.kernel, *self._observations)

    @cached_property
    def _residuals(self) -> tuple[Residuals, Residuals]:
        """Those of each action's own sites, and those of differences."""
        data = self.data
        one = np.eye(len(data.actions) + 1, len(data.actions))  # The last row is for "no other".

        def residuals(sites: Results, noise: np.ndarray) -> Residuals:
            weights = one[sites.action] - one[sites.other]
            points = np.hstack([data.u[sites.state], weights])
            mean, doubt = self._posterior.predict(points)
            fitted, prior = mean + weights @ self.structure.trend, self.kernel.diagonal(points)
            return Residuals(
                sites, sites.mean - fitted, doubt, noise + self.kernel.jitter * prior * sites.count
            )

        return (
            residuals(data.sites, data.noise_at_sites(self.noise)),
            residuals(data.pairs, data.noise_at_pairs(self.noise)),
        )
