"""A job's changes of state. Each function changes the record, and its caller saves it."""

import secrets
import time

from rankmap.ranking.problem.spec import Budget, Spec
from rankmap.service.errors import StateError, TooManyJobsError
from rankmap.service.limits import MAX_ACTIVE_JOBS
from rankmap.service.store import queue
from rankmap.service.store.records import JobRecord, JobState
from rankmap.service.store.transaction import Transaction


def create(store: Transaction, spec: Spec, paused: bool) -> JobRecord:
    assert spec.budget is not None
    _require_room(store)
    job = JobRecord(
        id=f"j{secrets.token_hex(6)}",  # with a letter, so that nothing reads it as a number
        name=spec.name,
        simulator=spec.simulator.name if spec.simulator else None,
        budget=spec.budget.model_dump(),
        parallelism=spec.parallelism,
        lease_seconds=spec.lease_seconds,
        runs_by_action=dict.fromkeys(spec.action_names, 0),
        created_at=time.time(),
        state="paused" if paused else "running",
    )
    store.add_job(job, spec)
    return job


def pause(store: Transaction, job: JobRecord) -> None:
    _require_state(job, "paused", "running", "paused")
    job.state = "paused"


def resume(store: Transaction, job: JobRecord) -> None:
    _require_state(job, "resumed", "running", "paused", "failed")
    if job.state == "failed":
        _extend(store, job)
    job.state = "running"


def cancel(store: Transaction, job: JobRecord) -> None:
    _require_state(job, "cancelled", "running", "paused", "cancelled")
    if job.state != "cancelled":
        queue.end_job(store, job, "cancelled")


def set_budget(store: Transaction, job: JobRecord, budget: Budget) -> None:
    _require_state(job, "given a new budget", "running", "paused", "done", "failed")
    job.budget = budget.model_dump()
    _extend(store, job)


def ask_anew(store: Transaction, job: JobRecord, spec: Spec) -> None:
    """Put another question to the same trials, while no service has the job in hand."""
    store.replace_spec(job.id, spec)
    job.progress, job.name = {}, spec.name
    _extend(store, job)


def accept_data(job: JobRecord) -> None:
    """A finished job runs again until its final policy has taken the new data in."""
    if job.state == "cancelled":
        raise StateError(f"job {job.id} is cancelled, and takes no more results")
    _reopen(job)


def _extend(store: Transaction, job: JobRecord) -> None:
    if job.over:
        _require_room(store)
    _reopen(job)
    job.extensions += 1
    job.stop_reason = job.message = None


def _reopen(job: JobRecord) -> None:
    if job.over:
        job.state, job.finished_at = "running", None


def _require_state(job: JobRecord, verb: str, *states: JobState) -> None:
    if job.state not in states:
        advice = "; give it a larger budget to go on" if job.state == "done" else ""
        raise StateError(f"job {job.id} is {job.state}, so it can't be {verb}{advice}")


def _require_room(store: Transaction) -> None:
    counts = store.count_jobs()
    if counts.get("running", 0) + counts.get("paused", 0) >= MAX_ACTIVE_JOBS:
        raise TooManyJobsError(
            f"{MAX_ACTIVE_JOBS} jobs are running or paused, which is the limit; "
            "cancel or delete one, or wait for one to finish"
        )
