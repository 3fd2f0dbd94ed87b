"""Commands that read a policy: its map, rules and comparisons, and its answer at given states."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from rankmap.cli import options
from rankmap.cli.options import assignments, policy_from
from rankmap.cli.terminal import deliver, note
from rankmap.ranking.errors import InputError

if TYPE_CHECKING:
    from rankmap.policy import Policy, StagedPolicy

FORMATS = ("png", "svg", "csv", "json", "html")
Baseline = Annotated[
    str | None,
    Option(metavar="ACTION", help="The action to compare with; by default the best single one."),
]


def draw_map(
    source: options.Source,
    out: Annotated[
        Path | None,
        Option("--out", "-o", help="The file to write, by default map.png; - to print text."),
    ] = None,
    format: Annotated[
        str | None, Option(help="png, svg, csv, json or html; by default the file's suffix.")
    ] = None,
    kind: Annotated[
        str, Option(help="The figure: map, difference, mean, noise, loss or runs.")
    ] = "map",
    axes: Annotated[
        list[str] | None, Option(metavar="A,B", help="One or two inputs to draw along.")
    ] = None,
    fixed: Annotated[
        list[str] | None, Option(metavar="NAME=VALUE", help="An input that is no axis. Repeatable.")
    ] = None,
    resolution: Annotated[int | None, Option(help="Cells along each axis.")] = None,
    stage: options.Stage = None,
    url: options.Url = None,
    baseline: Baseline = None,
    outcome: Annotated[
        str | None, Option(help="Whose means and noise to show, in place of the objective's.")
    ] = None,
) -> None:
    """Write the map as a figure, a table or a report."""
    format = (format or (out.suffix[1:] if out else "png")).lower()
    out = out or Path(f"map.{format}")
    if format not in FORMATS:
        raise InputError(
            f"expected a file name or --format that ends in {', '.join(FORMATS)}; received "
            f"{format or str(out)!r}"
        )
    if format not in ("png", "svg") and kind != "map":
        raise InputError("--kind chooses a figure, so it needs the format png or svg")
    if outcome and format == "html":
        raise InputError("--outcome is for a figure or a table; the report has every outcome")
    policy = policy_from(source, url)
    view: dict[str, Any] = {
        "resolution": resolution,
        "axes": axes,
        "fixed": assignments(fixed or [], "--fixed"),
    }
    view |= {"outcome": outcome} if outcome else {}
    if format in ("csv", "json"):
        _write_table(policy, format, stage, view, out)
    else:
        _write_figure(policy, format, kind, {"stage": stage, "baseline": baseline, **view}, out)


def _write_table(
    policy: "Policy | StagedPolicy", format: str, stage: int | None, view: dict[str, Any], out: Path
) -> None:
    from rankmap.files.tables import write_csv
    from rankmap.policy import at_stage

    if format == "json":
        grid = at_stage(policy, stage, required=True).map(**view)
        deliver([json.dumps(grid.to_json()), "\n"], out)
    else:
        chosen = policy if stage is None else at_stage(policy, stage)
        deliver(write_csv(*chosen.map(**view).table()), out)


def _write_figure(
    policy: "Policy | StagedPolicy", format: str, kind: str, view: dict[str, Any], out: Path
) -> None:
    from rankmap.views import figures

    if format == "html":
        deliver([figures.report(policy, **view)], out)
        return
    image = figures.render(policy, format, kind, **view)
    if str(out) == "-":
        sys.stdout.buffer.write(image)
        return
    out.parent.mkdir(parents=True, exist_ok=True)
    out.write_bytes(image)
    note(f"Wrote {out}")


def rules(
    source: options.Source,
    leaves: Annotated[int, Option(help="The most rules to give.")] = 6,
    out: options.Out = None,
    as_json: options.AsJson = False,
    stage: options.Stage = None,
    url: options.Url = None,
) -> None:
    """Print a few rules that stand in for the map, and what they lose beside it."""
    from rankmap.views.rules import rules_of

    found = rules_of(policy_from(source, url), leaves, stage)
    wants_json = as_json or (out and out.suffix.lower() == ".json")
    deliver([json.dumps(found.to_json(), indent=2) if wants_json else str(found), "\n"], out)


def compare(
    source: options.Source,
    baseline: Baseline = None,
    at: Annotated[
        list[str] | None,
        Option(metavar="NAME=VALUE", help="One state, in place of all. Repeat it for each input."),
    ] = None,
    out: options.Out = None,
    as_json: options.AsJson = False,
    stage: options.Stage = None,
    url: options.Url = None,
) -> None:
    """Print each action's mean, and its difference from a baseline with a 95% interval."""
    from rankmap.files.tables import write_csv
    from rankmap.policy import at_stage

    policy = at_stage(policy_from(source, url), stage, required=True)
    state = _typed_state(policy, assignments(at, "--at")) if at else None
    found, suffix = policy.compare(baseline, state), out and out.suffix.lower()
    if as_json or suffix == ".json":
        deliver([json.dumps(found.to_json(), indent=2), "\n"], out)
    else:
        deliver(write_csv(*found.table()) if suffix == ".csv" else [f"{found}\n"], out)


def classify(
    source: options.Source,
    points: Annotated[
        list[str] | None,
        Argument(
            metavar="POINTS...",
            help="A CSV, TSV or xlsx file (- for standard input), or one state as NAME=VALUE ...",
        ),
    ] = None,
    out: options.Out = None,
    as_json: options.AsJson = False,
    stage: options.Stage = None,
    column: options.Column = None,
    where: options.Where = None,
    skip_bad_rows: options.SkipBadRows = False,
    encoding: options.Encoding = None,
    decimal: options.Decimal = None,
    percent: options.Percent = None,
    sheet: options.Sheet = None,
    url: options.Url = None,
) -> None:
    """Print the best action at each state, and how sure it is."""
    from rankmap.files.points import StateTable, answer_records, read_states, write_answers
    from rankmap.files.text import errors_in, read_bytes
    from rankmap.policy import at_stage

    policy = at_stage(policy_from(source, url), stage, required=True)
    if not points or points[1:] or ("=" in points[0] and not Path(points[0]).exists()):
        read = StateTable(_typed_state(policy, assignments(points or [], "the state")))
    else:
        data = sys.stdin.buffer.read() if points == ["-"] else read_bytes(Path(points[0]))
        reading = options.reading(column, where, skip_bad_rows, encoding, decimal, percent, sheet)
        with errors_in(points[0]):
            read = read_states(data, policy.spec, reading)
    for remark in read.receipt.remarks():
        note(remark)
    if as_json or (out and out.suffix.lower() == ".json"):
        records = answer_records(policy, read.x, read.others)
        deliver([json.dumps({"points": records}, indent=2), "\n"], out)
    else:
        deliver(write_answers(policy, read.x, read.others), out)


def _typed_state(policy: "Policy", texts: dict[str, str]) -> Any:
    spellings = {name.casefold(): name for name in policy.space.names}
    return policy.space.parse({spellings.get(k.casefold(), k): text for k, text in texts.items()})
