"""The loop that runs a job's trials on this machine: ask, run, tell."""

import contextlib
import logging
import threading
import time
from pathlib import Path

from rankmap.client.leases import LeaseKeeper, worker_name
from rankmap.client.transport import Routes, ServiceError
from rankmap.files.exports import write_trials
from rankmap.ranking.errors import InputError
from rankmap.ranking.problem.spec import Spec
from rankmap.ranking.trials.trial import Summary, Trial
from rankmap.simulators.definition import Definition
from rankmap.simulators.errors import SimulatorError
from rankmap.simulators.execution import most_at_once
from rankmap.simulators.runner import Runner
from rankmap.simulators.tasks import Task, Tasks

log = logging.getLogger(__name__)

GOODBYE_SECONDS = 3.0


class Worker:
    """Each process has a thread that feeds it.

    A finished result is told again and again until the service answers. If the worker has to stop
    first, the result goes into a file that can be imported.
    """

    def __init__(self, job: Routes, spec: Spec, definition: Definition, processes: int) -> None:
        if processes < 1:
            raise InputError(f"processes: expected at least 1, received {processes}")
        if processes > (most := most_at_once(definition) or processes):
            log.warning("The simulator takes %d call(s) at once; see its `concurrency`.", most)
        self._spec, self._name = spec, worker_name()
        self._leases = LeaseKeeper(job, self._name, spec.lease_seconds, self._abort)
        self._stop = self._leases.stop
        self._runners = [Runner(definition) for _ in range(min(processes, most))]
        self._running: dict[int, Runner] = {}
        self._unsent: dict[int, tuple[Trial, list[float]]] = {}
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
            self._stop.wait()
        finally:
            self._shut_down([feeder for feeder in feeders if feeder.ident])
        if self._failure:
            raise self._failure
        return sum(self._told)

    def _feed(self, runner: Runner) -> None:
        tasks = Tasks(self._spec, lambda: self._leases.job.content("GET", "/policy"))
        try:
            while not self._stop.is_set():
                trials, reply = self._leases.ask()
                if reply["done"]:
                    break
                for trial in trials:
                    self._attempt(runner, tasks.whole(trial))
                self._stop.wait(reply["retry_after"] or 0)
        except BaseException as error:
            if not self._stop.is_set():
                self._failure = error
        finally:
            self._stop.set()

    def _attempt(self, runner: Runner, task: Task) -> None:
        trial = task.trial
        self._running[trial.id] = runner
        try:
            values = runner.run(task)
        except SimulatorError as error:
            if self._running.pop(trial.id, None) and not self._stop.is_set():
                log.warning("%s", error)
                self._leases.tell({trial.id: str(error)})
            return
        self._unsent[trial.id] = (trial, values)
        if self._running.pop(trial.id, None) is None:
            runner.close()  # It was aborted just as it finished.
        if self._leases.tell({trial.id: values}):
            self._told.append(len(values))
        self._unsent.pop(trial.id, None)

    def _abort(self, trial_id: int) -> None:
        if runner := self._running.pop(trial_id, None):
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
            self._save_unsent()
            for runner in self._runners:
                runner.close()

    def _release(self) -> None:
        with contextlib.suppress(ServiceError):
            self._leases.release_all()

    def _save_unsent(self) -> None:
        if not (unsent := list(self._unsent.copy().values())):
            return
        path = Path(f"rankmap-unsent-{self._name}-{unsent[0][0].id}.csv")
        records = [(trial, Summary.of(values), values) for trial, values in unsent]
        path.write_text("".join(write_trials(self._spec, records)), encoding="utf-8")
        log.warning(
            "%d finished trial(s) could not be sent. To add them: rankmap import %s %s",
            *(len(unsent), self._leases.job.path.rpartition("/")[2], path),
        )
