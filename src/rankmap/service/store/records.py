"""Rows of the store, as a transaction reads, changes and saves them. Times are Unix seconds."""

import json
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic_core import to_json

from rankmap.ranking.problem.schema import State
from rankmap.ranking.trials.lifecycle import TrialState
from rankmap.ranking.trials.outputs import Outputs
from rankmap.ranking.trials.trial import (
    EVERY,
    HEAD,
    Failure,
    Observation,
    Result,
    Summary,
    Trial,
    TrialKind,
)

JobState = Literal["running", "paused", "done", "failed", "cancelled"]
Long = Annotated[int, "a column of 64 bits"]
ObservationRow = tuple[Any, ...]
"""An ``ObservationRecord`` from its ``x`` on, as the database's driver takes it."""

HEAD_BYTES = 8 * HEAD


@dataclass
class JobRecord:
    id: str
    name: str
    simulator: str | None
    budget: dict[str, Any]
    parallelism: int | None
    lease_seconds: float
    created_at: float
    state: JobState = "running"
    version: Long = 0
    """Counts endings and observations. A trial or a batch is stamped with it, for their order."""
    extensions: int = 0
    """How often the job has been given a new budget, or been resumed after it failed."""
    runs: Long = 0
    runs_by_action: dict[str, int] = field(default_factory=dict)
    """Charged to the budget, like ``runs``."""
    observed_runs: Long = 0
    done: Long = 0
    failed: Long = 0
    withdrawn: Long = 0
    progress: dict[str, Any] = field(default_factory=dict)
    """What the study last said of itself."""
    stop_reason: str | None = None
    message: str | None = None
    last_error: str | None = None
    finished_at: float | None = None
    queued: int = 0
    """Like ``leased``, counted from the trials when the job is read."""
    leased: int = 0

    @property
    def over(self) -> bool:
        return self.state not in ("running", "paused")

    @property
    def hands_out(self) -> bool:
        return self.state == "running" and not halts(self.stop_reason)

    @property
    def needs_ray(self) -> bool:
        spends = self.budget.get("runs") != 0 or self.budget.get("check")
        return self.state == "running" and bool(self.simulator and spends)

    def room(self, wanted: int) -> int:
        """How many of ``wanted`` more trials may be out at once."""
        free = wanted if self.parallelism is None else max(0, self.parallelism - self.leased)
        return min(wanted, free) if self.hands_out else 0

    @property
    def on_the_clock(self) -> bool:
        """Whether a budget of seconds is running down, as it does from the first trial on."""
        started = self.queued or self.leased or self.done or self.failed or self.withdrawn
        return self.state == "running" and bool(started and self.budget.get("seconds"))


def halts(stop_reason: str | None) -> bool:
    """Whether a study stopped for a reason that also holds back its queued trials."""
    return stop_reason not in (None, "runs", "cost")


@dataclass
class TrialRecord:
    job_id: str
    id: int
    x: State
    action: str
    """``EVERY`` if one call gives them all."""
    replicates: int
    seed: int
    stage: int | None = None
    kind: TrialKind = "run"
    levers: dict[str, Any] | None = None
    state: TrialState = "queued"
    attempt: int = 0
    """How often it has been handed out."""
    erred_attempt: int = 0
    """The last attempt that reported an error, by which a repeated report is known."""
    errors: int = 0
    """Not counting those of workers that were set aside."""
    erred_by: list[str] = field(default_factory=list)
    """The workers' names, with "" for one that gave none."""
    losses: int = 0
    worker: str | None = None
    lease_seconds: float | None = None
    expires_at: float | None = None
    version: Long | None = None
    """The job's version when the trial got its ending."""
    count: Long | None = None
    mean: float | None = None
    variance: float | None = None
    raw: bytes | None = None
    layout: str | None = None
    """As JSON, that of ``Outputs`` in ``raw``. Those have no ``mean`` or ``variance``."""
    error: str | None = None

    @classmethod
    def of(cls, job_id: str, trial: Trial) -> Self:
        fields: dict[str, Any] = vars(trial) | {"action": trial.action or EVERY}
        return cls(job_id, **fields)

    def keep(self, result: Result, raw: bytes | None) -> None:
        """``raw`` is the values of a summary, if they are known."""
        self.count, self.mean, self.variance, self.raw, self.layout = _columns(result, raw)

    @property
    def trial(self) -> Trial:
        return Trial.of(vars(self))

    @property
    def result(self) -> Result | None:
        if self.count is None:
            return None
        return stored_result(self.count, self.mean, self.variance, self.raw, self.layout)

    @property
    def ending(self) -> Result | Failure | None:
        return Failure(self.error or "") if self.state == "failed" else self.result


