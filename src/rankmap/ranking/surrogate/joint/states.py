"""A joint posterior at given states: every action's mean, and their covariance at each state.

Both come from each part's kernel between those states and the distinct states of the posterior's
rows. These matrices are called ``crosses`` here, one for each part.
"""

from collections.abc import Iterator

import numpy as np

from rankmap.ranking.surrogate.gp.lattice import Lattice
from rankmap.ranking.surrogate.gp.posterior import Posterior
from rankmap.ranking.surrogate.joint.channels import Channels
from rankmap.ranking.surrogate.joint.explained import explained
from rankmap.ranking.surrogate.joint.kernel import JointKernel

_CHUNK = 400_000
"""Entries of the crosses held at a time."""


def means(posterior: Posterior[JointKernel], u: np.ndarray) -> np.ndarray:
    """[n, L]."""
    channels = Channels(posterior.kernel, posterior.basis)
    weights = channels.mean_weights(posterior.alpha)
    return np.vstack([_mean(weights, crosses) for _, crosses in _crosses(channels, u)])


def predict(posterior: Posterior[JointKernel], u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """[n, L] means; and [n, L, L] covariances, or [n, L] variances of independent actions."""
    channels = Channels(posterior.kernel, posterior.basis)
    weights, by_rows = channels.mean_weights(posterior.alpha), explained(channels, posterior.root)
    mean, covariance = np.empty((len(u), len(channels.kernel.loadings))), _prior(channels, u)
    for some, crosses in _crosses(channels, u):
        mean[some] = _mean(weights, crosses)
        by_rows.subtract(covariance[some], crosses)
    return mean, covariance


class JointWatch:
    """``predict`` at fixed states, followed through appends at O(rows × states) for each.

    The covariances that it gives are overwritten by its next call.
    """

    def __init__(self, u: np.ndarray) -> None:
        self._u = u
        self._lineage: object = None
        self._seen, self._independent = 0, False
        self._mean = self._covariance = np.empty(0)

    def __call__(self, posterior: Posterior[JointKernel]) -> tuple[np.ndarray, np.ndarray]:
        if posterior.lineage is self._lineage and len(posterior.basis) == self._seen:
            return self._mean, self._covariance
        channels = Channels(posterior.kernel, posterior.basis)
        if posterior.lineage is not self._lineage or channels.independent != self._independent:
            self._lineage, self._independent = posterior.lineage, channels.independent
            self._stores = [np.empty((0, len(self._u))) for _ in channels.states]
            self._crosses, self._seen = list(self._stores), 0
            self._covariance = _prior(channels, self._u)
        for index, states in enumerate(channels.states):
            old, new = len(self._crosses[index]), len(states)
            if new > len(self._stores[index]):
                self._stores[index] = np.empty((new + 32 + new // 2, len(self._u)))
                self._stores[index][:old] = self._crosses[index]
            self._stores[index][old:new] = channels.cross(index, self._u, None, old)(slice(None))
            self._crosses[index] = self._stores[index][:new]
        explained(channels, posterior.root[self._seen :]).subtract(self._covariance, self._crosses)
        self._mean = _mean(channels.mean_weights(posterior.alpha), self._crosses)
        self._seen = len(posterior.basis)
        return self._mean, self._covariance


def _crosses(channels: Channels, u: np.ndarray) -> Iterator[tuple[slice, list[np.ndarray]]]:
    """Some of the n states at a time, with a [rows' states, some] matrix for each part."""
    step = int(np.clip(_CHUNK // sum(map(len, channels.states)), 512, 2048))
    lattice = Lattice.of(u)
    parts = [channels.cross(part, u, lattice) for part in range(len(channels.states))]
    for start in range(0, max(len(u), 1), step):
        some = slice(start, start + step)
        yield some, [cross(some) for cross in parts]


def _mean(weights: list[np.ndarray], crosses: list[np.ndarray]) -> np.ndarray:
    return np.sum([own.T @ cross for own, cross in zip(weights, crosses, strict=True)], axis=0).T


def _prior(channels: Channels, u: np.ndarray) -> np.ndarray:
    parts = channels.kernel.parts
    variances = np.column_stack([part.kernel.diagonal(u) for part in parts])
    mixings = np.array([part.loadings @ part.loadings.T for part in parts])
    return np.tensordot(
        variances, mixings.diagonal(0, 1, 2) if channels.independent else mixings, 1
    )
