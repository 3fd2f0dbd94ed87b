"""A joint posterior at given states: every action's mean, and their covariance at each state.

The covariance of row i with action a is a sum over directions v, the distinct columns of all the
parts' loadings:

    Cov(row i, μ_a(u)) = Σ_v  v[a] · (weightsᵢ·v) · k_v(uᵢ, u)

An action's own direction reaches only the rows that hold that action, which is what keeps many
actions affordable. The matrices k_v, between the rows' states and the given ones, are ``crosses``.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import reduce
from operator import iadd

import numpy as np
from scipy import sparse

from rankmap.ranking.surrogate.gp.joint import JointKernel, StateKernel, distinct, loads
from rankmap.ranking.surrogate.gp.kernel import Kernel
from rankmap.ranking.surrogate.gp.lattice import Lattice
from rankmap.ranking.surrogate.gp.posterior import Posterior

_CHUNK = 512
"""States at a time, so that temporaries stay in the processor's cache."""
_WATCHED = 100_000
"""Covariances of new rows with watched states that are computed at a time."""
_BAND = 128
"""R is triangular. Taking its rows in bands of this many skips most of the zeros."""


def means(posterior: Posterior[JointKernel], u: np.ndarray) -> np.ndarray:
    """[n, L]."""
    kernel, (basis, weights) = posterior.kernel, posterior.kernel.split(posterior.basis)
    states, index = distinct(basis)
    firsts, between = np.unique(index, return_index=True)[1], _between(kernel, states, u)
    sums = [
        np.add.reduceat(loads(weights, part.loadings) * posterior.alpha[:, None], firsts) * sd
        for part, sd in zip(kernel.parts, kernel.sds(states), strict=True)
    ]
    mean = np.zeros((len(u), weights.shape[1]))
    for some in _chunks(len(u)):
        every = zip(kernel.parts, between(some), sums, kernel.sds(u[some]), strict=True)
        for part, covariance, load, sd in every:
            mean[some] += (covariance.T @ load * sd) @ part.loadings.T
    return mean


