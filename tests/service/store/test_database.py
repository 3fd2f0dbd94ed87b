import errno
import fcntl
import os
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest
from alembic import command
from alembic.autogenerate import compare_metadata
from alembic.config import Config
from alembic.migration import MigrationContext
from sqlalchemy import MetaData, inspect, make_url, text

from rankmap.ranking.errors import RankmapError
from rankmap.ranking.problem.spec import Spec
from rankmap.service.errors import DamagedError, StoreError, UnavailableError
from rankmap.service.jobs import lifecycle
from rankmap.service.store.database import REVISION, Database
from rankmap.service.store.engines import open_engine
from rankmap.service.store.pages import observed_records
from rankmap.service.store.schema import metadata
from tests.support.jobs import SPEC, RestJob, simulate
from tests.support.server import free_port, in_process, wait_for


def migrate(connection, revision):
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", "rankmap.service.store:migrations")
    command.upgrade(config, revision)


@pytest.mark.parametrize("by_migrations", [False, True])
def test_a_new_database_and_the_migrations_have_the_same_schema(location, by_migrations):
    if not by_migrations:
        Database(location).close()
    backend = open_engine(location)
    with backend.engine.begin() as connection:
        migrate(connection, "head")
    with backend.engine.connect() as connection:
        context = MigrationContext.configure(connection, opts={"version_table": "rankmap_version"})
        assert compare_metadata(context, metadata) == []
        assert context.get_current_revision() == REVISION
        for table in metadata.tables.values():
            key = inspect(connection).get_pk_constraint(table.name)["constrained_columns"]
            assert key == [column.name for column in table.primary_key]
    backend.close()


def test_revision_0001_gains_kinds_counts_and_batches(location):
    backend, tables = open_engine(location), MetaData()
    with backend.engine.begin() as connection:
        migrate(connection, "0001")
        tables.reflect(connection)

        def insert(name, **given):
            table = tables.tables[name]
            blank = {c.name: "" if str(c.type) == "TEXT" else 0 for c in table.c if not c.nullable}
            connection.execute(table.insert(), blank | given)

        insert("jobs", id="j", version=9, progress={"runs_by_action": {"idle": 0, "value": 1}})
        for number, x, action in [(1, {}, "pilot"), (2, {"x": 1}, "value"), (3, {}, "value")]:
            insert(
                "trials", job_id="j", id=number, x=x, action=action, stage=0, state="done", count=7
            )
        for version in (1, 2, 3, 7, 9):
            insert("observations", job_id="j", version=version, x={}, count=1, mean=version)
    backend.close()
    with closing(Database(location)) as database, database.read() as store:
        job = store.job("j")
        assert job.runs_by_action == {"idle": 0, "value": 7}
        assert [trial.kind for trial in store.trials("j")] == ["pilot", "run", "value"]
        assert [batch.version for batch in store.batches(job)] == [3, 7, 9]
        assert [summary.mean for _, summary, _ in observed_records(database, "j")] == [
            1,
            2,
            3,
            7,
            9,
        ]


def test_a_second_service_is_refused_until_the_first_stops(location):
    first = Database(location)
    with pytest.raises(RankmapError, match="another rankmap service is using the database"):
        Database(location)
    with first.write() as store:
        assert store.count_jobs() == {}
    first.close()
    Database(location).close()


def test_a_write_waits_for_the_disk_unless_told_not_to(location):
    database = Database(location)
    sqlite = "://" not in str(location)
    query = text("PRAGMA synchronous" if sqlite else "SHOW synchronous_commit")
    levels = []
    for durable in (True, False, True):
        with database.write(durable) as store:
            levels.append(store._execute(query).scalar())
    database.close()
    assert levels == ([2, 1, 2] if sqlite else ["on", "off", "on"])


def test_a_database_from_a_newer_version_is_left_alone(location):
    Database(location).close()
    backend = open_engine(location)
    with backend.engine.begin() as connection:
        connection.execute(text("UPDATE rankmap_version SET version_num = '9999'"))
    backend.close()
    with pytest.raises(RankmapError, match="newer rankmap"):
        Database(location)


def test_a_service_that_lost_its_lock_cannot_write_until_it_has_it_back(postgres):
    url = postgres.new_database()
    first = Database(url)
    postgres.restart()
    second = Database(url)
    for words in ("failed", "another rankmap service", "another rankmap service"):
        with pytest.raises(UnavailableError, match=words), first.write() as store:
            store.count_jobs()
    second.close()
    with first.write() as store:
        assert store.count_jobs() == {}
    with pytest.raises(UnavailableError, match="another rankmap service"):
        Database(url)
    first.close()


