"""The loop that runs a job's trials on this machine: ask, run, tell."""

import contextlib
import logging
import threading
import time
from http import HTTPStatus

from rankmap.client.leases import LeaseKeeper, Ran, worker_name
from rankmap.client.spool import Unsent
from rankmap.client.transport import Routes, ServiceError
from rankmap.ranking.errors import InputError
from rankmap.ranking.problem.spec import Spec
from rankmap.ranking.trials.trial import Trial
from rankmap.simulators.definition import Definition
from rankmap.simulators.errors import SimulatorError
from rankmap.simulators.execution import most_at_once
from rankmap.simulators.runner import Runner
from rankmap.simulators.tasks import Task, Tasks

log = logging.getLogger(__name__)

GOODBYE_SECONDS = 3.0
SAVE_SECONDS = 0.5
"""A result goes to disk once it has waited for the service for between one and two of these."""
FALSE_START_SECONDS = 0.1
"""A pause after each error until a first success, so that a broken worker that starts a moment
before the others doesn't fail the job alone."""


class Worker:
    """Each process has a thread that feeds it.

    A finished result is told again and again until the service answers. Meanwhile, and for good if
    it is refused, it is kept in a file that can be imported.
    """

    def __init__(self, job: Routes, spec: Spec, definition: Definition, processes: int) -> None:
        if processes < 1:
            raise InputError(f"processes: expected at least 1, received {processes}")
        if processes > (most := most_at_once(definition) or processes):
            log.warning("The simulator takes %d call(s) at once; see its `concurrency`.", most)
        self._spec = spec
        self._leases = LeaseKeeper(job, worker_name(), spec.lease_seconds, self._abort)
        self._stop = self._leases.stop
        self._runners = [Runner(definition) for _ in range(min(processes, most))]
        self._running: dict[Runner, Trial] = {}
        self._unsent: set[Unsent] = set()
        self._told: list[int] = []
        self._failure: BaseException | None = None

    def run(self) -> int:
        """Work until the job ends, and give the number of runs made here."""
        feeders = [
            threading.Thread(target=self._feed, args=[runner], daemon=True)
            for runner in self._runners
        ]
        try:
            self._runners[0].check()
            for feeder in feeders:
                feeder.start()
            waiting: set[Unsent] = set()
            while not self._stop.wait(SAVE_SECONDS) and any(f.is_alive() for f in feeders):
                earlier, waiting = waiting, self._unsent.copy()
                for result in earlier & waiting:
                    result.save()
        finally:
            self._shut_down([feeder for feeder in feeders if feeder.ident])
        if self._failure:
            raise self._failure
        return sum(self._told)

    def _feed(self, runner: Runner) -> None:
        tasks = Tasks(self._spec, lambda: self._leases.job.content("GET", "/policy"))
        try:
            while not (self._stop.is_set() or self._failure):
                trials, reply = self._leases.ask()
                if reply["done"]:
                    self._stop.set()
                for trial in trials:
                    self._attempt(runner, tasks.whole(trial))
                self._stop.wait(reply["retry_after"] or 0)
        except BaseException as error:
            if not self._stop.is_set():
                self._failure = error
            # A worker that is set aside finishes the runs that it has begun.
            if not (isinstance(error, ServiceError) and error.status == HTTPStatus.CONFLICT):
                self._stop.set()

    def _attempt(self, runner: Runner, task: Task) -> None:
        trial = task.trial
        self._running[runner] = trial
        try:
            values = runner.run(task)
        except SimulatorError as error:
            if self._running.pop(runner, None) and not self._stop.is_set():
                log.warning("%s", error)
                self._leases.tell([Ran(trial, str(error))])
                self._stop.wait(0 if self._told else FALSE_START_SECONDS)
            return
        self._unsent.add(result := Unsent(self._leases.job, self._spec, trial, values))
        if self._running.pop(runner, None) is None:
            runner.close()  # It was aborted just as it finished.
        if self._leases.tell([Ran(trial, values)]):
            result.refused()
        else:
            result.delivered()
            self._told.append(len(values))
        self._unsent.remove(result)

    def _abort(self, trial: Trial) -> None:
        for runner, running in self._running.copy().items():
            if running == trial and self._running.pop(runner, None) is not None:
                runner.abort()

    def _shut_down(self, feeders: list[threading.Thread]) -> None:
        self._stop.set()
        try:
            for runner in self._runners:
                runner.abort()
            deadline = time.monotonic() + GOODBYE_SECONDS
            for feeder in feeders:
                feeder.join(max(0, deadline - time.monotonic()))
            goodbye = threading.Thread(target=self._release, daemon=True)
            goodbye.start()
            goodbye.join(GOODBYE_SECONDS)
        finally:
            for result in self._unsent.copy():
                result.save()
            for runner in self._runners:
                runner.close()

    def _release(self) -> None:
        with contextlib.suppress(ServiceError):
            self._leases.release_all()
