"""The child process that makes a job's runs while there is no Ray."""

import tempfile
import time
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from rankmap.ranking.errors import RankmapError
from rankmap.ranking.problem.spec import Spec
from rankmap.ranking.trials.outputs import Run
from rankmap.ranking.trials.trial import Failure, Trial
from rankmap.service.dispatch.supervisor import log_output
from rankmap.simulators.definition import Definition
from rankmap.simulators.errors import is_hopeless, is_mistake
from rankmap.simulators.runner import Runner
from rankmap.simulators.tasks import Task, Tasks

TRY_SECONDS = 0.5
"""How long the start of the service waits for the first trials, which then go on beside it."""

RunsOrError = list[Run] | str
"""A trial's values, or its error."""


class LocalSimulation:
    """Runs tasks in turn. The simulator begins to load at once."""

    def __init__(self, definition: Definition) -> None:
        # A file, not a pipe: the log may have no folder yet, and printing must never wait for it.
        self._files = ExitStack()
        path = Path(self._files.enter_context(tempfile.TemporaryDirectory()), "output")
        self._runner = Runner(definition, self._files.enter_context(path.open("ab")))
        self._output = self._files.enter_context(path.open("rb"))
        self._queue = ThreadPoolExecutor(1, "simulation")
        self._loaded = self._queue.submit(self._runner.check)
        self._unfinished: list[Future[Any]] = [self._loaded]
        self._tried: tuple[Trial, Future[RunsOrError]] | None = None
        self._seconds = 0.0
        self._since: float | None = None

    def check(self) -> None:
        """Raise ``SimulatorError`` if the simulator can't be loaded."""
        self._loaded.result()

    def try_out(self, spec: Spec, trials: list[Trial]) -> list[tuple[Trial, Failure]]:
        """Run the first of a job's trials. Give the failures, if they show the job to be hopeless.

        Otherwise the last trial is kept, and ``start`` won't make its runs again.
        """
        tasks, failed = Tasks(spec, fetch_policy=bytes), []
        deadline = time.monotonic() + TRY_SECONDS
        for trial in trials:
            running = self.start(tasks.whole(trial))
            ending = running.result() if wait([running], deadline - time.monotonic()).done else []
            if not (isinstance(ending, str) and is_mistake(ending)):
                self._tried = trial, running
                return []
            failed.append((trial, Failure(ending)))
            if is_hopeless(ending, len(failed)):
                return failed
        return []

    def start(self, task: Task) -> Future[RunsOrError]:
        if self._tried and self._tried[0] == task.trial:
            (_, running), self._tried = self._tried, None
            return running
        running = self._queue.submit(self._run, task)
        self._unfinished = [running, *(other for other in self._unfinished if not other.done())]
        return running

    @property
    def seconds(self) -> float:
        """The time that tasks have taken, the present one included."""
        since = self._since
        return self._seconds + (time.monotonic() - since if since else 0.0)

    def log_output(self, last: bool = False) -> None:
        """Log what the simulator has printed since. Half a line waits, unless this is the last."""
        for line in self._output.readlines():
            if last or line.endswith(b"\n"):
                log_output(line)
            else:
                self._output.seek(-len(line), 1)

    def stop(self) -> None:
        """End the process, and drop the tasks that it has not finished. Any thread may call it."""
        self._queue.shutdown(wait=False, cancel_futures=True)
        while unfinished := [running for running in self._unfinished if not running.done()]:
            self._runner.abort()
            wait(unfinished, 0.05)
        self._runner.close()

    def close(self) -> None:
        self.stop()
        self._files.close()

    def _run(self, task: Task) -> RunsOrError:
        self._since = time.monotonic()
        try:
            return self._runner.run(task)
        except RankmapError as error:
            return str(error)
        finally:
            own = self._runner.seconds  # It leaves out the waits for this process's other threads.
            self._seconds, self._since = self.seconds if own is None else self._seconds + own, None
