"""Child processes, for work that would keep the service from answering. Quick to import."""

import logging
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe
from typing import Any

from rankmap.service.errors import ChildLostError, NoProcessError
from rankmap.simulators.processes import finding_rankmap, thread_limits

log = logging.getLogger(__name__)

_PAUSES = (0.1, 0.4, 1.0)
"""Seconds to wait after each failure to start a process."""


class Pool:
    """Keeps the ``host`` process, which forks a child in milliseconds."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._stopped = False
        self._start()

    def connect(self) -> Connection:
        """To a new child, which ends once this is closed. Raises ``OSError`` if none can start."""
        ours, theirs = Pipe()
        with theirs, self._lock:
            if not (self._stopped or self._hand_over(theirs) or self._stopped):
                self._kill()
                self._start()
                self._hand_over(theirs)
        return ours  # If no child has the other end, its first use says so.

    def stop(self) -> None:
        """End the host and all its children."""
        self._stopped = True
        self._host.kill()  # A thread that waits for it gives up the lock.
        with self._lock:
            self._kill()

    def _start(self) -> None:
        self._control, theirs = socket.socketpair()
        for end in (self._control, theirs):
            end.setblocking(True)  # Whatever default timeout the calling script has set.
        with theirs:
            self._host = subprocess.Popen(
                [sys.executable, "-P", "-m", "rankmap.service.loop.host"],
                stdin=theirs.fileno(),
                stdout=2,  # A stray print must not reach a command's own output.
                # One BLAS thread is safe to fork, and makes a job's trials the same anywhere.
                env=finding_rankmap(os.environ | thread_limits(1)),
                start_new_session=True,  # Ctrl-C is for the service to handle.
            )

    def _hand_over(self, theirs: Connection) -> bool:
        try:
            socket.send_fds(self._control, [b"."], [theirs.fileno()])
            reply = self._control.recv(1)
        except ConnectionError:
            return False
        if any(reply):
            raise OSError(reply[0], os.strerror(reply[0]))
        return bool(reply)

    def _kill(self) -> None:
        if self._control.fileno() >= 0:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._host.pid, signal.SIGKILL)
            self._host.wait()
            self._control.close()


class Child:
    """A copy of ``target`` in a process of its own, which the first call starts.

    Use it from one thread at a time. After ``close``, or once its process is lost, the next call
    starts afresh.
    """

    def __init__(self, pool: Pool, target: object) -> None:
        self._pool, self._target = pool, target
        self._connection: Connection | None = None
        self.trouble: str | None = None
        """Why its process could not be started, until it has been."""

    @property
    def started(self) -> bool:
        return self._connection is not None

    def call(self, method: str, *arguments: Any) -> Any:
        try:
            if self._connection is None:
                self._connection = self._connect()
                self._connection.send(self._target)
            self._connection.send((method, arguments))
            reply = self._connection.recv()
        except (EOFError, OSError):
            self.close()
            raise ChildLostError("a child process ended; it may have run out of memory") from None
        if isinstance(reply, Exception):
            raise reply
        return reply

    def _connect(self) -> Connection:
        for pause in _PAUSES:
            try:
                connection, self.trouble = self._pool.connect(), None
                return connection
            except OSError as error:
                if (trouble := f"the system can't start a process: {error}") != self.trouble:
                    log.warning("%s", trouble)
                self.trouble = trouble
            time.sleep(pause)
        raise NoProcessError(self.trouble)

    def close(self) -> None:
        if self._connection is not None:
            self._connection.close()
            self._connection = None
