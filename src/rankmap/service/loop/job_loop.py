"""One turn of a job's loop: update the study, choose trials, answer those who wait, and finish."""

import logging
import time
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Any

from rankmap.ranking.errors import InputError, NoDataError
from rankmap.ranking.problem.spec import Budget, Spec
from rankmap.service.loop.hosted import FittedPolicy, HostedStudy, Step
from rankmap.service.loop.pool import Child, Pool
from rankmap.service.loop.prefetch import Prefetch
from rankmap.service.metrics import Metrics
from rankmap.service.store import queue
from rankmap.service.store.database import Database
from rankmap.service.store.pages import Events
from rankmap.service.store.records import Document, JobRecord, TrialRecord, halts
from rankmap.service.store.transaction import Transaction
from rankmap.simulators.registry import Registry

log = logging.getLogger(__name__)

_MOST_CHOSEN = 256
"""Trials in one turn. A larger ask takes several, so that others needn't wait for all of it."""
_DIAGNOSIS_SHARE = 0.03
"""The part of a study's time that goes to keeping a running job's diagnostics fresh."""

PolicyRequest = Future[tuple[JobRecord, bytes]]
"""Gets a policy's file, with the job as it was when the policy was fitted."""


@dataclass(frozen=True)
class TrialRequest:
    """An ask that waits for trials. Its asker may cancel ``reply`` until ``lease`` is called."""

    count: int
    lease: Callable[[Transaction, JobRecord], Any]
    passed_over: int = 0
    """Queued trials that wait for another worker."""
    reply: Future[Any] = field(default_factory=Future)


