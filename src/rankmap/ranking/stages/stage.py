"""One stage's study, on trials that are numbered across the whole job."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from rankmap.ranking.ask_tell import Event
from rankmap.ranking.problem.spec import Budget, Spec
from rankmap.ranking.study import RankingStudy
from rankmap.ranking.trials.ledger import Ledger
from rankmap.ranking.trials.trial import Ending, Observation, Summary, Trial


class Stage:
    """The study numbers its trials from 1, and the job numbers the same trials from ``since``.

    The stage's runs from an earlier backward pass come before that, and are kept as observations.
    """

    def __init__(self, number: int, since: int, spec: Spec, clock: Callable[[], float]) -> None:
        self.number, self._since = number, since
        self._untried = {action.name for action in spec.actions if action.constant is None}
        """The actions that have no result yet."""
        opened = clock()
        # The study's clock stands still until every action has a result. Otherwise a budget of
        # seconds could end the stage without the map that the earlier stages need.
        self.study = RankingStudy(
            spec, clock=lambda: opened if self._untried else clock(), for_old_workers=True
        )

    def record(self, trial: Trial, ending: Ending) -> None:
        if trial.id >= self._since:
            self.study.record(self._own(trial.id), ending)
            if isinstance(ending, Summary):
                self._untried.discard(trial.action)

    def extend(self, share: Budget) -> None:
        """Go on under a new share of the budget, raised to pay for the trials that are out."""
        limits = {
            limit: max(given, committed)
            for limit, committed in self.study.committed.items()
            if (given := getattr(share, limit)) is not None
        }
        self.study.extend(share.model_copy(update=limits))

    @property
    def failing(self) -> bool:
        """Whether the simulator's failures keep this stage from being solved."""
        if not (self.study.done and self.study.progress().failed):
            return False
        return self.study.stop_reason == "failures" or bool(self._untried)

    def checkpoint(self) -> dict[str, Any]:
        return {
            "since": self._since,
            "budget": self.study.budget.model_dump(),
            "study": self.study.checkpoint(),
        }

    def restore(self, ledger: Ledger, checkpoint: Mapping[str, Any] | None = None) -> None:
        """Results are taken in the order of their trials, whatever order they came in."""
        trials = [t for t in ledger.trials.values() if t.kind == "run" and t.stage == self.number]
        told = [trial for trial in trials if trial.id in ledger.results]
        self._untried -= {trial.action for trial in told}
        own = [trial for trial in trials if trial.id >= self._since]
        endings: dict[int, Ending] = {**ledger.failures, **ledger.results}
        events: list[Event] = [
            [Observation(t.x, t.action, ledger.results[t.id]) for t in told if t.id < self._since],
            *((self._own(trial.id), endings[trial.id]) for trial in own if trial.id in endings),
        ]
        self.study.restore(
            [replace(trial, id=self._own(trial.id), stage=None) for trial in own],
            events,
            checkpoint["study"] if checkpoint else None,
        )

    def _own(self, trial_id: int) -> int:
        """The study's number for one of the job's trials."""
        return trial_id - self._since + 1
