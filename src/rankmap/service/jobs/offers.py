"""Which queued trials an ask may have. One that has erred waits for the best worker present."""

from dataclasses import dataclass, field
from functools import cache
from typing import Any

from rankmap.service.jobs.fleet import LONGEST_REST, Fleet, tally
from rankmap.service.requests import Ask
from rankmap.service.store.records import JobRecord, WorkerRecord
from rankmap.service.store.transaction import Transaction

_LOOK_AHEAD = 32
"""How many erred trials are considered beyond those that are asked for."""
_FREE_ERRORS = 3

Queued = dict[str, Any]
"""The fields of a trial's lease, and who has erred on it."""


@dataclass(frozen=True)
class Offer:
    trials: list[Queued] = field(default_factory=list)
    rest: float = 0.0
    """Seconds until the asker may have trials that nobody has tried."""
    set_aside: WorkerRecord | None = None
    """The asker, if that is why."""


def offer(store: Transaction, job: JobRecord, ask: Ask) -> Offer:
    """Oldest first, so that a lost trial goes out before any new one.

    An ask for several ``nodes`` gets what any of them may have, and each trial names those that it
    must ``avoid``.
    """
    fleet, count = Fleet(store, job), min(job.room(ask.count), job.queued)
    askers = fleet.seen(ask.names)
    fleet.save()
    if ask.nodes is None and askers and askers[0].rests_until > fleet.now:
        return Offer(rest=askers[0].rests_until - fleet.now, set_aside=askers[0])
    head = store.queued(job.id, count) if count else []
    troubled = any(worker.erred_at or worker.set_aside for worker in askers)
    if not (troubled or (askers and any(trial["erred_by"] for trial in head))):
        return Offer(head)

    rested = [worker for worker in askers if worker.rests_until <= fleet.now]
    present, trials = cache(fleet.present), []
    passed_over = dict.fromkeys((worker.name for worker in askers), 0)
    for trial in store.queued(job.id, count + _LOOK_AHEAD, erred=True):
        if fit := _fittest(rested, present(), trial, fleet.now):
            trials.append(_for(trial, fit, ask))
        else:
            for worker in askers:
                passed_over[worker.name] += tally(worker, trial["action"]).suspect
    rests = {w.name: _rests_until(w, passed_over[w.name]) - fleet.now for w in askers}
    if ready := [name for name, rest in rests.items() if rest <= 0]:
        trials += [_for(trial, ready, ask) for trial in store.queued(job.id, count, erred=False)]
    return Offer(sorted(trials, key=lambda trial: trial["id"])[:count], max(min(rests.values()), 0))


def _fittest(
    askers: list[WorkerRecord], present: list[WorkerRecord], trial: Queued, now: float
) -> list[str]:
    """The askers whose word on a trial is worth as much as that of anyone present."""

    def doubts(worker: WorkerRecord) -> tuple[bool, ...]:
        own, erred = tally(worker, trial["action"]), worker.name in trial["erred_by"]
        return worker.set_aside, erred, own.suspect, own.suspect and not own.successes

    if any(tally(worker, trial["action"]).sound for worker in askers):
        # A lease may last for weeks, and only a suspect has to wait for its silent holder.
        present = [worker for worker in present if worker.present_until > now]
    least = min(map(doubts, [*askers, *present]), default=None)
    return [worker.name for worker in askers if doubts(worker) == least]


def _rests_until(worker: WorkerRecord, waiting: int) -> float:
    """The rest after an error doubles with each trial that is ``waiting`` for a sounder worker.

    Else a worker that fails at once would have the whole budget chosen before any result came.
    """
    if worker.erred_at is None or waiting < _FREE_ERRORS:
        return worker.rests_until
    return max(
        worker.rests_until, worker.erred_at + min(2 ** (waiting - _FREE_ERRORS), LONGEST_REST)
    )


def _for(trial: Queued, names: list[str], ask: Ask) -> Queued:
    return trial | {"avoid": sorted(set(ask.nodes or ()) - set(names))}
