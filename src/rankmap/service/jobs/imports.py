"""Runs made elsewhere, checked in full before any is stored."""

import threading
from collections.abc import Callable, Iterator
from contextlib import closing, nullcontext
from dataclasses import dataclass
from itertools import chain
from typing import Any
from weakref import WeakValueDictionary

from rankmap.files.bulk import in_bulk
from rankmap.files.carrying import carried
from rankmap.files.entries import Entry
from rankmap.files.reading import Reading, Repeats
from rankmap.files.receipts import ImportReceipt
from rankmap.files.repeats import screened
from rankmap.files.runs import RunTable, read_runs
from rankmap.ranking.errors import InputError
from rankmap.ranking.problem.space import Space
from rankmap.ranking.problem.spec import Spec
from rankmap.ranking.stages.importing import require_importable
from rankmap.ranking.trials.forms import RunForm
from rankmap.ranking.trials.trial import Result
from rankmap.service.bodies import Body
from rankmap.service.errors import BadEntry, BatchError
from rankmap.service.jobs.exchange import Exchange
from rankmap.service.jobs.idempotency import Key, replay
from rankmap.service.jobs.results import Batch
from rankmap.service.loop.pool import Child, Pool
from rankmap.service.replies import Imported, Receipts
from rankmap.service.requests import Observations, Observed
from rankmap.service.store.database import Database, Reader
from rankmap.service.store.pages import observed_records, trial_records

_MOST_BYTES, _MOST_HELD = 2**18, 5000
"""With a larger body, or more results to compare it with, an import is read in a child process."""


@dataclass(frozen=True)
class Import:
    """A request to import a table, some JSON, or the runs of the job ``source``."""

    job_id: str
    body: Body
    reading: Reading
    repeats: Repeats
    carry: bool
    """Leave the runs that don't apply or are held already, and count them, rather than refuse."""
    source: str | None
    keep_runs: bool

    @in_bulk()
    def read(self, database: Reader) -> tuple[Batch, ImportReceipt]:
        with database.read() as store:
            spec = store.spec(store.job(self.job_id))
            old = None if self.source is None else store.spec(store.job(self.source))
        answers: list[Entry] = []
        if self.source and old:
            observed, receipt = carried(held_runs(database, self.source), old, spec, self.keep_runs)
        elif self.body.is_table:
            table = read_runs(self.body.content, spec, self.reading, carry=self.carry)
            answers, observed = (
                table.split({}) if self.carry else split(database, self.job_id, table)
            )
            receipt = table.receipt
        else:
            observed, receipt = _listed(self.body.parse(Observations), spec), ImportReceipt()
        held = held_runs(database, self.job_id)
        observed = screened(observed, held, self.repeats, receipt, self.carry)
        return Batch.of(answers, observed), receipt


class Imports:
    def __init__(self, database: Database, exchange: Exchange, pool: Pool) -> None:
        self._database, self._exchange, self._pool = database, exchange, pool
        self._turns: WeakValueDictionary[str, threading.Semaphore] = WeakValueDictionary()
        self._lock = threading.Lock()

    def add(self, request: Import, key: Key | None) -> Imported:
        job_id, compared = request.job_id, request.repeats != "add"
        with self._lock:  # Imports take turns, so that a file sent twice at once is noticed.
            turn = self._turns.setdefault(job_id, threading.Semaphore())
        with turn if compared else nullcontext():
            with self._database.read() as store:
                if first := replay(store, key, Imported):
                    return first
                held = store.job(job_id).version if compared else 0
                held += 0 if request.source is None else store.job(request.source).version
            if len(request.body.content) > _MOST_BYTES or held > _MOST_HELD:
                with closing(Child(self._pool, request)) as child:
                    batch, receipt = child.call("read", self._database)
            else:
                batch, receipt = request.read(self._database)
            counts = {"observations": batch.observed.count, "runs": batch.observed.runs}
            return self._exchange.store(job_id, batch, key, Imported, **counts, **dict(receipt))

    def sheet(self, job_id: str, table: RunTable, key: Key | None) -> Receipts:
        """Tell a filled-in sheet, whose every row must answer a trial."""
        answers, observed = split(self._database, job_id, table)
        if observed:
            raise InputError(
                f"row {observed[0].row} answers no trial of job {job_id}: keep the sheet's trial, "
                "inputs and action as they were, or import the table as observations. Nothing was "
                "stored."
            )
        return self._exchange.store(job_id, Batch.of(answers, []), key, Receipts)


def split(database: Reader, job_id: str, table: RunTable) -> tuple[list[Entry], list[Entry]]:
    """Rows that answer one of the job's trials are results. The rest are observations."""
    with database.read() as store:
        records = store.trials_by_id(store.job(job_id).id, table.trial_ids).values()
    return table.split({record.id: record.trial for record in records})


def held_runs(database: Reader, job_id: str) -> Iterator[Entry]:
    """A job's imported runs in the order in which they came, then the results of its trials."""
    held = chain(observed_records(database, job_id), trial_records(database, job_id, "done"))
    for source, ending, values in held:
        if isinstance(ending, Result):
            yield from Entry.each_of(source, ending, values)


def _listed(body: Observations, spec: Spec) -> list[Entry]:
    require_importable(spec)
    space, form = Space(spec).of_runs, RunForm.of(spec)
    entries = _each(body.observations, lambda item: _entry(Observed.parse(item), spec, form, space))
    given = [entry.x for entry in entries]
    try:
        states = space.states(space.parse(given, exact=True))
    except InputError:
        _each(given, lambda x: space.parse([x], exact=True))  # slower, but names every entry
        raise
    for entry, x in zip(entries, states, strict=True):
        entry.x = x
    return [own for entry in entries for own in entry.by_action()]


def _each(entries: list[Any], read: Callable[[Any], Any]) -> list[Any]:
    good, bad = [], []
    for index, entry in enumerate(entries):
        try:
            good.append(read(entry))
        except InputError as error:
            bad.append(BadEntry(index, None, str(error)))
    if bad:
        raise BatchError("observations[{}]", bad)
    return good


def _entry(given: Observed, spec: Spec, form: RunForm, space: Space) -> Entry:
    if given.value is not None and given.values is not None:
        raise InputError("give either value or values, not both")
    values = given.values if given.value is None else given.value
    return Entry.given(spec, form, space, given.x, given.action, values, given.seed, given.summary)
