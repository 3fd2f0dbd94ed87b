"""The log marginal likelihood of one action's sites, and the search for its posterior mode."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rankmap.ranking.surrogate.gp.cholesky import log_likelihood
from rankmap.ranking.surrogate.gp.kernel import Kernel
from rankmap.ranking.surrogate.training.priors import Prior
from rankmap.ranking.surrogate.training.search import descend

TOLERANCE = 0.01
"""A search ends when its steps gain less log probability than this."""

Mode = tuple[float, np.ndarray]
"""Minus a log posterior, and the point that has it."""


@dataclass(frozen=True)
class ActionEvidence:
    """A function of a point: the prior's standard normals, and then one for the noise.

    That one scales ``noise`` by exp(itself · ``noise_sd``). With 0 the noise is taken as known.
    """

    prior: Prior
    u: np.ndarray
    y: np.ndarray
    noise: np.ndarray
    noise_sd: float

    def most_probable(
        self, starts: list[Kernel], climb: Callable[["ActionEvidence", np.ndarray], Mode]
    ) -> tuple[Kernel, float]:
        """The best of the modes reached from ``starts``: a kernel, and a factor on the noise."""
        modes = [climb(self, np.append(self.prior.point(start), 0.0)) for start in starts]
        return self._hyperparameters(min(modes, key=lambda mode: mode[0])[1])

    def at(
        self,
        point: np.ndarray,
        infer: Callable[[Kernel, np.ndarray, np.ndarray], tuple[float, np.ndarray]],
    ) -> tuple[float, np.ndarray]:
        """Its value and gradient. ``infer(kernel, K, noise)`` gives the value and that by K."""
        kernel, factor = self._hyperparameters(point)
        (covariance, gradient), noise = kernel.with_gradient(self.u), factor * self.noise
        value, slope = infer(kernel, covariance, noise)
        by_noise = self.noise_sd * (slope.diagonal() @ noise)
        return value, np.append(self.prior.chain(kernel, gradient(slope)), by_noise)

    def _hyperparameters(self, point: np.ndarray) -> tuple[Kernel, float]:
        factor = np.exp(min(max(point[-1] * self.noise_sd, -40), 15))
        return self.prior.kernel(point[:-1]), float(factor)


def climb(evidence: ActionEvidence, start: np.ndarray) -> Mode:
    """By L-BFGS, under the standard normal prior."""

    def infer(_: Kernel, covariance: np.ndarray, noise: np.ndarray) -> tuple[float, np.ndarray]:
        return log_likelihood(covariance, noise, evidence.y)

    def objective(point: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = evidence.at(point, infer)
        return 0.5 * (point @ point) - value, point - gradient

    return descend(objective, start, TOLERANCE)
