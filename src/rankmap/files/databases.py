"""The jobs in an output folder's database, read without changing a byte of the folder.

The service's store would lock the file and migrate it. This reads each revision as it is, and
needs no SQLAlchemy, so that a client can use it.
"""

import json
import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rankmap.files.entries import Entry
from rankmap.ranking.errors import InputError
from rankmap.ranking.problem.spec import Spec
from rankmap.ranking.trials.outputs import Outputs
from rankmap.ranking.trials.trial import HEAD, Observation, Result, Summary

NAME = "rankmap.db"
MARK = b"SQLite format 3\0"
JOURNALS = ("-wal", "-journal")

_RUNS = "SELECT x, action, count, mean, variance, raw, {}, {{layout}} FROM {} WHERE job_id = ? {}"
_RESULTS = _RUNS.format("seed", "trials", "AND state = 'done' ORDER BY id")
_IN_BATCHES = _RUNS.format(
    "seed",
    "batches JOIN observations USING (job_id)",
    "AND version IS NOT NULL AND number BETWEEN first AND last ORDER BY version, number",
)
_OBSERVED = {
    "0001": _RUNS.format("NULL", "observations", "ORDER BY version"),
    "0002": _IN_BATCHES,
    "0003": _IN_BATCHES,
    "0004": _IN_BATCHES,
}
_JOBS = """SELECT id, state, runs, observed_runs, content FROM jobs
JOIN documents ON job_id = id AND documents.name = 'spec'"""
_MOST_COPIES = 5


@dataclass(frozen=True)
class StoredJob:
    id: str
    state: str
    runs: int
    observed_runs: int
    spec: Spec


def stored_jobs(database: Path) -> list[StoredJob]:
    if not database.exists():
        return []
    with _opened(database) as (connection, revision):
        rows = connection.execute(_JOBS).fetchall() if revision else []
    return [
        StoredJob(job_id, state, runs, observed, Spec.parse(json.loads(spec)))
        for job_id, state, runs, observed, spec in rows
    ]


def stored_runs(database: Path, job: StoredJob) -> list[Entry]:
    """The imported runs in the order in which they came, then the results of the job's trials."""
    with _opened(database) as (connection, revision):
        layout = "layout" if str(revision) >= "0004" else "NULL"
        queries = [query.format(layout=layout) for query in (_OBSERVED[str(revision)], _RESULTS)]
        rows = [row for query in queries for row in connection.execute(query, [job.id])]
    entries = []
    for x, action, count, mean, variance, raw, seed, layout in rows:
        values = None if raw is None else np.frombuffer(raw, "<f8")
        head = None if values is None else values[:HEAD]
        result: Result = Summary(count, mean, variance, head=head)
        if layout:
            result = Outputs.unpacked(raw, json.loads(layout))
        entries += Entry.each_of(Observation(json.loads(x), action, result, seed), result, values)
    return entries


@contextmanager
def _opened(database: Path) -> Iterator[tuple[sqlite3.Connection, str | None]]:
    """A connection, and the revision if the database has tables."""
    try:
        with _at_rest(database) as uri, closing(sqlite3.connect(uri, uri=True)) as connection:
            revision = None
            if connection.execute("SELECT name FROM sqlite_master").fetchone():
                (revision,) = connection.execute("SELECT * FROM rankmap_version").fetchone()
                if revision not in _OBSERVED:
                    raise InputError(f"{database} was written by a newer rankmap; upgrade this one")
            yield connection, revision
    except (sqlite3.Error, OSError) as error:
        raise InputError(
            f"{database} is damaged, or is no database of rankmap's: {error}"
        ) from None


@contextmanager
def _at_rest(database: Path) -> Iterator[str]:
    """The file's URI. One that is in use or was left by a crash has a journal, and is copied."""
    if not any(Path(f"{database}{ending}").exists() for ending in JOURNALS):
        yield f"{database.resolve().as_uri()}?immutable=1"
        return
    with tempfile.TemporaryDirectory(prefix="rankmap-") as scratch:
        for attempt in range(_MOST_COPIES):
            before, copy = database.stat().st_mtime_ns, Path(scratch, f"{attempt}.db")
            for ending in ("", *JOURNALS):
                with suppress(FileNotFoundError):
                    shutil.copyfile(f"{database}{ending}", f"{copy}{ending}")
            if database.stat().st_mtime_ns == before:
                yield copy.as_uri()
                return
    raise InputError(f"{database} keeps changing; try again once its job has stopped")
