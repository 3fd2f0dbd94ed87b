"""A local job's folder. Nothing here deletes or overwrites a run: what is in the way is moved."""

import itertools
import json
import os
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from pydantic import BaseModel

from rankmap.files import databases
from rankmap.files.databases import StoredJob
from rankmap.ranking.errors import InputError
from rankmap.simulators.errors import is_mistake
from rankmap.simulators.fingerprints import Fingerprint

if TYPE_CHECKING:
    from rankmap.service.store.database import Database

RESULTS = ("trials.csv", "policy.rankmap", "summary.json", "report.html", "map.png", "map.csv")
_RECORD = "rankmap.json"
_COMPANIONS = (*databases.JOURNALS, "-shm")


class SimulatorMix(BaseModel):
    """So many of a job's runs were made before these changes to its simulator."""

    runs: int
    changes: list[str]

    def __str__(self) -> str:
        return (
            f"Runs of two versions of the simulator were mixed on request: {self.runs:,} were made "
            f"before a change to it ({'; '.join(self.changes)})."
        )


class FolderRecord(BaseModel):
    """What the database doesn't know of its job: that it is the folder's, and what runs it."""

    version: Literal[2] = 2
    job: str | None = None
    """Its id."""
    params: dict[str, Any] | None = None
    code: Fingerprint | str | None = None
    """Version 1 had one digest. None until a simulator has been run here."""
    inherited: int = 0
    """The imported runs that an earlier folder's simulator made."""
    mixed: list[SimulatorMix] = []
    warning: str | None = None
    """What a worker said of the simulator's randomness."""


class JobFolder:
    """The database, the record and the results."""

    def __init__(self, path: Path) -> None:
        self.named = path
        """As the user wrote it."""
        self.path = path.expanduser().absolute()
        self.database = self.path / databases.NAME
        self._record = self.path / _RECORD

    def record(self) -> FolderRecord | None:
        if not self._record.exists():
            return None
        try:
            stored = json.loads(self._record.read_bytes())
            if stored["version"] == 1:
                return FolderRecord(
                    params=stored["job"]["simulator"]["params"], code=stored["code"]
                )
            return FolderRecord.model_validate(stored)
        except (ValueError, KeyError, TypeError):
            raise InputError(
                f"{self._record} is damaged, or from a newer rankmap. Use another output folder."
            ) from None

    def remember(self, record: FolderRecord) -> None:
        self.write(_RECORD, record.model_dump_json(indent=2) + "\n")

    def write(self, name: str, text: str) -> None:
        """A crash leaves the old file or the new one, and never half of one."""
        draft = self.path / f"{name}.part"
        draft.write_text(text, encoding="utf-8", newline="")
        draft.replace(self.path / name)

    @property
    def read_only(self) -> bool:
        paths = (self.path, self.database)
        return any(path.exists() and not os.access(path, os.W_OK) for path in paths)

    def require_in_place(self) -> None:
        """Call it while the folder's job runs."""
        if not self.database.exists():
            raise InputError(
                f"the output folder {self.named} was moved or removed while its job ran. If it "
                "was moved, its runs are in it: give its new name as the output folder to go on"
            )

    def job(self) -> StoredJob | None:
        """The folder's own job. A database with any other is a service's, and is refused."""
        if not (jobs := databases.stored_jobs(self.database)):
            return None
        record, job = self.record(), jobs[0]
        if (
            record is None
            or jobs[1:]
            or record.job not in (None, job.id)
            or job.state == "cancelled"
        ):
            raise InputError(
                f"{self.database} is the database of a service, and was left as it is. Use another "
                "output folder"
            )
        return job

    def summary(self) -> dict[str, Any] | None:
        """``summary.json``, unless a result has been removed or changed since it was written.

        In a read-only folder it stands even then, since nothing could be written anew.
        """
        try:
            written = (self.path / "summary.json").stat().st_mtime_ns
            changed = ((self.path / name).stat().st_mtime_ns > written for name in RESULTS)
            if not self.read_only and any(changed):
                return None
            return dict(json.loads((self.path / "summary.json").read_bytes()))
        except (OSError, ValueError, TypeError):
            return None

    @property
    def holds_runs(self) -> bool:
        """True also if it can't be told."""
        try:
            return any(j.runs or j.observed_runs for j in databases.stored_jobs(self.database))
        except InputError:
            return True

    @contextmanager
    def opened(self) -> Iterator["Database"]:
        """The database, which no other process can be using meanwhile."""
        from rankmap.service.store.database import Database  # SQLAlchemy is slow to import.

        self.path.mkdir(parents=True, exist_ok=True)
        with closing(Database(self.database)) as database:
            yield database

    def set_aside(self) -> Path | None:
        """Move the job and its results into a new subfolder, if there is any of them."""
        names = [*RESULTS]
        self._drop_false_start()
        if databases.stored_jobs(self.database):
            with self.opened():  # It refuses a job that is running, and empties the journal.
                names += [databases.NAME + ending for ending in ("", *_COMPANIONS)]
            names += [_RECORD, "run.log"]
        if not (names := [name for name in names if (self.path / name).exists()]):
            return None
        place = next(
            p for n in itertools.count(1) if not (p := self.path / f"earlier-{n}").exists()
        )
        place.mkdir()
        for name in names:
            (self.path / name).rename(place / name)
        return self.named / place.name

    def note_false_start(self, trials: str) -> None:
        """Keep the table of trials that showed the simulator's signature to be wrong."""
        self.path.mkdir(parents=True, exist_ok=True)
        self._drop_false_start()
        if not (self.database.exists() or (self.path / "trials.csv").exists()):
            self.write("trials.csv", trials)

    def _drop_false_start(self) -> None:
        with suppress(OSError), (table := self.path / "trials.csv").open(errors="replace") as lines:
            _, first = next(lines, ""), next(lines, "")
            if is_mistake(first) and all(map(is_mistake, lines)):
                table.unlink()

    def discard(self, job_id: str, results: bool) -> None:
        """Remove a job that has no run of any kind, and with ``results`` its failed trials."""
        with self.opened() as database, database.read() as store:
            if [(j.id, j.runs, j.observed_runs) for j in store.jobs()] != [(job_id, 0, 0)]:
                return
            for ending in ("", *_COMPANIONS, ".lock"):
                Path(f"{self.database}{ending}").unlink(missing_ok=True)
            self._record.unlink(missing_ok=True)
        if results:
            (self.path / "trials.csv").unlink(missing_ok=True)
