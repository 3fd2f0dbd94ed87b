"""Every action's Loess fit, in the user's units.

A standard error stands in for the posterior sd. It counts the noise that a fit passes on, and the
bias that cross-validation found, which grows where the sites are far apart.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse

from rankmap.ranking.problem.space import Space
from rankmap.ranking.problem.spec import Spec
from rankmap.ranking.surrogate.diagnostics import Diagnostics
from rankmap.ranking.surrogate.loess.smoother import Local, Smoother, coordinates
from rankmap.ranking.surrogate.loess.training import LoessFit
from rankmap.ranking.surrogate.prediction import Prediction
from rankmap.ranking.surrogate.protocol import USUAL_DOUBT, Arrays, Contrasts
from rankmap.ranking.surrogate.records import to_json

_CHUNK = 512
"""States fitted at a time."""


@dataclass(frozen=True)
class LocalSurface:
    """One action's sites, standardised, under its fit."""

    fit: LoessFit
    table: np.ndarray
    """[m, D + 2] each site's coordinates, its mean, and that mean's variance."""

    def mean(self, z: np.ndarray) -> np.ndarray:
        mean = np.hstack([local.of(self.table[:, -2]) for local in self._fits(z)])
        return self.fit.centre + self.fit.scale * mean

    def predict(self, z: np.ndarray) -> np.ndarray:
        """[2, n] means and standard errors."""
        fit, (y, noise) = self.fit, self.table[:, -2:].T
        mean, variance = np.hstack(
            [(f.of(y), f.variance(noise) + fit.curvature * f.reach**2) for f in self._fits(z)]
        )
        return np.array([fit.centre + fit.scale * mean, fit.scale * np.sqrt(variance)])

    def errors(self, z: np.ndarray) -> sparse.csr_array:
        """[n, 2m] the errors as sums of standard normals, two for each site: noise, and bias."""
        size, blocks = len(self.table), []
        for local in self._fits(z):
            # Biases are alike as far as the fits rest on the same sites.
            bias = np.sqrt(self.fit.curvature * local.share) * local.reach[:, None]
            values = np.hstack([local.weight * np.sqrt(self.table[local.site, -1]), bias])
            columns = np.hstack([local.site, size + local.site])
            starts = np.arange(len(values) + 1) * values.shape[1]
            shape = len(values), 2 * size
            blocks.append(sparse.csr_array((values.ravel(), columns.ravel(), starts), shape))
        return self.fit.scale * sparse.vstack(blocks)

    def _fits(self, z: np.ndarray) -> Iterator[Local]:
        for some in np.array_split(z, 1 + len(z) // _CHUNK):
            yield self._smoother.at(some, self.fit.span)

    @cached_property
    def _smoother(self) -> Smoother:
        return Smoother(self.table[:, :-2], self.table[:, -1])


@dataclass(frozen=True)
class LoessSurrogate:
    spec: Spec
    surfaces: dict[int, LocalSurface]
    """By simulated action."""

    def mean(self, u: np.ndarray) -> np.ndarray:
        z, mean = coordinates(u, self._space), self._constants(len(u))
        for action, surface in self.surfaces.items():
            mean[:, action] = surface.mean(z)
        return mean

    def predict(self, u: np.ndarray) -> Prediction:
        z, mean = coordinates(u, self._space), self._constants(len(u))
        sd = np.zeros(mean.shape)
        for action, surface in self.surfaces.items():
            mean[:, action], sd[:, action] = surface.predict(z)
        return Prediction(mean, sd)

    def contrasts(self, u: np.ndarray, weights: np.ndarray) -> Contrasts:
        z, blocks = coordinates(u, self._space), []
        for action, surface in self.surfaces.items():
            rows = np.flatnonzero(weights[:, action])
            cells, shape = (rows, np.arange(len(rows))), (len(u), len(rows))
            loads = sparse.csr_array((weights[rows, action], cells), shape)
            blocks.append(loads @ surface.errors(z[rows]))
        root = sparse.hstack(blocks, format="csr")
        return Contrasts((root * root).sum(axis=1), lambda i, j: (root[i] @ root[j].T).toarray())

    def noise(self, u: np.ndarray) -> np.ndarray:
        noise = np.zeros((len(u), len(self.spec.actions)))
        for action, surface in self.surfaces.items():
            noise[:, action] = surface.fit.scale**2 * surface.fit.noise(u)
        return noise

    def unshared(self, u: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return np.ones(len(u))

    @property
    def diagnostics(self) -> dict[int, Diagnostics]:
        return {action: surface.fit.diagnostics for action, surface in self.surfaces.items()}

    @property
    def doubt(self) -> float:
        return USUAL_DOUBT

    @property
    def sharing(self) -> None:
        return None

    def save(self) -> tuple[dict[str, Any], Arrays]:
        fits = {str(action): to_json(surface.fit) for action, surface in self.surfaces.items()}
        return {"loess": fits}, {f"{a}/table": s.table for a, s in self.surfaces.items()}

    @classmethod
    def load(cls, spec: Spec, header: dict[str, Any], arrays: Arrays) -> Self:
        fits = header["loess"].items()
        return cls(
            spec,
            {int(a): LocalSurface(LoessFit.from_json(f), arrays[f"{a}/table"]) for a, f in fits},
        )

    def _constants(self, states: int) -> np.ndarray:
        return np.tile([action.constant or 0.0 for action in self.spec.actions], (states, 1))

    @cached_property
    def _space(self) -> Space:
        return Space(self.spec)
