"""A worker's leases on one job. ``rankmap work`` and the Ray dispatcher both hold theirs here."""

import contextlib
import logging
import os
import secrets
import socket
import threading
import time
from collections.abc import Callable
from http import HTTPStatus
from typing import Any

from rankmap.client.transport import Routes, ServiceError
from rankmap.ranking.trials.trial import Trial

log = logging.getLogger(__name__)

_SHORTEST_PAUSE, _LONGEST_PAUSE = 5.0, 30.0
_PAUSE_IN_REPLIES = 500

Json = dict[str, Any]


def worker_name() -> str:
    """A name for leases that no other worker has."""
    return f"{socket.gethostname()[:40]}-{os.getpid()}-{secrets.token_hex(2)}"


def heartbeat_pause(lease_seconds: float, reply_seconds: float) -> float:
    """Seconds until the next heartbeat, given how long the last one's reply took.

    They come more often than a lease needs, since they also bring word of a cancelled job. A slow
    service gets fewer, or those of a thousand workers would hold up its asks and tells.
    """
    pause = min(max(_PAUSE_IN_REPLIES * reply_seconds, _SHORTEST_PAUSE), _LONGEST_PAUSE)
    return min(pause, lease_seconds / 3)


class LeaseKeeper:
    """Asks for trials, and renews their leases until they are told. Threads may share it.

    Requests outlast an outage of any length, until ``stop`` is set. ``on_lost`` is called, on
    another thread, with the id of each trial that the service no longer wants from this worker.
    """

    def __init__(
        self, job: Routes, worker: str, seconds: float, on_lost: Callable[[int], None]
    ) -> None:
        self.stop = threading.Event()
        self.job = Routes(job.transport.until(self.stop), job.path)
        self._own = {"worker": worker}
        self._seconds, self._on_lost = seconds, on_lost
        self._attempts: dict[int, int] = {}
        """By the id of each trial held."""
        self._lock = threading.Lock()
        threading.Thread(target=self._renew, name="heartbeat", daemon=True).start()

    def ask(self, count: int = 1, **options: Any) -> tuple[list[Trial], Json]:
        """The trials that are new to this worker, and the whole reply.

        One that it holds already comes again if its lease ran out during an outage.
        """
        body = {"count": count, "lease_seconds": self._seconds, **self._own, **options}
        reply = self.job.json("POST", "/ask", body)
        with self._lock:
            new = [Trial.of(one) for one in reply["trials"] if one["id"] not in self._attempts]
            self._attempts.update({one["id"]: one["attempt"] for one in reply["trials"]})
        return new, reply

    def tell(self, outcomes: dict[int, list[float] | str]) -> list[int]:
        """Tell each trial's values, or its error. Return the trials whose values were taken.

        Values that the service finds invalid are told as that trial's error.
        """
        results = {trial: self._result(trial, outcome) for trial, outcome in outcomes.items()}
        while results:
            try:
                self.job.json("POST", "/tell", {"results": list(results.values())})
                break
            except ServiceError as refusal:
                faults = {e["id"]: e["detail"] for e in refusal.errors if e["id"] in results}
                if not faults:
                    raise
                for trial, detail in faults.items():
                    log.warning("The result of trial %d was refused: %s", trial, detail)
                    if "values" in results.pop(trial) and refusal.status != HTTPStatus.CONFLICT:
                        results[trial] = self._result(trial, detail)
                    else:
                        self._attempts.pop(trial, None)
        taken = [trial for trial, result in results.items() if "values" in result]
        for trial in taken:
            self._attempts.pop(trial, None)
        return taken

    def report_lost(self, trials: list[int]) -> None:
        """Hand back trials whose machine has died."""
        for trial in trials:
            self._attempts.pop(trial, None)
        self.job.json("POST", "/release", {"ids": trials, "lost": True, **self._own})

    def release_all(self) -> None:
        """Hand back whatever is leased under this worker's name."""
        self.job.json("POST", "/release", self._own)

    def _result(self, trial: int, outcome: list[float] | str) -> Json:
        if isinstance(outcome, str):
            # Forgotten before it is told, since the trial may then go at once to another thread.
            return {"id": trial, "error": outcome, "attempt": self._attempts.pop(trial, None)}
        return {"id": trial, "values": outcome}

    def _renew(self) -> None:
        took = 0.0
        while not self.stop.wait(heartbeat_pause(self._seconds, took)):
            held, began = self._attempts.copy(), time.monotonic()
            with contextlib.suppress(ServiceError):  # The next ask or tell will raise it.
                for trial in self._heartbeat(list(held)) if held else ():
                    with self._lock:
                        if self._attempts.get(trial) == held[trial]:  # Else it was leased anew.
                            self._on_lost(trial)
                            self._attempts.pop(trial, None)
            took = time.monotonic() - began

    def _heartbeat(self, trials: list[int]) -> list[int]:
        try:
            return list(self.job.json("POST", "/heartbeat", {"ids": trials, **self._own})["lost"])
        except ServiceError as error:
            if error.status != HTTPStatus.NOT_FOUND:
                raise
            return trials
