"""What an owner does with jobs: create, read, steer and delete them."""

import json
import logging
from collections.abc import Callable
from functools import lru_cache

from rankmap.ranking.problem.spec import Budget, Spec
from rankmap.ranking.trials.forms import RunForm
from rankmap.ranking.trials.lifecycle import TrialState
from rankmap.service.dispatch.supervisor import Supervisor
from rankmap.service.jobs import lifecycle, observations
from rankmap.service.jobs.idempotency import Key, remember, replay
from rankmap.service.limits import MAX_ACTIVE_JOBS, MAX_WORKERS_SHOWN
from rankmap.service.loop.loops import Loops
from rankmap.service.replies import (
    History,
    HistoryPoint,
    JobList,
    JobStatus,
    StoredTrial,
    TrialPage,
)
from rankmap.service.store import queue
from rankmap.service.store.database import Database
from rankmap.service.store.records import JobRecord, JobState, WorkerRecord
from rankmap.service.store.transaction import Transaction
from rankmap.simulators.problems import PROBLEMS
from rankmap.simulators.registry import Registry
from rankmap.study import open_study

log = logging.getLogger(__name__)


class Catalogue:
    def __init__(
        self, database: Database, loops: Loops, registry: Registry, supervisor: Supervisor
    ) -> None:
        self._database, self._loops, self._registry = database, loops, registry
        self._supervisor = supervisor
        self.form = lru_cache(MAX_ACTIVE_JOBS)(self._form)
        """That of a job's runs, by its id. Every tell needs it, and a spec may be large."""

    def recover(self) -> None:
        """Take up the jobs that were running when the service last stopped."""
        with self._database.read() as store:
            running, unaccepted = store.jobs("running"), store.unaccepted_batches()
        for batch in unaccepted:
            observations.remove(self._database, batch)
        for job in running:
            self._change(job.id, lambda store, job: None, "job recovered")

    def create(self, spec: Spec, paused: bool, key: Key | None) -> JobStatus:
        spec = self._registry.complete(spec)
        open_study(spec, self._registry)  # refuses a spec that no study could run
        with self._database.write() as store:
            if first := replay(store, key, JobStatus):
                return first
            job = lifecycle.create(store, spec, paused)
            reply = remember(store, key, job.id, JobStatus.of(job, []))
        self._changed(job, "job created")
        return reply

    def pause(self, job_id: str) -> JobStatus:
        return self._change(job_id, lifecycle.pause, "job paused")

    def resume(self, job_id: str) -> JobStatus:
        return self._change(job_id, lifecycle.resume, "job resumed")

    def cancel(self, job_id: str) -> JobStatus:
        return self._change(job_id, lifecycle.cancel, "job cancelled")

    def set_budget(self, job_id: str, budget: Budget) -> JobStatus:
        study = open_study(self.spec(job_id).model_copy(update={"budget": budget}), self._registry)

        def replace(store: Transaction, job: JobRecord) -> None:
            if job.state != "done":
                account = queue.account(job, study.spec, store.open_trials(job.id))
                study.check_budget(account.budget, account.committed)
            lifecycle.set_budget(store, job, budget)

        return self._change(job_id, replace, "budget replaced")

    def delete(self, job_id: str) -> None:
        """Large imports go first, a part at a time, so that other jobs' writes needn't wait."""
        with self._database.write() as store:
            job = store.job(job_id)
            batches = [b for b in store.batches(job) if b.size > observations.ROWS_A_WRITE]
            for batch in batches:
                store.stamp_batch(batch, None)
            queue.end_job(store, job, "cancelled")
            store.save_job(job)
        for batch in batches:
            observations.remove(self._database, batch)
        with self._database.write() as store:
            store.delete_job(job)
        log.info("job deleted", extra={"job": job_id})
        self._loops.wake(job_id)

    def status(self, job_id: str) -> JobStatus:
        with self._database.read() as store:
            job = store.job(job_id)
            return self._status(job, store.worst_workers(job.id, MAX_WORKERS_SHOWN))

    def page(self, state: JobState | None, limit: int, offset: int) -> JobList:
        with self._database.read() as store:
            jobs, counts = store.jobs(state, limit, offset), store.count_jobs()
        total = sum(counts.values()) if state is None else counts.get(state, 0)
        return JobList(jobs=[self._status(job) for job in jobs], total=total)

    def spec(self, job_id: str) -> Spec:
        with self._database.read() as store:
            return store.spec(store.job(job_id))

    def history(self, job_id: str) -> History:
        with self._database.read() as store:
            document = store.get(store.job(job_id).id, "history")
        points = json.loads(document.content) if document else []
        return History(history=[HistoryPoint(runs=runs, expected_loss=y) for runs, y in points])

    def trials(self, job_id: str, state: TrialState | None, after: int, limit: int) -> TrialPage:
        with self._database.read() as store:
            trials = store.trials(store.job(job_id).id, state, after, limit + 1)
        last = trials[limit - 1].id if len(trials) > limit else None
        return TrialPage(trials=[StoredTrial.of(trial) for trial in trials[:limit]], next=last)

    def _form(self, job_id: str) -> RunForm:
        return RunForm.of(self.spec(job_id))

    def _change(
        self, job_id: str, change: Callable[[Transaction, JobRecord], None], event: str
    ) -> JobStatus:
        with self._database.write() as store:
            job = store.job(job_id)
            change(store, job)
            if not job.over and (job.queued or job.leased):
                queue.withdraw_excess(store, job, store.spec(job))
            store.save_job(job)
            workers = store.worst_workers(job.id, MAX_WORKERS_SHOWN)
        self._changed(job, event)
        return self._status(job, workers)

    def _status(self, job: JobRecord, workers: list[WorkerRecord] | None = None) -> JobStatus:
        job.message = job.message or self._loops.why_waiting(job.id)
        if job.needs_ray and job.message is None:
            job.message = self._missing_simulator(job) or self._supervisor.why_waiting(job.id)
        return JobStatus.of(job, workers)

    def _missing_simulator(self, job: JobRecord) -> str | None:
        if job.simulator in PROBLEMS or job.simulator in self._registry.definitions:
            return None
        return (
            f"Waiting for the simulator {job.simulator!r}, which this service doesn't have. "
            "Restart it with --simulators, or run the trials with `rankmap work`."
        )

    def _changed(self, job: JobRecord, event: str) -> None:
        log.info(event, extra={"job": job.id, "state": job.state})
        self._loops.wake(job.id)
        if job.needs_ray and not self._missing_simulator(job):
            self._supervisor.start()
