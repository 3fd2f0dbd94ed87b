"""A Gaussian process conditioned on sites, extended by Cholesky appends.

    mean(u) = k(u, Z) · alpha        cov(u, u′) = k(u, u′) − (R k(Z, u))ᵀ (R k(Z, u′))

For an exact posterior, Z is the sites and R is the inverse of the Cholesky factor of K + Σ (the
paper's kriging equations). A sparse one has the same form on a few inducing states, so predicting
and appending are the same for both.
"""

from dataclasses import dataclass, field
from typing import ClassVar, Generic, Protocol, TypeVar

import numpy as np
from scipy.linalg import blas

from rankmap.ranking.surrogate.gp.cholesky import inverse_factor, pivoted
from rankmap.ranking.surrogate.protocol import Contrasts

_CHUNK = 200_000
"""Entries of k(u, Z) held at a time."""


class Covariance(Protocol):
    def __call__(self, a: np.ndarray, b: np.ndarray, /) -> np.ndarray: ...

    def diagonal(self, u: np.ndarray, /) -> np.ndarray: ...

    @property
    def jitter(self) -> float: ...


K = TypeVar("K", bound=Covariance)


@dataclass(frozen=True)
class Posterior(Generic[K]):
    ARRAYS: ClassVar = ("basis", "root", "alpha")

    kernel: K
    basis: np.ndarray
    """Z, [m, d]."""
    root: np.ndarray
    """R, [m, m], lower triangular."""
    alpha: np.ndarray
    lineage: object = field(default_factory=object)
    """Shared by posteriors that differ only by appended rows."""

    @classmethod
    def exact(cls, kernel: K, u: np.ndarray, y: np.ndarray, noise: np.ndarray) -> "Posterior[K]":
        """Condition on values ``y`` at ``u``, seen with variances ``noise``."""
        covariance = kernel(u, u)
        covariance[np.diag_indices(len(u))] += noise + kernel.jitter
        root = inverse_factor(covariance, kernel.jitter)
        return cls(kernel, u, root, root.T @ (root @ y))

    @classmethod
    def sparse(
        cls, kernel: K, u: np.ndarray, y: np.ndarray, noise: np.ndarray, size: int
    ) -> "Posterior[K]":
        """The FITC approximation on at most ``size`` inducing states, in O(n · size²)."""
        basis = _inducing(kernel, u, size)
        zeros = np.zeros(len(basis))
        prior = cls.exact(kernel, basis, zeros, zeros)
        precision, shift = np.eye(len(basis)), zeros.copy()
        for rows in prior._chunks(len(u)):
            features = prior.project(kernel(u[rows], basis))
            unexplained = prior.variance(u[rows], features)
            weight = (noise[rows] + unexplained + kernel.jitter) ** -0.5
            features *= weight[:, None]
            precision += features.T @ features
            shift += features.T @ (y[rows] * weight)
        # The weights on the features have covariance A⁻¹, so RᵀR = L⁻ᵀ (I − A⁻¹) L⁻¹.
        values, vectors = np.linalg.eigh(precision)
        values = np.maximum(values, 1.0)
        square = (vectors * np.sqrt(1 - 1 / values)).T @ prior.root
        root = np.flip(np.linalg.qr(square[:, ::-1], mode="r"))  # Triangular, with the same RᵀR.
        alpha = prior.root.T @ (vectors @ (vectors.T @ shift / values))
        return cls(kernel, basis, np.ascontiguousarray(root), alpha)

    def appended(self, u: np.ndarray, y: np.ndarray, noise: np.ndarray) -> "Posterior[K]":
        """Condition on more sites in O(m²) each."""
        old, cross = len(self.basis), self.kernel(u, self.basis)
        surprise = y - cross @ self.alpha
        known = self.project(cross)
        remainder = self.kernel(u, u) - known @ known.T
        remainder[np.diag_indices(len(u))] += noise + self.kernel.jitter
        corner = inverse_factor(remainder, self.kernel.jitter)
        root = np.empty((old + len(u), old + len(u)))
        root[:old, :old], root[:old, old:] = self.root, 0.0
        root[old:, :old], root[old:, old:] = -(corner @ known) @ self.root, corner
        alpha = np.append(self.alpha, np.zeros(len(u))) + root[old:].T @ (corner @ surprise)
        return Posterior(self.kernel, np.vstack([self.basis, u]), root, alpha, self.lineage)

    def project(self, cross: np.ndarray) -> np.ndarray:
        """[n, m] rows R k(Z, u), from ``cross`` = k(u, Z), which is overwritten."""
        if len(cross) == 1:
            return blas.dtrmv(self.root.T, cross[0], trans=1)[None]
        return blas.dtrmm(1.0, self.root.T, cross.T, trans_a=1, overwrite_b=1).T

    def variance(self, u: np.ndarray, projected: np.ndarray) -> np.ndarray:
        explained = np.einsum("ij,ij->i", projected, projected)
        return np.maximum(self.kernel.diagonal(u) - explained, 0.0)

    def jointly(self, u: np.ndarray) -> Contrasts:
        """The variances at a few states, and the covariances between them."""
        known = self.project(self.kernel(u, self.basis))
        return Contrasts(
            self.variance(u, known),
            lambda i, j: self.kernel(u[i], u[j]) - known[i] @ known[j].T,
        )

    def leave_one_out(self) -> tuple[np.ndarray, np.ndarray]:
        """For an exact posterior: each site's error given the others, and that error's variance."""
        precision = np.einsum("ij,ij->j", self.root, self.root)
        return self.alpha / precision, 1 / precision

    def _chunks(self, size: int) -> list[slice]:
        step = max(_CHUNK // len(self.basis), 256)
        return [slice(start, start + step) for start in range(0, size, step)]


def _inducing(kernel: Covariance, u: np.ndarray, size: int) -> np.ndarray:
    """Sites chosen one by one, each the least explained by those before."""
    u = u[np.random.default_rng(0).permutation(len(u))[: 5 * size // 2]]
    covariance = kernel(u, u)
    return u[pivoted(covariance.diagonal(), covariance.__getitem__, size, 100 * kernel.jitter)[0]]
