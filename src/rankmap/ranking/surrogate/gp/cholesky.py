"""Solving with a covariance matrix, through the inverse of its Cholesky factor."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import LinAlgError, blas, lapack

_SMALL = 48
"""LAPACK inverts a larger triangle at half the speed that matrix products reach."""


def inverse_factor(matrix: np.ndarray, jitter: float | np.ndarray) -> np.ndarray:
    """The inverse of the lower Cholesky factor, with the least extra jitter that gives one."""
    for power in range(10):
        steadied = matrix + np.eye(len(matrix)) * (10.0**power * jitter) if power else matrix
        factor, failed = lapack.dpotrf(steadied.T, lower=1)
        if not failed:
            return np.ascontiguousarray(_inverted(factor))
    raise LinAlgError("the covariance matrix is not positive definite")


def log_likelihood(covariance: np.ndarray, y: np.ndarray) -> tuple[float, np.ndarray]:
    """log N(y; 0, K) up to a constant, and its gradient by K: (ααᵀ − K⁻¹)/2.

    ``covariance`` is K, and is overwritten.
    """
    diagonal = np.einsum("ii->i", covariance)
    diagonal *= 1 + 1e-10
    root = inverse_factor(covariance, 1e-10 * diagonal)
    white = root @ y
    alpha, value = white @ root, np.log(root.diagonal()).sum() - 0.5 * (white @ white)
    half = lapack.dlauum(root.T, overwrite_c=1)[0]  # One triangle of the inverse.
    np.einsum("ii->i", half)[:] *= 0.5
    half = blas.dger(-0.5, alpha, alpha, a=half, overwrite_a=1)
    slope = np.add(half, half.T, order="C")
    slope *= -0.5
    return float(value), slope


def pivoted(
    diagonal: np.ndarray, column: Callable[[int], np.ndarray], rank: int, least: float
) -> tuple[list[int], np.ndarray]:
    """The pivots and the [k, n] factor of a covariance, each pivot the least explained so far.

    It ends at ``rank`` pivots, or when no variance above ``least`` is left.
    """
    left, rows, pivots = diagonal.copy(), np.empty((min(rank, len(diagonal)), len(diagonal))), []
    for k in range(len(rows)):
        if left[pivot := int(left.argmax())] <= least:
            break
        rows[k] = (column(pivot) - rows[:k, pivot] @ rows[:k]) / np.sqrt(left[pivot])
        left -= rows[k] ** 2
        pivots.append(pivot)
    return pivots, rows[: len(pivots)]


def _inverted(lower: np.ndarray) -> np.ndarray:
    """A lower triangle's inverse, by halves. ``lower`` may be overwritten."""
    if len(lower) <= _SMALL:
        return lapack.dtrtri(lower, lower=1, overwrite_c=1)[0]
    half = len(lower) // 2
    first, second = _inverted(lower[:half, :half]), _inverted(lower[half:, half:])
    corner = blas.dtrmm(1.0, first, lower[half:, :half], side=1, lower=1)
    lower[half:, :half] = blas.dtrmm(-1.0, second, corner, lower=1, overwrite_b=1)
    lower[:half, :half], lower[half:, half:] = first, second
    return lower
