"""States that lie as a map's cells do: in rows, along which one input steps through its values."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

_FEWEST_STATES, _FEWEST_ROWS, _SHORTEST_ROWS = 2048, 4, 48
"""Short of these, on average, computing by rows saves nothing."""
_MOST_STATES, _LONGEST_ROW = 16_384, 2048
"""Beyond these, the factors of all the rows and places would take too much memory."""


@dataclass(frozen=True)
class Lattice:
    along: int
    """The input that changes within a row."""
    examples: np.ndarray
    """A state with each of that input's values, in their order."""
    value: np.ndarray
    """[n] which of those values each state has. It rises by 1 along a row."""
    edges: np.ndarray
    """The first state of each row, and then n."""

    @classmethod
    def of(cls, u: np.ndarray) -> Self | None:
        """None unless the states ``u`` lie so."""
        if not _FEWEST_STATES <= len(u) <= _MOST_STATES or u.shape[1] < 2:
            return None
        changes = np.diff(u.T) != 0
        along = int(changes.sum(axis=1).argmax())
        breaks = np.delete(changes, along, axis=0).any(axis=0)
        if np.count_nonzero(breaks) > len(u) / _SHORTEST_ROWS:
            return None
        _, examples, value = np.unique(u[:, along], return_index=True, return_inverse=True)
        edges = np.flatnonzero(np.concatenate([[True], breaks | (np.diff(value) != 1), [True]]))
        longest = min(len(u) / _FEWEST_ROWS, _LONGEST_ROW)
        if len(edges) > len(u) / _SHORTEST_ROWS or len(examples) > longest:
            return None
        return cls(along, examples, value, edges)

    def rows(self, start: int, stop: int) -> Iterator[tuple[int, slice, slice]]:
        """Each row among those states: its number, its place from ``start``, and its values."""
        for row in range(
            self.edges.searchsorted(start, "right") - 1, self.edges.searchsorted(stop)
        ):
            low, high = max(self.edges[row], start), min(self.edges[row + 1], stop)
            first = self.value[low]
            yield row, slice(low - start, high - start), slice(first, first + high - low)
