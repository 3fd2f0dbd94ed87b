"""What studies with and without stages have in common: all that the job loop knows of them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any, Generic, TypeVar

from rankmap.ranking.errors import InputError
from rankmap.ranking.problem.coherence import require_coherent
from rankmap.ranking.problem.space import Space
from rankmap.ranking.problem.spec import Budget, Spec
from rankmap.ranking.trials.ledger import Ledger
from rankmap.ranking.trials.progress import Progress
from rankmap.ranking.trials.trial import EVERY, Ending, Observation, Trial

CHECKPOINT_VERSION = 3

Event = tuple[int, Ending] | list[Observation]
"""A trial's id with its ending, or some observations."""

P = TypeVar("P")


class AskTell(ABC, Generic[P]):
    """A study whose answer is a ``P``. Use it from one thread at a time."""

    followed = False
    """Whether workers follow the policy in their runs, and so must always get the latest."""

    def __init__(self, spec: Spec, clock: Callable[[], float]) -> None:
        if spec.missing:
            raise InputError(f"{', '.join(spec.missing)}: required, and the simulator brings none")
        require_coherent(spec)
        self.spec, self.space = spec, Space(spec)
        self._ledger, self._clock = Ledger(spec), clock
        self._started: float | None = None
        self._forgiven = 0
        """Failures up to this trial are ignored: the simulator has been mended since."""

    @abstractmethod
    def ask(self, count: int = 1) -> list[Trial]:
        """Up to ``count`` new trials."""

    @abstractmethod
    def record(self, trial_id: int, ending: Ending) -> None:
        """Take in an ending that ``lifecycle`` has allowed."""

    @abstractmethod
    def check_observations(self, observations: list[Observation]) -> object:
        """Raise ``InputError`` unless ``observe_all`` would take these."""

    @abstractmethod
    def observe_all(self, observations: list[Observation]) -> None:
        """Take in runs made elsewhere: all of them, or none and an ``InputError``."""

    @abstractmethod
    def extend(self, budget: Budget | Mapping[str, Any]) -> None:
        """Go on under a new budget. If failures stopped the study, they are forgotten."""

    @abstractmethod
    def policy(self) -> P:
        """The answer so far, trained on every run. Asking for it changes no later trial."""

    @abstractmethod
    def snapshot(self) -> P:
        """The answer so far, with no more training."""

    @abstractmethod
    def progress(self) -> Progress: ...

    @abstractmethod
    def restore(
        self, trials: Iterable[Trial], events: Iterable[Event], checkpoint: dict[str, Any] | None
    ) -> None:
        """Bring a new study to where a stored one stood. ``events`` are in their first order."""

    @property
    @abstractmethod
    def stop_reason(self) -> str | None:
        """Why no more trials will be handed out: a field of the budget, or "failures"."""

    @property
    @abstractmethod
    def revision(self) -> Hashable:
        """Changes whenever the checkpoint has, its elapsed time apart."""

    def check_budget(self, previous: Budget, committed: Mapping[str, float]) -> None:
        """Raise ``InputError`` if this study's budget can't replace ``previous`` in a job.

        The job has ``committed`` some runs and cost. By default, trials are withdrawn to fit.
        """

    def checkpoint(self) -> dict[str, Any]:
        """As JSON, all that ``restore`` needs besides the trials and the events."""
        return {"version": CHECKPOINT_VERSION, "elapsed": self.elapsed, "forgiven": self._forgiven}

    def apply(self, events: Iterable[Event]) -> None:
        for event in events:
            if isinstance(event, list):
                self.observe_all(event)
            else:
                self.record(*event)

    @property
    def done(self) -> bool:
        return not self._ledger.pending and self.stop_reason is not None

    @property
    def pending(self) -> list[Trial]:
        """The trials that have been asked for and have no ending."""
        return list(self._ledger.pending.values())

    @property
    def runs(self) -> int:
        """The runs charged to the budget so far."""
        return self._ledger.account.told.total()

    @property
    def committed(self) -> dict[str, float]:
        """The "runs" and "cost" that will be spent once the pending trials are told."""
        return self._ledger.account.committed

    @property
    def budget(self) -> Budget:
        return self._ledger.account.budget

    @property
    def elapsed(self) -> float:
        """Seconds since the first trial."""
        return 0.0 if self._started is None else self._clock() - self._started

    def _enter(self, trial: Trial) -> Trial:
        if self._started is None:
            self._started = self._clock()
        self._ledger.issue(trial)
        return trial

    def _set_budget(self, budget: Budget) -> None:
        self.spec = self.spec.model_copy(update={"budget": budget})
        self._ledger.account.budget = budget

    def _restore_trials(self, trials: Iterable[Trial], checkpoint: dict[str, Any] | None) -> None:
        for trial in sorted(trials, key=lambda trial: trial.id):
            self._enter(trial)
        if not checkpoint:
            return
        if checkpoint["version"] > CHECKPOINT_VERSION:
            raise InputError("this job was stored by a newer rankmap; upgrade to continue it")
        self._forgiven = checkpoint["forgiven"]
        if self._started is not None:
            self._started -= checkpoint["elapsed"]

    def _progress(self, **own: Any) -> Progress:
        ledger, told = self._ledger, self._ledger.account.told
        return Progress(
            runs=self.runs,
            cost=ledger.account.cost,
            trials=len(ledger.trials),
            failed=len(ledger.failures),
            runs_by_action={name: told[name] + told[EVERY] for name in self.spec.action_names},
            **own,
        )
