"""What is believed about one action's response, in the user's units. Both kinds are immutable."""

from dataclasses import dataclass

import numpy as np

from rankmap.ranking.surrogate.gp.kernel import Kernel
from rankmap.ranking.surrogate.gp.posterior import Posterior
from rankmap.ranking.surrogate.separate.training import ActionFit


@dataclass(frozen=True)
class Learned:
    fit: ActionFit
    posterior: Posterior[Kernel]

    def mean(self, u: np.ndarray) -> np.ndarray:
        return self.fit.centre + self.fit.scale * self.posterior.mean(u)

    def predict(self, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """[n] means and [n] standard deviations."""
        return self.restored(*self.posterior.predict(u))

    def noise(self, u: np.ndarray) -> np.ndarray:
        return self.fit.scale**2 * self.fit.noise(u)

    def restored(self, mean: np.ndarray, variance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A standardised mean and variance, as a mean and sd in the user's units."""
        sd = np.sqrt(np.maximum(variance, 0.0))
        return self.fit.centre + self.fit.scale * mean, self.fit.scale * sd


@dataclass(frozen=True)
class Constant:
    level: float

    def mean(self, u: np.ndarray) -> np.ndarray:
        return np.full(len(u), self.level)

    def predict(self, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.mean(u), np.zeros(len(u))

    def noise(self, u: np.ndarray) -> np.ndarray:
        return np.zeros(len(u))


Surface = Learned | Constant
