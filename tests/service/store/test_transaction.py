"""One suite for both databases."""

from dataclasses import replace

import pytest
from sqlalchemy import func, select

from rankmap.ranking.problem.spec import Spec
from rankmap.ranking.trials.trial import HEAD, Failure, Observation, Summary
from rankmap.service.errors import NotFoundError, StoreError
from rankmap.service.jobs import lifecycle
from rankmap.service.store.database import Database
from rankmap.service.store.engines import open_engine
from rankmap.service.store.pages import observed_records
from rankmap.service.store.records import Document, ReplyRecord, TrialRecord, observation_row, pack
from rankmap.service.store.schema import metadata
from tests.support.jobs import SPEC

TEXT = "'; DROP TABLE jobs; -- %s :x ü 🦠"
VALUES = [0.1 + 0.2, -1e150, 5e-324]


@pytest.fixture
def database(location):
    database = Database(location)
    yield database
    database.close()


@pytest.fixture
def job(database):
    with database.write() as store:
        return lifecycle.create(store, Spec.parse(SPEC | {"name": TEXT}), paused=False)


def trial(job, number, **changes):
    return TrialRecord(job.id, number, {"z": 0.1 + 0.2, TEXT: 7}, TEXT, 4, 2**31 - 1, **changes)


def observe(store, job, observation, version):
    batch = store.new_batch(job.id, 1)
    store.add_observations(job.id, batch.first, [observation_row(observation, None)])
    store.stamp_batch(batch, version)


def test_everything_is_read_back_exactly_after_reopening(database, location, job):
    done = trial(job, 1, state="done", version=1, count=3, mean=1 / 3, variance=1e300)
    done.raw = pack(VALUES * HEAD)
    failed = trial(job, 2, state="failed", version=3, error=TEXT, stage=5)
    imported = Observation({"x": True, TEXT: 0.1 + 0.2}, TEXT, Summary(2 * 10**9, 1e-300, 0.0), 0)
    job.version, job.runs, job.progress = 3, 2**40, {"b": [None, 1.5], "a": TEXT}
    with database.write() as store:
        store.add_trials([done, failed])
        observe(store, job, imported, version=2)
        store.put(Document(job.id, "policy", b"old"))
        store.put(Document(job.id, "policy", bytes(range(256)), 3))
        store.save_job(job)
    database.close()

    reopened = Database(location)
    with reopened.read() as store:
        assert store.job(job.id) == job
        assert store.spec(job) == Spec.parse(SPEC | {"name": TEXT})
        assert store.trials(job.id) == [done, failed]
        assert list(observed_records(reopened, job.id)) == [(imported, imported.result, None)]
        assert store.get(job.id, "policy") == Document(job.id, "policy", bytes(range(256)), 3)
        outcomes = store.endings(job, since=0)
        assert store.endings(job, since=1) == {3: (2, Failure(TEXT))}
        assert list(store.issued(job.id)[0].x) == ["z", TEXT]
    reopened.close()
    assert outcomes[1] == (1, Summary(3, 1 / 3, 1e300))
    assert outcomes[1][1].head.tolist() == (VALUES * HEAD)[:HEAD]


def test_open_trials_are_counted_paged_and_found_when_they_expire(database, job):
    with database.write() as store:
        store.add_trials([trial(job, number) for number in range(1, 6)])
        leased = store.trials_by_id(job.id, [2, 4, 99]).values()
        store.save_trials(replace(t, state="leased", expires_at=10.0 * t.id) for t in leased)
    with database.read() as store:
        assert (store.job(job.id).queued, store.job(job.id).leased) == (3, 2)
        assert [t.id for t in store.trials(job.id, "queued", after=1, limit=1)] == [3]
        assert [t.id for t in store.expired_trials(now=20)] == [2]
        assert store.expired_trials(now=19) == []


def test_a_write_that_fails_halfway_leaves_nothing_and_the_next_one_works(database, job):
    with pytest.raises(StoreError), database.write() as store:
        store.save_job(replace(job, runs=4))
        store.add_trials([trial(job, 1), trial(job, 1)])
    with database.write() as store:
        assert store.job(job.id) == job


def test_a_reader_sees_one_moment_and_does_not_wait_for_the_writer(database, job):
    with database.read() as early:
        assert early.job(job.id).runs == 0
        with database.write() as store:
            store.save_job(replace(job, runs=4))
            with database.read() as during:
                assert during.job(job.id).runs == 0
        assert early.job(job.id).runs == 0
    with database.read() as late:
        assert late.job(job.id).runs == 4


def test_replies_are_forgotten_by_age(database, job):
    with database.write() as store:
        for key, now in (("old", 1.0), (TEXT, 3.0)):
            store.add_reply(ReplyRecord(job.id, "/", key, "d", b"{}", now))
        store.delete_replies(before=2.0)
        assert store.reply("/", "old") is None
        assert store.reply("/", TEXT) == ReplyRecord(job.id, "/", TEXT, "d", b"{}", 3.0)


def test_deleting_a_job_empties_every_table(database, location, job):
    with database.write() as store:
        store.add_trials([trial(job, 1)])
        observe(store, job, Observation({}, "left", Summary(1, 0.0, 0.0)), version=1)
        store.add_reply(ReplyRecord(job.id, "/", "k", "", b"", 0))
        store.delete_job(job)
        for job_id in (job.id, "\0", TEXT):
            with pytest.raises(NotFoundError):
                store.job(job_id)
    backend = open_engine(location)
    with backend.engine.connect() as connection:
        tables = metadata.tables.values()
        assert {connection.scalar(select(func.count()).select_from(t)) for t in tables} == {0}
    backend.close()
