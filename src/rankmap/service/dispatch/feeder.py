"""Feeds one job to Ray: tell what has finished, and ask for enough to fill the job's share."""

import contextlib
import math
import queue
import threading
import time
from collections import Counter
from concurrent.futures import Future
from dataclasses import dataclass, field

from rankmap.client.leases import LeaseKeeper, Ran
from rankmap.client.transport import Routes, ServiceError
from rankmap.ranking.problem.spec import Spec
from rankmap.ranking.trials.trial import Trial
from rankmap.service.dispatch import shares
from rankmap.service.dispatch.launcher import Launcher
from rankmap.service.dispatch.nodes import Node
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
    avoid: set[str]
    """The nodes that must not run it."""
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
        self._unwanted: queue.SimpleQueue[Trial] = queue.SimpleQueue()
        self._leases = LeaseKeeper(job, WORKER, LEASE_SECONDS, self._unwanted.put)
        self._tasks = Tasks(spec, lambda: job.content("GET", "/policy"))
        self._running: dict[int, RunningTrial] = {}
        self._changed = threading.Event()
        self._nodes: list[Node] = []
        self._shunned: set[str] = set()
        """The nodes that may run none of the latest new trials."""
        self._quota = 0
        self._starved = False
        self._seconds_a_run: dict[str | None, float] = {}
        self._seconds_a_task = math.inf
        self._usual_parts = 1
        self.awaited = launcher.awaited

    @property
    def tasks(self) -> int:
        return sum(not part.done() for one in self._running.copy().values() for part in one.parts)

    @property
    def claim(self) -> shares.Claim:
        wanted = self.tasks if self._starved else self._launcher.most_at_once or math.inf
        ages = (time.monotonic() - one.began for one in self._running.copy().values())
        seconds = max([self._seconds_a_task, *ages])
        return shares.Claim(self._launcher.needs, wanted, self._served, seconds)

    def allow(self, quota: int, nodes: list[Node], refusal: str | None = None) -> None:
        """Set the job's share, and the nodes that fit its tasks.

        With a ``refusal``, its tasks can never run, and fail with that.
        """
        self._nodes, self._leases.nodes = nodes, [node.name for node in nodes]
        if usable := self._slots([node for node in nodes if node.name not in self._shunned]):
            quota = math.ceil(quota * usable / self._slots(nodes))
        if most := self._launcher.most_at_once:
            quota = min(quota, most + 1)  # One more waits for its turn.
        grown = quota > self._quota
        self._launcher.refusal, self._quota = refusal, quota
        if grown:
            self._changed.set()

    def run(self) -> None:
        """Return when the job is over, or is paused and its last trials have been told."""
        try:
            self._leases.release_all()
            while True:
                self._changed.clear()
                self._tell()
                self._release_stranded()
                spare = self._quota - self.tasks
                state = self._ask(spare) if spare > 0 else self._leases.job.json("GET", "")["state"]
                if state != "running" and not (state == "paused" and self._running):
                    return
                self._changed.wait(IDLE_SECONDS)
        finally:
            self._leases.stop.set()
            for one in list(self._running.values()):
                self._drop(one.trial)

    def _slots(self, nodes: list[Node]) -> int:
        return shares.slots(self._launcher.needs, [node.resources for node in nodes])

    def _ask(self, spare: int) -> str:
        """Start tasks for about ``spare`` slots, and return the job's state."""
        count = min(math.ceil(spare / self._usual_parts), MOST_ASKED)
        trials, reply = self._leases.ask(count, wait=ASK_SECONDS)
        self._starved = len(reply["trials"]) < count
        self._drop_unwanted()
        leases = {lease["id"]: lease for lease in reply["trials"]}
        for trial in trials:
            avoid = set(leases[trial.id].get("avoid", ()))
            if leases[trial.id]["attempt"] == 1:
                self._shunned = avoid
            self._start(trial, avoid, idle=spare // len(trials))
        return reply["state"]

    def _start(self, trial: Trial, avoid: set[str], idle: int) -> None:
        if earlier := self._running.get(trial.id):  # The database has been restored.
            self._drop(earlier.trial)
        nodes = [node for node in self._nodes if node.name in avoid]
        parts = [self._launcher.start(task, nodes) for task in self._split(trial, idle)]
        for part in parts:
            part.add_done_callback(lambda _: self._changed.set())
        self._running[trial.id] = RunningTrial(trial, parts, avoid)

    def _release_stranded(self) -> None:
        """Hand back the trials whose other nodes have all gone, which Ray would hold for ever."""
        live = {node.name for node in self._nodes}
        if stranded := [one.trial for one in self._running.values() if live and live <= one.avoid]:
            for trial in stranded:
                self._drop(trial)
            self._leases.release(stranded, lost=False)

    def _split(self, trial: Trial, idle: int) -> list[Task]:
        """Split a trial that is known to be long, and before that is known, to use idle slots."""
        seconds = self._seconds_a_run.get(trial.action)
        parts = idle if seconds is None else shares.parts(seconds * trial.replicates, self._quota)
        tasks = self._tasks.split(trial, self._launcher.definition, parts)
        if seconds is not None:
            self._usual_parts = len(tasks)
        return tasks

    def _tell(self) -> None:
        endings: list[Ran] = []
        lost, runs = [], 0
        for one in list(self._running.values()):
            if not (parts := one.finished_parts()):
                continue
            runs += one.trial.replicates
            if endings and runs > MOST_VALUES_TOLD:
                self._changed.set()
                break
            if any(part.lost for part in parts):
                lost.append(one.trial)
            else:
                endings.append(_joined(one.trial, parts))
                self._note_times(one.trial.action, parts)
            self._drop(one.trial)
        self._drop_unwanted()
        if lost:
            self._leases.release(lost, lost=True)
        for refused in self._leases.tell(endings):
            self._observe(refused)

    def _observe(self, ran: Ran) -> None:
        """Keep refused runs as observations, unless the job takes none."""
        seen = {"x": ran.trial.x, "action": ran.trial.action, "seed": ran.trial.seed}
        with contextlib.suppress(ServiceError):
            body = {"observations": [seen | {"values": ran.ending}]}
            self._leases.job.json("POST", "/observations", body)

    def _note_times(self, action: str | None, parts: list[TaskResult]) -> None:
        slots = max(1, self._slots(self._nodes))
        for part in parts:
            self._served += part.seconds / slots
            if not part.error:
                self._seconds_a_task, latest = part.seconds, part.seconds / len(part.values)
                earlier = self._seconds_a_run.get(action, latest)
                self._seconds_a_run[action] = (earlier + latest) / 2

    def _drop_unwanted(self) -> None:
        while not self._unwanted.empty():
            self._drop(self._unwanted.get())

    def _drop(self, trial: Trial) -> None:
        """Forget a trial, and stop what is left of its tasks."""
        if trial.id in self._running and self._running[trial.id].trial == trial:
            for part in self._running.pop(trial.id).parts:
                part.cancel()


def _joined(trial: Trial, parts: list[TaskResult]) -> Ran:
    """The first error, or else all the values, with the nodes that they came from."""
    for part in parts:
        if part.error:
            return Ran(trial, part.error, {part.node: 0} if part.node else {})
    by: Counter[str] = Counter()
    for part in parts:
        by[str(part.node)] += len(part.values)
    return Ran(trial, [value for part in parts for value in part.values], by)
