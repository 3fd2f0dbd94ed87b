"""A joint posterior, in the user's units."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from rankmap.ranking.surrogate.diagnostics import Diagnostics
from rankmap.ranking.surrogate.gp.posterior import Posterior
from rankmap.ranking.surrogate.joint import states
from rankmap.ranking.surrogate.joint.fit import JointFit
from rankmap.ranking.surrogate.joint.kernel import JointKernel
from rankmap.ranking.surrogate.prediction import Prediction
from rankmap.ranking.surrogate.protocol import Arrays, Contrasts, Sharing
from rankmap.ranking.surrogate.records import to_json


@dataclass(frozen=True)
class JointSurrogate:
    fit: JointFit
    posterior: Posterior[JointKernel]
    constant: np.ndarray
    """[L] the level of each constant action, which is given back exactly, and else NaN."""

    def mean(self, u: np.ndarray) -> np.ndarray:
        return self._prior_mean + self.fit.scale * states.means(self.posterior, u)

    def predict(self, u: np.ndarray) -> Prediction:
        return self.restored(*states.predict(self.posterior, u))

    def restored(self, mean: np.ndarray, covariance: np.ndarray) -> Prediction:
        """A prediction from the standardised means and covariances that ``states`` gives."""
        joint = covariance.ndim == 3
        variance = covariance.diagonal(0, 1, 2) if joint else covariance
        return Prediction(
            self._prior_mean + self.fit.scale * mean,
            self._unit * np.sqrt(np.maximum(variance, 0.0)),
            np.outer(self._unit, self._unit) * covariance if joint else None,
        )

    def contrasts(self, u: np.ndarray, weights: np.ndarray) -> Contrasts:
        return self.posterior.jointly(np.hstack([u, self._unit * weights]))

    def noise(self, u: np.ndarray) -> np.ndarray:
        actions = range(len(self.constant))
        variance = [self.fit.noise.variance(u, np.full(len(u), action)) for action in actions]
        return self.fit.scale**2 * np.column_stack(variance)

    def unshared(self, u: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return self.fit.noise.unshared(u, a, b)

    @property
    def diagnostics(self) -> dict[int, Diagnostics]:
        return {action: checks for action, checks in enumerate(self.fit.diagnostics) if checks}

    @property
    def sharing(self) -> Sharing | None:
        return self.fit.sharing

    def save(self) -> tuple[dict[str, Any], Arrays]:
        arrays = {name: getattr(self.posterior, name) for name in Posterior.ARRAYS}
        header = {"joint": to_json(replace(self.fit, starts={}, partitions={}))}
        return header, arrays | {"constant": self.constant}

    @classmethod
    def load(cls, header: dict[str, Any], arrays: Arrays) -> Self:
        fit = JointFit.from_json(header["joint"])
        basis, root, alpha = (arrays[name] for name in Posterior.ARRAYS)
        return cls(fit, Posterior(fit.kernel, basis, root, alpha), arrays["constant"])

    @property
    def _unit(self) -> np.ndarray:
        """[L] from a standardised sd to the user's units."""
        return self.fit.scale * np.sqrt(self.fit.caution)

    @property
    def _prior_mean(self) -> np.ndarray:
        learned = self.fit.centre + self.fit.scale * self.fit.trend
        return np.where(np.isnan(self.constant), learned, self.constant)
