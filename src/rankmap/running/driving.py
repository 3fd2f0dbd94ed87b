"""Driving a folder's job through a private service until it ends."""

import logging
import secrets
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field
from typing import Any

from rankmap.client.job import ENDED, Job
from rankmap.client.transport import Routes, ServiceError, Transport
from rankmap.policy import Policy, StagedPolicy
from rankmap.ranking.answer.truth import true_loss
from rankmap.ranking.problem.spec import Budget, Spec
from rankmap.running.drawing import BackgroundDrawing
from rankmap.running.folder import JobFolder
from rankmap.running.local_worker import LocalWorker
from rankmap.running.opening import open_job
from rankmap.running.plans import Choices, Simulator
from rankmap.running.results import noted, write_results
from rankmap.running.simulation import LocalSimulation
from rankmap.running.watching import JobFailedError, JobStatus, Watcher
from rankmap.service.dispatch.supervisor import DispatcherState
from rankmap.service.loop.pool import Pool
from rankmap.service.server import Settings, running
from rankmap.simulators.errors import is_hopeless
from rankmap.simulators.fingerprints import DATA, fingerprint
from rankmap.simulators.randomness import OPENING
from rankmap.simulators.registry import Registry
from rankmap.views.progress import share_spent

POLL_SECONDS = 0.2
MOST_FALSE_STARTS = 3
"""Of the embedded Ray. A cluster that was reached once is waited for without end."""
WORTH_RAY_SECONDS = 8.0
"""Ray takes about five seconds to start, so it can't help a simulator with less than this to do."""

_REPORTED = (
    *("state", "stop_reason", "message", "budget", "runs", "observed_runs", "cost", "trials"),
    "last_error",
)
_IF_ANY = ("value", "stages")


@dataclass(frozen=True)
class Driver:
    """The runs are made on ``cluster``, or else on this machine: first by any ``simulation``."""

    spec: Spec
    registry: Registry
    folder: JobFolder
    cluster: str | None
    simulation: LocalSimulation | None
    watch: Watcher
    _ray_wanted: threading.Event = field(default_factory=threading.Event)

    def run(
        self, simulator: Simulator, choices: Choices, pool: Pool, drawing: BackgroundDrawing | None
    ) -> dict[str, Any]:
        """Leave the trials and the policy in the folder, and with ``drawing`` all the results."""
        folder, token = self.folder, secrets.token_hex(32)
        settings = Settings(
            db=folder.database,
            ray=self.cluster,
            ray_wanted=self._ray_wanted if self.simulation else None,
            registry=self.registry,
            token=token,
        )
        job_id, tried = open_job(folder, self.spec, simulator, choices), False
        try:
            with running(settings, pool) as url, closing(Transport(url, token, 60.0)) as service:
                job = Job(service, job_id)
                _go_on(job, self.spec)
                try:
                    with _hearing(folder):
                        self._follow(job, service)
                finally:
                    status = job.status()
                    if tried := any(status[key] for key in ("runs", "observed_runs", "last_error")):
                        folder.write("trials.csv", job.export())
                return self._conclude(job, status, drawing)
        finally:
            folder.require_in_place()  # Whatever else has failed, this would be why.
            _forget_outputs(folder, simulator)
            if not (tried or folder.holds_runs):
                folder.discard(job_id, results=False)

    def _conclude(
        self, job: Job, status: JobStatus, drawing: BackgroundDrawing | None
    ) -> dict[str, Any]:
        file, fitted = self.folder.path / "policy.rankmap", _policy(job, status)
        if policy := fitted and noted(fitted, self.folder):  # also of a job that failed
            policy.save(file)
        if status["state"] != "done" or not policy:
            raise JobFailedError(status["message"] or f"the job was {status['state']}")
        progress = {key: status[key] for key in _REPORTED}
        progress |= {key: status[key] for key in _IF_ANY if status[key] is not None}
        if drawing is None:
            return progress
        pictures, truth = drawing.start(policy, file.read_bytes()), self.registry.truth(self.spec)
        loss = true_loss(policy, truth) if truth and isinstance(policy, Policy) else None
        return write_results(policy, self.folder, progress | {"true_loss": loss}, pictures)

    def _follow(self, job: Job, service: Transport) -> None:
        first, reached, worker = job.status(), False, None
        with ExitStack() as cleanup:
            if self.simulation:
                cleanup.callback(self.simulation.log_output, last=True)
                worker = LocalWorker(Routes(service, f"/jobs/{job.id}"), self.spec, self.simulation)
                cleanup.callback(worker.stop)
            while True:
                self.folder.require_in_place()
                idle = worker is None or worker.ended.is_set()
                status = job.status()
                ray = DispatcherState(**service.send("GET", "/status")["dispatcher"])
                self.watch(status, ray)
                if status["state"] in ENDED:
                    return
                _require_hope(first, status)
                reached |= ray.state == "running"
                if not reached and ray.restarts >= (1 if self.cluster else MOST_FALSE_STARTS):
                    raise JobFailedError(ray.error)
                if self.simulation and worker:
                    self.simulation.log_output()
                    left = seconds_left(self.simulation.seconds, first, status)
                    if idle or (worker.asked.is_set() and left > WORTH_RAY_SECONDS):
                        self._ray_wanted.set()
                    if reached:
                        worker.retire()
                if worker and not idle:
                    worker.ended.wait(POLL_SECONDS)
                else:
                    time.sleep(POLL_SECONDS)


