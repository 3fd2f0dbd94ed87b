"""Routes for a job's owner."""

from typing import Annotated, Literal

from fastapi import APIRouter, Query, Request, Response

from rankmap.files.exports import write_trials
from rankmap.ranking.problem.spec import MAX_SEED, Budget, Spec, without_check
from rankmap.ranking.trials.lifecycle import TrialState
from rankmap.service.api.downloads import csv_file, json_reply
from rankmap.service.api.openapi import gives, takes
from rankmap.service.api.parameters import IdempotencyKey, JobId, Received, Service
from rankmap.service.api.prefix import prefix
from rankmap.service.jobs.idempotency import Key
from rankmap.service.limits import MAX_BATCH
from rankmap.service.replies import History, JobList, JobStatus, TrialPage
from rankmap.service.store.pages import records
from rankmap.service.store.records import JobState

router = APIRouter(prefix="/v1/jobs", tags=["jobs"])

_NEWER_KEYS = ("outcome", "loss_bound", "shared_seeds", "step", "position")


@router.post("", status_code=201, responses=gives(429), openapi_extra=takes(Spec))
def create_job(
    service: Service,
    body: Received,
    request: Request,
    response: Response,
    paused: Annotated[bool, Query(description="To import past runs first.")] = False,
    key: IdempotencyKey = None,
) -> JobStatus:
    """Start a job. If its spec names no simulator, external workers run its trials."""
    job = service.catalogue.create(body.parse(Spec), paused, Key.of(key, body))
    response.headers["Location"] = f"{prefix(request)}{router.prefix}/{job.id}"
    return job


@router.get("")
def list_jobs(
    service: Service,
    state: JobState | None = None,
    limit: Annotated[int, Query(ge=1, le=1000)] = 100,
    offset: Annotated[int, Query(ge=0, le=MAX_SEED)] = 0,
) -> JobList:
    """The jobs, newest first."""
    return service.catalogue.page(state, limit, offset)


@router.get("/{id}", response_model=JobStatus)
def get_job(service: Service, id: JobId) -> Response:
    """A job's status. This never waits for a fit."""
    return json_reply(service.catalogue.status(id))


@router.delete("/{id}", status_code=204)
def delete_job(service: Service, id: JobId) -> None:
    """Stop a job, and remove it with all its data."""
    service.catalogue.delete(id)


@router.post("/{id}/pause", responses=gives(409))
def pause_job(service: Service, id: JobId) -> JobStatus:
    """Hand out no more trials. Those that are out can still be told."""
    return service.catalogue.pause(id)


@router.post("/{id}/resume", responses=gives(409, 429))
def resume_job(service: Service, id: JobId) -> JobStatus:
    """Go on with a paused job, or with a failed one whose simulator has been mended."""
    return service.catalogue.resume(id)


@router.post("/{id}/cancel", responses=gives(409))
def cancel_job(service: Service, id: JobId) -> JobStatus:
    """Stop a job and its running tasks for good. Its data and its map stay."""
    return service.catalogue.cancel(id)


@router.put("/{id}/budget", responses=gives(409, 429), openapi_extra=takes(Budget))
def replace_budget(service: Service, id: JobId, body: Received) -> JobStatus:
    """Replace the whole budget, which counts from the job's start. A finished job runs again."""
    return service.catalogue.set_budget(id, body.parse(Budget))


@router.get("/{id}/spec", response_model=Spec)
def get_spec(service: Service, id: JobId) -> Response:
    """The job's spec, with what its simulator brought and its present budget less `check`."""
    spec = without_check(service.catalogue.spec(id)).model_dump(mode="json")
    # A client refuses a spec with keys that it doesn't know, so newer ones appear only when used.
    for part in (spec, spec["budget"], spec["design"], *spec["inputs"], *spec["actions"]):
        for name in _NEWER_KEYS:
            if part.get(name) is None:
                part.pop(name, None)
    return json_reply(spec)


@router.get("/{id}/history")
def get_history(service: Service, id: JobId) -> History:
    """Expected loss against runs."""
    return service.catalogue.history(id)


@router.get("/{id}/trials", response_model=TrialPage, responses=gives(files=("text/csv",)))
def list_trials(
    service: Service,
    id: JobId,
    format: Literal["json", "csv"] = "json",
    state: TrialState | None = None,
    after: Annotated[int, Query(ge=0, le=MAX_SEED, description="A trial's id.")] = 0,
    limit: Annotated[int, Query(ge=1, le=MAX_BATCH)] = 1000,
) -> Response:
    """A page of trials with their results. As CSV: all of them, then the imported runs."""
    if format == "json":
        return json_reply(service.catalogue.trials(id, state, after, limit))
    chunks = write_trials(service.catalogue.spec(id), records(service.database, id, state))
    return csv_file("trials.csv", chunks, service.limiters.mapping)
