"""A number of whole paths, for the pilot or for the valuation, handed out as trials."""

from rankmap.ranking.trials.ledger import Ledger
from rankmap.ranking.trials.trial import Summary, TrialKind

_TRIALS = 16
"""Enough to share the work among some workers."""
_MOST_VALUES = 50_000
"""In one trial's result."""


class Quota:
    """Hands out ``paths`` paths. Each takes ``size`` of a trial's values, or replicates."""

    def __init__(self, ledger: Ledger, kind: TrialKind, paths: int, size: int = 1) -> None:
        self.kind: TrialKind = kind
        self.ids: list[int] = []
        self._ledger, self._paths, self._size = ledger, paths, size
        self._batch = max(1, min(-(-paths // _TRIALS), _MOST_VALUES // size))

    def restore(self, first: int) -> None:
        """Take the ledger's trials of this kind, from the number ``first`` on, as its own."""
        trials = self._ledger.trials.values()
        self.ids = [trial.id for trial in trials if trial.kind == self.kind and trial.id >= first]

    @property
    def results(self) -> list[Summary]:
        return [own for own in map(self._ledger.results.get, self.ids) if isinstance(own, Summary)]

    @property
    def complete(self) -> bool:
        return self._untold == 0

    def next_trials(self, count: int) -> list[int]:
        """The replicates of up to ``count`` trials, for paths that are neither told nor out."""
        out = sum(self._ledger.pending[i].replicates for i in self.ids if i in self._ledger.pending)
        left = self._untold - out // self._size
        firsts = range(0, left, self._batch)[:count]
        return [min(self._batch, left - first) * self._size for first in firsts]

    def failed_since(self, trial_id: int) -> int | None:
        """The last trial that failed after ``trial_id``."""
        return max(
            (i for i in self.ids if i > trial_id and i in self._ledger.failures), default=None
        )

    @property
    def _untold(self) -> int:
        return max(self._paths - sum(result.count // self._size for result in self.results), 0)
