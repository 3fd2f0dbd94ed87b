"""Paths of a controlled process, many at a time.

A state is a row of ``x[n, d]`` as in ``Space``, except that it may lie outside the box.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from rankmap.ranking.answer.estimate import Estimate
from rankmap.ranking.stages.decisions import decide
from rankmap.ranking.surrogate.threads import one_blas_thread


class Dynamics(Protocol):
    """The user's model, on arrays. The same ``seed`` gives each path the same random numbers."""

    def start(self, count: int, seed: int) -> np.ndarray:
        """States at stage 0, ``[count, d]``."""

    def step(
        self, stage: int, x: np.ndarray, actions: np.ndarray, paths: np.ndarray, seed: int
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For the numbered paths: costs ``[n]``, next states ``[n, d]``, and which have ended."""

    def terminal(self, x: np.ndarray) -> np.ndarray:
        """Costs ``[n]`` of the paths that reach the horizon."""


class _Branch:
    """Numbered paths: the total cost of each, and the states of those that still run."""

    def __init__(self, x: np.ndarray) -> None:
        self.x, self.paths, self.totals = x, np.arange(len(x)), np.zeros(len(x))

    def end(self, ended: np.ndarray) -> None:
        if np.count_nonzero(ended):
            kept = (~ended).nonzero()[0]
            self.x, self.paths = self.x.T.take(kept, axis=1).T, self.paths[kept]


@dataclass(frozen=True)
class Process:
    """A model under the control of the stages solved so far."""

    dynamics: Dynamics
    horizon: int
    discount: float
    policies: dict[int, Estimate]

    def advantage(
        self, stage: int, state: np.ndarray, action: int, baseline: int, count: int, seed: int
    ) -> np.ndarray:
        """Runs of the cost-to-go of ``action`` less that of ``baseline`` (the paper's eq. ls).

        Both see the same random numbers, so the noise that they have in common cancels.
        """
        x = np.tile(state, (count, 1))
        branches = [_Branch(x), _Branch(x)]
        self._follow(branches, [np.full(count, action), np.full(count, baseline)], stage, seed)
        return branches[0].totals - branches[1].totals

    def values(self, count: int, seed: int) -> np.ndarray:
        """The discounted costs of whole paths."""
        branch = _Branch(self.dynamics.start(count, seed))
        self._follow([branch], self._decisions(0, [branch]), 0, seed)
        return branch.totals

    @one_blas_thread()
    def _follow(
        self, branches: list[_Branch], actions: list[np.ndarray], first: int, seed: int
    ) -> None:
        """Run one or two branches to their end, from taking ``actions`` at the stage ``first``."""
        for stage in range(first, self.horizon):
            if stage > first:
                actions = self._decisions(stage, branches)
            for branch, own in zip(branches, actions, strict=True):
                costs, branch.x, ended = self.dynamics.step(
                    stage, branch.x, own, branch.paths, seed
                )
                branch.totals[branch.paths] += self.discount ** (stage - first) * costs
                branch.end(ended)
            if len(branches) == 2:
                _end_where_they_meet(*branches)
            if not (branches := [branch for branch in branches if len(branch.paths)]):
                return
        for branch in branches:
            costs = self.dynamics.terminal(branch.x)
            branch.totals[branch.paths] += self.discount ** (self.horizon - first) * costs

    def _decisions(self, stage: int, branches: list[_Branch]) -> list[np.ndarray]:
        """One look-up serves both branches, since most of its cost is the same for any size."""
        actions = decide(self.policies[stage], np.concatenate([b.x for b in branches]))
        size = len(branches[0].x)
        return [actions[:size], actions[size:]][: len(branches)]


def _end_where_they_meet(a: _Branch, b: _Branch) -> None:
    """A path that has one state in both branches has one future too, which cancels."""
    if np.array_equal(a.paths, b.paths):
        met = (a.x == b.x).all(axis=1)
        a.end(met)
        b.end(met)
    elif len(a.paths) and len(b.paths):
        both, i, j = np.intersect1d(a.paths, b.paths, assume_unique=True, return_indices=True)
        met = both[(a.x[i] == b.x[j]).all(axis=1)]
        a.end(np.isin(a.paths, met))
        b.end(np.isin(b.paths, met))
