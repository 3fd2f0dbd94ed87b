"""Routes for whatever runs the trials."""

import asyncio
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query, Request, Response
from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect

from rankmap.files.exports import write_sheet
from rankmap.files.runs import read_runs
from rankmap.ranking.trials.trial import Trial
from rankmap.service.api.downloads import csv_file, json_reply
from rankmap.service.api.openapi import gives, takes
from rankmap.service.api.parameters import IdempotencyKey, JobId, Received, Service, TableReading
from rankmap.service.jobs.idempotency import Key
from rankmap.service.jobs.results import Batch
from rankmap.service.loop.job_loop import TrialRequest
from rankmap.service.replies import Extended, Leases, Receipts, Released
from rankmap.service.requests import Ask, Heartbeat, Release, Tell

router = APIRouter(prefix="/v1/jobs/{id}", tags=["workers"])


@router.post(
    "/ask",
    response_model=Leases,
    responses=gives(409, files=("text/csv",)),
    openapi_extra=takes(Ask, required=False),
)
async def ask(
    service: Service,
    id: JobId,
    request: Request,
    body: Received,
    format: Annotated[
        Literal["json", "csv"], Query(description="`csv` is a sheet to fill in and tell.")
    ] = "json",
    key: IdempotencyKey = None,
) -> Response:
    """Lease trials. With none to hand out, the reply says `done`, or else when to ask again.

    A worker that is set aside gets 409, with the reason.
    """

    def begin() -> tuple[Ask, Leases | TrialRequest]:
        sent = body.parse(Ask)
        return sent, service.exchange.ask(id, sent, Key.of(key, body))

    sent, leases = await run_in_threadpool(begin)
    if isinstance(leases, TrialRequest):
        reply = await _wait(leases, sent.wait, request)
        leases = reply or await run_in_threadpool(service.exchange.take_ready, id, leases)
    if format == "json":
        return json_reply(leases)
    spec = await run_in_threadpool(service.catalogue.spec, id)
    trials = [Trial.of(vars(lease)) for lease in leases.trials]
    return csv_file("sheet.csv", write_sheet(spec, trials))


async def _wait(waiting: TrialRequest, seconds: float, request: Request) -> Leases | None:
    """The loop's reply, or None once time is up. An asker that has hung up is leased nothing."""
    reply = asyncio.wrap_future(waiting.reply)
    hung_up: asyncio.Future[Any] = asyncio.ensure_future(request.receive())
    try:
        await asyncio.wait([reply, hung_up], timeout=seconds, return_when="FIRST_COMPLETED")
        if not waiting.reply.cancel():
            return await reply
        if hung_up.done():
            raise ClientDisconnect
        return None
    finally:
        hung_up.cancel()


@router.post(
    "/tell", response_model=Receipts, responses=gives(409), openapi_extra=takes(Tell, tables=True)
)
def tell(
    service: Service, id: JobId, body: Received, reading: TableReading, key: IdempotencyKey = None
) -> Response:
    """Store results, or a filled-in sheet: all of it, on disk before the reply, or none of it.

    A repeated result counts once. A late one is kept, as an observation if the budget is spent.
    """
    if body.is_table:
        entries = read_runs(body.content, service.catalogue.spec(id), reading)
        return json_reply(service.imports.sheet(id, entries, Key.of(key, body)))
    batch = Batch.told(body.parse(Tell), service.catalogue.form(id))
    return json_reply(service.exchange.store(id, batch, Key.of(key, body), Receipts))


@router.post("/heartbeat", response_model=Extended, openapi_extra=takes(Heartbeat))
def heartbeat(service: Service, id: JobId, body: Received) -> Response:
    """Renew leases, and learn which trials are no longer wanted."""
    return json_reply(service.exchange.heartbeat(id, body.parse(Heartbeat)))


@router.post("/release", openapi_extra=takes(Release))
def release(service: Service, id: JobId, body: Received) -> Released:
    """Hand trials back, so that another worker gets them at once."""
    return service.exchange.release(id, body.parse(Release))
