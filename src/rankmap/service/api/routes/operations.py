"""Routes about the service itself."""

import time
from dataclasses import asdict
from typing import get_args

from fastapi import APIRouter, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from rankmap import __version__
from rankmap.service.api.openapi import gives
from rankmap.service.api.parameters import Service
from rankmap.service.errors import StoreError, UnavailableError
from rankmap.service.limits import MAX_WORKERS_SHOWN
from rankmap.service.parts import Parts
from rankmap.service.replies import Health, ServiceStatus, SimulatorList
from rankmap.service.store.records import JobState

router = APIRouter(tags=["service"])

_RECENT_SECONDS = 86400
"""For how long the metrics show a worker that has gone."""


@router.get("/v1/simulators")
def list_simulators(service: Service) -> SimulatorList:
    """The simulators that a spec may name: the bundled ones, and those the operator registered."""
    return SimulatorList(simulators=service.settings.registry.describe())


@router.get("/v1/status")
def get_status(service: Service) -> ServiceStatus:
    """The service's version, its jobs by state, and how its Ray dispatcher is doing."""
    dispatcher = asdict(service.supervisor.status())
    return ServiceStatus(version=__version__, jobs=_job_counts(service), dispatcher=dispatcher)


@router.get("/healthz")
async def check_health() -> Health:
    """Answers while the process does. Needs no token."""
    return Health()


@router.get("/readyz", responses=gives(503))
async def check_readiness(service: Service) -> Health:
    """Answers while the service holds its database. Needs no token, so the log has the cause."""
    if service.database.fault:
        raise UnavailableError("the database is unavailable or damaged")
    return Health()


@router.get("/metrics", response_class=PlainTextResponse)
def get_metrics(service: Service) -> Response:
    """Metrics for Prometheus."""
    metrics, status = service.metrics, service.supervisor.status()
    metrics.dispatcher.labels("up").set(status.state == "running")
    for quantity in ("restarts", "nodes", "cpus", "tasks"):
        metrics.dispatcher.labels(quantity).set(getattr(status, quantity))
    try:
        for state, count in _job_counts(service).items():
            metrics.jobs.labels(state).set(count)
        with service.database.read() as store:
            running = store.jobs("running")
            workers = store.worker_totals(time.time() - _RECENT_SECONDS, MAX_WORKERS_SHOWN)
        metrics.workers.clear()
        for name, *totals in workers:
            for quantity, total in zip(("runs", "errors", "set_aside"), totals, strict=True):
                metrics.workers.labels(name, quantity).set(total)
        metrics.trials.labels("queued").set(sum(job.queued for job in running))
        metrics.trials.labels("leased").set(sum(job.leased for job in running))
        metrics.database.set(service.database.fault is None)
    except (StoreError, UnavailableError):
        metrics.database.set(0)
    return Response(generate_latest(metrics.registry), media_type=CONTENT_TYPE_LATEST)


def _job_counts(service: Parts) -> dict[str, int]:
    with service.database.read() as store:
        return dict.fromkeys(get_args(JobState), 0) | store.count_jobs()
