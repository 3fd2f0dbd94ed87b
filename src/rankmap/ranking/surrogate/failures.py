"""Where a simulator fails: a vote of the nearest trials, the nearer ones counting for more."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import scipy  # Its subpackages are slow to import, and load on first use.

FAILING = 0.5
"""A state with a higher chance of failure than this counts as a failing region."""
_NEIGHBOURS = 4
_STRETCHES = (0.0, 0.25, 1.0, 4.0)
"""The factors that are tried on each input's distances."""
_MOST_SCORED, _FEWEST_SCATTERED = 120, 3
_STEEPNESS = 6
"""The power of the distance by which a trial's say in ``doubt`` falls."""
_EVIDENCE = 1.0
"""The gain in log probability for which failures are taken to depend on the state, or on an input
in another way than on the rest."""


@dataclass(frozen=True)
class FailureMap:
    u: np.ndarray
    """[n, d] the trials' states."""
    failed: np.ndarray
    """[n] whether each failed."""
    categorical: np.ndarray
    stretch: np.ndarray
    """[d] a factor on distances along each input. All 0 if failures strike anywhere alike."""
    repeats: int = 0
    """The successes that ``u`` lacks, since it has each of their states once."""

    @classmethod
    def plain(cls, failed: np.ndarray, succeeded: np.ndarray) -> Self:
        """With every input counting alike."""
        u, dimension = np.vstack([failed, succeeded]), failed.shape[1]
        return cls(
            u, np.arange(len(u)) < len(failed), np.zeros(dimension, bool), np.ones(dimension)
        )

    @classmethod
    def learned(cls, failed: np.ndarray, succeeded: np.ndarray, categorical: np.ndarray) -> Self:
        """With the stretch that best predicts each trial from the others."""
        best = replace(cls.plain(failed, succeeded), categorical=categorical)
        if not (len(failed) and len(succeeded)):
            return best
        score = best._left_out()
        for j in range(len(categorical)):
            for factor in _STRETCHES:
                trial = replace(
                    best, stretch=np.where(np.arange(len(categorical)) == j, factor, best.stretch)
                )
                if trial.stretch.any() and (own := trial._left_out()) > score + _EVIDENCE / 2:
                    best, score = trial, own
        anywhere = replace(best, stretch=0 * best.stretch)
        return best if score > anywhere._left_out() + _EVIDENCE else anywhere

    def __call__(self, u: np.ndarray) -> np.ndarray:
        """[n] the chance that a trial fails."""
        if not self.failed.any() or not len(u):
            return np.zeros(len(u))
        if not self.stretch.any():  # Then it can run anywhere, given a few tries.
            return np.full(len(u), min(self.failed.sum() / (len(self.u) + self.repeats), FAILING))
        nearest = list(range(1, min(_NEIGHBOURS, len(self.u)) + 1))
        return self._vote(*self._tree.query(self._placed(u), k=nearest))

    @property
    def marks_region(self) -> bool:
        return bool(self.stretch.any() and self.failed.any() and not self.failed.all())

    @cached_property
    def scattered(self) -> bool:
        """Whether failures lie among successes, so that the runs that are left are a selection."""
        if self.failed.all() or self.failed.sum() < _FEWEST_SCATTERED:
            return False
        if not self.stretch.any():
            return True
        failures = self._placed(np.unique(self.u[self.failed], axis=0))
        to_failure = scipy.spatial.KDTree(failures).query(failures, 2)[0][:, 1]
        to_success = scipy.spatial.KDTree(self._placed(self.u[~self.failed])).query(failures)[0]
        return bool(np.mean(to_success <= to_failure) > 0.5)

    def doubt(self, u: np.ndarray) -> np.ndarray:
        """[n] about the chance that a state is put on the wrong side of a failing region's border.

        It goes by the nearest failure and the nearest success. A few failures can give a wrong
        ``stretch``, so the fewer there are, the more nearly every input counts alike.
        """
        alike = 2 / (1 + len(np.unique(self.u[self.failed], axis=0)))
        wary = replace(self, stretch=self.stretch + alike * (1 - self.stretch))
        placed, states = wary._placed(self.u), wary._placed(u)
        failure, success = (
            scipy.spatial.KDTree(placed[own]).query(states)[0] ** _STEEPNESS
            for own in (self.failed, ~self.failed)
        )
        return np.where(self(u) > FAILING, failure, success) / (failure + success + 1e-300)

    @cached_property
    def _tree(self) -> "scipy.spatial.KDTree":
        return scipy.spatial.KDTree(self._placed(self.u))

    def _placed(self, u: np.ndarray) -> np.ndarray:
        """Coordinates in which any two categories are equally far apart."""
        columns = [
            (u[:, [j]] == np.unique(self.u[:, j])) / np.sqrt(2) if named else u[:, [j]]
            for j, named in enumerate(self.categorical)
        ]
        return np.hstack(
            [column * factor for column, factor in zip(columns, self.stretch, strict=True)]
        )

    def _vote(self, distance: np.ndarray, index: np.ndarray) -> np.ndarray:
        weight = (1 + (distance / (distance[:, -1:] + 1e-12)) ** 2) ** -2
        return (weight * self.failed[index]).sum(axis=1) / weight.sum(axis=1)

    def _left_out(self) -> float:
        """The log probability of some trials' outcomes, each given all the others."""
        kinds = [np.flatnonzero(self.failed == kind) for kind in (True, False)]
        steps = [1 + len(rows) // _MOST_SCORED for rows in kinds]
        rows = np.concatenate([own[::step] for own, step in zip(kinds, steps, strict=True)])
        failed, size = self.failed[rows], len(self.u)
        chance = rate = (self.failed.sum() - failed + 0.5) / size
        if self.stretch.any():
            placed, count = self._placed(self.u), min(_NEIGHBOURS, size - 1)
            distance = scipy.spatial.distance.cdist(placed[rows], placed)
            # The tiny term orders ties, in a way that has nothing to do with the outcomes.
            distance += 1e-9 * np.random.default_rng(0).random(size)
            distance[np.arange(len(rows)), rows] = np.inf
            index = np.argpartition(distance, count - 1, axis=1)[:, :count]
            chance = 0.9 * self._vote(np.take_along_axis(distance, index, 1), index) + 0.1 * rate
        return float(
            np.where(failed, steps[0] * np.log(chance), steps[1] * np.log1p(-chance)).sum()
        )


def barred(failure: np.ndarray) -> np.ndarray:
    """[n, L] the actions that mostly fail at a state where some other one runs."""
    failing = failure > FAILING
    return failing & ~failing.all(axis=1, keepdims=True)


def at_stake(
    maps: Sequence[FailureMap], u: np.ndarray, mean: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """[n, L] an action's lead over the others that run, times the doubt about whether it runs;
    and [n] the part of that which is lost, because the action is barred. The lowest mean is best.
    """
    stake = np.zeros(mean.shape)
    if not any(own.marks_region for own in maps):
        return stake, stake[:, 0]
    failing = np.column_stack([own(u) > FAILING for own in maps])
    running = np.where(failing, np.inf, mean)
    for action in [action for action, own in enumerate(maps) if own.marks_region]:
        lead = np.delete(running, action, axis=1).min(axis=1) - mean[:, action]
        leads = np.isfinite(lead) & (lead > 0)
        stake[leads, action] = lead[leads] * maps[action].doubt(u[leads])
    return stake, (stake * failing).max(axis=1)