def test_an_unusable_location_gets_a_message_without_the_password(tmp_path):
    (tmp_path / "notes.txt").write_text("not a database, but long enough to have a header " * 9)
    for location, words in [
        (tmp_path / "notes.txt", "not a database"),
        (tmp_path, "unable to open"),
        (tmp_path / "notes.txt" / "x.db", "can't make the folder"),
        ("mysql://me:secret@127.0.0.1/x", "postgresql://"),
        (f"postgres://me:secret@127.0.0.1:{free_port()}/x", "refused"),
        (f"host=127.0.0.1 port={free_port()} password=secret", "refused"),
        ("host=127.0.0.1 password=not secret", "can't be read"),
        ("postgresql://me:secret@127.0.0.1:1,[127.0.0.1/x", "can't be read"),
    ]:
        with pytest.raises(RankmapError, match=words) as error:
            Database(location)
        assert "secret" not in str(error.value)


def stores_a_job(location):
    name = "naïve 🦠"
    with closing(Database(location)) as database:
        with database.write() as store:
            job = lifecycle.create(
                store, Spec.parse(SPEC | {"name": name, "actions": [name, "b"]}), True
            )
        with database.read() as store:
            return store.job(job.id) == job


def test_postgresql_is_found_by_keywords_among_several_hosts_and_in_any_text_encoding(postgres):
    url = make_url(postgres.new_database("SQL_ASCII"))
    server = f"host={url.host} port={url.port} dbname={url.database}"
    hosts = f"127.0.0.1:{free_port()},{url.host}:{url.port}"
    assert stores_a_job(f"{server} user={url.username} password={url.password}")
    assert stores_a_job(f"postgresql://{url.username}:{url.password}@{hosts}/{url.database}")


def test_a_pooler_works_in_session_mode_and_is_refused_in_transaction_mode(postgres):
    with postgres.pooled("session") as url:
        assert stores_a_job(url)
        with closing(Database(url)), pytest.raises(RankmapError, match="another rankmap service"):
            Database(url)
    with postgres.pooled("transaction") as url, pytest.raises(StoreError, match="Use session mode"):
        Database(url)


def test_writes_recover_once_postgresql_is_no_longer_read_only(postgres):
    url = postgres.new_database()
    name = make_url(url).database
    with closing(Database(url)) as database:
        postgres.execute(
            f"ALTER DATABASE {name} SET default_transaction_read_only = on",
            f"SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE datname='{name}'",
        )
        for words in ("failed", "read-only"):
            with pytest.raises(UnavailableError, match=words), database.write() as store:
                store.delete_replies(before=0)
        postgres.execute(f"ALTER DATABASE {name} RESET default_transaction_read_only")
        with database.write() as store:
            store.delete_replies(before=0)
        assert database.fault is None


@pytest.mark.parametrize("cut", [1, 2000, 8192])
def test_a_file_whose_end_is_cut_off_is_named_as_damaged(tmp_path, cut):
    path = tmp_path / "rankmap.db"
    assert stores_a_job(path)
    os.truncate(path, path.stat().st_size - cut)
    with pytest.raises(DamagedError, match=r"rankmap\.db is damaged"):
        Database(path)


def test_lasting_faults_are_not_to_be_retried_and_damage_ends_readiness(tmp_path):
    path = tmp_path / "rankmap.db"
    with in_process(path) as http, closing(sqlite3.connect(path, isolation_level=None)) as other:
        job = RestJob.create(http)
        job.tell(*map(simulate, job.ask(2)))
        other.execute("ALTER TABLE trials RENAME COLUMN raw TO gone")
        reply = job.get("/trials")
        assert (reply.status_code, "no such column" in reply.json()["detail"]) == (500, True)
        wait_for(lambda: http.get("/readyz").is_success)

        (page,) = other.execute("SELECT rootpage FROM sqlite_schema WHERE name = 'jobs'").fetchone()
        other.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        overwrite = (
            f"f = open({str(path)!r}, 'r+b'); f.seek({4096 * (page - 1)}); f.write(bytes(99))"
        )
        subprocess.run([sys.executable, "-c", overwrite], check=True)  # Closing here drops locks.
        other.execute("ALTER TABLE trials RENAME COLUMN gone TO raw")
        reply = job.get()
        assert (reply.status_code, "is damaged" in reply.json()["detail"]) == (500, True)
        assert http.get("/readyz").status_code == 503


def test_a_file_system_without_locks_is_refused_with_advice(tmp_path, monkeypatch):
    def no_locks(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(fcntl, "lockf", no_locks)
    with pytest.raises(StoreError, match="Put it on a local disk"):
        Database(tmp_path / "rankmap.db")
