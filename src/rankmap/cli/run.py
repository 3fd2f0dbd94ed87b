"""``rankmap run``: one job from start to end."""

import logging
import shlex
import signal
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from rankmap.cli import options
from rankmap.cli.options import connect, is_path
from rankmap.cli.signals import end_as_on_ctrl_c
from rankmap.cli.terminal import columns, note, say
from rankmap.ranking.errors import RankmapError

if TYPE_CHECKING:
    from rankmap.ranking.problem.spec import Spec
    from rankmap.simulators.registry import Registry

INTERRUPTED = 128 + signal.SIGINT


def run(
    job: Annotated[
        str, Argument(metavar="JOB", help="A job file, or a bundled problem such as sir.")
    ],
    out: Annotated[
        Path | None,
        Option("--out", "-o", metavar="DIR", help="By default rankmap-out/JOB."),
    ] = None,
    seed: Annotated[int | None, Option(help="Replaces the job's own.")] = None,
    ray: Annotated[
        str | None,
        Option(
            metavar="ADDRESS",
            help="A Ray cluster's head, as HOST:PORT, or `local` to start Ray on this machine. By "
            "default it starts here only if the job is long.",
        ),
    ] = None,
    source: options.From = None,
    keep_runs: options.KeepRuns = False,
    fresh: options.Fresh = False,
    column: options.Column = None,
    where: options.Where = None,
    skip_bad_rows: options.SkipBadRows = False,
    encoding: options.Encoding = None,
    decimal: options.Decimal = None,
    percent: options.Percent = None,
    sheet: options.Sheet = None,
    url: options.Url = None,
    check: options.Check = None,
) -> None:
    """Run a job, and write its map.

    Run it again to resume after an interruption, or to go on to a larger budget.
    """
    from rankmap.cli.progress import progress_bar
    from rankmap.running.folder import JobFolder
    from rankmap.running.job import run_job
    from rankmap.running.plans import Choices
    from rankmap.running.watching import JobFailedError

    spec, registry = _read(job, seed, check)
    name = Path(job).stem + ("" if seed is None else f"-seed-{seed}")
    out = out or Path("rankmap-out", name)
    folder = JobFolder(out)
    choices = Choices(
        source if source is None or is_path(source) else connect(url).job(source),
        options.reading(column, where, skip_bad_rows, encoding, decimal, percent, sheet),
        keep_runs,
        fresh,
        command=shlex.join(["rankmap", "run", job, *([] if seed is None else [f"--seed={seed}"])]),
        say=note,
    )

    def kept() -> str:
        again = "Run the same command" + (" without --fresh" if fresh else "")
        return (
            f"The finished runs are kept in {out}. {again} to go on." if folder.holds_runs else ""
        )

    end_as_on_ctrl_c()
    try:
        with _log_in(folder.path / "run.log"), progress_bar() as watch:
            summary = run_job(spec, registry, folder, ray, choices, watch)
    except KeyboardInterrupt:
        note(f"Interrupted. {kept()}".strip())
        raise typer.Exit(INTERRUPTED) from None
    except JobFailedError as error:
        raise RankmapError(f"{error}\n{kept()}".strip()) from None
    _show(summary, out)


def _read(job: str, seed: int | None, check: int | None) -> "tuple[Spec, Registry]":
    from rankmap.files.jobs import read_named
    from rankmap.ranking.problem.spec import Spec

    spec, registry = read_named(job)
    if seed is not None:
        spec = Spec.parse(spec.model_dump(exclude_unset=True) | {"seed": seed})
    spec = registry.complete(spec)
    if check is not None and spec.budget:
        budget = spec.budget.model_dump() | {"check": check}
        spec = Spec.parse(spec.model_dump(exclude_unset=True) | {"budget": budget})
    return spec, registry


class _LogFile(logging.FileHandler):
    def emit(self, record: logging.LogRecord) -> None:
        with suppress(OSError):  # The folder has gone or is read-only, and the job will say so.
            super().emit(record)


@contextmanager
def _log_in(file: Path) -> Iterator[None]:
    """What the service, Ray and the simulator say goes to a file, and leaves the bar in peace."""
    handler = _LogFile(file, encoding="utf-8", errors="backslashreplace", delay=True)
    handler.setFormatter(logging.Formatter("%(asctime)s %(name)s: %(message)s"))
    logging.getLogger().addHandler(handler)
    logging.getLogger("rankmap.simulator").setLevel(logging.INFO)
    try:
        yield
    finally:
        logging.getLogger().removeHandler(handler)
        handler.close()


def _show(summary: dict[str, Any], out: Path) -> None:
    for warning in summary["warnings"]:
        note(f"warning: {warning}")
    if failed := summary["trials"]["failed"]:
        note(f"warning: {failed:,} trials failed. The last error: {summary['last_error']}")
    by_action = ", ".join(f"{name} {runs:,}" for name, runs in summary["runs_by_action"].items())
    loss, value, checked = summary["true_loss"], summary.get("value"), summary.get("checked")
    imported = f", and {summary['observed_runs']:,} imported" if summary["observed_runs"] else ""
    rows = [
        ("Runs", f"{summary['runs']:,}{imported} ({by_action})"),
        ("Stopped", summary["message"]),
        ("Checked gain", checked and "{gain:.3g} ({low:.3g} to {high:.3g})".format(**checked)),
        ("Expected loss", f"{summary['expected_loss']:.3g}"),
        ("True loss", loss is not None and f"{loss:.3g}"),
        ("Value", value and "{mean:.6g} ({low:.6g} to {high:.6g})".format(**value)),
        ("Map", str(out / "map.png")),
        ("Report", str(out / "report.html")),
        ("Rules", shlex.join(["rankmap", "rules", str(out)])),
    ]
    say(columns([(f"{label}:", text) for label, text in rows if text]))
    for finding in summary["findings"]:
        note(finding)
