"""Leases: a worker holds a trial until it tells it, hands it back or goes silent."""

import time

from rankmap.service.jobs.fleet import Fleet
from rankmap.service.jobs.offers import Offer
from rankmap.service.limits import MAX_LOSSES
from rankmap.service.replies import Extended, Lease, Leases, moment
from rankmap.service.requests import Ask, Heartbeat, Release
from rankmap.service.store import queue
from rankmap.service.store.records import JobRecord, TrialRecord
from rankmap.service.store.transaction import Transaction

_RETRY_SECONDS = {"running": 0.5, "paused": 2.0}
_LONGEST_RETRY = 5.0


def hand_out(store: Transaction, job: JobRecord, ask: Ask, offer: Offer) -> Leases:
    """Lease the trials on offer."""
    ids, retry = [trial["id"] for trial in offer.trials], _RETRY_SECONDS.get(job.state)
    seconds = ask.lease_seconds or job.lease_seconds
    ends = moment(store.lease(job.id, ids, ask.worker, seconds)) if ids else None
    job.queued, job.leased = job.queued - len(ids), job.leased + len(ids)
    return Leases(
        trials=[Lease(**trial, expires_at=ends) for trial in offer.trials],
        done=job.over,
        state=job.state,
        retry_after=None if ids or not retry else max(retry, min(offer.rest, _LONGEST_RETRY)),
    )


def extend(store: Transaction, job: JobRecord, heartbeat: Heartbeat) -> Extended:
    """Renew leases, including any that ran out and that nobody has taken since."""
    kept = {}
    for trial in store.trials_by_id(job.id, heartbeat.ids).values():
        own = heartbeat.worker in (None, trial.worker)
        if own and trial.lease_seconds and (trial.state == "leased" or job.room(1)):
            seconds = heartbeat.lease_seconds or trial.lease_seconds
            queue.move(job, trial, "leased")
            trial.lease_seconds, trial.expires_at = seconds, time.time() + seconds
            kept[trial.id] = trial
    store.save_trials(kept.values())
    fleet = Fleet(store, job)
    fleet.seen(heartbeat.names)
    fleet.save()
    return Extended(
        extended=sorted(kept),
        lost=sorted(set(heartbeat.ids) - set(kept)),
        expires_at=moment(min((t.expires_at for t in kept.values() if t.expires_at), default=None)),
        state=job.state,
    )


def release(store: Transaction, job: JobRecord, request: Release) -> list[int]:
    """Queue again the leased trials that ``request`` names, and return their ids."""
    ids = None if request.ids is None else set(request.ids)
    trials = [
        trial
        for trial in store.trials(job.id, "leased")
        if (ids is None or trial.id in ids) and request.worker in (None, trial.worker)
    ]
    for trial in trials:
        queue.move(job, trial, "queued")
        if request.lost:
            _count_loss(job, trial)
    _save(store, job, trials)
    if ids is None and request.worker:
        fleet = Fleet(store, job)
        fleet.left(request.worker)
        fleet.save()
    return [trial.id for trial in trials]


def expire(store: Transaction, job: JobRecord, may_fail: bool) -> None:
    """Take back the trials whose workers have gone silent.

    Unless ``may_fail``, one that this would fail for good is left, as an ending must be durable.
    """
    expired = [t for t in store.expired_trials(time.time()) if t.job_id == job.id]
    trials = [trial for trial in expired if may_fail or trial.losses + 1 < MAX_LOSSES]
    for trial in trials:
        seconds = trial.lease_seconds
        queue.move(job, trial, "queued")
        trial.lease_seconds = seconds  # Kept, so that a late heartbeat can take the lease up again.
        _count_loss(job, trial)
    _save(store, job, trials)


def _save(store: Transaction, job: JobRecord, trials: list[TrialRecord]) -> None:
    if trials:
        store.save_trials(trials)
        store.save_job(job)


def _count_loss(job: JobRecord, trial: TrialRecord) -> None:
    trial.losses += 1
    if trial.losses >= MAX_LOSSES:
        job.last_error = trial.error = (
            f"the workers of trial {trial.id} ({trial.action!r} at {trial.x}) died or went silent "
            f"{trial.losses} times; if it only needs longer, send heartbeats or raise lease_seconds"
        )
        queue.move(job, trial, "failed")
