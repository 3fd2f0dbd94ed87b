"""The noise of one run of every action on one seed.

    ε_a(u) = Σ_f loadings[a, f] · σ_f(u) · z_f,    for independent standard normal z

Each pair's difference so has a variance of its own, which is a sum of squares: it is never
negative, and it stays accurate where nearly all the noise cancels.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from rankmap.ranking.surrogate.data.results import Results
from rankmap.ranking.surrogate.gp.scale import Scale


class Noise(ABC):
    """Unless a subclass says otherwise, the actions share none of it."""

    @abstractmethod
    def variance(self, u: np.ndarray) -> np.ndarray:
        """[n, L] of one run."""

    def unshared(self, u: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """[n] the variance of a − b on one seed, over that on two."""
        return np.ones(len(u))

    def of_means(self, u: np.ndarray, partners: Results) -> np.ndarray:
        """[n, k, k] the covariance of the means of k partners, whose arrays are [n, k]."""
        own = np.take_along_axis(self.variance(u), partners.action, 1) / partners.count
        return own[:, None] * np.eye(own.shape[1])


@dataclass(frozen=True)
class FactorNoise(Noise):
    loadings: np.ndarray
    """[L, r]."""
    scale: Scale
    known: np.ndarray
    """[L] the sd of each action for which the spec gives one, and else −1."""

    def variance(self, u: np.ndarray) -> np.ndarray:
        learned = np.square(self.scale(u)) @ np.square(self.loadings).T
        return np.where(self.known < 0, learned, self.known**2)

    def unshared(self, u: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        root = self._root(u, np.column_stack([a, b]))
        difference = np.square(root[:, 0] - root[:, 1]).sum(axis=1)
        return (difference + 1e-300) / (np.square(root).sum(axis=(1, 2)) + 1e-300)

    def of_means(self, u: np.ndarray, partners: Results) -> np.ndarray:
        """Only the runs that both partners made share their noise."""
        root, count = self._root(u, partners.action), partners.count
        return root @ root.swapaxes(1, 2) / np.maximum(count[:, None], count[:, :, None])

    def _root(self, u: np.ndarray, actions: np.ndarray) -> np.ndarray:
        """[n, k, r] a square root of the covariance of k ``actions`` at each state."""
        root, known = self.loadings[actions] * self.scale(u)[:, None], self.known[actions, None]
        learned = np.linalg.norm(root, axis=2, keepdims=True)
        return np.where(known < 0, root, root * known / (learned + 1e-300))