class JobLoop:
    """Used by one thread at a time.

    The study hears only of what is stored. After any fault it is closed, and then rebuilt.
    """

    _spec: Spec

    def __init__(
        self, job_id: str, database: Database, pool: Pool, registry: Registry, metrics: Metrics
    ) -> None:
        self.prefetch = Prefetch()
        self._job_id, self._database = job_id, database
        self._registry, self._metrics = registry, metrics
        self._study = Child(pool, HostedStudy())
        self._version = self._extensions = 0
        """The job's, when the study was last updated."""
        self._seen: tuple[object, ...] = ()
        """Its state then, and whether no trial was out. A change in either may end the job."""
        self._diagnosed_version = 0
        self._next_diagnosis = 0.0

    @property
    def trouble(self) -> str | None:
        """Why the study has no process. Any thread may ask."""
        return self._study.trouble

    def turn(self, asks: list[TrialRequest], readers: list[PolicyRequest]) -> JobRecord:
        """Return the job as it is afterwards. Asks left unanswered need another turn."""
        with self._database.read() as store:
            job = store.job(self._job_id)
        behind = self._study.started and not self._knows(job)
        if job.over and not (readers or behind):
            return self._commit(job, None, asks)
        count = self._wanted(job, asks)
        if not (count or asks or readers or self._has_news(job)):
            self._diagnose(job)
            return job
        step = self._advance(job, count)
        finished = step.done or (halts(step.stop_reason) and not job.leased)
        if finished and job.state == "running":
            return self._commit(self._finish(job, step, readers), None, asks)
        latest = self._commit(job, step, asks, more=0 < count == len(step.trials))
        if readers:
            _answer(readers, job, self._publish(job))
        return latest

    def fail(self, error: Exception) -> None:
        """End the job, because its study can't go on. Its data stays."""
        with self._database.write() as store:
            job = store.job(self._job_id)
            if not job.over:
                cause = str(error).strip().rpartition("\n")[2]
                job.stop_reason, job.message = "error", f"The study can't go on: {cause}"
                queue.end_job(store, job, "failed")
                store.save_job(job)

    def close(self) -> None:
        """Free the study. The next turn rebuilds it from the store."""
        self._study.close()

    def _knows(self, job: JobRecord) -> bool:
        heard = (self._version, self._extensions)
        return self._study.started and heard == (job.version, job.extensions)

    def _has_news(self, job: JobRecord) -> bool:
        changed = self._seen != (job.state, job.leased == 0) or not self._knows(job)
        return changed or job.on_the_clock

    def _wanted(self, job: JobRecord, asks: list[TrialRequest]) -> int:
        if not job.hands_out:
            return 0
        # Abandoned asks may all be one worker's retries, so only the largest of them counts.
        waiting = sum(ask.count for ask in asks if not ask.reply.cancelled())
        asked = job.room(max([waiting, *(ask.count for ask in asks)]))
        ready = max(0, job.queued - max((ask.passed_over for ask in asks), default=0))
        return min(max(0, asked - ready) + self.prefetch.shortfall(job, asked), _MOST_CHOSEN)

    def _open(self, job: JobRecord) -> None:
        with self._database.read() as store:
            self._spec, trials = store.spec(job), store.issued(job.id)
            checkpoint = store.get(job.id, "checkpoint")
        events = Events(self._database, job, 0).to_send()
        content = checkpoint and checkpoint.content
        self._study.call("open", events, self._spec, self._registry, trials, content)
        self._version, self._extensions = job.version, checkpoint.version if checkpoint else 0

    def _advance(self, job: JobRecord, count: int) -> Step:
        """Bring the study up to ``job``, and have it choose up to ``count`` trials."""
        if not self._study.started:
            self._open(job)
        events = Events(self._database, job, self._version).to_send()
        budget = None if job.extensions == self._extensions else Budget(**job.budget)
        started = time.monotonic()
        step: Step = self._study.call("advance", events, budget, count, job.state == "running")
        seconds = time.monotonic() - started
        self._metrics.study.labels("choose" if count else "update").observe(seconds)
        if step.trials:
            self.prefetch.note_choice(seconds)
        self._version, self._extensions = job.version, job.extensions
        self._seen = (job.state, job.leased == 0)
        return step

    def _fit(self, final: bool) -> FittedPolicy | NoDataError:
        try:
            with self._metrics.study.labels("policy").time():
                return self._study.call("fit", final)
        except NoDataError as error:
            return error

    def _save(self, store: Transaction, heard: JobRecord, step: Step) -> JobRecord:
        """Store a step's trials with the state that chose them, so that a restart repeats it.

        ``heard`` is the job as the study knew it. The one returned is the job as it is now.
        """
        job = store.job(heard.id)
        before = vars(job).copy()
        store.add_trials([TrialRecord.of(job.id, trial) for trial in step.trials])
        job.queued += len(step.trials)
        if step.trials and (job.extensions != heard.extensions or heard.failed or heard.withdrawn):
            # While the study chose, the budget may have been cut, or a late result charged to it.
            queue.withdraw_excess(store, job, self._spec)
        if step.checkpoint is not None:
            store.put(Document(job.id, "checkpoint", step.checkpoint, self._extensions))
        if step.history is not None:
            store.put(Document(job.id, "history", step.history))
        job.progress = job.progress | step.progress
        current = (job.extensions, job.observed_runs) == (heard.extensions, heard.observed_runs)
        if current and not job.over:
            job.stop_reason, job.message = step.stop_reason, step.message
        if vars(job) != before:
            store.save_job(job)
        return job

    def _commit(
        self, job: JobRecord, step: Step | None, asks: list[TrialRequest], more: bool = False
    ) -> JobRecord:
        """Store a step and lease its trials. If ``more`` can be chosen, asks may wait for them."""
        if step is None and not asks:
            return job
        leased = []
        with self._database.write() as store:
            job = store.job(job.id) if step is None else self._save(store, job, step)
            for ask in asks:
                if more and job.queued - ask.passed_over < job.room(ask.count):
                    continue
                if ask.reply.running() or ask.reply.set_running_or_notify_cancel():
                    try:
                        leased.append((ask, ask.lease(store, job)))
                    except InputError as error:
                        ask.reply.set_exception(error)
        for ask, reply in leased:
            ask.reply.set_result(reply)
        return job

    def _finish(self, job: JobRecord, step: Step, readers: list[PolicyRequest]) -> JobRecord:
        """A job is done only together with its final policy."""
        fitted = self._fit(final=True)
        with self._database.write() as store:
            latest = self._save(store, job, step)
            if latest.state != "running" or latest.leased or not self._knows(latest):
                self._seen = ()  # Something came during the fit, and the next turn sees to it.
            elif isinstance(fitted, NoDataError) and latest.budget.get("runs") == 0:
                latest.message = f"Waiting for imported runs: {fitted}"
            else:
                _conclude(store, latest, fitted)
            store.save_job(latest)
        if latest.over:
            log.info("job ended", extra={"job": job.id, "state": latest.state, "runs": latest.runs})
        _answer(readers, job, fitted)
        return latest

    def _diagnose(self, job: JobRecord) -> None:
        fitted = job.progress.get("expected_loss") is not None
        due = job.version != self._diagnosed_version and time.monotonic() > self._next_diagnosis
        if fitted and due:
            self._publish(job)

    def _publish(self, job: JobRecord) -> FittedPolicy | NoDataError:
        """Fit a policy, and put what it reports in the job's status."""
        started, self._diagnosed_version = time.monotonic(), job.version
        fitted = self._fit(final=job.over)
        now = time.monotonic()
        self._next_diagnosis = now + 2 + (now - started) / _DIAGNOSIS_SHARE
        if isinstance(fitted, FittedPolicy):
            with self._database.write() as store:
                latest = store.job(job.id)
                latest.progress |= fitted.progress
                store.save_job(latest)
                if job.over:
                    store.put(Document(job.id, "policy", fitted.content, job.version))
        return fitted


def _conclude(store: Transaction, job: JobRecord, fitted: FittedPolicy | NoDataError) -> None:
    if isinstance(fitted, FittedPolicy):
        store.put(Document(job.id, "policy", fitted.content, job.version))
        store.put(Document(job.id, "history", fitted.history))
        job.progress |= fitted.progress
    elif job.stop_reason != "failures":
        job.message = f"The job stopped before it had a policy: {fitted}"
    succeeded = isinstance(fitted, FittedPolicy) and job.stop_reason != "failures"
    queue.end_job(store, job, "done" if succeeded else "failed")


def _answer(
    readers: list[PolicyRequest], job: JobRecord, fitted: FittedPolicy | NoDataError
) -> None:
    for reader in readers:
        if isinstance(fitted, NoDataError):
            reader.set_exception(fitted)
        else:
            reader.set_result((job, fitted.content))
