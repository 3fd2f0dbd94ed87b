"""Telling: each trial gets one outcome, however often and however late it is told."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Self

from rankmap.files.entries import Entry
from rankmap.ranking.errors import ConflictError, InputError
from rankmap.ranking.trials.account import Account, charge
from rankmap.ranking.trials.lifecycle import OPEN, judge
from rankmap.ranking.trials.trial import Failure, Observation, Summary, finite_values
from rankmap.service.errors import BadEntry, BatchError, StateError
from rankmap.service.jobs import lifecycle, observations
from rankmap.service.limits import MAX_ERROR_LENGTH, MAX_ERRORS
from rankmap.service.replies import Receipt
from rankmap.service.requests import Result, Tell
from rankmap.service.store import queue
from rankmap.service.store.records import (
    BatchRecord,
    JobRecord,
    TrialRecord,
    observation_row,
    pack,
    unpack,
)
from rankmap.service.store.transaction import Transaction

_OBSERVED = "the budget has no room for this late result, so it is kept as an observation"


@dataclass(frozen=True)
class Report:
    """A well-formed result, not yet held against its trial."""

    id: int
    outcome: Summary | Failure
    raw: bytes | None = None
    attempt: int | None = None


@dataclass(frozen=True)
class Batch:
    """Results of a job's own trials, and observations that have been checked against its spec."""

    reports: list[Report]
    rows: list[int] | None = None
    """Where each report is in its table."""
    observed: observations.Packed = field(default_factory=observations.Packed)

    @classmethod
    def of(cls, answers: list[Entry], observed: list[Entry]) -> Self:
        reports = [Report(entry.trial or 0, entry.outcome, pack(entry.values)) for entry in answers]
        return cls(reports, [entry.row for entry in answers], observations.Packed.of(observed))

    @classmethod
    def told(cls, tell: Tell) -> Self:
        reports, bad = [], []
        for index, entry in enumerate(tell.results):
            result = None
            try:
                result = Result.parse(entry)
                reports.append(_report(result))
            except InputError as error:
                bad.append(BadEntry(index, result.id if result else None, str(error)))
        if bad:
            raise BatchError("results[{}]", bad)
        return cls(reports)


def _report(result: Result) -> Report:
    if result.error is not None:
        if not isinstance(result.error, str):
            raise InputError(f"error: expected a message, received {result.error!r:.60}")
        if any(part is not None for part in (result.values, *result.summary.values())):
            raise InputError("give either an error or the runs, not both")
        return Report(result.id, Failure(result.error), attempt=result.attempt)
    if problem := _not_a_number(result):
        return Report(result.id, Failure(problem), attempt=result.attempt)
    values = None if result.values is None else finite_values(result.values)
    return Report(result.id, Summary.of(values, **result.summary), pack(values))


def _not_a_number(result: Result) -> str | None:
    """NaN is the simulator's doing, not the sender's, so it is a failure and not a refusal."""
    values = result.values if isinstance(result.values, list) else [result.values or 0.0]
    for value in (*values, result.mean or 0.0, result.variance or 0.0):
        if value is None or (isinstance(value, float) and not math.isfinite(value)):
            return f"the simulator gave {'null' if value is None else value}, not a finite number"
    return None


def tell(
    store: Transaction, job: JobRecord, batch: Batch, written: BatchRecord | None
) -> list[Receipt]:
    """Store the reports, and accept the observations that have been ``written``.

    After a ``BatchError`` the transaction must roll back.
    """
    reports, rows = batch.reports, batch.rows
    trials = store.trials_by_id(job.id, (report.id for report in reports))

    def account() -> Account:
        store.save_trials(trials.values())
        return queue.account(job, store.spec(job), store.open_trials(job.id))

    receipts, bad, conflicts = [], [], 0
    for place, report in zip(rows or itertools.count(), reports, strict=False):
        try:
            if report.id not in trials:
                raise InputError(f"job {job.id} has no trial {report.id}; use an id from an ask")
            receipts.append(_apply(store, job, trials[report.id], report, account))
        except (InputError, StateError) as error:
            bad.append(BadEntry(place, report.id, str(error)))
            conflicts += isinstance(error, ConflictError | StateError)
    if bad:
        raise BatchError("row {}" if rows else "results[{}]", bad, conflict=conflicts == len(bad))
    if written:
        observations.accept(store, job, written, batch.observed.runs)
        job.message = f"Fitting the model to {job.observed_runs:,} imported runs."
    store.save_trials(trials.values())
    store.save_job(job)
    return receipts


def _apply(
    store: Transaction,
    job: JobRecord,
    trial: TrialRecord,
    report: Report,
    account: Callable[[], Account],
) -> Receipt:
    if isinstance(report.outcome, Failure):
        return _apply_error(job, trial, report.outcome.message, report.attempt or trial.attempt)
    result, earlier = replace(report.outcome, head=unpack(report.raw)), trial.summary
    if trial.state in ("failed", "withdrawn"):
        earlier = store.late_result(job.id, trial.id)
    verdict = judge(trial.trial, trial.state, result, earlier, account)
    if verdict == "duplicate":
        return Receipt(id=trial.id, status="duplicate")
    if verdict == "observe":
        batch = store.new_batch(job.id, 1, trial.id)
        row = observation_row(Observation(trial.x, trial.action, result, trial.seed), report.raw)
        store.add_observations(job.id, batch.first, [row])
        observations.accept(store, job, batch, result.count)
        return Receipt(id=trial.id, status="stored", detail=_OBSERVED)
    lifecycle.accept_data(job)
    trial.count, trial.mean, trial.variance = result.count, result.mean, result.variance
    trial.raw = report.raw
    for action, runs in charge(trial.trial, result.count).items():
        job.runs += runs
        job.runs_by_action[action] = job.runs_by_action.get(action, 0) + runs
    queue.move(job, trial, "done")
    return Receipt(id=trial.id, status="stored")


def _apply_error(job: JobRecord, trial: TrialRecord, message: str, attempt: int) -> Receipt:
    if trial.erred_attempt == attempt > 0:
        return Receipt(id=trial.id, status="duplicate")
    if job.over or trial.state not in OPEN or attempt != trial.attempt:
        reason = "the trial has an outcome or another worker, or the job is over"
        return Receipt(id=trial.id, status="ignored", detail=reason)
    job.last_error = trial.error = _storable(message)
    trial.errors, trial.erred_attempt = trial.errors + 1, attempt
    if trial.errors < MAX_ERRORS:
        queue.move(job, trial, "queued")
        return Receipt(id=trial.id, status="retry", detail=trial.error)
    queue.move(job, trial, "failed")
    return Receipt(id=trial.id, status="failed", detail=trial.error)


def _storable(message: str) -> str:
    """Both ends of a long message, without what a database's text can't hold."""
    if len(message) > MAX_ERROR_LENGTH:
        half = MAX_ERROR_LENGTH // 2
        message = f"{message[:half]} … {message[-half:]}"
    text = message.encode(errors="replace").decode().replace("\0", "?")
    return text.strip() or "the simulator failed and gave no message"
