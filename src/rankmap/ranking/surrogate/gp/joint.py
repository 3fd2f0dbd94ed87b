"""The prior covariance of all the actions' responses: a linear model of coregionalisation.

    Cov(μ_a(u), μ_b(u′)) = Σ_parts Σ_f  loadings[a, f] s_f(u) · k(u, u′) · s_f(u′) loadings[b, f]

Each factor f is an independent function, with its part's kernel k and a scale s of its own. The
arguments are [n, d + L] arrays: a state, and then the weights of a contrast there.
"""

from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np

from rankmap.ranking.surrogate.gp.scale import Scale


class StateKernel(Protocol):
    """A kernel over states: a ``Kernel`` or a ``Split``."""

    def __call__(self, a: np.ndarray, b: np.ndarray, /) -> np.ndarray: ...

    def diagonal(self, u: np.ndarray, /) -> np.ndarray: ...


@dataclass(frozen=True)
class Part:
    kernel: StateKernel
    loadings: np.ndarray
    """[L, r]."""
    scale: Scale | None = None
    """None if it is 1 everywhere."""

    def between(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        covariance = self.kernel(a, b)
        return covariance * self.scale.correlation(a, b) if self.scale else covariance

    def sd(self, u: np.ndarray) -> np.ndarray:
        """[n, r] each factor's scale."""
        return self.scale(u) if self.scale else np.ones((len(u), self.loadings.shape[1]))


def loads(weights: np.ndarray, loadings: np.ndarray) -> np.ndarray:
    """``weights @ loadings``, with what cancels made exactly zero."""
    load = weights @ loadings
    load[np.abs(load) < 1e-13 * (np.abs(weights) @ np.abs(loadings))] = 0.0
    return load


@dataclass(frozen=True)
class JointKernel:
    jitter: ClassVar = 1e-10
    """For contrasts that are ``normalised``."""

    parts: list[Part]

    def __call__(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        out = np.zeros((len(a), len(b)))
        (ua, wa), (ub, wb) = self.split(a), self.split(b)
        second, forth = distinct(ub)
        for part in self.parts:
            load = loads(wa, part.loadings)
            if len(rows := np.flatnonzero(load.any(axis=1))):
                first, back = distinct(ua[rows])
                left = load[rows] * part.sd(first)[back]
                right = loads(wb, part.loadings) * part.sd(second)[forth]
                block = np.dot(left, np.ascontiguousarray(right.T))
                block *= spread(part.between(first, second), back, forth)
                out[rows if len(rows) < len(a) else slice(None)] += block
        return out

    def diagonal(self, points: np.ndarray) -> np.ndarray:
        u, weights = self.split(points)
        return np.sum(
            [
                np.square(loads(weights, p.loadings) * p.sd(u)).sum(axis=1) * p.kernel.diagonal(u)
                for p in self.parts
            ],
            axis=0,
        )

    def normalised(self, u: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Arguments with prior variances near 1, and what their weights were divided by.

        That is a power of two, so that nothing is rounded.
        """
        size = np.exp2(np.rint(np.log2(self.diagonal(np.hstack([u, weights]))) / 2))
        return np.hstack([u, weights / size[:, None]]), size

    def split(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        dimension = points.shape[1] - len(self.parts[0].loadings)
        return points[:, :dimension], points[:, dimension:]


def distinct(u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """States without their immediate repeats, and the index that restores them."""
    new = np.ones(len(u), dtype=bool)
    new[1:] = (u[1:] != u[:-1]).any(axis=1)
    return u[new], np.cumsum(new) - 1


def spread(matrix: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """A matrix between ``distinct`` states, with their repeats restored."""
    matrix = matrix.take(columns, axis=1) if len(columns) > matrix.shape[1] else matrix
    return matrix[rows] if len(rows) > len(matrix) else matrix
