"""Studies from specs that may name a simulator, which brings what they leave out."""

import time
from collections.abc import Callable, Mapping
from typing import Any

from rankmap.files.entries import Entry, count_runs
from rankmap.files.exports import trial_table, write_trials
from rankmap.files.frames import errors_in_table, table_bytes
from rankmap.files.reading import Reading
from rankmap.files.receipts import ImportReceipt
from rankmap.files.repeats import screened
from rankmap.files.run_log import RunLog
from rankmap.files.runs import read_runs
from rankmap.files.sources import runs_from
from rankmap.policy import Policy
from rankmap.ranking.ask_tell import AskTell
from rankmap.ranking.errors import InputError
from rankmap.ranking.problem.spec import Spec
from rankmap.ranking.study import RankingStudy
from rankmap.ranking.trials.trial import Failure, Trial
from rankmap.simulators.registry import Registry
from rankmap.views.display import Shown
from rankmap.views.frames import frame
from rankmap.views.overview import study_text

_SUMMARY = ("count", "mean", "variance")


class Study(Shown):
    """The ask/tell loop, in memory, with no Ray and no server. Use it from one thread at a time.

    >>> study = rankmap.Study(spec)
    >>> while not study.done:
    ...     for trial in study.ask(8):
    ...         study.tell(trial.id, simulate(trial.x, trial.action, trial.replicates, trial.seed))
    >>> policy = study.policy()
    """

    def __init__(self, spec: Spec | Mapping[str, Any]) -> None:
        spec, registry = Spec.parse(spec), Registry()
        truth = None
        if spec.missing or registry.knows(spec):
            spec = registry.complete(spec)
            truth = registry.truth(spec)
        if spec.stages:
            raise InputError("stages: a multi-stage job needs its step function; use rankmap.run")
        self._study, self._log = RankingStudy(spec, truth=truth), RunLog()

    def ask(self, count: int = 1) -> list[Trial]:
        """Up to ``count`` new trials: fewer or none once the budget is handed out."""
        trials = self._study.ask(count)
        self._log.trials |= {trial.id: trial for trial in trials}
        return trials

    def tell(self, trial_id: int, values: Any = None, **summary: Any) -> None:
        """Give a result: one value a replicate, or else ``mean``, ``variance`` and ``count``.

        If the job has an ``objective``, a value is a dict of outcomes, and ``values`` may also be
        a dict of lists. With ``all_actions``, give a dict of those by action.

        Fewer runs than asked are fine, and only they are charged. Telling again changes nothing.
        A late result, of a trial that failed or was withdrawn, is charged if the budget has room,
        and else kept as an observation.
        """
        result, runs = self._study.read(trial_id, values, **summary)
        self._study.accept(trial_id, result)
        self._log.tell(trial_id, result, runs)

    def fail(self, trial_id: int, message: str = "") -> None:
        """Give up on a trial. It costs no budget, and a region that keeps failing is avoided."""
        self._study.fail(trial_id, message)
        self._log.tell(trial_id, Failure(str(message)), None)

    def observe(
        self,
        x: Any,
        action: Any = None,
        values: Any = None,
        *,
        seed: int | None = None,
        **more: Any,
    ) -> dict[str, Any] | None:
        """Add runs made elsewhere. They cost no budget.

        Give a state, an action and a result as for ``tell``. Runs of different actions at one
        state and ``seed`` are taken to share their random numbers.

        Or give a table alone, as a path or a data frame, with any options for reading it. All of
        it is added or none, and the reply says what was read and what was ignored.
        """
        if action is not None or values is not None or seed is not None:
            space = self._study.space.of_runs
            entry = Entry.given(self.spec, self._study.form, space, x, action, values, seed, more)
            (entry.x,) = space.states(space.parse([x], exact=True))
            self._add(entry.by_action())
            return None
        reading, data = Reading.of(more), table_bytes(x)
        with errors_in_table(x):
            table = read_runs(data, self.spec, reading)
            results, observed = table.split(self._log.trials)
            return self._import(results, observed, table.receipt, reading, carry=False)

    def carry(self, source: Any, *, keep_runs: bool = False, **options: Any) -> dict[str, Any]:
        """Add the runs that still apply from another study, a job, an output folder or a table.

        The reply counts those that were left, by the reason. If the source had another simulator,
        its runs are refused unless ``keep_runs``.
        """
        reading = Reading.of(options)
        entries, receipt = runs_from(source, self.spec, reading, keep_runs)
        return self._import([], entries, receipt, reading, carry=True)

    def _import(
        self,
        results: list[Entry],
        observed: list[Entry],
        receipt: ImportReceipt,
        reading: Reading,
        carry: bool,
    ) -> dict[str, Any]:
        observed = screened(observed, self._log.held(), reading.repeats, receipt, carry)
        told = [{"id": entry.trial, "status": self._foresee(entry)} for entry in results]
        self._study.check_observations([entry.observation for entry in observed])
        for entry in results:
            assert entry.trial is not None
            if isinstance(entry.ending, Failure):
                self.fail(entry.trial, entry.ending.message)
            elif (runs := entry.runs) is None:
                self.tell(entry.trial, **{name: getattr(entry.ending, name) for name in _SUMMARY})
            else:
                self.tell(entry.trial, runs)
        self._add(observed)
        receipt.warn(stacklevel=3)
        counts = {"observations": len(observed), "runs": count_runs(observed), "results": told}
        return counts | receipt.model_dump()

    def _foresee(self, entry: Entry) -> str:
        """It raises now, while nothing of the table is stored."""
        try:
            return self._study.foresee(entry.trial or 0, entry.ending)
        except InputError as error:
            raise type(error)(f"row {entry.row}: {error}") from None

    def _add(self, entries: list[Entry]) -> None:
        self._study.observe_all([entry.observation for entry in entries])
        self._log.observed += entries

    def export(self) -> str:
        """Every trial and observation as CSV, which ``observe`` takes back from a file."""
        return "".join(write_trials(self.spec, self._log.records()))

    def to_frame(self) -> Any:
        """The same as a pandas table."""
        return frame(*trial_table(self.spec, self._log.records()))

    def __str__(self) -> str:
        return study_text(self.spec, self._study.progress(), len(self.pending))

    def policy(self) -> Policy:
        """The answer so far, trained on every run. Asking for it changes no later trial."""
        return Policy.of(self._study.policy())

    def extend(self, budget: Mapping[str, Any]) -> None:
        """Go on under a new total budget. If failures stopped the study, they are forgotten.

        Pending trials that it no longer pays for are withdrawn, the newest first.
        """
        self._study.extend(budget)

    @property
    def spec(self) -> Spec:
        return self._study.spec

    @property
    def done(self) -> bool:
        return self._study.done

    @property
    def stop_reason(self) -> str | None:
        """Why no more trials will be handed out: a field of the budget, or "failures"."""
        return self._study.stop_reason

    @property
    def pending(self) -> list[Trial]:
        """The trials that have been asked for and not told."""
        return self._study.pending

    @property
    def runs(self) -> int:
        """The runs told so far, observations apart."""
        return self._study.runs


def open_study(
    spec: Spec, registry: Registry, clock: Callable[[], float] = time.monotonic
) -> AskTell[Any]:
    """The study behind a job, from a spec that ``registry`` has completed."""
    if spec.stages:
        from rankmap.ranking.stages.study import StagedStudy

        return StagedStudy(spec, clock=clock)
    truth = registry.truth(spec) if spec.design.acquisition == "known-gap-ucb" else None
    return RankingStudy(spec, truth=truth, clock=clock)
