"""Training the paper's plain model with GPy, which is slow to import: only this module does."""

from functools import lru_cache

import GPy
import numpy as np
from GPy.inference.latent_function_inference import ExactGaussianInference

from rankmap.ranking.surrogate.gp.kernel import Kernel
from rankmap.ranking.surrogate.separate.evidence import TOLERANCE, ActionEvidence, Mode


class _Model(GPy.core.Model):
    """The evidence times a standard normal prior, as one parameter vector.

    GPy's own composite kernels spend several times longer on bookkeeping than on algebra.
    """

    def __init__(self, evidence: ActionEvidence, start: np.ndarray) -> None:
        super().__init__("response")
        likelihood, y = GPy.likelihoods.Gaussian(), evidence.y[:, None]

        def infer(
            kernel: Kernel, matrix: np.ndarray, noise: np.ndarray
        ) -> tuple[float, np.ndarray]:
            _, value, slopes = ExactGaussianInference(jitter=kernel.jitter).inference(
                None, evidence.u, likelihood, y, K=matrix, variance=noise
            )
            return float(value), slopes["dL_dK"]

        self._evidence = lru_cache(maxsize=1)(lambda raw: evidence.at(np.frombuffer(raw), infer))
        self.point = GPy.Param("point", start)
        self.link_parameter(self.point)

    def log_likelihood(self) -> float:
        return self._evidence(self.point.values.tobytes())[0]

    def _log_likelihood_gradients(self) -> np.ndarray:
        return self._evidence(self.point.values.tobytes())[1]

    def log_prior(self) -> float:
        return -0.5 * float(self.point.values @ self.point.values)

    def _log_prior_gradients(self) -> np.ndarray:
        return -self.point.values


def climb_with_gpy(evidence: ActionEvidence, start: np.ndarray) -> Mode:
    model = _Model(evidence, start)
    relative = TOLERANCE / max(abs(model.objective_function()), len(evidence.u))
    model.optimize("lbfgsb", max_iters=80, gtol=0.05, bfgs_factor=relative / np.finfo(float).eps)
    return model.objective_function(), model.point.values.copy()
