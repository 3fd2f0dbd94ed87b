"""Earlier runs for a new question: from an output folder, a table, a job or a study."""

from os import PathLike
from pathlib import Path
from typing import Any

from rankmap.files import databases
from rankmap.files.carrying import carried
from rankmap.files.entries import Entry
from rankmap.files.frames import errors_in_table, table_bytes
from rankmap.files.reading import Reading
from rankmap.files.receipts import ImportReceipt
from rankmap.files.runs import read_runs
from rankmap.ranking.errors import InputError
from rankmap.ranking.problem.spec import Spec


def runs_from(
    source: Any, spec: Spec, reading: Reading, keep_runs: bool
) -> tuple[list[Entry], ImportReceipt]:
    """The runs that apply to ``spec``. The source is only read."""
    if is_table(source):
        data = table_bytes(source)
        with errors_in_table(source):
            runs = read_runs(data, spec, reading, carry=True)
        return runs.split({})[1], runs.receipt
    require_no_table_options(reading)
    if database := database_of(source):
        jobs = databases.stored_jobs(database)
        if len(jobs) != 1:
            raise InputError(
                f"{database} holds {len(jobs)} jobs, where an output folder has one; for a "
                "service's job, give its id"
            )
        return carried(databases.stored_runs(database, jobs[0]), jobs[0].spec, spec, keep_runs)
    if isinstance(source, str | PathLike):
        if not (table := Path(source).expanduser() / "trials.csv").exists():
            raise InputError(f"{source} holds no runs: it has no {databases.NAME} or trials.csv")
        return runs_from(table, spec, reading, keep_runs)
    carried([], source.spec, spec, keep_runs)  # to refuse before a long download
    export = read_runs(source.export().encode(), source.spec, Reading(decimal="."))
    return carried(export.split({})[1], source.spec, spec, keep_runs)


def is_table(source: Any) -> bool:
    if isinstance(source, str | PathLike):
        return not (Path(source).expanduser().is_dir() or database_of(source))
    return not hasattr(type(source), "export")


def database_of(source: Any) -> Path | None:
    """The database that a path names, or that lies in the folder that it names."""
    if not isinstance(source, str | PathLike):
        return None
    path = Path(source).expanduser()
    if (path / databases.NAME).is_file():
        return path / databases.NAME
    if path.is_file():
        with path.open("rb") as file:
            return path if file.read(len(databases.MARK)) == databases.MARK else None
    return None


def require_no_table_options(reading: Reading) -> None:
    if given := reading.given().keys() - {"repeats"}:
        raise InputError(f"{min(given)}: this option is for a table, and the runs come from none")
