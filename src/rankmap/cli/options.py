"""The arguments that several commands share, and what they lead to."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from rankmap.files.text import is_path
from rankmap.ranking.errors import InputError

if TYPE_CHECKING:
    from rankmap.client import Client
    from rankmap.files.reading import Reading
    from rankmap.policy import Policy, StagedPolicy

PATIENCE = 3.0
"""Seconds for which a command repeats a request that gets no answer."""

Url = Annotated[
    str | None,
    Option(envvar="RANKMAP_URL", help="The service; by default http://127.0.0.1:8000."),
]
JobId = Annotated[str, Argument(metavar="JOB", help="The job's id.")]
Source = Annotated[
    str,
    Argument(metavar="SOURCE", help="A job's id, a policy file, or the output folder of a run."),
]
AsJson = Annotated[bool, Option("--json", help="Print JSON.")]
Out = Annotated[Path | None, Option("--out", "-o", help="Write to this file, instead of printing.")]
Stage = Annotated[int | None, Option(help="The time step, in a multi-stage job.")]
Encoding = Annotated[str | None, Option(help="The table's encoding, if it is misjudged.")]
Decimal = Annotated[str | None, Option(help="The table's decimal mark (. or ,), if in doubt.")]
Sheet = Annotated[str | None, Option(help="The sheet to read, in a workbook with several.")]
Percent = Annotated[
    str | None, Option(metavar="fraction|number", help="Whether 50% is 0.5 or 50, if in doubt.")
]
Column = Annotated[
    list[str] | None,
    Option(metavar="NAME=TITLE", help="Read a column as NAME, as in value=cost. Repeatable."),
]
Where = Annotated[
    list[str] | None,
    Option(metavar="TITLE=CELL", help="Read only the rows that have this cell. Repeatable."),
]
SkipBadRows = Annotated[
    bool, Option("--skip-bad-rows", help="List the table's bad rows and leave them out.")
]
From = Annotated[
    str | None,
    Option(
        "--from",
        metavar="SOURCE",
        help="Start with the runs that still apply from an output folder, a table or a job.",
    ),
]
KeepRuns = Annotated[
    bool, Option("--keep-runs", help="Keep the earlier runs, though the simulator has changed.")
]
Check = Annotated[
    int | None,
    Option(metavar="RUNS", help="Measure the final map's gain on this many more runs."),
]
Fresh = Annotated[bool, Option("--fresh", help="Set the folder's runs aside, and start afresh.")]


def connect(url: str | None, patience: float = PATIENCE) -> "Client":
    from rankmap.client import Client

    return Client(url, patience=patience)


def reading(
    column: list[str] | None,
    where: list[str] | None,
    skip_bad_rows: bool,
    encoding: str | None,
    decimal: str | None,
    percent: str | None,
    sheet: str | None,
    **more: Any,
) -> "Reading":
    """The options that say how to read a table."""
    from rankmap.files.reading import Reading

    form = {"encoding": encoding, "decimal": decimal, "percent": percent, "sheet": sheet}
    return Reading.of_words(column, where, skip_bad_rows=skip_bad_rows, **form, **more)


def policy_from(source: str, url: str | None) -> "Policy | StagedPolicy":
    if not is_path(source):
        return connect(url).job(source).policy()
    from rankmap.policy import load

    return load(source)


def assignments(words: list[str], what: str) -> dict[str, str]:
    """Arguments of the form NAME=VALUE."""
    values = {}
    for word in words:
        name, equals, value = (part.strip() for part in word.partition("="))
        if not equals or name in values:
            raise InputError(f"{what}: expected NAME=VALUE, once a name; received {word!r}")
        values[name] = value
    return values
