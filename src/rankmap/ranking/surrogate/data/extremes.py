"""Huge values that stand for a failure, such as the 1e9 of a solver that diverged.

No smooth model can fit both them and the rest, so they are set aside, and their region is treated
as one where the action fails. That is only done where they come every time. A huge cost that comes
now and then is real, and counts in full.
"""

from array import array
from dataclasses import dataclass

import numpy as np

from rankmap.ranking.problem.space import Space
from rankmap.ranking.problem.spec import Spec
from rankmap.ranking.surrogate.data.sites import Sites
from rankmap.ranking.surrogate.failures import FailureMap
from rankmap.ranking.trials.trial import Summary

_JUMP = 200.0
"""A value is huge if it is worse than the others by this many times their whole range."""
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

    def add(self, result: Arrival) -> None:
        self._results.append(result)
        self._costs.append(self._sign * result.summary.mean)

    def update(self) -> tuple[list[Arrival], bool]:
        """The results that a model has yet to be given, and whether it must first forget all."""
        seen, before, self._screened = self._screened, self.aside, len(self._results)
        if self._active and seen < self._screened:
            huge = _huge(np.array(self._costs), self._levels)
            self.aside, self.suspects = _sorted_out(self._results, huge, self._space)
        anew = before != {index for index in self.aside if index < seen}
        new = range(0 if anew else seen, self._screened)
        return [self._results[index] for index in new if index not in self.aside], anew

    def sites(self, action: int) -> Sites:
        """The results of an action that are set aside."""
        own = [r for index in sorted(self.aside) if (r := self._results[index]).action == action]
        x = np.reshape([result.x for result in own], (-1, self._space.dimension))
        runs = [(r.summary.count, r.summary.mean, r.summary.variance) for r in own]
        return Sites(x, self._space.to_unit(x), *np.reshape(runs, (-1, 3)).T)


def _sorted_out(
    results: list[Arrival], huge: np.ndarray, space: Space
) -> tuple[set[int], list[Arrival]]:
    """The huge results that stand for failures, and those that may."""
    if not huge.any():
        return set(), []
    aside, suspect = list[int](), list[int]()
    action = np.array([result.action for result in results])
    for own in (np.flatnonzero(action == a) for a in np.unique(action[huge])):
        u, flagged = space.to_unit(np.array([results[i].x for i in own])), huge[own]
        state = np.unique(u, axis=0, return_inverse=True)[1]
        summaries = [results[i].summary for i in own[flagged]]
        mixed = np.isin(state[flagged], state[~flagged]).any()
        if flagged.all() or mixed or any(s.variance > s.mean**2 / 4 for s in summaries):
            continue
        confirmed = (
            np.bincount(state[flagged], [s.count for s in summaries]).max() >= CONFIRMING_RUNS
        )
        regional = (
            confirmed
            or FailureMap.learned(u[flagged], u[~flagged], space.categorical).stretch.any()
        )
        (aside if regional else suspect).extend(own[flagged].tolist())
    return set(aside), [results[index] for index in suspect]


def _huge(costs: np.ndarray, levels: list[float]) -> np.ndarray:
    """[n] the ``costs`` above the lowest jump that dwarfs the range of all below it."""
    values = np.unique(np.append(costs, levels))
    jumps = np.diff(values) > _JUMP * (values[:-1] - values[0])
    # A few best values can lie close together by chance, so a tenth of them must be below it.
    jumps[: max(_FEWEST_ORDINARY, len(values) // 10)] = False
    return costs > values[jumps.argmax()] if jumps.any() else np.zeros(len(costs), dtype=bool)
