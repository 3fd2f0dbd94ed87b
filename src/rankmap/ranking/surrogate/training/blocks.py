"""The marginal likelihood of the results' means, in blocks that are taken as independent.

Throughout, ``sd`` is [states, columns]: the scales, in the order of ``Structure.columns``.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from rankmap.ranking.surrogate import settings
from rankmap.ranking.surrogate.gp.cholesky import log_likelihood
from rankmap.ranking.surrogate.gp.joint import StateKernel, kept
from rankmap.ranking.surrogate.training.structure import Hyperparameters, Structure

_CLUSTER = 32
"""Neighbouring rows stay together in groups of up to this many."""


@dataclass(frozen=True)
class Slopes:
    """A log likelihood's gradient, as it is summed."""

    sd: np.ndarray
    loadings: np.ndarray
    blurs: np.ndarray
    kernels: list[np.ndarray]
    """By each part's piece of the point."""

    @classmethod
    def zero(cls, structure: Structure, at: Hyperparameters, sd: np.ndarray) -> Self:
        kernels = [np.zeros(prior.size) for prior in structure.priors]
        return cls(np.zeros_like(sd), np.zeros_like(at.loadings), np.zeros_like(at.blurs), kernels)


class Block:
    """Some whole batches as rows. The first means come first, as the common factor ends there."""

    def __init__(self, structure: Structure, results: np.ndarray) -> None:
        data, self._structure = structure.data, structure
        own = data.batches.take(results)
        order = np.lexsort([np.log(data.size[own.action]).round(3), own.group])
        leads = np.append(True, np.diff(own.group[order]) != 0)
        own = self.results = own.take(np.append(order[leads], order[~leads]))
        first, size = np.searchsorted(own.group[: leads.sum()], own.group), len(own)
        follows = sparse.diags_array(1.0 * (first != np.arange(size)))
        self.transform = sparse.eye_array(size) - follows @ summing(first, size).T
        """From the results' means to the rows."""
        self.weights = self.transform @ own.weights(len(data.actions))
        self.y = self.transform @ own.mean
        self._same = (first[:, None] == first) / own.count
        """What the covariance of two rows' noise is, over that of single runs."""
        load = self.weights @ structure.loadings
        self.spans = [Span(structure, load[:, part], own.state) for part in structure.columns[:-1]]
        self._by_state = summing(own.state, len(data.u))

    def loads(self, at: Hyperparameters) -> np.ndarray:
        """[rows, columns] each row's loadings, before they are scaled."""
        return self.weights @ at.loadings  # The weights are ±1, so what cancels does so exactly.

    def covariance(self, at: Hyperparameters, sd: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of the rows, and of their noise alone."""
        load, (*columns, last) = self.loads(at) * sd[self.results.state], self._structure.columns
        noise = _gram(load[:, last]) * self._same
        covariance = noise.copy()
        for span, kernel, blur, own in zip(self.spans, at.kernels, at.blurs, columns, strict=True):
            covariance[span.rows, span.rows] += span.of(kernel, blur) * _gram(load[span.rows, own])
        return covariance, noise

    def log_likelihood(self, at: Hyperparameters, sd: np.ndarray, slopes: Slopes | None) -> float:
        """Its gradient is added to ``slopes``."""
        mixed, sd = self.loads(at), sd[self.results.state]
        load, (*columns, noise) = mixed * sd, self._structure.columns
        covariance, terms = _gram(load[:, noise]) * self._same, []
        for span, kernel, blur, own in zip(self.spans, at.kernels, at.blurs, columns, strict=True):
            sharp, gradient = kernel.with_gradient(span.states)
            base, gram = span.by_row(span.blurred(sharp, blur)), _gram(load[span.rows, own])
            covariance[span.rows, span.rows] += base * gram
            terms.append((span, base, gram, sharp, gradient))
        value, slope = log_likelihood(covariance, self.y)
        if slopes is None:
            return value
        by_load = np.zeros_like(load)
        by_load[:, noise] = 2 * (slope * self._same) @ load[:, noise]
        for part, (span, base, gram, sharp, gradient) in enumerate(terms):
            within, cells = slope[span.rows, span.rows], (span.rows, columns[part])
            by_load[cells] = 2 * (np.multiply(base, within, out=base) @ load[cells])
            by_base = span.by_state(np.multiply(gram, within, out=gram))
            if at.blurs[part]:
                slopes.blurs[part] -= np.vdot(by_base * sharp, span.variogram)
            by_kernel = gradient(span.blurred(by_base, at.blurs[part]))
            slopes.kernels[part] += self._structure.priors[part].chain(at.kernels[part], by_kernel)
        slopes.sd[:] += self._by_state @ (by_load * mixed)
        slopes.loadings[:] += self.weights.T @ (by_load * sd)
        return value


class Span:
    """The leading rows of a block that one part reaches, and the distinct states among them."""

    def __init__(self, structure: Structure, load: np.ndarray, state: np.ndarray) -> None:
        reached = np.flatnonzero(load.any(axis=1))
        self.rows, self._features = slice(reached.max(initial=0) + 1), structure.features
        states = np.unique(state[reached]) if len(reached) else state[:1]
        self._index = np.minimum(states.searchsorted(state[self.rows]), len(states) - 1)
        self._sums = summing(self._index, len(states))
        self._repeats = len(states) < len(self._index)
        self.states = structure.data.u[states if self._repeats else state[self.rows]]

    @cached_property
    def variogram(self) -> np.ndarray:
        return self._features.variogram(self.states, self.states)

    def of(self, kernel: StateKernel, blur: float) -> np.ndarray:
        """The kernel between the rows."""
        return self.by_row(self.blurred(kernel(self.states, self.states), blur))

    def blurred(self, matrix: np.ndarray, blur: float) -> np.ndarray:
        return matrix * kept(blur, self.variogram) if blur else matrix

    def by_row(self, matrix: np.ndarray) -> np.ndarray:
        """A matrix over the states, spread over the rows."""
        return matrix.take(self._index, axis=1)[self._index] if self._repeats else matrix

    def by_state(self, matrix: np.ndarray) -> np.ndarray:
        """A symmetric matrix over the rows, summed to one over the states."""
        return self._sums @ (self._sums @ matrix).T if self._repeats else matrix


def in_blocks(u: np.ndarray) -> list[np.ndarray]:
    """The indices of rows at the states ``u``, in clusters that are dealt out in turn.

    Blocks that were regions would each miss a jump between them.
    """
    clusters = _clusters(u, np.arange(len(u)))
    count = min(-(-len(u) // settings.BLOCK), len(clusters))
    return [np.sort(np.concatenate(clusters[first::count])) for first in range(count)]


def summing(index: np.ndarray, size: int) -> sparse.csr_array:
    """[size, n] the matrix that sums rows by their ``index``."""
    count = len(index)
    return sparse.csr_array((np.ones(count), (index, np.arange(count))), (size, count))


def _clusters(u: np.ndarray, rows: np.ndarray) -> list[np.ndarray]:
    """Rows halved along their widest input until they are few, never within a state."""
    if len(rows) <= _CLUSTER:
        return [rows]
    along = u[rows, u[rows].std(axis=0).argmax()]
    low = along < np.median(along)
    low = low if low.any() else along <= np.median(along)
    return [rows] if low.all() else _clusters(u, rows[low]) + _clusters(u, rows[~low])


def _gram(load: np.ndarray) -> np.ndarray:
    return np.dot(load, load.T.copy())  # BLAS is slower at an array times itself.
