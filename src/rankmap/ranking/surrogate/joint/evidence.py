"""The log marginal likelihood of rows under a structure, and the search for its posterior mode."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from rankmap.ranking.surrogate.gp.cholesky import log_likelihood
from rankmap.ranking.surrogate.joint.kernel import Part
from rankmap.ranking.surrogate.joint.levels import NoiseLevels
from rankmap.ranking.surrogate.joint.rows import CONTRAST, Rows
from rankmap.ranking.surrogate.joint.structures import Structure
from rankmap.ranking.surrogate.training.search import descend

_TOLERANCE = 0.005
"""The search ends when its steps gain less log probability than this."""
_BLOCK = 256
"""Time grows as the cube of the rows, so more are cut into blocks, taken as independent."""


@dataclass(frozen=True)
class Mode:
    point: np.ndarray
    logs: np.ndarray
    """Of the factors on the noise."""
    log_probability: float


class Evidence:
    """``rows`` are standardised, and in the order of their states."""

    def __init__(
        self, structure: Structure, rows: Rows, u: np.ndarray, levels: NoiseLevels
    ) -> None:
        self._structure, self._rows, self._levels = structure, rows, levels
        self._value = rows.value - rows.weights @ structure.trend
        typical = structure.kernel(np.zeros(structure.size)).parts
        self._blocks = [
            (block, [_Support(part, rows.take(block), u) for part in typical])
            # With the contrasts last, what the actions have in common reaches a leading span.
            for block in _blocks(u[rows.state], np.argsort(rows.kind == CONTRAST, kind="stable"))
        ]

    def most_probable(self, starts: list[np.ndarray], last: np.ndarray | None) -> Mode:
        """The best of the modes reached from ``starts``, and no worse than the ``last`` one."""
        best = max(map(self._climb, starts), key=lambda mode: mode.log_probability)
        if last is not None and self(last, best.logs)[0] > best.log_probability + 1:
            return self._climb(last)
        return best

    def _climb(self, start: np.ndarray) -> Mode:
        step, size = self._levels.sd, len(start)

        def objective(vector: np.ndarray) -> tuple[float, np.ndarray]:
            value, by_point, by_logs = self(vector[:size], np.clip(vector[size:] * step, -40, 15))
            return -value, -np.append(by_point, by_logs * step)

        least, best = descend(objective, np.append(start, np.zeros(len(step))), _TOLERANCE)
        return Mode(best[:size], np.clip(best[size:] * step, -40, 15), -least)

    def __call__(self, point: np.ndarray, logs: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """The log posterior, and its gradient by ``point`` and by the noise factors' ``logs``."""
        priors, pieces = self._structure.priors, self._structure.pieces(point)
        kernels = [prior.kernel(own) for (prior, _), (own, _) in zip(priors, pieces, strict=True)]
        mixings = [mixing(own) for (_, mixing), (_, own) in zip(priors, pieces, strict=True)]
        value, by_logs = self._levels.log_probability(logs)
        value -= 0.5 * float(point @ point)
        by_point, classes = -point, self._levels.of_kind[self._rows.kind]
        noise = self._rows.noise * self._levels.by_kind(logs)[self._rows.kind]
        for block, supports in self._blocks:
            covariance, terms = np.zeros((len(block), len(block))), []
            for support, kernel, (loadings, _) in zip(supports, kernels, mixings, strict=True):
                on_states, gradient = kernel.with_gradient(support.states)
                base, mixed = support.by_row(on_states), support.mixed(loadings)
                covariance[support.cells] += base * mixed
                terms.append((base, mixed, gradient))
            evidence, slope = log_likelihood(covariance, noise[block], self._value[block])
            value += evidence
            by_noise = np.diagonal(slope) * noise[block]
            by_logs += np.bincount(classes[block] + 1, by_noise, len(logs) + 1)[1:]
            shares = []
            for index, (support, (base, mixed, gradient)) in enumerate(
                zip(supports, terms, strict=True)
            ):
                (prior, mixing), own = priors[index], slope[support.cells]
                shares.append(prior.chain(kernels[index], gradient(support.by_state(own * mixed))))
                if mixing.size:
                    shares.append(
                        mixings[index][1](support.weights.T @ (own * base) @ support.weights)
                    )
            by_point = by_point + np.hstack(shares)
        return value, by_point, by_logs


class _Support:
    """The span of a block's rows that one part reaches, and the distinct states among them."""

    def __init__(self, part: Part, rows: Rows, u: np.ndarray) -> None:
        reached = np.flatnonzero(part.load(rows.weights).any(axis=1))
        span = slice(reached[0], reached[-1] + 1) if len(reached) else slice(0)
        states, index = np.unique(rows.state[reached], return_inverse=True)
        self.cells, self.weights, self.states = (span, span), rows.weights[span], u[states]
        self._index = np.zeros(len(self.weights), dtype=int)
        self._index[reached - (span.start or 0)] = index
        self._plain = np.array_equal(self._index, np.arange(len(states)))
        self._loadings = self._mixed = np.empty(0)
        size = len(self._index)
        self._sums = sparse.csr_array(
            (np.ones(size), (self._index, np.arange(size))), (len(states), size)
        )

    def mixed(self, loadings: np.ndarray) -> np.ndarray:
        """The mixing B between each two rows. A fixed one is computed once."""
        if not np.array_equal(loadings, self._loadings):
            load = self.weights @ loadings
            self._loadings, self._mixed = loadings, np.dot(load, np.ascontiguousarray(load.T))
        return self._mixed

    def by_row(self, matrix: np.ndarray) -> np.ndarray:
        """A matrix over the states, spread over the rows."""
        return matrix if self._plain else matrix.take(self._index, axis=1)[self._index]

    def by_state(self, matrix: np.ndarray) -> np.ndarray:
        """A symmetric matrix over the rows, summed to one over the states."""
        return matrix if self._plain else self._sums @ (self._sums @ matrix).T


def _blocks(u: np.ndarray, rows: np.ndarray) -> list[np.ndarray]:
    """Rows halved along their widest input until they are few enough, never within a state."""
    if len(rows) <= _BLOCK:
        return [rows]
    along = u[rows, u[rows].std(axis=0).argmax()]
    low = along < np.median(along)
    low = low if low.any() else along <= np.median(along)
    return [rows] if low.all() else _blocks(u, rows[low]) + _blocks(u, rows[~low])
