"""Commands that start a job on a service, or change its course."""

import json
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from rankmap.cli import options
from rankmap.cli.options import AsJson, JobId, Url, connect
from rankmap.cli.runs import shown
from rankmap.cli.status import follow, headline
from rankmap.cli.terminal import note, say
from rankmap.ranking.errors import InputError

if TYPE_CHECKING:
    from rankmap.simulators.definition import Definition


def submit(
    job: Annotated[
        str, Argument(metavar="JOB_FILE", help="A job file, or the name of a service's simulator.")
    ],
    seed: Annotated[int | None, Option(help="Replace the job's seed.")] = None,
    external: Annotated[
        bool, Option("--external", help="Leave the trials to workers, even if Ray could run them.")
    ] = False,
    paused: Annotated[bool, Option("--paused", help="Wait for `resume`, to import first.")] = False,
    watch: Annotated[bool, Option("--watch", help="Follow the job to its end.")] = False,
    as_json: AsJson = False,
    source: options.From = None,
    keep_runs: options.KeepRuns = False,
    column: options.Column = None,
    where: options.Where = None,
    skip_bad_rows: options.SkipBadRows = False,
    encoding: options.Encoding = None,
    decimal: options.Decimal = None,
    percent: options.Percent = None,
    sheet: options.Sheet = None,
    url: Url = None,
) -> None:
    """Start a job on a service, and print its id.

    A simulator that the job file defines itself is never sent. Run it with `rankmap work`.
    """
    from rankmap.files.jobs import read_named

    spec, registry = read_named(job)
    if source and registry.definitions and (definition := registry.definition(spec)):
        _compare_simulators(source, definition, keep_runs)
    changes: dict[str, Any] = {} if seed is None else {"seed": seed}
    if external or registry.definitions:
        spec, changes["simulator"] = registry.complete(spec), None
    reading = options.reading(column, where, skip_bad_rows, encoding, decimal, percent, sheet)
    if source is None and (reading.given() or keep_runs):
        raise InputError("--keep-runs and the options for reading a table go with --from")
    body = spec.model_dump(exclude_unset=True) | changes
    started = connect(url).submit(body, paused=paused or source is not None)
    if source is not None:
        try:
            note(shown(partial(started.carry, source, keep_runs=keep_runs, **reading.given())))
        except BaseException:
            started.delete()  # It has run nothing, and holds at most copies.
            raise
        if not paused:
            started.resume()
    say(json.dumps(started.status(), indent=2) if as_json else started.id)
    if spec.budget and spec.budget.runs == 0 and not spec.budget.check:
        if source is None:
            note(f"The job waits for runs. Add them with: rankmap import {started.id} TABLE")
    elif "simulator" in changes or spec.simulator is None:
        simulator = job if spec.simulator else "SIMULATOR"
        note(f"The job waits for workers. Start one with: rankmap work {started.id} {simulator}")
    if watch:
        follow(started.id, url, note)


def _compare_simulators(source: str, definition: "Definition", keep_runs: bool) -> None:
    """The service never sees a job file's own simulator, so only we can tell that it changed."""
    from rankmap.running.plans import Simulator, provenance
    from rankmap.simulators.fingerprints import fingerprint

    _, edits = provenance(source, Simulator(definition, fingerprint(definition)), keep_runs)
    if edits:
        note(f"warning: the simulator has changed since those runs were made: {'; '.join(edits)}")


def pause(job: JobId, url: Url = None) -> None:
    """Hand out no more of a job's trials for now."""
    say(headline(connect(url).job(job).pause()))


def resume(job: JobId, url: Url = None) -> None:
    """Go on with a paused or failed job."""
    say(headline(connect(url).job(job).resume()))


def cancel(job: JobId, url: Url = None) -> None:
    """Stop a job for good. Its runs and its map are kept."""
    say(headline(connect(url).job(job).cancel()))


def extend(
    job: JobId,
    runs: Annotated[int | None, Option(help="The new total of runs.")] = None,
    cost: Annotated[float | None, Option(help="The new total cost.")] = None,
    seconds: Annotated[float | None, Option(help="The new total wall time.")] = None,
    expected_loss: Annotated[float | None, Option(help="A new target expected loss.")] = None,
    loss_bound: Annotated[float | None, Option(help="A new target bound on the loss.")] = None,
    min_gain: Annotated[float | None, Option(help="A new least gain for one run.")] = None,
    url: Url = None,
    check: options.Check = None,
) -> None:
    """Change a job's budget. A finished job goes on."""
    given = {"runs": runs, "cost": cost, "seconds": seconds, "check": check}
    given |= {"expected_loss": expected_loss, "loss_bound": loss_bound, "min_gain": min_gain}
    if not (changes := {key: value for key, value in given.items() if value is not None}):
        raise InputError("give the new budget, as in --runs 40000")
    handle = connect(url).job(job)
    say(headline(handle.extend(handle.status()["budget"] | changes)))


def delete(
    job: JobId,
    yes: Annotated[bool, Option("--yes", "-y", help="Don't ask first.")] = False,
    url: Url = None,
) -> None:
    """Remove a job and all its runs."""
    handle = connect(url).job(job)
    status = handle.status()
    runs = status["runs"] + status["observed_runs"]
    if not yes:
        typer.confirm(f"Delete job {handle.id} and its {runs:,} runs?", abort=True)
    handle.delete()
    say(f"Deleted job {handle.id}")
