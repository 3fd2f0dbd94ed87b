"""Every query. The frequent ones are built once, because building costs more than running."""

import time
from collections.abc import Iterable, Sequence
from typing import Any, TypeVar

from sqlalchemy import Connection, Executable, LargeBinary, bindparam, case, func, select

from rankmap.ranking.problem.spec import Budget, Spec
from rankmap.ranking.trials.lifecycle import TrialState
from rankmap.ranking.trials.trial import Ending, Failure, Result, Trial, Withdrawal
from rankmap.service.errors import NotFoundError
from rankmap.service.store.records import (
    HEAD_BYTES,
    BatchRecord,
    Document,
    JobRecord,
    JobState,
    ObservationRecord,
    ObservationRow,
    ReplyRecord,
    TrialRecord,
    WorkerRecord,
    stored_result,
)
from rankmap.service.store.schema import (
    batches,
    documents,
    jobs,
    observations,
    replies,
    trials,
    workers,
)

R = TypeVar("R")

_OPEN_TRIALS = [
    select(func.count())
    .where(trials.c.job_id == jobs.c.id, trials.c.state == state)
    .scalar_subquery()
    .label(state)
    for state in ("queued", "leased")
]
_JOBS = select(jobs, *_OPEN_TRIALS)
_JOB = _JOBS.where(jobs.c.id == bindparam("job"))
_SAVE_JOB = jobs.update().where(jobs.c.id == bindparam("job"))

_TRIALS = select(trials).where(trials.c.job_id == bindparam("job"))
_BY_ID = _TRIALS.where(trials.c.id.in_(bindparam("ids", expanding=True)))
_PAGE = (
    _TRIALS.where(trials.c.id > bindparam("after")).order_by(trials.c.id).limit(bindparam("limit"))
)
_PAGE_IN_STATE = _PAGE.where(trials.c.state == bindparam("state"))
_ISSUED = _TRIALS.with_only_columns(*(trials.c[name] for name in Trial.__annotations__))
# A study needs only a result's first values, but all of a pilot trial's, and all named ones.
_HEAD = func.substr(trials.c.raw, 1, HEAD_BYTES, type_=LargeBinary)
_ENDINGS = select(
    *trials.c["version", "id", "state", "count", "mean", "variance"],
    case(((trials.c.kind == "pilot") | trials.c.layout.is_not(None), trials.c.raw), else_=_HEAD),
    *trials.c["layout", "error"],
).where(
    trials.c.job_id == bindparam("job"),
    trials.c.version.between(bindparam("first"), bindparam("last")),
)
_QUEUED = _PAGE_IN_STATE.with_only_columns(*_ISSUED.selected_columns).add_columns(
    (trials.c.attempt + 1).label("attempt"), trials.c.erred_by
)
_QUEUED_IF_ERRED = {
    None: _QUEUED,
    True: _QUEUED.where(trials.c.erred_attempt > 0),
    False: _QUEUED.where(trials.c.erred_attempt == 0),
}
_LEASE = (
    trials.update()
    .where(trials.c.job_id == bindparam("job"), trials.c.id.in_(bindparam("ids", expanding=True)))
    .values(state="leased", attempt=trials.c.attempt + 1)
)
_EXPIRED = select(trials).where(trials.c.expires_at <= bindparam("now"))
_SAVE_TRIAL = trials.update().where(
    trials.c.job_id == bindparam("job"), trials.c.id == bindparam("trial")
)
_TRIAL_CHANGES = [c.name for c in trials.c if c.name not in ("job_id", *Trial.__annotations__)]

_WORKERS = select(workers).where(workers.c.job_id == bindparam("job"))
_NAMED = _WORKERS.where(workers.c.name.in_(bindparam("names", expanding=True)))
_IN_SERVICE = _WORKERS.where(workers.c.set_aside_at.is_(None)).limit(bindparam("limit"))
_HOLDERS = select(trials.c.worker).filter_by(job_id=bindparam("job"), state="leased")
_PRESENT = _IN_SERVICE.where(
    (workers.c.present_until > bindparam("now")) | workers.c.name.in_(_HOLDERS)
).order_by(workers.c.erred_at.is_not(None), workers.c.last_seen.desc())
_PROVEN = _IN_SERVICE.where(workers.c.runs > 0).order_by(workers.c.last_seen.desc())
_WORST_FIRST = (workers.c.set_aside_at.is_(None), workers.c.errors.desc(), workers.c.runs.desc())
_WORST = _WORKERS.order_by(*_WORST_FIRST, workers.c.name).limit(bindparam("limit"))
_SAVE_WORKER = workers.update().where(
    workers.c.job_id == bindparam("job"), workers.c.name == bindparam("worker")
)
_WORKER_CHANGES = [column.name for column in workers.c if not column.primary_key]

