"""``rankmap status``: how jobs are doing."""

import json
import time
from collections.abc import Callable
from typing import Annotated, Any

import typer
from typer import Argument, Option

from rankmap.cli.options import AsJson, Url, connect
from rankmap.cli.terminal import columns, say
from rankmap.ranking.errors import InputError
from rankmap.views.wording import number, with_unit

Status = dict[str, Any]

WATCH_PATIENCE = 300.0
"""Seconds for which a watch outlasts a service's restart."""
WORKERS_SHOWN = 10
"""Those with the most errors. ``--json`` has more."""


def status(
    job: Annotated[str | None, Argument(metavar="JOB", help="A job's id; all if absent.")] = None,
    watch: Annotated[
        bool, Option("--watch", help="Follow the job; exit with 0 only if it ends as done.")
    ] = False,
    as_json: AsJson = False,
    url: Url = None,
) -> None:
    """Show a job's progress, or list all jobs."""
    client = connect(url)
    if job is None:
        if watch:
            raise InputError("--watch needs a job's id")
        jobs = client.jobs()
        say(json.dumps(jobs, indent=2) if as_json else _listing(jobs))
        return
    current = client.job(job).status()
    if watch:
        follow(job, url, say, as_json)
    else:
        say(json.dumps(current, indent=2) if as_json else _details(current))


def follow(job: str, url: str | None, show: Callable[[str], None], as_json: bool = False) -> None:
    """Show a line at each change, until the job ends."""
    from rankmap.client.job import ENDED, POLL_SECONDS

    handle, shown = connect(url, WATCH_PATIENCE).job(job), None
    while (current := handle.status())["state"] not in ENDED:
        if (line := headline(current)) != shown:
            show(json.dumps(current) if as_json else line)
        shown = line
        time.sleep(POLL_SECONDS)
    show(json.dumps(current) if as_json else _details(current))
    if current["state"] != "done":
        raise typer.Exit(1)


def headline(job: Status) -> str:
    return f"Job {job['id']}: {job['state']}, {_runs(job, ' runs')}, expected loss {_loss(job)}"


def _runs(job: Status, noun: str = "") -> str:
    budget = job["budget"].get("runs")
    if budget == 0 and job["observed_runs"] and not job["runs"]:
        return f"{job['observed_runs']:,} imported{noun}"
    return f"{job['runs']:,}" + (f" of {budget:,}" if budget else "") + noun


def _loss(job: Status) -> str:
    loss = job["expected_loss"]
    return "unknown" if loss is None else with_unit(number(loss), job.get("unit"))


def _listing(jobs: list[Status]) -> str:
    if not jobs:
        return "No jobs yet. Start one with: rankmap submit sir"
    rows = [[job["id"], job["state"], _runs(job), _loss(job), job["name"]] for job in jobs]
    return columns([["JOB", "STATE", "RUNS", "EXPECTED LOSS", "NAME"], *rows])


def _worker(worker: Status) -> str:
    line = f"{worker['name']}: {worker['runs']:,} runs, {worker['errors']:,} errors"
    return f"{line}, set aside after: {worker['last_error']}" if worker["set_aside"] else line


def _details(job: Status) -> str:
    stages, value = job.get("stages") or [], job.get("value")
    by_action = (job["observed_runs"] and job.get("fitted_runs")) or job["runs_by_action"]
    solved = sum(stage["state"] == "done" for stage in stages)
    rows = [
        ("name", job["name"]),
        ("simulator", job["simulator"] or "external workers"),
        ("trials", ", ".join(f"{n:,} {state}" for state, n in job["trials"].items() if n)),
        ("runs by action", ", ".join(f"{a} {n:,}" for a, n in by_action.items())),
        ("imported runs", job["observed_runs"] and f"{job['observed_runs']:,}"),
        *(("worker", _worker(worker)) for worker in job.get("workers", [])[:WORKERS_SHOWN]),
        ("stages", stages and f"{solved} of {len(stages)} solved"),
        ("value", value and "{mean:,.6g} ({low:,.6g} to {high:,.6g})".format(**value)),
        ("stopped" if job["finished_at"] else "now", job["message"]),
        ("last error", job["last_error"] not in (None, job["message"]) and job["last_error"]),
        *(("warning", warning) for warning in job["warnings"]),
    ]
    lines = [f"  {label:<16}{text}" for label, text in rows if text]
    return "\n".join([headline(job), *lines, *job.get("findings", [])])
