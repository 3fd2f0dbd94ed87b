"""Every run of a study in memory, with its values, which the model itself doesn't keep."""

from collections.abc import Iterator

import numpy as np

from rankmap.files.entries import Entry
from rankmap.files.exports import ExportedRun
from rankmap.ranking.trials.trial import Failure, Result, Trial


class RunLog:
    def __init__(self) -> None:
        self.trials: dict[int, Trial] = {}
        self.observed: list[Entry] = []
        self._endings: dict[int, tuple[Result | Failure, np.ndarray | None]] = {}

    def tell(self, trial_id: int, ending: Result | Failure, values: np.ndarray | None) -> None:
        """A trial's first result stays."""
        if self._result(trial_id) is None:
            self._endings[trial_id] = ending, values

    def held(self) -> Iterator[Entry]:
        """The imported runs in the order in which they came, then the results of the trials."""
        yield from self.observed
        for trial_id, (ending, values) in self._endings.items():
            if isinstance(ending, Result):
                yield from Entry.each_of(self.trials[trial_id], ending, values)

    def records(self) -> Iterator[ExportedRun]:
        for trial in self.trials.values():
            ending, values = self._endings.get(trial.id, (None, None))
            yield trial, ending, None if values is None else values.tolist()
        yield from ((entry.observation, entry.ending, entry.values) for entry in self.observed)

    def _result(self, trial_id: int) -> Result | None:
        ending, _ = self._endings.get(trial_id, (None, None))
        return ending if isinstance(ending, Result) else None
