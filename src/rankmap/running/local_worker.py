"""The worker that feeds a job's trials to its local simulation, until Ray takes over."""

import logging
import threading
from concurrent.futures import Future, wait

from rankmap.client.leases import LeaseKeeper, Ran
from rankmap.client.transport import Routes
from rankmap.ranking.problem.spec import Spec
from rankmap.ranking.trials.trial import Trial
from rankmap.running.simulation import LocalSimulation, RunsOrError
from rankmap.service.dispatch.supervisor import LEASE_SECONDS, WORKER
from rankmap.simulators.tasks import Tasks

log = logging.getLogger(__name__)

NAME = "local"
TELL_SECONDS = 0.1
"""The longest that a finished trial waits for the rest of its batch, and about a batch's work."""
BATCH_SHARE = 0.08
"""Choosing trials together is far quicker. But each is chosen without the others' results, so a
batch is four trials and at most this share of those before it."""
LARGEST_BATCH = 32


class LocalWorker:
    """An ask/tell client like any other, on a thread of its own."""

    def __init__(self, job: Routes, spec: Spec, simulation: LocalSimulation) -> None:
        self._simulation = simulation
        self._leases = LeaseKeeper(job, NAME, LEASE_SECONDS, on_lost=lambda trial: None)
        self._tasks = Tasks(spec, lambda: self._leases.job.content("GET", "/policy"))
        self._told = 0
        self._plan: object = None
        self._told_of_plan = 0
        """Under a new plan the study begins a new model, so the batches are small again."""
        self._retiring = threading.Event()
        self.asked = threading.Event()
        """Set once it has had its first trials, among them any that the simulation has begun."""
        self.ended = threading.Event()
        self._thread = threading.Thread(target=self._work, name="local worker", daemon=True)
        self._thread.start()

    def retire(self) -> None:
        """Finish the present trial, and leave the rest to Ray."""
        self._retiring.set()

    def stop(self) -> None:
        """Tell what has finished, and give up the rest."""
        self._leases.stop.set()
        self._thread.join()
        self._simulation.stop()

    def _work(self) -> None:
        try:
            for worker in (NAME, WORKER):  # An interrupted session may have left leases.
                self._leases.job.json("POST", "/release", {"worker": worker})
            while not (self._retiring.is_set() or self._leases.stop.is_set()):
                trials, reply = self._leases.ask(self._batch_size(), wait=1.0)
                if reply["done"]:
                    return
                self._finish({self._start(trial): trial for trial in trials})
                if not trials:
                    self._leases.stop.wait(0.02)
            self._simulation.stop()
            self._leases.release_all()
        except Exception:
            log.exception("the local worker failed, and leaves the job to Ray")
        finally:
            self._leases.stop.set()
            self.asked.set()
            self.ended.set()

    def _start(self, trial: Trial) -> Future[RunsOrError]:
        task = self._tasks.whole(trial)
        if task.plan is not self._plan:
            self._plan, self._told_of_plan = task.plan, 0
        return self._simulation.start(task)

    def _batch_size(self) -> int:
        quick = TELL_SECONDS * self._told / (self._simulation.seconds + 1e-9)
        return max(1, int(min(quick, 4 + BATCH_SHARE * self._told_of_plan, LARGEST_BATCH)))

    def _finish(self, running: dict[Future[RunsOrError], Trial]) -> None:
        while running:
            self.asked.set()
            wait(running, TELL_SECONDS)
            stopping = self._leases.stop.is_set()
            if self._retiring.is_set():
                running = {one: trial for one, trial in running.items() if not one.cancel()}
            done = [one for one in running if one.done()]
            self._leases.tell([Ran(running.pop(one), one.result()) for one in done])
            self._told += len(done)
            self._told_of_plan += len(done)
            if stopping:
                return