def seconds_left(spent: float, first: JobStatus, latest: JobStatus) -> float:
    """The simulator's work to come, if it has taken ``spent`` seconds between two statuses.

    Its first second says little, as it may go to imports. Where the budget gives no measure of
    progress, the guess is a few times the work so far.
    """
    before, now = share_spent(first), share_spent(latest)
    if spent < 1 or before is None or now is None or now <= before:
        return 4 * spent
    return spent * (1 - now) / (now - before)


def _require_hope(first: JobStatus, latest: JobStatus) -> None:
    """Stop a job whose function has the wrong signature, without trying it all over the space."""
    error = latest["last_error"]
    failed = latest["trials"]["failed"] - first["trials"]["failed"]
    if not latest["runs"] and is_hopeless(error, failed or error != first["last_error"]):
        raise JobFailedError(error)


@contextmanager
def _hearing(folder: JobFolder) -> Iterator[None]:
    """Keep what workers say of the simulator's randomness, which comes with its other output."""
    heard: list[str] = []

    def listen(record: logging.LogRecord) -> bool:
        _, opening, rest = record.getMessage().partition(f"warning: {OPENING}")
        if opening:
            heard.append(OPENING + rest.strip())
        return record.levelno >= shown

    output = logging.getLogger("rankmap.simulator")
    level, shown = output.level, output.getEffectiveLevel()
    output.setLevel(min(shown, logging.INFO))
    output.addFilter(listen)
    try:
        yield
    finally:
        output.removeFilter(listen)
        output.setLevel(level)
        if heard and (record := folder.record()):
            folder.remember(record.model_copy(update={"warning": heard[0]}))


def _go_on(job: Job, spec: Spec) -> None:
    if spec.budget and spec.budget != Budget.parse(job.status()["budget"]):
        job.extend(spec.budget)
    if job.status()["state"] in ("failed", "paused"):
        job.resume()


def _forget_outputs(folder: JobFolder, simulator: Simulator) -> None:
    """A command's file that changed while the job ran is its log, and no part of the model."""
    data = [part for part in simulator.code if part.startswith(DATA)]
    if data and (record := folder.record()):
        now = fingerprint(simulator.definition)
        written = [part for part in data if now.get(part) != simulator.code[part]]
        record.code = {part: code for part, code in simulator.code.items() if part not in written}
        folder.remember(record)


def _policy(job: Job, status: JobStatus) -> Policy | StagedPolicy | None:
    try:
        return job.policy()
    except ServiceError:
        if status["state"] == "done":
            raise
        return None
