"""Routes that read a job's policy."""

import json
from collections.abc import Iterator
from typing import Annotated, Any, Literal

from anyio import to_thread
from fastapi import APIRouter, Query, Response
from fastapi.responses import HTMLResponse, PlainTextResponse, StreamingResponse
from pydantic_core import to_json

from rankmap.files import points
from rankmap.files.tables import write_csv
from rankmap.policy import Policy, at_stage
from rankmap.ranking.answer.explanation.rules import DEFAULT_LEAVES, MAX_LEAVES
from rankmap.ranking.errors import InputError
from rankmap.service.api.downloads import attachment, csv_file, json_reply, streamed
from rankmap.service.api.openapi import gives, takes
from rankmap.service.api.parameters import JobId, Received, Service, TableReading
from rankmap.service.jobs.policies import Published
from rankmap.service.limits import MAX_POINTS
from rankmap.service.parts import Parts
from rankmap.service.replies import Classification
from rankmap.service.requests import Points
from rankmap.views.facts import Facts, facts
from rankmap.views.rules import rules_of

router = APIRouter(prefix="/v1/jobs/{id}", tags=["answers"])

Stage = Annotated[int | None, Query(ge=0, description="The time step, in a multi-stage job.")]
Axes = Annotated[
    list[str] | None, Query(description="One or two inputs: repeated, or with a comma.")
]
Fixed = Annotated[
    str | None,
    Query(max_length=8000, description='The other inputs\' values, as JSON: `{"day": 3}`.'),
]
Baseline = Annotated[
    str | None, Query(description="The action to compare with; by default the best single one.")
]
Leaves = Annotated[int, Query(ge=1, le=MAX_LEAVES, description="The most rules to give.")]
_BLOCK = 2000
_IMAGES = {"png": "image/png", "svg": "image/svg+xml"}


async def _published(service: Parts, id: str) -> Published:
    return await to_thread.run_sync(service.policies.of, id, limiter=service.limiters.waiting)


@router.post(
    "/classify",
    response_model=Classification,
    responses=gives(409, files=("text/csv",)),
    openapi_extra=takes(Points, tables=True),
)
async def classify(
    service: Service,
    id: JobId,
    body: Received,
    reading: TableReading,
    format: Literal["json", "csv"] = "json",
    stage: Stage = None,
) -> Response:
    """The best action at each state, with each action's mean, uncertainty and chance."""
    published, limiter = await _published(service, id), service.limiters.classifying

    def answer() -> Response:
        if body.is_table:
            policy = at_stage(published.policy, stage, required=True)
            read = points.read_states(body.content, policy.spec, reading)
        else:
            sent = body.parse(Points)
            chosen = stage if sent.stage is None else sent.stage
            policy = at_stage(published.policy, chosen, required=True)
            read = points.StateTable(policy.space.parse(sent.points))
        if len(read.x) > MAX_POINTS:
            raise InputError(f"received {len(read.x)} points; send at most {MAX_POINTS} at a time")
        if format == "csv":
            chunks = points.write_answers(policy, read.x, read.others)
            reply = csv_file("actions.csv", chunks, limiter)
            if skipped := read.receipt.skipped_rows:
                reply.headers["Rankmap-Skipped-Rows"] = str(skipped)
            return reply
        return StreamingResponse(
            streamed(_classified(policy, read), limiter), media_type="application/json"
        )

    return await to_thread.run_sync(answer, limiter=limiter)


def _classified(policy: Policy, read: points.StateTable) -> Iterator[bytes]:
    """In blocks, since the whole reply for many actions would take gigabytes as objects."""
    yield b'{"points":['
    for start in range(0, len(read.x), _BLOCK):
        block = slice(start, start + _BLOCK)
        others = [(title, cells[block]) for title, cells in read.others]
        records = points.answer_records(policy, read.x[block], others)
        yield (b"," if start else b"") + to_json(records, inf_nan_mode="null")[1:-1]
    skipped = to_json(read.receipt, include={"skipped_rows", "skipped"})
    yield b"]," + skipped[1:] if read.receipt.skipped_rows else b"]}"


