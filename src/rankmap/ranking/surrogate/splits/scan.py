"""The evidence for a threshold at every place along an input, in one pass.

A threshold t adds Φ(t) w to the data, with w standard normal and Φ(t) = fixed + 1[x < t] · moving.
Against a covariance with the inverse P, that raises the log likelihood by

    ½ qᵀ (I + S)⁻¹ q − ½ log |I + S|,    q = Φᵀ P y,    S = Φᵀ P Φ.

As t passes a state, one row of Φ changes, so q and S are cumulative sums.
"""

import numpy as np
from scipy.linalg import blas

from rankmap.ranking.surrogate.splits.split import ThresholdBelief

_FEWEST = 3
"""Different places along the input that each side must have seen, or a third of them if fewer."""
_NEGLIGIBLE = 1e-4
"""The chance that is cut from each tail of a threshold's distribution."""


def locate(
    u: np.ndarray,
    along: int,
    precision: np.ndarray,
    alpha: np.ndarray,
    moving: np.ndarray,
    fixed: np.ndarray | None = None,
) -> tuple[float, ThresholdBelief | None]:
    """The log Bayes factor of a threshold that is uniform a priori, and its posterior.

    ``alpha`` is P y, and the features are [n, k]. There is none if the states leave it no room.
    """
    order = np.flatnonzero(moving.any(axis=1))
    order = order[np.argsort(u[order, along], kind="stable")]
    x, rows = u[order, along], moving[order]
    last = np.flatnonzero(np.diff(x) > 1e-9)  # The last row below each gap.
    margin = min(_FEWEST - 1, (len(last) - 1) // 3)
    last = last[margin : len(last) - margin]
    if not len(last):
        return -np.inf, None

    block = precision[order][:, order]
    reach = blas.dtrmm(1.0, block.T, rows, lower=1) - block.diagonal()[:, None] / 2 * rows
    half, q = np.eye(rows.shape[1]) / 2, np.cumsum(rows * alpha[order, None], axis=0)[last]
    if fixed is not None:
        pulled = precision @ fixed
        reach, half, q = reach + pulled[order], half + fixed.T @ pulled / 2, q + alpha @ fixed
    half = half + np.cumsum(rows[:, :, None] * reach[:, None], axis=0)[last]
    gain = _gain(half + half.transpose(0, 2, 1), q)

    knots = np.append(x[last], x[last[-1] + 1])
    below = np.logaddexp.accumulate(gain + np.log(np.diff(knots)))
    total = float(below[-1])
    chances = np.append(0.0, np.exp(below - total))
    low, high = chances.searchsorted([_NEGLIGIBLE, 1 - _NEGLIGIBLE])
    kept = chances[low - 1 : high + 1] - chances[low - 1]
    return total, ThresholdBelief(along, knots[low - 1 : high + 1], kept / kept[-1])


def _gain(matrix: np.ndarray, q: np.ndarray) -> np.ndarray:
    """[gaps] from I + S and q. Rounding can take an eigenvalue below its true floor of 1."""
    if q.shape[1] == 1:
        values, turned = matrix[:, 0], q
    else:
        values, vectors = np.linalg.eigh(matrix)
        turned = np.einsum("gij,gi->gj", vectors, q)
    values = np.maximum(values, 1.0)
    return 0.5 * (turned**2 / values - np.log(values)).sum(axis=1)