def predict(posterior: Posterior[JointKernel], u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """[n, L] means and [n, L, L] covariances."""
    directions, sds = _Directions(posterior), posterior.kernel.sds(u)
    covariance = _prior(posterior.kernel, u, sds)
    mean, crosses = np.empty(covariance.shape[:2]), directions.crosses(u, sds)
    update = directions.update(since=0)
    for some in _chunks(len(u)):
        mean[some] = update(crosses(some), covariance[some])
    return mean, covariance


class Watch:
    """``predict`` at fixed states, followed through appends at O(rows × states) for each.

    The covariances that it gives are overwritten by its next call.
    """

    def __init__(self, u: np.ndarray) -> None:
        self._u = u
        self._lineage: object = None
        self._seen = 0
        self._mean = self._covariance = np.empty(0)

    def __call__(self, posterior: Posterior[JointKernel]) -> tuple[np.ndarray, np.ndarray]:
        if posterior.lineage is self._lineage and len(posterior.basis) == self._seen:
            return self._mean, self._covariance
        directions = _Directions(posterior)
        if posterior.lineage is not self._lineage:
            self._lineage, self._seen = posterior.lineage, 0
            self._stores = [np.empty((0, len(self._u))) for _ in directions.each]
            self._sds = posterior.kernel.sds(self._u)
            self._covariance = _prior(posterior.kernel, self._u, self._sds)
        stores = [self._store(index, len(own.states)) for index, own in enumerate(directions.each)]
        crosses = directions.crosses(self._u, self._sds, self._seen)
        added = len(posterior.basis) - self._seen
        for some in _chunks(len(self._u), max(_WATCHED // added, _CHUNK // 4)):
            for store, new in zip(stores, crosses(some), strict=True):
                store[len(store) - len(new) :, some] = new
        self._mean = directions.update(self._seen)(stores, self._covariance)
        self._seen = len(posterior.basis)
        return self._mean, self._covariance

    def _store(self, index: int, rows: int) -> np.ndarray:
        """So many rows of a direction's crosses. Those that are known stay."""
        if rows > len(known := self._stores[index]):
            self._stores[index] = np.empty((rows + 32 + rows // 2, len(self._u)))
            self._stores[index][: len(known)] = known
        return self._stores[index][:rows]


@dataclass(frozen=True)
class _Direction:
    factors: list[tuple[int, int, float]]
    """Those along it: each one's part, its column there, and that column over the direction."""
    states: np.ndarray
    """The indices of those that it reaches, in order."""
    first_rows: np.ndarray
    """The first that it reaches at each of them."""
    weights: sparse.csr_array
    """[its states, rows] each row's weights·v, at that row's state."""


class _Directions:
    def __init__(self, posterior: Posterior[JointKernel]) -> None:
        self._posterior, (basis, weights) = posterior, posterior.kernel.split(posterior.basis)
        self._states, index = distinct(basis)
        found: dict[tuple[float, ...], list[tuple[int, int, float]]] = {}
        for number, part in enumerate(posterior.kernel.parts):
            sizes = np.abs(part.loadings).max(axis=0)
            for column, vector in enumerate((part.loadings / sizes).T.round(14).tolist()):
                found.setdefault(tuple(vector), []).append((number, column, sizes[column]))
        self._vectors, self.each = np.array(list(found)), list[_Direction]()
        for load, factors in zip(loads(weights, self._vectors.T).T, found.values(), strict=True):
            rows = np.flatnonzero(load)
            states, first = np.unique(index[rows], return_index=True)
            layout = load[rows], rows, np.append(first, len(rows))
            matrix = sparse.csr_array(layout, (len(states), len(load)))
            self.each.append(_Direction(factors, states, rows[first], matrix))

    def crosses(
        self, u: np.ndarray, sds: list[np.ndarray], since: int = 0
    ) -> Callable[[slice], list[np.ndarray]]:
        """For any slice of ``u``, and the states that no row before ``since`` had reached.

        ``sds`` are the kernel's at ``u``.
        """
        kernel = self._posterior.kernel
        wanted = [own.states[own.first_rows >= since] for own in self.each]
        needed = np.unique(np.concatenate(wanted))
        places, states = [needed.searchsorted(own) for own in wanted], self._states[needed]
        between, here = _between(kernel, states, u), kernel.sds(states)

        def along(
            own: _Direction, place: np.ndarray, kernels: list[np.ndarray], some: slice
        ) -> Iterator[np.ndarray]:
            for part, column, size in own.factors:
                term = kernels[part][place]
                term *= size**2 * here[part][place, column, None]
                if kernel.parts[part].scale:
                    term *= sds[part][some, column].copy()
                yield term

        def crosses(some: slice) -> list[np.ndarray]:
            kernels, each = list(between(some)), zip(self.each, places, strict=True)
            return [reduce(iadd, along(own, place, kernels, some)) for own, place in each]

        return crosses

    def update(self, since: int) -> Callable[[list[np.ndarray], np.ndarray], np.ndarray]:
        """A function from crosses to the [n, L] means, which also lowers the [n, L, L] covariances.

        It takes from them what R's rows from ``since`` explain: (R k_a)ᵀ (R k_b). That is summed
        for each two directions, and only then turned into actions.
        """
        starts = range(since, len(self._posterior.root) + 1, _BAND)
        bands = [self._band(start, start + _BAND) for start in starts]

        def update(crosses: list[np.ndarray], covariance: np.ndarray) -> np.ndarray:
            explained = np.zeros((len(covariance), len(self.each), len(self.each)))
            for sums in bands:
                along = np.empty((len(sums), len(covariance), sums[0].shape[1]))
                for out, cross, own in zip(along, crosses, sums, strict=True):
                    np.matmul(cross[: len(own)].T, own, out=out)
                projected = along[:, :, :-1].swapaxes(0, 1)
                explained += projected @ projected.swapaxes(1, 2)
            covariance -= self._vectors.T @ explained @ self._vectors
            return along[:, :, -1].T @ self._vectors

        return update

    def _band(self, start: int, end: int) -> list[np.ndarray]:
        """For each direction, those rows of R as columns, summed by the states that they reach.

        Alpha goes last. In the last band, which reaches every state, it gives the means.
        """
        columns = np.column_stack([self._posterior.root[start:end].T, self._posterior.alpha])
        return [
            (own.weights @ columns)[: own.first_rows.searchsorted(end)].copy() for own in self.each
        ]


def _between(
    kernel: JointKernel, states: np.ndarray, u: np.ndarray
) -> Callable[[slice], Iterator[np.ndarray]]:
    """Each part's kernel between ``states`` and any slice of ``u``."""
    lattice = Lattice.of(u) if len(states) else None

    def quickest(own: StateKernel) -> Callable[[slice], np.ndarray]:
        if lattice and isinstance(own, Kernel) and own.variance:
            return own.on_lattice(states, u, lattice)
        return lambda some: own(states, u[some])

    each = [quickest(part.kernel) for part in kernel.parts]
    return lambda some: kernel.blurred((own(some) for own in each), states, u[some])


def _prior(kernel: JointKernel, u: np.ndarray, sds: list[np.ndarray]) -> np.ndarray:
    each = zip(kernel.parts, sds, strict=True)
    variances = np.hstack([sd**2 * part.kernel.diagonal(u)[:, None] for part, sd in each])
    loadings = np.hstack([part.loadings for part in kernel.parts]).T
    return np.tensordot(variances, loadings[:, :, None] * loadings[:, None], 1)


def _chunks(size: int, step: int = _CHUNK) -> Iterator[slice]:
    return (slice(start, start + step) for start in range(0, size, step))
