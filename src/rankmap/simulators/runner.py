"""A child process that runs trials, so that a crash or a hang can't take the worker with it."""

import contextlib
import os
import subprocess
import sys
import time
from multiprocessing.connection import Connection, Pipe
from pathlib import Path
from typing import IO, Any

from rankmap.ranking.errors import RankmapError
from rankmap.ranking.trials.outputs import Run
from rankmap.simulators.definition import Definition
from rankmap.simulators.errors import SimulatorError, at_trial, died
from rankmap.simulators.execution import check
from rankmap.simulators.processes import (
    Contained,
    default_signals,
    exit_in_words,
    finding_rankmap,
    simulator_environment,
    thread_limits,
)
from rankmap.simulators.tasks import Task

_START = "from rankmap.simulators.runner import serve; serve()"


class Runner:
    """Runs one trial at a time. Its process is started when needed, and again after a crash.

    What the simulator prints goes to ``output``, or else where this process's own output does.
    """

    def __init__(self, definition: Definition, output: IO[bytes] | None = None) -> None:
        self._definition, self._output = definition, output
        self._child: tuple[Contained, Connection] | None = None
        self.seconds: float | None = None
        """What the last call took inside the process, unless it ended the process."""

    def check(self) -> None:
        """Raise ``SimulatorError`` if the simulator can't be loaded."""
        self._call(None)

    def run(self, task: Task) -> list[Run]:
        return list(self._call(task))

    def abort(self) -> None:
        """From any thread: end the process and all that it started."""
        if child := self._child:
            child[0].kill()

    def close(self) -> int | None:
        """End the process, and give its exit status."""
        child, self._child = self._child, None
        if child is None:
            return None
        with child[1]:
            return child[0].close()

    def _call(self, task: Task | None) -> Any:
        self.seconds = None
        try:
            _, connection = self._child = self._child or self._start()
            connection.send(task)
            reply, self.seconds = connection.recv()
        except (EOFError, ConnectionError):
            if child := self._child:  # Let it end by itself, so that its status is its own.
                with contextlib.suppress(subprocess.TimeoutExpired):
                    child[0].process.wait(1)
            ended = f"process {exit_in_words(self.close() or 0)}"
            if task is None:
                raise SimulatorError(f"The simulator's {ended} while loading it") from None
            reason = f"{died(self._definition.timeout)}. The {ended}"
            raise SimulatorError(at_trial(task.trial, reason)) from None
        if isinstance(reply, RankmapError):
            raise reply
        return reply

    def _start(self) -> tuple[Contained, Connection]:
        ours, theirs = Pipe()
        env = thread_limits(max(1, int(self._definition.cpus))) | simulator_environment()
        with theirs:
            process = Contained(
                [sys.executable, "-P", "-u", "-c", _START, str(theirs.fileno())],
                env=finding_rankmap(env),
                stdin=subprocess.DEVNULL,
                stdout=self._output,
                stderr=self._output,
                pass_fds=[theirs.fileno()],
            )
        ours.send((self._definition, [str(Path(path).absolute()) for path in sys.path]))
        return process, ours


def serve() -> None:
    """The child's loop."""
    default_signals()
    connection = Connection(int(sys.argv.pop()))
    os.set_inheritable(connection.fileno(), False)
    os.register_at_fork(after_in_child=connection.close)
    with contextlib.suppress(EOFError):
        definition, path = connection.recv()
        for stream in (sys.stdout, sys.stderr):
            stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
        # A live function's modules must be found as they were by the process that sent it.
        sys.path[:] = dict.fromkeys(path + sys.path if definition.pickled else sys.path + path)
        while True:
            task, began = connection.recv(), time.monotonic()
            try:
                if task is None:
                    check(definition)
                reply: object = task and task.run(definition)
            except RankmapError as error:
                reply = error
            connection.send((reply, time.monotonic() - began))
