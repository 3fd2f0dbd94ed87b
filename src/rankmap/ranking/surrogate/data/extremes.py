"""Huge values that stand for a failure, such as the 1e9 of a solver that diverged.

They are set aside, and their region is treated as one where the action fails. Size alone doesn't
make a failure. A huge cost that comes only now and then, that varies as a cost would, or that the
rivals pay as well, is real and counts in full.
"""

from array import array
from dataclasses import dataclass

import numpy as np
import scipy  # Its subpackages are slow to import, and load on first use.

from rankmap.ranking.problem.space import Space
from rankmap.ranking.problem.spec import Spec
from rankmap.ranking.surrogate.data.sites import Sites
from rankmap.ranking.surrogate.failures import FailureMap
from rankmap.ranking.trials.trial import Summary

_JUMP = 200.0
"""A value is huge if it is worse than the others by this many times their whole range."""
_ABSURD = 1e6
"""Past this many times their range, it is no cost even if it varies."""
_FEWEST_ORDINARY = 6
CONFIRMING_RUNS = 3


@dataclass(frozen=True)
class Arrival:
    x: np.ndarray
    action: int
    summary: Summary
    seed: int | None


class Screen:
    """Every result of a study, and which of them are set aside."""

    def __init__(self, spec: Spec, space: Space, active: bool) -> None:
        self._sign, self._space, self._active = spec.sign, space, active
        self._levels = [spec.sign * a.constant for a in spec.actions if a.constant is not None]
        self._results: list[Arrival] = []
        self._costs, self._screened = array("d"), 0
        self.aside: set[int] = set()
        """Indices of results."""
        self.suspects: list[Arrival] = []
        """Huge, and counted in full until more runs at their states show which kind they are."""

    def __len__(self) -> int:
        return len(self._results)

    def add(self, result: Arrival) -> None:
        self._results.append(result)
        self._costs.append(self._sign * result.summary.mean)

    def update(self) -> tuple[list[Arrival], bool]:
        """The results that a model has yet to be given, and whether it must first forget all."""
        seen, before, self._screened = self._screened, self.aside, len(self._results)
        if self._active and seen < self._screened:
            self.aside, self.suspects = self._sorted_out()
        anew = sorted(before) != self.aside_among(seen)
        new = range(0 if anew else seen, self._screened)
        return [self._results[index] for index in new if index not in self.aside], anew

    def kept(self) -> list[Arrival]:
        return [result for index, result in enumerate(self._results) if index not in self.aside]

    def aside_among(self, first: int) -> list[int]:
        return sorted(index for index in self.aside if index < first)

    def sites(self, action: int) -> Sites:
        """The results of an action that are set aside."""
        own = [r for index in sorted(self.aside) if (r := self._results[index]).action == action]
        x = np.reshape([result.x for result in own], (-1, self._space.dimension))
        runs = [(r.summary.count, r.summary.mean, r.summary.variance) for r in own]
        return Sites(x, self._space.to_unit(x), *np.reshape(runs, (-1, 3)).T)

    def _sorted_out(self) -> tuple[set[int], list[Arrival]]:
        """The huge results that stand for failures, and those that may."""
        costs, aside, suspect = np.array(self._costs), list[int](), list[int]()
        top, span = _ordinary(np.append(costs, self._levels))
        if not (huge := costs > top).any():
            return set(), []
        action = np.array([result.action for result in self._results])
        u = self._space.to_unit(np.array([result.x for result in self._results]))
        state = np.unique(u, axis=0, return_inverse=True)[1]
        # If every action gives the same huge value, none is worse, but none has run either.
        all_alike = _alike(np.append(costs[huge], [c for c in self._levels if c > top]))
        for own in (action == a for a in np.unique(action[huge])):
            flagged, sound = np.flatnonzero(own & huge), own & ~huge
            runs = [self._results[index].summary for index in flagged]
            sporadic = any(summary.variance > summary.mean**2 / 4 for summary in runs)
            if sporadic or not sound.any() or np.isin(state[flagged], state[sound]).any():
                continue
            code = _alike(costs[flagged], max(summary.variance for summary in runs))
            if not (code or costs[flagged].min() - top > _ABSURD * span):
                continue
            escapes = any(level <= top for level in self._levels) or any(
                _mostly_ordinary(u[flagged], u[action == rival], huge[action == rival])
                for rival in np.unique(action[~own])
            )
            if not (escapes or (code and all_alike)):
                continue
            repeats = np.bincount(state[flagged], [summary.count for summary in runs])
            settled = repeats.max() >= CONFIRMING_RUNS or (
                FailureMap.learned(u[flagged], u[sound], self._space.categorical).stretch.any()
            )
            (aside if settled else suspect).extend(flagged.tolist())
        return set(aside), [self._results[index] for index in suspect]


def _ordinary(costs: np.ndarray) -> tuple[float, float]:
    """The top and the range of the ``costs`` below the lowest jump that dwarfs that range."""
    values = np.unique(costs)
    jumps = np.diff(values) > _JUMP * (values[:-1] - values[0])
    # A few best values can lie close together by chance, so a tenth of them must be below it.
    jumps[: max(_FEWEST_ORDINARY, len(values) // 10)] = False
    top = values[jumps.argmax() if jumps.any() else -1]
    return top, top - values[0]


def _alike(means: np.ndarray, variance: float = 0.0) -> bool:
    """Whether they are all one value, up to rounding."""
    return bool(np.ptp(means) + np.sqrt(variance) <= 1e-12 * np.abs(means).max())


def _mostly_ordinary(at: np.ndarray, u: np.ndarray, huge: np.ndarray) -> bool:
    """Whether a rival's results at ``u`` are, where they are nearest to the states ``at``."""
    return bool(huge[scipy.spatial.KDTree(u).query(at)[1]].mean() < 0.5)
