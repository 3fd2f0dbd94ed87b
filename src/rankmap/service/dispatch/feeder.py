"""Feeds one job to Ray: tell what has finished, and ask for enough to fill the job's share."""

import math
import queue
import threading
import time
from concurrent.futures import Future
from dataclasses import dataclass, field

from rankmap.client.leases import LeaseKeeper
from rankmap.client.transport import Routes
from rankmap.ranking.problem.spec import Spec
from rankmap.ranking.trials.trial import Trial
from rankmap.service.dispatch import shares
from rankmap.service.dispatch.launcher import Launcher
from rankmap.service.dispatch.supervisor import LEASE_SECONDS, WORKER
from rankmap.service.dispatch.task import TaskResult
from rankmap.simulators.tasks import Task, Tasks

ASK_SECONDS = 0.5
"""The longest wait for new trials. Finished ones are told between asks."""
IDLE_SECONDS = 0.25
MOST_ASKED = 1000
MOST_VALUES_TOLD = 1_000_000


@dataclass
class RunningTrial:
    """A leased trial, with a task for each of its ranges of runs."""

    trial: Trial
    parts: list[Future[TaskResult]]
    began: float = field(default_factory=time.monotonic)

    def finished_parts(self) -> list[TaskResult]:
        """None of them until all have finished, or one has failed."""
        done = [part.result() for part in self.parts if part.done()]
        return done if len(done) == len(self.parts) or any(part.error for part in done) else []


class Feeder:
    """Keeps ``quota`` of a job's tasks on Ray. There are no rounds: each gap is filled at once.

    One thread calls ``run``. The dispatcher's reads ``tasks`` and ``claim``, and calls ``allow``.
    """

    def __init__(self, job: Routes, spec: Spec, launcher: Launcher, served: float) -> None:
        self._launcher, self._served = launcher, served
        self._unwanted: queue.SimpleQueue[int] = queue.SimpleQueue()
        self._leases = LeaseKeeper(job, WORKER, LEASE_SECONDS, self._unwanted.put)
        self._tasks = Tasks(spec, lambda: job.content("GET", "/policy"))
        self._running: dict[int, RunningTrial] = {}
        self._changed = threading.Event()
        self._quota = self._slots = 0
        self._starved = False
        self._seconds_a_run: dict[str, float] = {}
        self._seconds_a_task = math.inf
        self._usual_parts = 1

    @property
    def tasks(self) -> int:
        return sum(not part.done() for one in self._running.copy().values() for part in one.parts)

    @property
    def claim(self) -> shares.Claim:
        wanted = self.tasks if self._starved else self._launcher.most_at_once or math.inf
        ages = (time.monotonic() - one.began for one in self._running.copy().values())
        seconds = max([self._seconds_a_task, *ages])
        return shares.Claim(self._launcher.needs, wanted, self._served, seconds)

    def allow(self, quota: int, slots: int, refusal: str | None = None) -> None:
        """Set the job's share. With a ``refusal``, its tasks can never run, and fail with that."""
        if most := self._launcher.most_at_once:
            quota = min(quota, most + 1)  # One more waits for its turn.
        grown = quota > self._quota
        self._launcher.refusal, self._slots, self._quota = refusal, slots, quota
        if grown:
            self._changed.set()

    def run(self) -> None:
        """Return when the job is over, or is paused and its last trials have been told."""
        try:
            self._leases.release_all()
            while True:
                self._changed.clear()
                self._tell()
                spare = self._quota - self.tasks
                state = self._ask(spare) if spare > 0 else self._leases.job.json("GET", "")["state"]
                if state != "running" and not (state == "paused" and self._running):
                    return
                self._changed.wait(IDLE_SECONDS)
        finally:
            self._leases.stop.set()
            for trial_id in list(self._running):
                self._drop(trial_id)

    def _ask(self, spare: int) -> str:
        """Start tasks for about ``spare`` slots, and return the job's state."""
        count = min(math.ceil(spare / self._usual_parts), MOST_ASKED)
        trials, reply = self._leases.ask(count, wait=ASK_SECONDS)
        self._starved = len(reply["trials"]) < count
        self._drop_unwanted()
        for trial in trials:
            parts = list(map(self._launcher.start, self._split(trial, idle=spare // len(trials))))
            for part in parts:
                part.add_done_callback(lambda _: self._changed.set())
            self._running[trial.id] = RunningTrial(trial, parts)
        return reply["state"]

    def _split(self, trial: Trial, idle: int) -> list[Task]:
        """Split a trial that is known to be long, and before that is known, to use idle slots."""
        seconds = self._seconds_a_run.get(trial.action)
        parts = idle if seconds is None else shares.parts(seconds * trial.replicates, self._quota)
        tasks = self._tasks.split(trial, self._launcher.definition, parts)
        if seconds is not None:
            self._usual_parts = len(tasks)
        return tasks

    def _tell(self) -> None:
        outcomes: dict[int, list[float] | str] = {}
        lost, runs = [], 0
        for one in list(self._running.values()):
            if not (parts := one.finished_parts()):
                continue
            runs += one.trial.replicates
            if outcomes and runs > MOST_VALUES_TOLD:
                self._changed.set()
                break
            if any(part.lost for part in parts):
                lost.append(one.trial.id)
            else:
                error = next((part.error for part in parts if part.error), None)
                outcomes[one.trial.id] = error or [value for part in parts for value in part.values]
                self._note_times(one.trial.action, parts)
            self._drop(one.trial.id)
        self._drop_unwanted()
        if lost:
            self._leases.report_lost(lost)
        self._leases.tell(outcomes)

    def _note_times(self, action: str, parts: list[TaskResult]) -> None:
        for part in parts:
            self._served += part.seconds / max(1, self._slots)
            if not part.error:
                self._seconds_a_task, latest = part.seconds, part.seconds / len(part.values)
                earlier = self._seconds_a_run.get(action, latest)
                self._seconds_a_run[action] = (earlier + latest) / 2

    def _drop_unwanted(self) -> None:
        while not self._unwanted.empty():
            self._drop(self._unwanted.get())

    def _drop(self, trial_id: int) -> None:
        """Forget a trial, and stop what is left of its tasks."""
        if one := self._running.pop(trial_id, None):
            for part in one.parts:
                part.cancel()
