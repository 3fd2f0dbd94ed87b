"""A worker's leases on one job. ``rankmap work`` and the Ray dispatcher both hold theirs here."""

import contextlib
import logging
import os
import secrets
import socket
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from http import HTTPStatus
from typing import Any

from rankmap.client.transport import Routes, ServiceError
from rankmap.ranking.trials.outputs import Run
from rankmap.ranking.trials.trial import Trial

log = logging.getLogger(__name__)

_SHORTEST_PAUSE, _LONGEST_PAUSE = 5.0, 30.0
_PAUSE_IN_REPLIES = 500

Json = dict[str, Any]


def worker_name() -> str:
    """A name for leases that no other worker has."""
    return f"{socket.gethostname()[:40]}-{os.getpid()}-{secrets.token_hex(2)}"


def what_ran(trial: Trial) -> Json:
    """The fields by which the service knows that a result is that trial's."""
    return {"id": trial.id, "action": trial.action, "seed": trial.seed, "x": trial.x}


def heartbeat_pause(lease_seconds: float, reply_seconds: float) -> float:
    """Seconds until the next heartbeat, given how long the last one's reply took.

    They come more often than a lease needs, since they also bring word of a cancelled job. A slow
    service gets fewer, or those of a thousand workers would hold up its asks and tells.
    """
    pause = min(max(_PAUSE_IN_REPLIES * reply_seconds, _SHORTEST_PAUSE), _LONGEST_PAUSE)
    return min(pause, lease_seconds / 3)


@dataclass(frozen=True)
class Ran:
    """What came of a trial: its values, or an error."""

    trial: Trial
    ending: list[Run] | str
    by: dict[str, int] | None = None
    """The runs of each node that took part, where the worker stands for several."""


@dataclass(frozen=True)
class _Held:
    trial: Trial
    attempt: int


class LeaseKeeper:
    """Asks for trials, and renews their leases until they are told. Threads may share it.

    Requests outlast an outage of any length, until ``stop`` is set. ``on_lost`` is called, on
    another thread, with each trial that the service no longer wants from this worker. One that the
    service has forgotten, as after a restore, is not lost: nobody else will make its runs.
    """

    def __init__(
        self, job: Routes, worker: str, seconds: float, on_lost: Callable[[Trial], None]
    ) -> None:
        self.stop = threading.Event()
        self.job = Routes(job.transport.until(self.stop), job.path)
        self.nodes: list[str] | None = None
        """Those that make the runs, if this worker only holds the leases for them."""
        self._worker, self._seconds, self._on_lost = worker, seconds, on_lost
        self._held: dict[int, _Held] = {}
        self._lock = threading.Lock()
        threading.Thread(target=self._renew, name="heartbeat", daemon=True).start()

    def ask(self, count: int = 1, **options: Any) -> tuple[list[Trial], Json]:
        """The trials that are new to this worker, and the whole reply.

        One that it holds already comes again if its lease ran out during an outage.
        """
        body = {"count": count, "lease_seconds": self._seconds, **self._sender(), **options}
        reply = self.job.json("POST", "/ask", body)
        leased = [_Held(Trial.of(one), one["attempt"]) for one in reply["trials"]]
        with self._lock:
            new = [one.trial for one in leased if not self._holds(one.trial)]
            self._held.update({one.trial.id: one for one in leased})
        return new, reply

    def tell(self, endings: Sequence[Ran]) -> list[Ran]:
        """Tell values and errors, and return the values that were refused.

        Values that the service finds invalid are also told as their trial's error.
        """
        entries, refused = [(ran, self._entry(ran)) for ran in endings], []
        while entries:
            try:
                self.job.json("POST", "/tell", {"results": [entry for _, entry in entries]})
                break
            except ServiceError as refusal:
                if not (faults := {fault["index"]: fault["detail"] for fault in refusal.errors}):
                    raise
                for index in sorted(faults, reverse=True):
                    ran, entry = entries.pop(index)
                    log.warning("Trial %d's result was refused: %s", ran.trial.id, faults[index])
                    if "values" in entry:
                        refused.append(ran)
                    if "values" in entry and refusal.status != HTTPStatus.CONFLICT:
                        entries.append((ran, self._entry(replace(ran, ending=faults[index]))))
                        endings = [other for other in endings if other is not ran]
        for ran in endings:
            if not isinstance(ran.ending, str):
                self._forget(ran.trial)
        return refused

    def release(self, trials: list[Trial], lost: bool) -> None:
        """Hand trials back. They are ``lost`` if their machine has died."""
        for trial in trials:
            self._forget(trial)
        body = {"ids": [trial.id for trial in trials], "lost": lost, "worker": self._worker}
        self.job.json("POST", "/release", body)

    def release_all(self) -> None:
        """Hand back whatever is leased under this worker's name."""
        self.job.json("POST", "/release", {"worker": self._worker})

    def _sender(self) -> Json:
        return {"worker": self._worker} | ({} if self.nodes is None else {"nodes": self.nodes})

    def _holds(self, trial: Trial) -> bool:
        return trial.id in self._held and self._held[trial.id].trial == trial

    def _forget(self, trial: Trial) -> int | None:
        """Give the attempt that it was, if it was held."""
        with self._lock:
            return self._held.pop(trial.id).attempt if self._holds(trial) else None

    def _entry(self, ran: Ran) -> Json:
        trial, ending = ran.trial, ran.ending
        runs = 0 if isinstance(ending, str) else len(ending)
        entry = what_ran(trial) | {"by": {self._worker: runs} if ran.by is None else ran.by}
        if isinstance(ending, str):
            # Forgotten before it is told, since the trial may then go at once to another thread.
            return entry | {"error": ending, "attempt": self._forget(trial)}
        return entry | {"values": ending}

    def _renew(self) -> None:
        took = 0.0
        while not self.stop.wait(heartbeat_pause(self._seconds, took)):
            held, began = self._held.copy(), time.monotonic()
            with contextlib.suppress(ServiceError):  # The next ask or tell will raise it.
                for lost, unwanted in self._heartbeat(held) if held else ():
                    with self._lock:
                        if self._held.get(lost.trial.id) is lost:  # Else it was leased anew.
                            del self._held[lost.trial.id]
                            if unwanted:
                                self._on_lost(lost.trial)
            took = time.monotonic() - began

    def _heartbeat(self, held: dict[int, _Held]) -> list[tuple[_Held, bool]]:
        """The leases that are lost, and whether the work on each should stop."""
        try:
            reply = self.job.json("POST", "/heartbeat", {"ids": list(held), **self._sender()})
        except ServiceError as error:
            if error.passing or error.status != HTTPStatus.NOT_FOUND:
                raise
            return [(one, True) for one in held.values()]
        lost, cancelled = [held[number] for number in reply["lost"]], reply["state"] == "cancelled"
        return [(one, cancelled or self._is_known(one.trial)) for one in lost]

    def _is_known(self, trial: Trial) -> bool:
        stored = self.job.json("GET", "/trials", after=trial.id - 1, limit=1)["trials"]
        return list(map(Trial.of, stored)) == [trial]
