"""A stored trial's changes of state, which keep its job's counts true. Callers save the job."""

import time

from rankmap.ranking.problem.spec import Budget, Spec
from rankmap.ranking.trials import lifecycle
from rankmap.ranking.trials.account import Account
from rankmap.ranking.trials.lifecycle import TrialState
from rankmap.service.store.records import JobRecord, JobState, TrialRecord
from rankmap.service.store.transaction import Transaction


def move(job: JobRecord, trial: TrialRecord, state: TrialState) -> None:
    """An ending is stamped with the job's next version, by which the study hears of it."""
    for name, change in ((trial.state, -1), (state, 1)):
        setattr(job, name, getattr(job, name) + change)
    trial.state, trial.lease_seconds, trial.expires_at = state, None, None
    if state not in lifecycle.OPEN:
        trial.version = job.version = job.version + 1


def account(job: JobRecord, spec: Spec, open_trials: list[TrialRecord]) -> Account:
    spec = spec.model_copy(update={"budget": Budget(**job.budget)})
    return Account(spec, job.runs_by_action, (record.trial for record in open_trials))


def withdraw_excess(store: Transaction, job: JobRecord, spec: Spec) -> None:
    """Withdraw what the budget doesn't pay for: queued trials before leased, the newest first."""
    records = {record.id: record for record in store.open_trials(job.id)}
    trials = [record.trial for record in records.values()]
    excess = lifecycle.withdraw_excess(account(job, spec, list(records.values())), trials)
    for trial in excess:
        move(job, records[trial.id], "withdrawn")
    store.save_trials(records[trial.id] for trial in excess)


def end_job(store: Transaction, job: JobRecord, state: JobState) -> None:
    leased = store.trials(job.id, "leased")
    for trial in leased:
        move(job, trial, "queued")
    store.save_trials(leased)
    job.state, job.finished_at = state, time.time()
