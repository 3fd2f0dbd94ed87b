"""Standard deviations that vary with the state.

    s(u)² = exp(2 φ(u)·w) + floor

The features φ are a constant, the inputs, and a Matérn bump at each of a few knots.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import scipy  # Its subpackages are slow to import, and load on first use.

from rankmap.ranking.surrogate import settings

LOG_RANGE = -40.0, 20.0
"""φ·w is held within this, so that variances and their products stay finite."""
_MOST_CATEGORIES = 16
"""An input with more has no features: each category would be seen too seldom."""


@dataclass(frozen=True)
class Features:
    categories: np.ndarray
    """[d] how many values each categorical input has, and 0 for the others."""
    knots: np.ndarray
    """[knots, d]."""
    lengthscale: float

    @classmethod
    def of(cls, categories: np.ndarray) -> Self:
        dimension = len(categories)
        count = min(8 + 4 * dimension, settings.KNOTS)
        knots = scipy.stats.qmc.Halton(dimension, rng=0).random(count)
        return cls(categories, knots, settings.KNOT_LENGTH * dimension**0.5)

    @property
    def size(self) -> int:
        return 1 + self._places.shape[1] + len(self.knots)

    def __call__(self, u: np.ndarray) -> np.ndarray:
        """[n, features]."""
        z = self._embedded(u)
        return np.column_stack([np.ones(len(u)), z, self._matern(z, self._places)])

    def whitened(self, u: np.ndarray) -> np.ndarray:
        return self(u) @ self.whitening

    def variogram(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """[len(a), len(b)] one less the correlation of the Matérn process."""
        return 1 - self._matern(self._embedded(a), self._embedded(b))

    @cached_property
    def spread(self) -> np.ndarray:
        """[features, features] the covariance of the whitened features over the space."""
        return np.cov(self.whitened(self.knots).T)

    @cached_property
    def whitening(self) -> np.ndarray:
        """From standard normals to weights: a plane and a Matérn process, each about 0 ± 1."""
        at_knots, bumps = self(self.knots), np.arange(self.size) > self._places.shape[1]
        gram = at_knots[:, bumps] + 1e-6 * np.eye(len(self.knots))
        matrix = np.eye(len(bumps)) * np.sqrt(12 / len(self.categories))
        matrix[np.ix_(bumps, bumps)] = np.linalg.inv(np.linalg.cholesky(gram)).T
        matrix[0] = -at_knots[:, bumps].mean(axis=0) @ matrix[bumps]
        matrix[0, 0] = 1.0
        return matrix

    @cached_property
    def _places(self) -> np.ndarray:
        return self._embedded(self.knots)

    def _matern(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        a, b = (z * (np.sqrt(5) / self.lengthscale) for z in (a, b))
        h = np.dot(a, -2 * b.T)  # In place from here on, which halves the time.
        h += np.vecdot(a, a)[:, None]
        h += np.vecdot(b, b)
        value = np.sqrt(np.abs(h, out=h), out=h) / 3
        value += 1
        value *= h
        value += 1
        value *= np.exp(np.negative(h, out=h), out=h)
        return value

    def _embedded(self, u: np.ndarray) -> np.ndarray:
        """Coordinates around 0, in which all of an input's categories are equally far apart."""
        columns = [u[:, self.categories == 0] - 0.5]
        for j in np.flatnonzero((self.categories > 0) & (self.categories <= _MOST_CATEGORIES)):
            count = self.categories[j]
            which = np.minimum(u[:, j] * count, count - 1).astype(int)
            columns.append((np.eye(count)[which] - 1 / count) / 3)
        return np.hstack(columns)


@dataclass(frozen=True)
class Scale:
    """r surfaces on the same features."""

    features: Features
    weights: np.ndarray
    """[features, r]."""
    floor: np.ndarray
    """[r]."""
    blur: float = 0.0
    """The share of their correlation that far states lose through the surfaces' own errors."""

    def __call__(self, u: np.ndarray) -> np.ndarray:
        """[n, r]."""
        return self.of(self.features(u))

    def of(self, features: np.ndarray) -> np.ndarray:
        logs = np.clip(features @ self.weights, *LOG_RANGE)
        return np.sqrt(np.exp(2 * logs) + self.floor)

    def take(self, columns: slice, blur: float = 0.0) -> Self:
        return replace(self, weights=self.weights[:, columns], floor=self.floor[columns], blur=blur)
