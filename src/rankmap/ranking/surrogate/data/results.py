"""Every result so far, with the states and seeds that tie them together."""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from rankmap.ranking.problem.space import Space
from rankmap.ranking.surrogate.data.sites import Sites
from rankmap.ranking.trials.trial import Summary


@dataclass(frozen=True)
class Results:
    """Summaries of runs of ``action`` less those of ``other``, as [n] arrays.

    ``other`` is −1 for the runs of one action, and else names a partner on the same seed.
    """

    state: np.ndarray
    action: np.ndarray
    other: np.ndarray
    group: np.ndarray
    """Shared by the results of different actions at one state and seed."""
    count: np.ndarray
    mean: np.ndarray
    variance: np.ndarray
    freedom: np.ndarray
    """The degrees of freedom of ``variance``."""

    @classmethod
    def from_table(cls, table: np.ndarray) -> Self:
        """From [n, 8] rows that hold the fields in order."""
        return cls(*table[:, :4].T.astype(int), *table[:, 4:].T)

    @classmethod
    def joined(cls, parts: list["Results"]) -> Self:
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))

    def __len__(self) -> int:
        return len(self.count)

    def take(self, rows: np.ndarray | slice) -> "Results":
        return Results(*(getattr(self, field.name)[rows] for field in fields(self)))

    def weights(self, actions: int) -> np.ndarray:
        """[n, L] the contrast that each is of."""
        one = np.eye(actions + 1, actions)  # The last row is for "no other".
        return one[self.action] - one[self.other]

    def standardised(self, centre: np.ndarray, unit: float) -> "Results":
        """``centre`` is [L]."""
        mean = self.mean - centre[self.action] + np.append(centre, 0.0)[self.other]
        return replace(self, mean=mean / unit, variance=self.variance / unit / unit)

    def pooled(self) -> "Results":
        """One entry for each state and action (or pair), in the order of the states."""
        return self._pooled(self.state)

    def batches(self) -> "Results":
        """Groups pooled where they hold the same actions at one state, in the states' order.

        A group whose partners have unequal counts stays on its own.
        """
        _, first, group = np.unique(self.group, return_index=True, return_inverse=True)
        actions = np.zeros(len(first), dtype=np.int64)
        np.bitwise_or.at(actions, group, 1 << self.action)
        uneven = np.bincount(group, self.count != self.count[first][group]) > 0
        keys = np.array([uneven * (first + 1), actions, self.state[first]])
        order = np.lexsort(keys)
        batch = np.empty_like(order)
        batch[order] = np.cumsum(np.append(0, np.diff(keys[:, order]).any(axis=0)))
        return replace(self, group=batch[group])._pooled(batch[group])

    def _pooled(self, place: np.ndarray) -> "Results":
        width = self.action.max(initial=0) + self.other.max(initial=0) + 2
        key = (place * width + self.action) * width + self.other + 1
        _, first, index, size = np.unique(key, True, True, True)
        count, shift = np.bincount(index, self.count), self.mean - self.mean[first][index]
        centre = np.bincount(index, self.count * shift) / count
        squares = self.freedom * self.variance + self.count * (shift - centre[index]) ** 2
        freedom = np.bincount(index, self.freedom) + size - 1
        variance = np.bincount(index, squares) / np.maximum(freedom, 1)
        labels = self.state[first], self.action[first], self.other[first], self.group[first]
        return Results(*labels, count, self.mean[first] + centre, variance, freedom)


class ResultLog:
    """The log only grows. New results wait in a list until something reads it."""

    def __init__(self, space: Space) -> None:
        self._space = space
        self._new: list[tuple[np.ndarray, int, Summary, int | None]] = []
        self._x = self._u = np.empty((0, space.dimension))
        self._results = self._differences = np.empty((0, 8))
        self._sites: dict[int, Sites] = {}
        self._states: dict[bytes, int] = {}
        self._groups: dict[tuple[int, int], tuple[int, dict[int, Summary]]] = {}
        """By state and seed: the group's number, and its results by action."""

    def __len__(self) -> int:
        return len(self._results) + len(self._new)

    def add(self, x: np.ndarray, action: int, summary: Summary, seed: int | None) -> None:
        self._new.append((x, action, summary, seed))
        self._sites.pop(action, None)

    @property
    def u(self) -> np.ndarray:
        """[states, d]."""
        self._absorb()
        return self._u

    @property
    def results(self) -> Results:
        """In the order in which they were added. A group is numbered by its first result."""
        self._absorb()
        return Results.from_table(self._results)

    @property
    def differences(self) -> Results:
        """Between partners that have equally many runs."""
        self._absorb()
        return Results.from_table(self._differences)

    def sites(self, action: int) -> Sites:
        self._absorb()
        if action not in self._sites:
            own = Results.from_table(self._results[self._results[:, 1] == action]).pooled()
            where = self._x[own.state], self._u[own.state]
            self._sites[action] = Sites(*where, own.count, own.mean, own.variance)
        return self._sites[action]

    def _absorb(self) -> None:
        if not self._new:
            return
        x = np.array([entry[0] for entry in self._new])
        u = self._space.to_unit(x)
        keys = np.rint(u * 1e9).astype(np.int64)  # States that agree to nine digits are one.
        fresh, results, differences = [], [], []
        for index, (_, action, summary, seed) in enumerate(self._new):
            known = len(self._states)
            if (state := self._states.setdefault(keys[index].tobytes(), known)) == known:
                fresh.append(index)
            group = len(self._results) + index
            if seed is not None:
                first, partners = self._groups.setdefault((state, seed), (group, {}))
                if action not in partners:
                    group = first
                    differences += [
                        (state, *pair, group, *_difference(partners | {action: summary}, *pair))
                        for other in _some_of(list(partners), group + action)
                        if partners[other].count == summary.count
                        for pair in [sorted((action, other))]
                    ]
                    partners[action] = summary
            count = summary.count
            results.append(
                (state, action, -1, group, count, summary.mean, summary.variance, count - 1)
            )
        self._x, self._u = np.vstack([self._x, x[fresh]]), np.vstack([self._u, u[fresh]])
        self._results = np.vstack([self._results, results])
        self._differences = np.vstack([self._differences, np.reshape(differences, (-1, 8))])
        self._new = []


def _some_of(partners: list[int], salt: int) -> set[int]:
    """Three at most, so that a seed shared by many actions does not give every pair."""
    return {partners[0], partners[-1], partners[salt % len(partners)]} if partners else set()


def _difference(results: dict[int, Summary], a: int, b: int) -> tuple[int, float, float, int]:
    """The count, mean, variance and degrees of freedom of a − b, run by run."""
    first, second = results[a], results[b]
    variance, freedom = 0.0, 0
    if first.head is not None and second.head is not None and first.count > 1:
        variance, freedom = float(np.var(first.head - second.head, ddof=1)), len(first.head) - 1
        if len(first.head) < first.count and variance:
            seen = np.var(first.head, ddof=1) + np.var(second.head, ddof=1)
            variance *= (first.variance + second.variance) / float(seen)
    return first.count, first.mean - second.mean, variance, freedom
