"""A thread for each job that has something to do. Idle and finished jobs have none."""

import logging
import threading
import time
from concurrent.futures import Future, InvalidStateError
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial

from rankmap.service.errors import NotFoundError, StoreError, UnavailableError
from rankmap.service.loop.job_loop import JobLoop, PolicyRequest, TrialRequest
from rankmap.service.loop.pool import Pool
from rankmap.service.metrics import Metrics
from rankmap.service.store.database import Database
from rankmap.service.store.records import JobRecord
from rankmap.simulators.registry import Registry

log = logging.getLogger(__name__)

_TICK_SECONDS = 0.25
_IDLE_SECONDS = 1800
_MAX_CRASHES = 3
_STOPPING = "the service is shutting down"


@dataclass
class _Inbox:
    """Where requests are left for one job's thread."""

    loop: JobLoop
    asks: list[TrialRequest] = field(default_factory=list)
    readers: list[PolicyRequest] = field(default_factory=list)
    wakeup: threading.Event = field(default_factory=threading.Event)
    used_at: float = 0.0


class Loops:
    def __init__(
        self, database: Database, registry: Registry, metrics: Metrics, pool: Pool
    ) -> None:
        self._pool = pool
        self._new_loop = partial(
            JobLoop, database=database, pool=pool, registry=registry, metrics=metrics
        )
        self._inboxes: dict[str, _Inbox] = {}
        self._threads: list[threading.Thread] = []
        self._lock = threading.Lock()
        self._stopping = threading.Event()

    def wake(self, job_id: str, now: bool = True) -> None:
        """The job has changed. Unless ``now``, that can wait for the loop's next tick."""
        with self._lock, suppress(UnavailableError):  # The next start takes the job up.
            self._inbox(job_id, now)

    def note_ask(self, job: JobRecord, leased: int) -> None:
        """An ask came when ``leased`` trials were out, so more may have to be prefetched."""
        with self._lock, suppress(UnavailableError):
            inbox = self._inbox(job.id, now=False)
            inbox.loop.prefetch.note_ask(leased)
            if job.stop_reason is None and inbox.loop.prefetch.shortfall(job):
                inbox.wakeup.set()

    def ask(self, job_id: str, request: TrialRequest) -> None:
        with self._lock:
            self._inbox(job_id, now=True).asks.append(request)

    def policy(self, job_id: str) -> PolicyRequest:
        """A policy that knows all that is stored by now."""
        reader: PolicyRequest = Future()
        with self._lock:
            self._inbox(job_id, now=True).readers.append(reader)
        return reader

    def why_waiting(self, job_id: str) -> str | None:
        inbox = self._inboxes.get(job_id)
        trouble = inbox.loop.trouble if inbox else None
        return trouble and f"Waiting, because {trouble}"

    def stop(self) -> None:
        """Abandon every fit. Nothing is lost, since a study knows only what is stored."""
        with self._lock:
            self._stopping.set()
        self._pool.stop()
        for thread in self._threads:
            thread.join()

    def _inbox(self, job_id: str, now: bool) -> _Inbox:
        if self._stopping.is_set():
            raise UnavailableError(_STOPPING)
        if job_id not in self._inboxes:
            self._inboxes[job_id] = _Inbox(self._new_loop(job_id))
            thread = threading.Thread(None, self._run, f"job {job_id}", [job_id], daemon=True)
            self._threads = [thread, *filter(threading.Thread.is_alive, self._threads)]
            thread.start()
        inbox = self._inboxes[job_id]
        inbox.used_at = time.monotonic()
        if now:
            inbox.wakeup.set()
        return inbox

    def _run(self, job_id: str) -> None:
        inbox = self._inboxes[job_id]
        asks: list[TrialRequest] = []
        while True:
            inbox.wakeup.wait(0 if asks else _TICK_SECONDS)
            with self._lock:
                inbox.wakeup.clear()
                asks, readers, used_at = asks + inbox.asks, inbox.readers, inbox.used_at
                inbox.asks, inbox.readers = [], []
            try:
                job = self._turn(job_id, inbox.loop, asks, readers)
                unused = time.monotonic() - used_at > _IDLE_SECONDS
                idle = job.over or (unused and not job.on_the_clock)
            except (NotFoundError, StoreError, UnavailableError) as error:
                inbox.loop.close()  # The study may be ahead of the store.
                for future in [*(ask.reply for ask in asks), *readers]:
                    with suppress(InvalidStateError):  # It is answered already, or cancelled.
                        future.set_exception(error)
                idle = not isinstance(error, UnavailableError) or self._stopping.wait(_TICK_SECONDS)
            asks = [ask for ask in asks if not ask.reply.done()]
            with self._lock:
                if idle and not asks and inbox.used_at == used_at:
                    del self._inboxes[job_id]
                    break
        inbox.loop.close()

    def _turn(
        self, job_id: str, loop: JobLoop, asks: list[TrialRequest], readers: list[PolicyRequest]
    ) -> JobRecord:
        """A study that crashes is rebuilt unseen. If it keeps crashing, its job fails."""
        for crashes in range(1, _MAX_CRASHES + 1):
            try:
                if not self._stopping.is_set():
                    return loop.turn(asks, readers)
            except (NotFoundError, StoreError, UnavailableError):
                raise
            except Exception as error:
                cause = error
            if self._stopping.is_set():
                raise UnavailableError(_STOPPING)
            log.error("study crashed", exc_info=cause, extra={"job": job_id, "crashes": crashes})
            loop.close()
            asks = [ask for ask in asks if not ask.reply.done()]
        # The crash may lie in the fit that a reader asked for, and reading must never end a job.
        if not readers:
            loop.fail(cause)
        raise UnavailableError(f"the study of job {job_id} crashed, and the log says why")
