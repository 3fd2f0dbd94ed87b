"""The bodies that clients send."""

from typing import Annotated, Any, Self

from pydantic import Field, SkipValidation, model_validator
from pydantic.json_schema import SkipJsonSchema

from rankmap.ranking.problem.schema import Name, NotBoolean, Number, Strict
from rankmap.ranking.problem.spec import MAX_LEASE_SECONDS, MAX_RUNS, MAX_SEED, Count
from rankmap.service.limits import MAX_BATCH, MAX_OBSERVATIONS, MAX_POINTS

TrialId = Annotated[int, Field(ge=1, le=MAX_SEED), NotBoolean]
LeaseSeconds = Annotated[float, Field(gt=0, le=MAX_LEASE_SECONDS), NotBoolean]


class FromWorker(Strict):
    worker: Name | None = None
    nodes: SkipJsonSchema[Annotated[list[Name], Field(max_length=MAX_BATCH)] | None] = None
    """Ray's, where the dispatcher holds the leases for them."""

    @property
    def names(self) -> list[str]:
        """Those who make the runs."""
        return self.nodes if self.nodes is not None else [self.worker] if self.worker else []


class Ask(FromWorker):
    """A request for trials."""

    count: Count = Field(1, ge=1, le=MAX_BATCH)
    """The most trials to hand out."""
    worker: Name | None = None
    """A name of the asker's own, by which a broken worker is told from a broken simulator."""
    lease_seconds: LeaseSeconds | None = None
    """The length of these leases, in place of the job's."""
    wait: float = Field(30.0, ge=0, le=300)
    """Seconds to wait for new trials to be chosen. After that, the reply holds what is ready."""


class Runs(Strict):
    """Raw values, or else their mean, sample variance and count."""

    values: SkipValidation[list[float | dict[str, Any] | None] | dict[str, Any] | float | None] = (
        None
    )
    """One number a run. With an `objective`, one object of outcomes a run, or an object of lists.
    With `all_actions`, an object that has either for each action."""
    mean: SkipValidation[float | None] = None
    variance: SkipValidation[float | None] = None
    """The sample variance of single runs, with count − 1 as its divisor."""
    count: SkipValidation[int | None] = None

    @property
    def summary(self) -> dict[str, Any]:
        return {"mean": self.mean, "variance": self.variance, "count": self.count}


class Result(Runs):
    """What came of a trial: its runs, which may be fewer than asked for, or an error."""

    id: TrialId
    error: SkipValidation[str | None] = None
    """The simulator's message. A value that is NaN, infinite or null counts as an error too."""
    attempt: Count | None = Field(None, ge=1, le=MAX_SEED)
    """As handed out. With it, a repeated error never counts against another worker's attempt."""
    action: Name | None = None
    """As handed out, like `seed` and `x`. The entry is refused if its trial has another."""
    seed: Count | None = None
    x: dict[str, Any] | None = None
    by: SkipJsonSchema[dict[Name, Annotated[Count, Field(ge=0, le=MAX_RUNS)]] | None] = None
    """The runs of each worker or node that took part. By default all are the lease holder's."""


class Tell(Strict):
    """Results, to be stored all together or not at all."""

    results: list[SkipValidation[Result]] = Field(max_length=MAX_BATCH)


class Observed(Runs):
    """Runs made elsewhere, at one state and action."""

    x: SkipValidation[dict[str, float | str | bool]] = Field(default_factory=dict)
    action: Name | Number | dict[str, Any] | None = None
    """A name, or an object of levers. With `all_actions` it may be left out."""
    value: SkipValidation[float | dict[str, Any] | None] = None
    """A single run."""
    seed: SkipValidation[int | None] = None
    """Runs of different actions at one state and seed are taken to share their random numbers."""


class Observations(Strict):
    """Runs made elsewhere, to be stored all together or not at all."""

    observations: list[SkipValidation[Observed]] = Field(min_length=1, max_length=MAX_OBSERVATIONS)


class Heartbeat(FromWorker):
    """Trials that are still being worked on."""

    ids: list[TrialId] = Field(max_length=MAX_BATCH)
    lease_seconds: LeaseSeconds | None = None
    """From now on. If absent, each lease keeps its length."""
    worker: Name | None = None
    """The name given to `ask`. With it, a trial that has gone to another worker is `lost`."""


class Release(Strict):
    """Leases to hand back: some trials, all of a worker's, or those of these that it holds."""

    ids: list[TrialId] | None = Field(None, max_length=MAX_BATCH)
    worker: Name | None = None
    lost: bool = False
    """The worker died. This counts like a lease that ran out."""

    @model_validator(mode="after")
    def _not_empty(self) -> Self:
        if self.ids is None and self.worker is None:
            raise ValueError("give ids, worker or both")
        return self


class Points(Strict):
    """States to classify."""

    points: list[SkipValidation[dict[str, Any] | list[Any]]] = Field(
        min_length=1, max_length=MAX_POINTS
    )
    """Each has a value for every input: by name, or in the inputs' order."""
    stage: Count | None = Field(None, ge=0)
    """The time step, in a multi-stage job."""
