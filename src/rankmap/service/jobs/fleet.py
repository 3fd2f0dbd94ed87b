"""A job's named workers: what each has done, and whose word on a failure counts."""

import logging
import time
from collections.abc import Iterable, Mapping

from rankmap.ranking.trials.trial import EVERY
from rankmap.service.jobs.tallies import ERROR, OVERTURNED, SUCCESS, Tally, stands_out
from rankmap.service.limits import MAX_ERRORS
from rankmap.service.store import queue
from rankmap.service.store.records import JobRecord, TrialRecord, WorkerRecord
from rankmap.service.store.transaction import Transaction

log = logging.getLogger(__name__)

PRESENT_SECONDS = 20.0
"""For how long after its last request a worker without a lease is expected to ask again."""
SEEN_SECONDS = 5.0
"""How stale ``last_seen`` may get, so that not every poll is a write."""
SHORTEST_REST, LONGEST_REST = 30.0, 600.0
_ANY_ACTION = ""
_ANONYMOUS = ""
_PEERS = 32
"""The most workers that one is compared with, so that a large fleet costs no more than a small."""
_LONGEST_ERROR = 300


def tally(worker: WorkerRecord, action: str) -> Tally:
    return Tally(*worker.tallies.get(action, ()))


def _gist(error: str) -> str:
    """The end of an error on one line, without the indented frames of any traceback."""
    gist = " ".join(line for line in error.splitlines() if line and not line[0].isspace())
    return gist if len(gist) <= _LONGEST_ERROR else "…" + gist[-_LONGEST_ERROR:]


