"""Independent surfaces, one an action, as one surrogate."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from rankmap.ranking.problem.spec import Spec
from rankmap.ranking.surrogate.diagnostics import Diagnostics
from rankmap.ranking.surrogate.gp.posterior import Posterior
from rankmap.ranking.surrogate.prediction import Prediction
from rankmap.ranking.surrogate.protocol import Arrays, Contrasts
from rankmap.ranking.surrogate.records import to_json
from rankmap.ranking.surrogate.separate.surface import Constant, Learned, Surface
from rankmap.ranking.surrogate.separate.training import ActionFit


@dataclass(frozen=True)
class SeparateSurrogate:
    surfaces: list[Surface]

    def mean(self, u: np.ndarray) -> np.ndarray:
        return np.column_stack([surface.mean(u) for surface in self.surfaces])

    def predict(self, u: np.ndarray) -> Prediction:
        return Prediction(*np.array([s.predict(u) for s in self.surfaces]).transpose(1, 2, 0))

    def contrasts(self, u: np.ndarray, weights: np.ndarray) -> Contrasts:
        variance, parts = np.zeros(len(u)), []
        for surface, weight in zip(self.surfaces, weights.T, strict=True):
            if isinstance(surface, Learned) and len(rows := np.flatnonzero(weight)):
                own, load = surface.posterior.jointly(u[rows]), weight[rows] * surface.fit.scale
                variance[rows] += load**2 * own.variance
                parts.append((rows, load, own))

        def covariance(first: slice, second: slice) -> np.ndarray:
            (top, bottom, _), (left, right, _) = first.indices(len(u)), second.indices(len(u))
            out = np.zeros((bottom - top, right - left))
            for rows, load, own in parts:
                i, j = (
                    slice(*rows.searchsorted([top, bottom])),
                    slice(*rows.searchsorted([left, right])),
                )
                block = np.ix_(rows[i] - top, rows[j] - left)
                out[block] += load[i, None] * own.covariance(i, j) * load[j]
            return out

        return Contrasts(variance, covariance)

    def noise(self, u: np.ndarray) -> np.ndarray:
        return np.column_stack([surface.noise(u) for surface in self.surfaces])

    def unshared(self, u: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return np.ones(len(u))

    @property
    def diagnostics(self) -> dict[int, Diagnostics]:
        return {action: surface.fit.diagnostics for action, surface in self._learned.items()}

    @property
    def sharing(self) -> None:
        return None

    def save(self) -> tuple[dict[str, Any], Arrays]:
        fits: list[Any] = [None] * len(self.surfaces)
        for action, surface in self._learned.items():
            # The first release reads this too, and knows only these of the diagnostics.
            fits[action] = to_json(surface.fit) | {"diagnostics": surface.fit.diagnostics.figures()}
        arrays = {
            f"{action}/{name}": getattr(surface.posterior, name)
            for action, surface in self._learned.items()
            for name in Posterior.ARRAYS
        }
        return {"fits": fits}, arrays

    @classmethod
    def load(cls, spec: Spec, header: dict[str, Any], arrays: Arrays) -> Self:
        surfaces: list[Surface] = []
        for index, action in enumerate(spec.actions):
            if action.constant is not None:
                surfaces.append(Constant(action.constant))
            else:
                fit = ActionFit.from_json(header["fits"][index])
                basis, root, alpha = (arrays[f"{index}/{name}"] for name in Posterior.ARRAYS)
                surfaces.append(Learned(fit, Posterior(fit.kernel, basis, root, alpha)))
        return cls(surfaces)

    @property
    def _learned(self) -> dict[int, Learned]:
        return {
            a: surface for a, surface in enumerate(self.surfaces) if isinstance(surface, Learned)
        }
