"""Follows the service's jobs and the cluster's size, and divides the cluster among the jobs."""

import logging
import threading
import time
from collections.abc import Callable
from http import HTTPStatus
from typing import NoReturn

from rankmap.client.transport import Routes, ServiceError, Transport
from rankmap.ranking.errors import RankmapError
from rankmap.ranking.problem.spec import Spec
from rankmap.service.dispatch import shares
from rankmap.service.dispatch.cluster import Cluster
from rankmap.service.dispatch.feeder import Feeder
from rankmap.service.dispatch.launcher import Launcher
from rankmap.service.dispatch.nodes import live_nodes
from rankmap.service.dispatch.supervisor import Assignment

log = logging.getLogger(__name__)

JOBS_SECONDS = 0.25
NODES_SECONDS = 1.0
RETRY_SECONDS = 5.0


class Dispatcher:
    """Runs jobs on a cluster. ``report`` takes fields of the supervisor's ``Status``.

    One thread follows the nodes, one the jobs, and each running job has one for its feeder.
    """

    def __init__(
        self, assignment: Assignment, cluster: Cluster, report: Callable[..., None]
    ) -> None:
        self._assignment, self._cluster, self._report = assignment, cluster, report
        transport = Transport(assignment.url, assignment.token, patience=0, direct=True)
        self._service = transport.until(threading.Event())
        self._nodes = live_nodes()
        self._running: set[str] = set()
        self._serving: set[str] = set()
        """The jobs that have a thread. Those no longer running are only finishing their tasks."""
        self._feeders: dict[str, Feeder] = {}
        self._held_up: dict[str, str] = {}
        self._awaited: dict[str, str | None] = {}
        """What each job's tasks last said that they wait for."""
        self._lock = threading.RLock()

    def follow_nodes(self) -> NoReturn:
        while True:
            with self._lock:
                held_up, feeders = self._held_up.copy(), self._feeders.copy()
            for job, feeder in feeders.items():
                if (why := feeder.awaited()) and why != self._awaited.get(job):
                    log.warning("job %s waits, because %s", job, why)
                self._awaited[job] = why
            self._awaited = {job: self._awaited[job] for job in feeders}
            held_up |= {job: why for job, why in self._awaited.items() if why}
            self._report(
                state="running",
                error=None,
                waiting=next(iter(held_up.values()), None),
                held_up=held_up,
                nodes=len(self._nodes),
                cpus=sum(node.resources.get("CPU", 0) for node in self._nodes),
                tasks=sum(feeder.tasks for feeder in feeders.values()),
            )
            time.sleep(NODES_SECONDS)
            self._nodes = live_nodes()

    def follow_jobs(self) -> NoReturn:
        while True:
            jobs = self._service.listed(state="running")
            with self._lock:
                running = self._running = {job["id"] for job in jobs if job["simulator"]}
                for job in running - self._serving:
                    self._serving.add(job)
                    threading.Thread(target=self._serve, args=[job], daemon=True).start()
                self._held_up = {job: why for job, why in self._held_up.items() if job in running}
                self._share()
            time.sleep(JOBS_SECONDS)

    def _serve(self, job: str) -> None:
        """Feed a job. If that fails, the other jobs go on, and this one is tried again later."""
        try:
            self._feed(job)
        except Exception as error:
            if not (isinstance(error, ServiceError) and error.status == HTTPStatus.NOT_FOUND):
                self._hold_up(job, f"job {job} can't be run: {error}", error)
                time.sleep(RETRY_SECONDS)
        with self._lock:
            self._serving.remove(job)

    def _feed(self, job: str) -> None:
        routes = Routes(self._service, f"/jobs/{job}")
        spec = Spec.parse(routes.json("GET", "/spec"))
        definition = self._assignment.registry.definition(spec)
        assert definition
        launcher = Launcher(definition, self._assignment.user if self._cluster.embedded else None)
        launcher.check()
        with self._lock:
            # A newcomer is level with the others, not owed all the time before it came.
            served = min((feeder.claim.served for feeder in self._feeders.values()), default=0.0)
            feeder = self._feeders[job] = Feeder(routes, spec, launcher, served)
            self._share()
        try:
            feeder.run()
        finally:
            with self._lock:
                del self._feeders[job]

    def _hold_up(self, job: str, why: str, error: Exception | None = None) -> None:
        with self._lock:
            if self._held_up.get(job) != why:
                log.warning("%s", why, exc_info=None if isinstance(error, RankmapError) else error)
            self._held_up[job] = why

    def _share(self) -> None:
        claims = {job: self._feeders[job].claim for job in self._feeders if job in self._running}
        nodes = self._nodes
        for job, quota in shares.quotas(claims, [node.resources for node in nodes]).items():
            needs = claims[job].needs
            fitting = [node for node in nodes if shares.slots(needs, [node.resources])]
            refusal = None
            if fitting:
                self._held_up.pop(job, None)
            elif self._cluster.embedded:
                refusal = (
                    f"The simulator needs {_in_words(needs)}, but this machine has "
                    f"{_in_words({name: nodes[0].resources.get(name, 0) for name in needs})}. "
                    "Ask for less, or use a Ray cluster that has it."
                )
            else:
                self._hold_up(job, f"job {job} waits for a node with {_in_words(needs)}")
            self._feeders[job].allow(quota, fitting, refusal)


def _in_words(resources: shares.Resources) -> str:
    return " and ".join(
        f"{amount / 2**30:.3g} GiB of memory" if name == "memory" else f"{amount:g} {name}"
        for name, amount in resources.items()
    )