class Fleet:
    """Lasts for one transaction. Changes to workers are stored by ``save``."""

    def __init__(self, store: Transaction, job: JobRecord) -> None:
        self._store, self._job = store, job
        self.now = time.time()
        self._known: dict[str, WorkerRecord] = {}
        self._changed: dict[str, WorkerRecord] = {}
        self._to_review: set[str] = set()
        """Actions whose failures may have lost their witnesses."""

    def seen(self, names: Iterable[str]) -> list[WorkerRecord]:
        """The records of workers that have just been heard from."""
        workers = self._named(names)
        for worker in workers:
            if worker.present_until < self.now + PRESENT_SECONDS - SEEN_SECONDS:
                self._touch(worker)
        return workers

    def left(self, name: str) -> None:
        """Nobody waits for a worker that has ended. If it starts again, it may try at once."""
        for worker in self._store.workers_named(self._job.id, [name]):
            worker.present_until = worker.rests_until = 0.0
            self._changed[name] = worker

    def present(self) -> list[WorkerRecord]:
        """Some that hold a lease or will soon ask, and are not set aside: the soundest first."""
        self._flush()
        return self._store.present_workers(self._job.id, self.now, _PEERS)

    def succeeded(self, trial: TrialRecord, runs: Mapping[str, int]) -> None:
        """Credit the workers that made a trial's runs, and judge those that erred on it."""
        for worker in self._named(runs):
            before, rested = tally(worker, trial.action), worker.rests_until <= self.now
            if worker.set_aside and rested and before.overturned:
                worker.set_aside_at, worker.tallies = None, {}
                log.info("worker is back", extra={"job": self._job.id, "worker": worker.name})
            if not before.successes:
                self._to_review.add(trial.action)
            worker.runs, worker.erred_at = worker.runs + runs[worker.name], None
            self._touch(worker)
            self._mark(worker, trial.action, SUCCESS)
        for worker in self._named(set(trial.erred_by) - {*runs, _ANONYMOUS} if runs else ()):
            self._mark(worker, trial.action, OVERTURNED)
            if not worker.set_aside and self._is_broken(worker, trial.action):
                worker.set_aside_at, worker.rests_until = self.now, self.now + SHORTEST_REST
                self._changed[worker.name] = worker
                self._to_review.update([*self._job.runs_by_action, EVERY])
                fields = {"job": self._job.id, "worker": worker.name, "error": worker.last_error}
                log.warning("worker set aside", extra=fields)

    def erred(self, trial: TrialRecord, name: str | None) -> bool:
        """Count the trial's latest error, and say whether the trial has now failed for good.

        The last word goes to a worker that has just succeeded with the action, if one can have it.
        """
        trial.erred_by = list(dict.fromkeys([*trial.erred_by, name or _ANONYMOUS]))
        credible = True
        for worker in self._named([name] if name else []):
            credible = tally(worker, trial.action).sound
            worker.errors, worker.erred_at = worker.errors + 1, self.now
            worker.last_error = _gist(str(trial.error))
            self._touch(worker)
            self._mark(worker, trial.action, ERROR)
            if worker.set_aside_at is not None:
                rest = min(max(self.now - worker.set_aside_at, SHORTEST_REST), LONGEST_REST)
                worker.rests_until = self.now + rest
                return False
        trial.errors += 1
        if trial.errors < MAX_ERRORS:
            return False
        return credible or trial.errors >= 2 * MAX_ERRORS or not self._second_opinion(trial)

    def save(self) -> None:
        """Call it once the trials are saved, and before the job is."""
        if self._job.failed and self._to_review:
            self._retract_failures()
        self._flush()

    def _flush(self) -> None:
        self._store.save_workers(self._changed.values())
        self._changed.clear()

    def _named(self, names: Iterable[str]) -> list[WorkerRecord]:
        names = list(names)
        if missing := [name for name in dict.fromkeys(names) if name not in self._known]:
            self._known |= {w.name: w for w in self._store.workers_named(self._job.id, missing)}
            new = [WorkerRecord(self._job.id, name) for name in missing if name not in self._known]
            self._store.add_workers(new)
            self._known |= {worker.name: worker for worker in new}
        return [self._known[name] for name in names]

    def _touch(self, worker: WorkerRecord) -> None:
        worker.last_seen, worker.present_until = self.now, self.now + PRESENT_SECONDS
        self._changed[worker.name] = worker

    def _mark(self, worker: WorkerRecord, action: str, mark: str) -> None:
        for key in dict.fromkeys([action, _ANY_ACTION]):
            worker.tallies[key] = tally(worker, key).after(mark)
        self._changed[worker.name] = worker

    def _second_opinion(self, trial: TrialRecord) -> bool:
        others = (peer for peer in self.present() if peer.name not in trial.erred_by)
        return any(not tally(peer, trial.action).suspect for peer in others)

    def _is_broken(self, worker: WorkerRecord, action: str) -> bool:
        keys = [key for key in (action, _ANY_ACTION) if tally(worker, key).keeps_failing]
        if not keys:
            return False
        self._flush()
        peers = [
            w for w in self._store.proven_workers(self._job.id, _PEERS) if w.name != worker.name
        ]
        trials = self._job.done + worker.errors
        return any(
            stands_out(tally(worker, key), (tally(peer, key) for peer in peers), trials)
            for key in keys
        )

    def _retract_failures(self) -> None:
        """Withdraw the failures that say nothing of their states, now that others succeed.

        One stands on the word of two workers, or of one that succeeds with the action elsewhere.
        A stage's failures stand too, as its map may be in use.
        """
        retracted = []
        for trial in self._store.trials(self._job.id, "failed"):
            named = trial.erred_by and _ANONYMOUS not in trial.erred_by
            erred = trial.errors >= MAX_ERRORS and trial.stage is None
            if named and erred and trial.action in self._to_review:
                witnesses = [w for w in self._named(trial.erred_by) if not w.set_aside]
                if len(witnesses) < 2 and not any(
                    tally(w, trial.action).successes for w in witnesses
                ):
                    queue.move(self._job, trial, "withdrawn")
                    retracted.append(trial)
        self._store.save_trials(retracted)
