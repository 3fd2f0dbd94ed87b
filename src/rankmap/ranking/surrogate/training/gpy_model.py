"""The paper's plain model in GPy, which is slow to import: only this module does."""

import GPy
import numpy as np
from GPy.inference.latent_function_inference import ExactGaussianInference

from rankmap.ranking.surrogate.data.sites import Sites
from rankmap.ranking.surrogate.gp.kernel import Kernel
from rankmap.ranking.surrogate.gp.priors import Prior

_TOLERANCE = 0.01
"""A search ends when its steps gain less log probability than this."""


class PlainModel(GPy.core.Model):
    """Its one parameter holds the prior's standard normals, and then one for the noise.

    That one scales ``noise`` by exp(itself · ``noise_sd``). GPy's own composite kernels would spend
    several times longer on bookkeeping than on algebra.
    """

    def __init__(
        self, prior: Prior, start: Kernel, data: Sites, noise: np.ndarray, noise_sd: float
    ) -> None:
        super().__init__("response")
        self._prior, self._data, self._noise, self._noise_sd = prior, data, noise, noise_sd
        self._likelihood = GPy.likelihoods.Gaussian()
        self._last = np.empty(0), 0.0, np.empty(0)
        """A point, with its log likelihood and gradient."""
        self.point = GPy.Param("point", np.append(prior.point(start), 0.0))
        self.link_parameter(self.point)

    def climb(self) -> float:
        """Go to the nearest mode, and give minus its log posterior."""
        relative = _TOLERANCE / max(abs(self.objective_function()), len(self._data))
        self.optimize("lbfgsb", max_iters=80, gtol=0.05, bfgs_factor=relative / np.finfo(float).eps)
        return self.objective_function()

    def hyperparameters(self) -> tuple[Kernel, float]:
        """The kernel, and the factor on the noise."""
        point = self.point.values
        factor = np.exp(np.clip(point[-1] * self._noise_sd, -40, 15))
        return self._prior.kernel(point[:-1]), float(factor)

    def log_likelihood(self) -> float:
        return self._evidence()[0]

    def _log_likelihood_gradients(self) -> np.ndarray:
        return self._evidence()[1]

    def log_prior(self) -> float:
        return -0.5 * float(self.point.values @ self.point.values)

    def _log_prior_gradients(self) -> np.ndarray:
        return -self.point.values

    def _evidence(self) -> tuple[float, np.ndarray]:
        if not np.array_equal(self.point.values, self._last[0]):
            (kernel, factor), data = self.hyperparameters(), self._data
            (matrix, gradient), noise = kernel.with_gradient(data.u), factor * self._noise
            _, value, slopes = ExactGaussianInference(jitter=kernel.jitter).inference(
                None, data.u, self._likelihood, data.mean[:, None], K=matrix, variance=noise
            )
            by_kernel = self._prior.chain(kernel, gradient(slopes["dL_dK"]))
            by_noise = self._noise_sd * (slopes["dL_dK"].diagonal() @ noise)
            self._last = self.point.values.copy(), float(value), np.append(by_kernel, by_noise)
        return self._last[1:]
