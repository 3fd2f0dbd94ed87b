"""The covariance of a posterior's rows with the actions at a state, as a sum over channels.

    Cov(row i, μ_a(u)) = Σ_channels mixing[a] · weight[i] · k(u_i, u)

A part that is one function is one channel. Any other part has a channel for each action, which
reaches only the few rows that hold that action. That is what keeps many actions affordable.
Parts with equal loadings, such as an action's own and its splits, count as one.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from operator import iadd

import numpy as np

from rankmap.ranking.surrogate.gp.kernel import Kernel
from rankmap.ranking.surrogate.gp.lattice import Lattice
from rankmap.ranking.surrogate.joint.kernel import JointKernel, Part, distinct
from rankmap.ranking.surrogate.splits.split import Split


@dataclass(frozen=True)
class Channel:
    part: int
    states: int
    """How many its part has."""
    mixing: np.ndarray
    """[L]."""
    rows: np.ndarray
    """Those that it reaches, in order."""
    weight: np.ndarray
    state: np.ndarray
    """Each of those rows' index in its part's states."""

    def by_state(self, matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Its first row at each state; and ``matrix``'s rows, weighted and summed by state."""
        edges = np.concatenate([[True], self.state[1:] != self.state[:-1], [True]]).nonzero()[0]
        first, sizes = edges[:-1], edges[1:] - edges[:-1]
        sums = matrix[self.rows[first]] * self.weight[first, None]
        for shift in range(1, sizes.max()):
            at = (sizes > shift).nonzero()[0]
            sums[at] += matrix[self.rows[first[at] + shift]] * self.weight[first[at] + shift, None]
        return first, sums


class Channels:
    def __init__(self, kernel: JointKernel, basis: np.ndarray) -> None:
        self.kernel, (u, self.weights) = kernel, kernel.split(basis)
        self.independent = bool(
            (np.count_nonzero(kernel.loadings, axis=0) == 1).all()
            and np.count_nonzero(self.weights) == len(basis)
        )
        """Whether no function and no row ties two actions together."""
        self.states: list[np.ndarray] = []
        """For each part, the states of the rows that it reaches, without immediate repeats."""
        self._parts: list[tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]] = []
        """For each: its [L, channels] mixing, those rows, and their weights and states."""
        alike: dict[bytes, list[Part]] = {}
        for part in kernel.parts:
            alike.setdefault(part.loadings.tobytes(), []).append(part)
        self._alike = list(alike.values())
        for part, *_ in self._alike:
            if part.loadings.shape[1] == 1:
                mixing, weights = part.loadings, part.load(self.weights)
            else:
                mixing = part.loadings @ part.loadings.T
                weights = self.weights * mixing.any(axis=0)
            rows = np.flatnonzero(weights.any(axis=1))
            states, index = distinct(u[rows])
            self.states.append(states)
            self._parts.append((mixing, rows, weights[rows], np.arange(len(states))[index]))

    def cross(
        self, part: int, u: np.ndarray, lattice: Lattice | None, first: int = 0
    ) -> Callable[[slice], np.ndarray]:
        """A part's kernel between its states, from the ``first``, and any slice of ``u``."""
        states = self.states[part][first:]

        def of(kernel: Kernel | Split) -> Callable[[slice], np.ndarray]:
            if lattice and len(states) and isinstance(kernel, Kernel):
                return kernel.on_lattice(states, u, lattice)
            return lambda some: kernel(states, u[some])

        terms = [of(each.kernel) for each in self._alike[part]]
        return lambda some: reduce(iadd, (term(some) for term in terms))

    def each(self) -> list[Channel]:
        return [
            Channel(
                part, len(self.states[part]), mixing[:, column], rows[own], weight[own], state[own]
            )
            for part, (mixing, rows, weights, state) in enumerate(self._parts)
            for column, weight in enumerate(weights.T)
            if len(own := weight.nonzero()[0])
        ]

    def mean_weights(self, alpha: np.ndarray) -> list[np.ndarray]:
        """For each part, [states, L] what its kernel at each state adds to the means."""
        found = []
        for states, (mixing, rows, weights, state) in zip(self.states, self._parts, strict=True):
            row, column = weights.nonzero()
            shape, terms = (len(states), weights.shape[1]), alpha[rows[row]] * weights[row, column]
            sums = np.bincount(state[row] * shape[1] + column, terms, math.prod(shape))
            found.append(sums.reshape(shape) @ mixing.T)
        return found
