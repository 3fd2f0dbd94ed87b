"""Telling: each trial gets one ending, however often and however late it is told."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Self

from rankmap.files.entries import Entry
from rankmap.ranking.errors import ConflictError, InputError, UnusableRunError
from rankmap.ranking.trials.account import Account, charge
from rankmap.ranking.trials.forms import RunForm
from rankmap.ranking.trials.lifecycle import OPEN, judge
from rankmap.ranking.trials.outputs import Outputs
from rankmap.ranking.trials.trial import Failure, Observation, Summary
from rankmap.service.errors import BadEntry, BatchError, StateError
from rankmap.service.jobs import lifecycle, observations
from rankmap.service.jobs.fleet import Fleet
from rankmap.service.limits import MAX_ERROR_LENGTH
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
_RESTORED = ". If the database has been restored since the ask, import the runs as observations"


@dataclass(frozen=True)
class Report:
    """A well-formed result, not yet held against its trial."""

    id: int
    ending: Summary | Outputs | Failure
    raw: bytes | None = None
    attempt: int | None = None
    ran: dict[str, Any] = field(default_factory=dict)
    """The fields of the trial that its worker ran, as far as it says."""
    by: dict[str, int] | None = None
    """Each worker's runs, if it is known who made them."""


@dataclass(frozen=True)
class Batch:
    """Results of a job's own trials, and observations that have been checked against its spec."""

    reports: list[Report]
    rows: list[int] | None = None
    """Where each report is in its table."""
    observed: observations.Packed = field(default_factory=observations.Packed)
    form: RunForm | None = None
    """If the reports' outputs have yet to be held to their trials' states."""

    @classmethod
    def of(cls, answers: list[Entry], observed: list[Entry]) -> Self:
        reports = [Report(entry.trial or 0, entry.ending, pack(entry.values)) for entry in answers]
        return cls(reports, [entry.row for entry in answers], observations.Packed.of(observed))

    @classmethod
    def told(cls, tell: Tell, form: RunForm) -> Self:
        reports, bad = [], []
        for index, entry in enumerate(tell.results):
            result = None
            try:
                result = Result.parse(entry)
                reports.append(_report(result, form))
            except InputError as error:
                bad.append(BadEntry(index, result.id if result else None, str(error)))
        if bad:
            raise BatchError("results[{}]", bad)
        return cls(reports, form=form)


def _report(result: Result, form: RunForm) -> Report:
    ran = {
        key: said for key in ("action", "seed", "x") if (said := getattr(result, key)) is not None
    }
    return Report(result.id, *_ending(result, form), result.attempt, ran, result.by)


def _ending(result: Result, form: RunForm) -> tuple[Summary | Outputs | Failure, bytes | None]:
    if result.error is not None:
        if not isinstance(result.error, str):
            raise InputError(f"error: expected a message, received {result.error!r:.60}")
        if any(part is not None for part in (result.values, *result.summary.values())):
            raise InputError("give either an error or the runs, not both")
        return Failure(result.error), None
    if problem := _not_a_number(result):
        return Failure(problem), None
    try:
        ending, values = form.unchecked(result.values, **result.summary)
    except UnusableRunError as error:
        return Failure(str(error)), None
    return ending, pack(values)


def _at_its_state(report: Report, form: RunForm | None, trial: TrialRecord) -> Report:
    try:
        if form and isinstance(report.ending, Outputs):
            form.check(trial.x, report.ending)
    except UnusableRunError as error:
        return replace(report, ending=Failure(str(error)))
    return report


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

    fleet, receipts, bad, conflicts = Fleet(store, job), [], [], 0
    for place, sent in zip(rows or itertools.count(), reports, strict=False):
        try:
            trial = _its_trial(job, sent, trials.get(sent.id))
            report = _at_its_state(sent, batch.form, trial)
            if isinstance(report.ending, Failure):
                receipts.append(_apply_error(job, fleet, trial, report, report.ending.message))
                continue
            receipts.append(_apply(store, job, trial, report.ending, report.raw, account))
            if receipts[-1].status == "stored":
                fleet.succeeded(trial, _makers(report, trial, report.ending.count))
        except (InputError, StateError) as error:
            bad.append(BadEntry(place, sent.id, str(error)))
            conflicts += isinstance(error, ConflictError | StateError)
    if bad:
        raise BatchError("row {}" if rows else "results[{}]", bad, conflict=conflicts == len(bad))
    if written:
        observations.accept(store, job, written, batch.observed.runs)
        job.message = f"Fitting the model to {job.observed_runs:,} imported runs."
    store.save_trials(trials.values())
    fleet.save()
    store.save_job(job)
    return receipts


def _its_trial(job: JobRecord, report: Report, trial: TrialRecord | None) -> TrialRecord:
    if trial is None and not report.ran:
        raise InputError(f"job {job.id} has no trial {report.id}; use an id from an ask")
    if trial is None:
        raise ConflictError(f"job {job.id} has no trial {report.id}{_RESTORED}")
    for key, said in report.ran.items():
        if not _same(said, own := getattr(trial, key)):
            raise ConflictError(
                f"trial {trial.id} has the {key} {own!r}, not {said!r:.200}{_RESTORED}"
            )
    return trial


def _same(said: Any, own: Any) -> bool:
    """Some JSON writers round a state's numbers to 15 digits."""
    if isinstance(own, dict):
        return said.keys() == own.keys() and all(_same(said[key], own[key]) for key in own)
    if isinstance(own, float) and isinstance(said, float):
        return math.isclose(said, own, rel_tol=1e-12)
    return bool(said == own)


def _makers(report: Report, trial: TrialRecord, runs: int) -> dict[str, int]:
    if report.by is not None:
        return report.by
    return {trial.worker: runs} if trial.worker else {}


def _apply(
    store: Transaction,
    job: JobRecord,
    trial: TrialRecord,
    result: Summary | Outputs,
    raw: bytes | None,
    account: Callable[[], Account],
) -> Receipt:
    result = replace(result, head=unpack(raw)) if isinstance(result, Summary) else result
    earlier = trial.result
    if trial.state in ("failed", "withdrawn"):
        earlier = store.late_result(job.id, trial.id)
    verdict = judge(trial.trial, trial.state, result, earlier, account)
    if verdict == "duplicate":
        return Receipt(id=trial.id, status="duplicate")
    if verdict == "observe":
        batch = store.new_batch(job.id, 1, trial.id)
        row = observation_row(Observation(trial.x, trial.action, result, trial.seed), raw)
        store.add_observations(job.id, batch.first, [row])
        observations.accept(store, job, batch, result.count)
        return Receipt(id=trial.id, status="stored", detail=_OBSERVED)
    lifecycle.accept_data(job)
    trial.keep(result, raw)
    for action, runs in charge(trial.trial, result.count).items():
        job.runs += runs
        job.runs_by_action[action] = job.runs_by_action.get(action, 0) + runs
    queue.move(job, trial, "done")
    return Receipt(id=trial.id, status="stored")


def _apply_error(
    job: JobRecord, fleet: Fleet, trial: TrialRecord, report: Report, message: str
) -> Receipt:
    attempt = report.attempt or trial.attempt
    if trial.erred_attempt == attempt > 0:
        return Receipt(id=trial.id, status="duplicate")
    if job.over or trial.state not in OPEN or attempt != trial.attempt:
        reason = "the trial has ended or has another worker, or the job is over"
        return Receipt(id=trial.id, status="ignored", detail=reason)
    job.last_error = trial.error = _storable(message)
    trial.erred_attempt = attempt
    if not fleet.erred(trial, next(iter(_makers(report, trial, 0)), None)):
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