@dataclass
class WorkerRecord:
    """A named worker or a Ray node, as one job knows it."""

    job_id: str
    name: str
    last_seen: float = 0.0
    present_until: float = 0.0
    """When others stop waiting for it, unless it holds a lease."""
    runs: Long = 0
    errors: Long = 0
    tallies: dict[str, Any] = field(default_factory=dict)
    """A ``Tally`` for each action that it has tried."""
    last_error: str | None = None
    """Only the end, where the cause usually stands."""
    erred_at: float | None = None
    """When its last attempt ended, if that was an error."""
    set_aside_at: float | None = None
    rests_until: float = 0.0
    """When one that is set aside may try again."""

    @property
    def set_aside(self) -> bool:
        return self.set_aside_at is not None


@dataclass(frozen=True)
class BatchRecord:
    """The observations numbered ``first`` to ``last``, which were stored together."""

    job_id: str
    first: Long
    last: Long
    version: Long | None = None
    """The job's, once the batch is whole. Until then nothing reads it."""
    trial: int | None = None
    """The trial whose late result this is."""

    @property
    def size(self) -> int:
        return self.last - self.first + 1


@dataclass
class ObservationRecord:
    job_id: str
    number: Long
    x: State
    action: str
    count: Long
    mean: float
    variance: float
    raw: bytes | None
    seed: Long | None = None
    layout: str | None = None
    """As in ``TrialRecord``. The mean and the variance are then 0."""

    @property
    def observation(self) -> Observation:
        raw = self.raw if self.layout else self.raw and self.raw[:HEAD_BYTES]
        result = stored_result(self.count, self.mean, self.variance, raw, self.layout)
        return Observation(self.x, self.action or None, result, self.seed)


@dataclass(frozen=True)
class Document:
    """What is too large to rewrite with the job's row at every result."""

    job_id: str
    name: Literal["spec", "checkpoint", "history", "policy"]
    content: bytes
    version: Long = 0
    """The job's ``version`` for a policy, and its ``extensions`` for a checkpoint."""


@dataclass(frozen=True)
class ReplyRecord:
    """The reply to the first request with an ``Idempotency-Key``."""

    job_id: str
    path: str
    key: str
    digest: str
    """Of the request's query and body."""
    content: bytes
    created_at: float


def observation_row(seen: Observation, raw: bytes | None) -> ObservationRow:
    count, mean, variance, raw, layout = _columns(seen.result, raw)
    x, action = to_json(seen.x).decode(), seen.action or EVERY
    return x, action, count, mean or 0.0, variance or 0.0, raw, seen.seed, layout


def stored_result(
    count: int, mean: float | None, variance: float | None, raw: bytes | None, layout: str | None
) -> Result:
    if raw and layout:
        return Outputs.unpacked(raw, json.loads(layout))
    return Summary(count, mean or 0.0, variance or 0.0, head=unpack(raw))


def _columns(
    result: Result, raw: bytes | None
) -> tuple[int, float | None, float | None, bytes | None, str | None]:
    """The inverse of ``stored_result``."""
    if isinstance(result, Outputs):
        return result.count, None, None, pack(result.values), json.dumps(result.layout)
    return result.count, result.mean, result.variance, raw, None


def pack(values: Any) -> bytes | None:
    """Raw values are stored as little-endian doubles."""
    return None if values is None else np.asarray(values, "<f8").tobytes()


def unpack(raw: bytes | None) -> np.ndarray | None:
    return None if raw is None else np.frombuffer(raw, "<f8")
