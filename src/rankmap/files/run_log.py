"""Every run of a study in memory, with its values, which the model itself doesn't keep."""

from collections.abc import Iterator

import numpy as np

from rankmap.files.entries import Entry
from rankmap.files.exports import Record
from rankmap.ranking.trials.trial import Failure, Result, Trial


class RunLog:
    def __init__(self) -> None:
        self.trials: dict[int, Trial] = {}
        self.observed: list[Entry] = []
        self._outcomes: dict[int, tuple[Result | Failure, np.ndarray | None]] = {}

    def tell(self, trial_id: int, outcome: Result | Failure, values: np.ndarray | None) -> None:
        """A trial's first result stays."""
        if self._result(trial_id) is None:
            self._outcomes[trial_id] = outcome, values

    def held(self) -> Iterator[Entry]:
        """The imported runs in the order in which they came, then the results of the trials."""
        yield from self.observed
        for trial_id, (outcome, values) in self._outcomes.items():
            if isinstance(outcome, Result):
                yield from Entry.each_of(self.trials[trial_id], outcome, values)

    def records(self) -> Iterator[Record]:
        for trial in self.trials.values():
            outcome, values = self._outcomes.get(trial.id, (None, None))
            yield trial, outcome, None if values is None else values.tolist()
        yield from ((entry.observation, entry.outcome, entry.values) for entry in self.observed)

    def _result(self, trial_id: int) -> Result | None:
        outcome, _ = self._outcomes.get(trial_id, (None, None))
        return outcome if isinstance(outcome, Result) else None