@router.get(
    "/map",
    response_model=dict[str, Any],
    responses=gives(409, files=("text/csv", *_IMAGES.values())),
)
async def get_map(
    service: Service,
    id: JobId,
    format: Literal["json", "csv", "png", "svg"] = "json",
    kind: Annotated[
        Literal["map", "difference", "mean", "noise", "loss", "runs"],
        Query(description="Which figure to draw."),
    ] = "map",
    baseline: Baseline = None,
    resolution: Annotated[int | None, Query(ge=1, description="Cells along each axis.")] = None,
    axes: Axes = None,
    fixed: Fixed = None,
    stage: Stage = None,
    outcome: Annotated[
        str | None, Query(description="Whose means and noise to give, in place of the objective's.")
    ] = None,
) -> Response:
    """The policy on a grid, as data or as a figure. While the job runs, it is the latest.

    Without `axes`, a job that has no inputs, or `only` some states, gives a list of `states`.
    """
    published = await _published(service, id)
    limiter = service.limiters.drawing if format in _IMAGES else service.limiters.mapping

    def draw() -> Response:
        held = _state(fixed, "fixed")
        view: dict[str, Any] = {"resolution": resolution, "axes": axes, "fixed": held}
        view["outcome"] = outcome
        if format in _IMAGES:
            view |= {"format": format, "kind": kind, "baseline": baseline, "stage": stage}
            return Response(service.policies.figure(published, view), media_type=_IMAGES[format])
        policy = published.policy
        if format == "json":
            return json_reply(at_stage(policy, stage).map(**view).to_json())
        mapped = policy if stage is None else at_stage(policy, stage)
        return csv_file("map.csv", write_csv(*mapped.map(**view).table()), limiter)

    return await to_thread.run_sync(draw, limiter=limiter)


def _state(text: str | None, name: str) -> dict[str, Any] | None:
    try:
        values = json.loads(text or "{}")
    except (ValueError, RecursionError):
        values = None
    if not isinstance(values, dict):
        raise InputError(
            f'{name}: expected a JSON object such as {{"day": 3}}, received {text!r:.60}'
        )
    return values or None


@router.get("/findings", response_model=Facts, responses=gives(409))
async def get_findings(service: Service, id: JobId) -> Response:
    """What the latest map is worth, and which inputs matter. An ended job's status has the same."""
    published, limiter = await _published(service, id), service.limiters.mapping
    return json_reply(await to_thread.run_sync(lambda: facts(published.policy), limiter=limiter))


@router.get("/compare", response_model=dict[str, Any], responses=gives(409, files=("text/plain",)))
async def get_comparison(
    service: Service,
    id: JobId,
    baseline: Baseline = None,
    at: Annotated[
        str | None, Query(max_length=8000, description='One state, as JSON: `{"day": 3}`.')
    ] = None,
    format: Literal["json", "text"] = "json",
    stage: Stage = None,
) -> Response:
    """Each action's mean and its difference from a baseline, over the weight F or at one state."""
    published = await _published(service, id)

    def compare() -> Response:
        found = at_stage(published.policy, stage, required=True).compare(baseline, _state(at, "at"))
        return PlainTextResponse(f"{found}\n") if format == "text" else json_reply(found.to_json())

    return await to_thread.run_sync(compare, limiter=service.limiters.mapping)


@router.get("/rules", response_model=dict[str, Any], responses=gives(409, files=("text/plain",)))
async def get_rules(
    service: Service,
    id: JobId,
    leaves: Leaves = DEFAULT_LEAVES,
    format: Literal["json", "text"] = "json",
    stage: Stage = None,
) -> Response:
    """A few rules that stand in for the map, and what they lose beside it."""
    published = await _published(service, id)

    def find() -> Response:
        rules = rules_of(published.policy, leaves, stage)
        return PlainTextResponse(f"{rules}\n") if format == "text" else json_reply(rules.to_json())

    return await to_thread.run_sync(find, limiter=service.limiters.mapping)


@router.get("/policy", response_class=Response, responses=gives(409, files=("application/zip",)))
async def get_policy(service: Service, id: JobId) -> Response:
    """The policy's file, which `rankmap.load` reads."""
    published = await _published(service, id)
    return Response(published.content, 200, attachment("policy.rankmap"), "application/zip")


@router.get("/report", response_class=HTMLResponse, responses=gives(409))
async def get_report(
    service: Service,
    id: JobId,
    axes: Axes = None,
    fixed: Fixed = None,
    stage: Stage = None,
    leaves: Leaves = DEFAULT_LEAVES,
) -> Response:
    """One self-contained page: the findings, the rules, the map and all that stands behind it."""
    published = await _published(service, id)
    held = _state(fixed, "fixed")
    view: dict[str, Any] = {"leaves": leaves, "axes": axes, "fixed": held, "stage": stage}

    page = published.kept_report(view) or await to_thread.run_sync(
        service.policies.report, published, view, limiter=service.limiters.drawing
    )
    return HTMLResponse(page)
