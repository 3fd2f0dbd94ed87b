"""Long reads, a page at a time. No connection is held between pages, however slow the reader."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain

from rankmap.files.exports import ExportedRun
from rankmap.ranking.ask_tell import Event
from rankmap.ranking.trials.lifecycle import TrialState
from rankmap.service.store.database import Reader
from rankmap.service.store.records import BatchRecord, JobRecord, ObservationRecord, unpack

_OBSERVATIONS, _TRIALS = 2000, 500


@dataclass(frozen=True)
class Events:
    """What a study has yet to hear: endings and observations after version ``since``, in order."""

    database: Reader
    job: JobRecord
    since: int

    def __iter__(self) -> Iterator[Event]:
        job, since = self.job, self.since
        if since == job.version:
            return
        with self.database.read() as store:
            endings = store.endings(job, since)
            imported = store.batches(job, since) if len(endings) < job.version - since else []
        batches = {batch.version: batch for batch in imported if batch.version}
        for version in sorted([*endings, *batches]):
            if version in endings:
                yield endings[version]
                continue
            for page in _observation_pages(self.database, batches[version]):
                yield [record.observation for record in page]

    def to_send(self) -> Iterable[Event]:
        """A few are read here. Many are left for the process that gets them to read."""
        return list(self) if self.job.version - self.since <= _OBSERVATIONS else self


def trial_records(database: Reader, job_id: str, state: TrialState | None) -> Iterator[ExportedRun]:
    after = 0
    while True:
        with database.read() as store:
            trials = store.trials(job_id, state, after, _TRIALS)
        yield from ((trial.trial, trial.ending, unpack(trial.raw)) for trial in trials)
        if len(trials) < _TRIALS:
            return
        after = trials[-1].id


def observed_records(database: Reader, job_id: str) -> Iterator[ExportedRun]:
    """In the order in which they were accepted."""
    with database.read() as store:
        batches = store.batches(store.job(job_id))
    for batch in batches:
        for record in chain.from_iterable(_observation_pages(database, batch)):
            yield (seen := record.observation), seen.result, unpack(record.raw)


def records(
    database: Reader, job_id: str, state: TrialState | None = None
) -> Iterator[ExportedRun]:
    """A job's export: its trials, and without ``state`` its observations too."""
    observed = observed_records(database, job_id) if state is None else ()
    return chain(trial_records(database, job_id, state), observed)


def _observation_pages(database: Reader, batch: BatchRecord) -> Iterator[list[ObservationRecord]]:
    for first in range(batch.first, batch.last + 1, _OBSERVATIONS):
        last = min(first + _OBSERVATIONS - 1, batch.last)
        with database.read() as store:
            page = store.observations_between(batch.job_id, first, last)
        yield page
