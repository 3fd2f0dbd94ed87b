"""Keeps the dispatcher's process running, and leaves nothing of it behind."""

import contextlib
import functools
import json
import logging
import os
import pickle
import shutil
import subprocess
import sys
import threading
import time
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import IO, Literal

from rankmap.service.dispatch import environment
from rankmap.service.dispatch.environment import User
from rankmap.simulators import lineage
from rankmap.simulators.processes import SERVICE_SECRETS, exit_in_words, finding_rankmap
from rankmap.simulators.registry import Registry

log = logging.getLogger(__name__)

WORKER = "ray"
"""Every dispatcher asks under this name, so each can hand back what the last one held."""
LEASE_SECONDS = 60.0
SHORTEST_PAUSE = 0.25
LONGEST_PAUSE = 10.0
_RAY_MARKERS = (b":task_name:", b":job_id:")
"""Lines that a worker prints for Ray's own use."""


@dataclass(frozen=True)
class DispatcherState:
    """What the dispatcher is doing."""

    state: Literal["idle", "starting", "running", "down"] = "idle"
    error: str | None = None
    """Why it last ended, until it runs again."""
    waiting: str | None = None
    """What a running job is waiting for, if it is held up."""
    held_up: dict[str, str] = field(default_factory=dict)
    """The same for every such job, by its id."""
    pid: int | None = None
    restarts: int = 0
    nodes: int = 0
    cpus: float = 0.0
    tasks: int = 0
    """Running or queued on Ray."""


@dataclass(frozen=True)
class Assignment:
    """What the dispatcher reads on its standard input, where no other user can see the token."""

    url: str
    token: str | None
    registry: Registry
    ray_address: str | None
    user: User
    scratch: Path
    mark: str
    parent: int


class Supervisor:
    """Runs a dispatcher for the service at ``url``, on an embedded Ray unless given an address.

    With ``wanted``, it stays idle until that is set.
    """

    def __init__(
        self,
        url: str,
        token: str | None,
        registry: Registry,
        ray_address: str | None = None,
        wanted: threading.Event | None = None,
    ) -> None:
        if ray_address is not None:
            environment.head_of(ray_address)
        self._assignment = functools.partial(Assignment, url, token, registry, ray_address)
        self._status, self._wanted = DispatcherState(), wanted
        self._process: subprocess.Popen[bytes] | None = None
        self._lock = threading.Lock()
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._supervise, name="supervisor", daemon=True)

    def start(self) -> None:
        """Begin in the background, unless already begun or stopped."""
        with self._lock:
            if self._thread.ident is None and not self._stopping.is_set():
                self._thread.start()

    def stop(self) -> None:
        """End the dispatcher, the embedded Ray and the simulators, and wait until they are gone."""
        with self._lock:
            self._stopping.set()
            if self._process:
                self._process.kill()
        if self._thread.ident is not None:
            self._thread.join()
        self._status = DispatcherState(restarts=self._status.restarts)

    def status(self) -> DispatcherState:
        return self._status

    def why_waiting(self, job_id: str) -> str | None:
        """What keeps a running job's trials from being run, if anything."""
        status = self._status
        return f"Waiting for Ray: {status.error}" if status.error else status.held_up.get(job_id)

    def _supervise(self) -> None:
        while self._wanted and not self._wanted.is_set():
            if self._stopping.wait(0.05):
                return
        pause, self._status = SHORTEST_PAUSE, DispatcherState("starting")
        while True:
            began = time.monotonic()
            try:
                error = self._run_once()
            except OSError as failure:
                error = f"the dispatcher could not be started: {failure}"
            if self._stopping.is_set():
                return
            steady = time.monotonic() - began > LONGEST_PAUSE
            pause = SHORTEST_PAUSE if steady else min(2 * pause, LONGEST_PAUSE)
            log.warning("%s; starting again in %g s", error, pause)
            self._status = DispatcherState("down", error, restarts=self._status.restarts + 1)
            if self._stopping.wait(pause):
                return

    def _run_once(self) -> str:
        """Run one dispatcher to its end, clean up after it, and say why it ended."""
        with contextlib.ExitStack() as cleanup:
            scratch, mark = environment.new_scratch(), lineage.new_mark()
            cleanup.callback(shutil.rmtree, scratch, ignore_errors=True)
            os.mkfifo(pipe := scratch / "output")
            assignment = self._assignment(User.current(pipe), scratch, mark, os.getpid())
            relay = threading.Thread(target=_relay, args=[pipe], daemon=True)
            relay.start()
            cleanup.callback(relay.join, LONGEST_PAUSE)
            with pipe.open("wb") as output, self._lock:
                if self._stopping.is_set():
                    return "stopped"
                process = self._process = _launch(assignment, output)
            assert process.stdin and process.stdout
            cleanup.callback(process.stdin.close)
            cleanup.callback(process.wait)
            cleanup.callback(lineage.end, mark)
            self._status = replace(self._status, state="starting", pid=process.pid)
            pickle.dump(assignment, process.stdin)
            process.stdin.flush()
            report = {}
            for report in map(json.loads, cleanup.enter_context(process.stdout)):
                self._status = replace(self._status, **report)
            return report.get("error") or f"the dispatcher {exit_in_words(process.wait())}"


def _launch(assignment: Assignment, output: IO[bytes]) -> subprocess.Popen[bytes]:
    if assignment.ray_address is None:
        settings = environment.embedded(assignment.scratch)
    else:
        settings = environment.external(assignment.ray_address)
    inherited = {name: value for name, value in os.environ.items() if name not in SERVICE_SECRETS}
    if paths := inherited.get("PYTHONPATH"):
        absolute = (str(Path(path).absolute()) for path in paths.split(os.pathsep))
        inherited["PYTHONPATH"] = os.pathsep.join(absolute)
    return subprocess.Popen(
        [sys.executable, "-m", "rankmap.service.dispatch"],
        env=finding_rankmap(inherited | settings | lineage.marked(assignment.mark)),
        cwd=assignment.scratch,  # Where none of the user's modules can shadow one of Ray's.
        start_new_session=True,  # Ctrl-C is for the service, which then stops this in order.
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=output,
    )


def _relay(pipe: Path) -> None:
    """Log what Ray and the simulators print, until the last of them has ended."""
    with pipe.open("rb") as output:
        for line in output:
            if not line.startswith(_RAY_MARKERS):
                log_output(line)


def log_output(line: bytes) -> None:
    logging.getLogger("rankmap.simulator").info("%s", line.decode(errors="replace").rstrip())