_OBSERVATIONS = (
    select(observations)
    .where(observations.c.job_id == bindparam("job"))
    .where(observations.c.number.between(bindparam("first"), bindparam("last")))
    .order_by(observations.c.number)
)
_BATCHES = select(batches).where(batches.c.job_id == bindparam("job"))
_REPLY = replies.select().filter_by(path=bindparam("path"), key=bindparam("key"))
_ADD_REPLY = replies.insert()
_NO_LIMIT = 2**31 - 1
_MOST_IDS = 10_000


class Transaction:
    """Reads and writes that are committed together or not at all."""

    def __init__(self, connection: Connection) -> None:
        self._connection, self._execute = connection, connection.execute

    def _read(self, record: type[R], query: Executable, **values: Any) -> list[R]:
        result = self._execute(query, values)
        names = list(result.keys())
        return [record(**dict(zip(names, row, strict=True))) for row in result.all()]

    def job(self, job_id: str) -> JobRecord:
        # PostgreSQL can't so much as compare text that holds a NUL.
        possible = job_id.isalnum() and job_id.isascii()
        if possible and (found := self._read(JobRecord, _JOB, job=job_id)):
            return found[0]
        raise NotFoundError(f"no job has the id {job_id!r:.60}; GET /v1/jobs lists them")

    def jobs(
        self, state: JobState | None = None, limit: int = _NO_LIMIT, offset: int = 0
    ) -> list[JobRecord]:
        """Newest first."""
        query = _JOBS if state is None else _JOBS.where(jobs.c.state == state)
        query = query.order_by(jobs.c.created_at.desc(), jobs.c.id).limit(limit).offset(offset)
        return self._read(JobRecord, query)

    def count_jobs(self) -> dict[str, int]:
        """The number in each state that has any."""
        rows = self._execute(select(jobs.c.state, func.count()).group_by(jobs.c.state))
        return {row[0]: row[1] for row in rows}

    def add_job(self, job: JobRecord, spec: Spec) -> None:
        self._execute(jobs.insert(), _job_columns(job))
        self.replace_spec(job.id, spec)

    def replace_spec(self, job_id: str, spec: Spec) -> None:
        """With the old spec goes all that was learned under it."""
        self._execute(documents.delete().filter_by(job_id=job_id))
        # What was left unset stays so, because presets and simulators fill only that.
        self.put(Document(job_id, "spec", spec.model_dump_json(exclude_unset=True).encode()))

    def save_job(self, job: JobRecord) -> None:
        columns = _job_columns(job)
        self._execute(_SAVE_JOB, {"job": columns.pop("id"), **columns})

    def delete_job(self, job: JobRecord) -> None:
        self._execute(jobs.delete().where(jobs.c.id == job.id))

    def spec(self, job: JobRecord) -> Spec:
        """The job's spec, with its present budget."""
        document = self.get(job.id, "spec")
        if document is None:
            raise NotFoundError(f"job {job.id} has been deleted")
        spec = Spec.model_validate_json(document.content)
        return spec.model_copy(update={"budget": Budget(**job.budget)})

    def get(self, job_id: str, name: str) -> Document | None:
        found = self._read(Document, documents.select().filter_by(job_id=job_id, name=name))
        return found[0] if found else None

    def put(self, document: Document) -> None:
        self._execute(documents.delete().filter_by(job_id=document.job_id, name=document.name))
        self._execute(documents.insert(), vars(document))

    def trials(
        self, job_id: str, state: TrialState | None = None, after: int = 0, limit: int = _NO_LIMIT
    ) -> list[TrialRecord]:
        """In the order of their ids, starting beyond ``after``."""
        query = _PAGE if state is None else _PAGE_IN_STATE
        return self._read(TrialRecord, query, job=job_id, state=state, after=after, limit=limit)

    def trials_by_id(self, job_id: str, ids: Iterable[int]) -> dict[int, TrialRecord]:
        numbers = sorted(set(ids))
        parts = (numbers[start : start + _MOST_IDS] for start in range(0, len(numbers), _MOST_IDS))
        found = (self._read(TrialRecord, _BY_ID, job=job_id, ids=part) for part in parts)
        return {trial.id: trial for part in found for trial in part}

    def open_trials(self, job_id: str) -> list[TrialRecord]:
        """The leased ones, then the queued ones."""
        return self.trials(job_id, "leased") + self.trials(job_id, "queued")

    def issued(self, job_id: str) -> list[Trial]:
        """Every trial, without what came of it."""
        return [*map(Trial.of, self._read(dict, _ISSUED, job=job_id))]

    def endings(self, job: JobRecord, since: int) -> dict[int, tuple[int, Ending]]:
        """Trials' ids and endings by version, after ``since``. Only the values' head is read."""
        found: dict[int, tuple[int, Ending]] = {}
        versions = {"first": since + 1, "last": job.version}
        rows: Iterable[Any] = self._execute(_ENDINGS, {"job": job.id, **versions})
        for version, number, state, *result, error in rows:
            if state == "done":
                found[version] = number, stored_result(*result)
            else:
                found[version] = number, Failure(error or "") if state == "failed" else Withdrawal()
        return found

    def expired_trials(self, now: float) -> list[TrialRecord]:
        """Of all jobs, since a search within one would go through all its leases."""
        return self._read(TrialRecord, _EXPIRED, now=now)

    def queued(self, job_id: str, count: int, erred: bool | None = None) -> list[dict[str, Any]]:
        """The oldest, or the oldest that have or haven't ``erred``, as the fields of their leases.

        It makes no records, because other jobs' writes wait while thousands are leased.
        """
        query = _QUEUED_IF_ERRED[erred]
        return self._read(dict, query, job=job_id, state="queued", after=0, limit=count)

    def lease(self, job_id: str, ids: list[int], worker: str | None, seconds: float) -> float:
        """Give the time at which the leases end."""
        ends = time.time() + seconds
        terms = {"worker": worker, "lease_seconds": seconds, "expires_at": ends}
        self._execute(_LEASE, {"job": job_id, "ids": ids, **terms})
        return ends

    def add_trials(self, records: Sequence[TrialRecord]) -> None:
        if records:
            self._execute(trials.insert(), [vars(record) for record in records])

    def save_trials(self, records: Iterable[TrialRecord]) -> None:
        changes = [
            {"job": record.job_id, "trial": record.id}
            | {name: getattr(record, name) for name in _TRIAL_CHANGES}
            for record in records
        ]
        if changes:
            self._execute(_SAVE_TRIAL, changes)

    def workers_named(self, job_id: str, names: list[str]) -> list[WorkerRecord]:
        return self._read(WorkerRecord, _NAMED, job=job_id, names=names)

    def present_workers(self, job_id: str, now: float, limit: int) -> list[WorkerRecord]:
        """Not set aside, and expected back. Those whose last attempt was an error come last."""
        return self._read(WorkerRecord, _PRESENT, job=job_id, now=now, limit=limit)

    def proven_workers(self, job_id: str, limit: int) -> list[WorkerRecord]:
        """Not set aside, and with runs. The last seen come first."""
        return self._read(WorkerRecord, _PROVEN, job=job_id, limit=limit)

    def worst_workers(self, job_id: str, limit: int) -> list[WorkerRecord]:
        """Those that are set aside come first, and then those with the most errors."""
        return self._read(WorkerRecord, _WORST, job=job_id, limit=limit)

    def worker_totals(self, since: float, limit: int) -> list[Any]:
        """Names, runs, errors and jobs that set them aside, over all jobs. The worst come first."""
        runs, errors = func.sum(workers.c.runs), func.sum(workers.c.errors)
        set_aside = func.count(workers.c.set_aside_at)
        query = select(workers.c.name, runs, errors, set_aside).where(workers.c.last_seen > since)
        query = query.group_by(workers.c.name).order_by(
            set_aside.desc(), errors.desc(), runs.desc()
        )
        return list(self._execute(query.limit(limit)))

    def add_workers(self, records: Sequence[WorkerRecord]) -> None:
        if records:
            self._execute(workers.insert(), [vars(record) for record in records])

    def save_workers(self, records: Iterable[WorkerRecord]) -> None:
        changes = [
            {"job": record.job_id, "worker": record.name}
            | {name: getattr(record, name) for name in _WORKER_CHANGES}
            for record in records
        ]
        if changes:
            self._execute(_SAVE_WORKER, changes)

    def batches(self, job: JobRecord, since: int = 0) -> list[BatchRecord]:
        """Those accepted after version ``since``, in that order."""
        query = _BATCHES.where(batches.c.version.between(since + 1, job.version))
        return self._read(BatchRecord, query.order_by(batches.c.version), job=job.id)

    def unaccepted_batches(self, job_id: str | None = None) -> list[BatchRecord]:
        """Of one job, or of all."""
        query = select(batches) if job_id is None else _BATCHES
        return self._read(BatchRecord, query.where(batches.c.version.is_(None)), job=job_id)

    def new_batch(self, job_id: str, size: int, trial: int | None = None) -> BatchRecord:
        """Reserve the numbers of ``size`` observations."""
        query = select(func.max(batches.c.last)).where(batches.c.job_id == job_id)
        last = self._execute(query).scalar() or 0
        batch = BatchRecord(job_id, last + 1, last + size, trial=trial)
        self._execute(batches.insert(), vars(batch))
        return batch

    def stamp_batch(self, batch: BatchRecord, version: int | None) -> None:
        query = batches.update().filter_by(job_id=batch.job_id, first=batch.first)
        self._execute(query.values(version=version))

    def delete_batch(self, batch: BatchRecord) -> None:
        self._execute(batches.delete().filter_by(job_id=batch.job_id, first=batch.first))

    def observations_between(self, job_id: str, first: int, last: int) -> list[ObservationRecord]:
        rows = self._execute(_OBSERVATIONS, {"job": job_id, "first": first, "last": last})
        return [ObservationRecord(*row) for row in rows]

    def late_result(self, job_id: str, trial_id: int) -> Result | None:
        """The result of a trial that was kept as an observation."""
        for batch in self._read(
            BatchRecord, _BATCHES.where(batches.c.trial == trial_id), job=job_id
        ):
            return self.observations_between(job_id, batch.first, batch.last)[0].observation.result
        return None

    def add_observations(self, job_id: str, first: int, rows: Sequence[ObservationRow]) -> None:
        """Up to 3,000, numbered from ``first``, in one statement.

        Python's SQLite driver gives up the interpreter's lock for each row of an ``executemany``,
        and beside a busy thread each row would then wait its turn.
        """
        mark = "?" if self._connection.dialect.paramstyle == "qmark" else "%s"
        names = observations.c.keys()
        values = ", ".join([f"({', '.join([mark] * len(names))})"] * len(rows))
        statement = f"INSERT INTO observations ({', '.join(names)}) VALUES {values}"
        cells = [cell for n, row in enumerate(rows, first) for cell in (job_id, n, *row)]
        self._connection.exec_driver_sql(statement, tuple(cells))

    def delete_observations(self, job_id: str, first: int, last: int) -> None:
        numbered = observations.c.number.between(first, last)
        self._execute(observations.delete().where(observations.c.job_id == job_id, numbered))

    def reply(self, path: str, key: str) -> ReplyRecord | None:
        found = self._read(ReplyRecord, _REPLY, path=path, key=key)
        return found[0] if found else None

    def add_reply(self, reply: ReplyRecord) -> None:
        self._execute(_ADD_REPLY, vars(reply))

    def delete_replies(self, before: float) -> None:
        self._execute(replies.delete().where(replies.c.created_at < before))


def _job_columns(job: JobRecord) -> dict[str, Any]:
    return {column.name: getattr(job, column.name) for column in jobs.columns}
