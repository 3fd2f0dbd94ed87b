"""The bodies that the service sends."""

from datetime import UTC, datetime
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, field_validator
from pydantic.json_schema import SkipJsonSchema

from rankmap.files import receipts
from rankmap.ranking.problem.spec import Budget
from rankmap.ranking.trials.lifecycle import TrialState
from rankmap.ranking.trials.outputs import Outputs, Run
from rankmap.ranking.trials.trial import EVERY, TrialKind
from rankmap.service.store.records import JobRecord, JobState, TrialRecord, WorkerRecord, unpack
from rankmap.views.facts import Facts

ResultStatus = Literal["stored", "duplicate", "retry", "failed", "ignored"]


class Reply(BaseModel):
    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True)


def moment(seconds: float | None) -> datetime | None:
    return None if seconds is None else datetime.fromtimestamp(seconds, UTC)


class TrialCounts(Reply):
    queued: int
    leased: int
    done: int
    failed: int
    withdrawn: int = Field(0, exclude_if=lambda count: not count)
    """Only once there are some: by a smaller budget, or as the failures of a broken worker."""


class WorkerStatus(Reply):
    """A named worker, or a Ray node."""

    name: str
    runs: int
    errors: int
    last_seen: datetime
    set_aside: bool
    """It fails where other workers succeed, so its errors don't count."""
    last_error: str | None
    """The end of its latest error."""

    @classmethod
    def of(cls, worker: WorkerRecord) -> Self:
        return cls(**vars(worker), set_aside=worker.set_aside)


class JobStatus(Facts, Reply):
    """A job's status."""

    id: str
    name: str
    state: JobState
    simulator: str | None
    """If null, external workers run the trials."""
    budget: Budget
    runs: int
    """Stored so far, imported ones apart."""
    observed_runs: int
    """Imported, or told too late for the budget."""
    cost: float = 0.0
    runs_by_action: dict[str, int] = {}
    trials: TrialCounts
    stop_reason: str | None
    """Which part of the budget ran out, or `known`, `failures` or `error`."""
    message: str | None
    """Why the job stopped, or what it waits for or is busy with, in words."""
    last_error: str | None
    """The simulator's latest error."""
    workers: list[WorkerStatus] | None = Field(None, exclude_if=lambda workers: workers is None)
    """Up to 100: those set aside, then those with the most errors. A list of jobs leaves it out."""
    stages: list[dict[str, Any]] | None = None
    """A multi-stage job's progress by stage."""
    value: dict[str, Any] | None = None
    """A multi-stage policy's value on fresh paths."""
    version: int
    """Grows with every stored result or import."""
    created_at: datetime
    finished_at: datetime | None

    @classmethod
    def of(cls, job: JobRecord, workers: list[WorkerRecord] | None = None) -> Self:
        shown = None if workers is None else [WorkerStatus.of(worker) for worker in workers]
        calls = (runs := dict(job.runs_by_action)).pop(EVERY, 0)
        runs = {action: count + calls for action, count in runs.items()}
        parts = {"trials": vars(job), "workers": shown, "runs_by_action": runs}
        return cls.model_validate({**job.progress, **vars(job), **parts})


class JobList(Reply):
    jobs: list[JobStatus]
    total: int
    """In all pages."""


class Lease(Reply):
    """Run `action` at state `x`, `replicates` times, from `seed`."""

    id: int
    x: dict[str, Any]
    action: str | None
    """Null if one call is to give all the actions."""
    levers: dict[str, Any] | None = Field(None, exclude_if=lambda levers: levers is None)
    """Only if the action is a mix of levers."""
    replicates: int
    seed: int
    stage: int | None = Field(None, exclude_if=lambda stage: stage is None)
    """Only in a multi-stage job."""
    kind: TrialKind = Field("run", exclude_if=lambda kind: kind == "run")
    """`check` is run like any other trial. A multi-stage job's `pilot` and `value` are paths."""
    attempt: int
    """How often the trial has been handed out."""
    expires_at: datetime | None
    """When the trial may go to another worker, unless a heartbeat comes."""
    avoid: SkipJsonSchema[list[str]] = Field([], exclude_if=lambda nodes: not nodes)
    """Those of the ask's nodes that must not run it."""

    @field_validator("action")
    @classmethod
    def _none_for_all(cls, action: str | None) -> str | None:
        return None if action == EVERY else action


class Leases(Reply):
    trials: list[Lease]
    done: bool
    """The job is over, and workers should stop."""
    state: JobState
    retry_after: float | None
    """With no trials and the job not over: seconds to wait before asking again."""


class StoredTrial(Lease):
    """A trial with what has come of it."""

    state: TrialState
    worker: str | None
    count: int | None
    mean: float | None
    variance: float | None
    values: list[Run] | None
    """One a run: a number, or an object by outcome or by action, which has no `mean`."""
    error: str | None
    """The latest, which a later attempt may have overcome."""

    @classmethod
    def of(cls, trial: TrialRecord) -> Self:
        if isinstance(result := trial.result, Outputs):
            return cls(**vars(trial), values=result.runs())
        values = unpack(trial.raw)
        return cls(**vars(trial), values=None if values is None else values.tolist())


class TrialPage(Reply):
    trials: list[StoredTrial]
    next: int | None
    """The `after` of the next page; null on the last."""


class Receipt(Reply):
    id: int
    status: ResultStatus
    """`stored`; `duplicate` of what was stored before; an error after which the trial waits for a
    `retry`, or has `failed` for good; or an error `ignored` because it no longer matters."""
    detail: str | None = Field(None, exclude_if=lambda detail: detail is None)


class Receipts(Reply):
    results: list[Receipt]
    runs: int
    """The job's runs, these included."""


class Imported(Reply, receipts.ImportReceipt):
    observations: int
    """Entries stored as runs made elsewhere."""
    runs: int
    """The runs in those entries."""
    results: list[Receipt]
    """Rows of a table that answered this job's own trials."""


class Extended(Reply):
    extended: list[int]
    lost: list[int]
    """No longer wanted from this worker."""
    expires_at: datetime | None
    """The first end of an extended lease."""
    state: JobState


class Released(Reply):
    released: list[int]


class Classified(Reply):
    action: str | None
    """Null where none meets the requirements."""
    levers: dict[str, Any] | None = None
    """Those of that action. Like `feasible` and `outcomes`, it is absent unless the job has any."""
    expected_loss: float
    probability: dict[str, float]
    """Each action's chance of being the best."""
    mean: dict[str, float]
    sd: dict[str, float]
    """The uncertainty of each mean."""
    failure: dict[str, float] = {}
    """The chance that each action's simulator fails."""
    feasible: dict[str, float] | None = None
    """Each action's chance of meeting the requirements."""
    outcomes: dict[str, dict[str, float | None]] | None = None
    """By outcome, each action's mean."""
    columns: dict[str, str] | None = None
    """A table's columns that aren't inputs. Absent if it has none."""


class Classification(Reply):
    points: list[Classified]
    skipped_rows: int = 0
    """Like `skipped`, only with `skip_bad_rows`."""
    skipped: list[receipts.SkippedRow] = []


class HistoryPoint(Reply):
    runs: int
    expected_loss: float | None


class History(Reply):
    history: list[HistoryPoint]


class SimulatorList(Reply):
    simulators: list[dict[str, Any]]


class ServiceStatus(Reply):
    version: str
    jobs: dict[str, int]
    """By state."""
    dispatcher: dict[str, Any]
    """The process that runs trials on Ray: its state, error and cluster size."""


class Health(Reply):
    status: Literal["ok"] = "ok"
