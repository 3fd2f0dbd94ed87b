"""How sure the ranking is, where a leader has two or more rivals and beliefs are correlated.

The rivals' gaps behind the leader are ``gap + root · z`` for standard normal z. ``gap`` is [k, n]
and ``root`` is [k, k, n], lower triangular, for k rivals at each of n states.
"""

from functools import cache

import numpy as np
from scipy.special import ndtr, ndtri, owens_t

_LEAST_SD = 1e-7
"""Each gap is given at least this much doubt of its own, as a share of the largest sd."""
_CHUNK = 100_000
"""Draws of a gap held at a time, so that they stay in the processor's cache."""


def chances_and_loss(
    gap: np.ndarray, covariance: np.ndarray, draws: int
) -> tuple[np.ndarray, np.ndarray]:
    """[1 + k, n] the chances of the leader and of each rival, and [n] the expected loss.

    The leader and the first two rivals are compared exactly. Draws add what the others change.
    """
    scale = np.sqrt(np.einsum("iin->in", covariance).max(axis=0))
    gap, root = gap / scale, _cholesky(covariance / scale / scale)
    chances = np.zeros((1 + len(gap), gap.shape[1]))
    chances[:3], loss = _among_three(gap, root)
    if len(gap) > 2:
        step = max(_CHUNK // (len(gap) * draws), 1)
        # Single precision is far finer than the draws are. A huge gap would overflow it.
        affine = np.concatenate([root, np.minimum(gap, 1e6)[:, None]], axis=1).transpose(2, 0, 1)
        affine = np.ascontiguousarray(affine, dtype=np.float32)
        for start in range(0, len(loss), step):
            some = slice(start, start + step)
            change, more = _beyond_three(affine[some] @ _normals(len(gap), draws))
            chances[:, some] += change.T
            loss[some] += more
    return chances, scale * loss


def _cholesky(covariance: np.ndarray) -> np.ndarray:
    """Unlike LAPACK's, it takes singular matrices: actions often move together exactly."""
    root = np.zeros_like(covariance)
    for j in range(len(root)):
        column = covariance[j:, j] - np.einsum("ikn,kn->in", root[j:, :j], root[j, :j])
        root[j, j] = np.sqrt(np.maximum(column[0], _LEAST_SD**2))
        root[j + 1 :, j] = column[1:] / root[j, j] * (column[0] > 100 * _LEAST_SD**2)
    return root


def _among_three(gap: np.ndarray, root: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """[3, n] chances and [n] losses, by Owen's formula for the bivariate normal.

    In the plane of z, each two actions tie along a line, and the three lines meet at a point.
    A line lies ``away`` from the origin, and that point lies ``along`` it.
    """
    a, b, c = root[0, 0], root[1, 0], root[1, 1]
    first, second = np.maximum(gap[:2], 1e-12)  # Exact ties are broken, since 0/0 would follow.
    second = np.where(first == second, second * (1 + 1e-9), second)
    x = first / a
    y = (second - b * x) / c
    sd = np.array([a, np.hypot(b, c), np.hypot(b - a, c)])
    away = np.array([first, second, second - first]) / sd
    along = np.array([y, (c * x - b * y) / sd[1], ((b - a) * y - c * x) / sd[2]])
    # For each line: what it gives to the chance of the later of its two actions.
    later = ndtr(-away) / 2 + owens_t(away, along / away)
    ahead = 0.5 * (first < second)
    one, two = later[0] - later[2] + 0.5 - ahead, later[1] + later[2] - 0.5 + ahead
    ties = sd * np.exp(-0.5 * away**2) * ndtr(along) / np.sqrt(2 * np.pi)
    loss = ties.sum(axis=0) - one * first - two * second
    return np.array([1 - one - two, one, two]), np.maximum(loss, 0.0)


def _beyond_three(sample: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From [n, k, draws] gaps: what the third and later rivals add to the chances and the loss."""
    size, count, draws = sample.shape
    three = np.minimum(np.minimum(sample[:, 0], sample[:, 1]), np.float32(0))
    least = np.minimum(three, sample[:, 2:].min(axis=1))
    won = np.empty((size, 1 + count, draws), dtype=bool)
    np.equal(three, 0, out=won[:, 0])
    np.equal(sample[:, :2], three[:, None], out=won[:, 1:3])
    np.equal(sample[:, 2:], least[:, None], out=won[:, 3:])
    won &= (least < three)[:, None]
    change = np.bitwise_count(won.view(np.uint64)).sum(axis=2, dtype=float)  # Eight at a time.
    lost, gained = change[:, :3], change[:, 3:]
    # Rivals that tie in a draw share it.
    gained *= lost.sum(axis=1, keepdims=True) / np.maximum(gained.sum(axis=1, keepdims=True), 1)
    lost *= -1
    return change / draws, (three - least).mean(axis=1)


@cache
def _normals(dimension: int, draws: int) -> np.ndarray:
    """[dimension + 1, draws] normals on a rank-1 lattice, and a row of ones.

    Each dimension's multiplier is the one that leaves the least worst-case error beside those
    before it (the component-by-component construction). ``draws`` is a power of two.
    """
    multipliers, steps = np.arange(1, draws // 2, 2), np.arange(draws)
    x = np.outer(multipliers, steps) % draws / draws
    bernoulli, product, chosen = x * x - x + 1 / 6, np.ones(draws), list[int]()
    for j in range(dimension):
        uses = np.bincount(chosen, minlength=len(multipliers))
        error = np.round(bernoulli @ product, 9)  # Ties then break alike on every machine.
        chosen.append(int(np.where(uses == uses.min(), error, np.inf).argmin()))
        product *= 1 + 6 / (j + 1) * bernoulli[chosen[-1]]
    z = ndtri(np.outer(multipliers[chosen], steps + 0.5) % draws / draws)
    z /= np.sqrt(np.mean(z**2))
    return np.vstack([z, np.ones(draws)]).astype(np.float32)
