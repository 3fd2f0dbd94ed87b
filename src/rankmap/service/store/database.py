"""A database that one service owns: one writer, any number of readers."""

import logging
import sqlite3
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sqlalchemy import Connection, exc, inspect

from rankmap.ranking.errors import InputError, RankmapError
from rankmap.service.errors import DamagedError, StoreError, UnavailableError
from rankmap.service.store.engines import open_engine
from rankmap.service.store.schema import metadata
from rankmap.service.store.transaction import Transaction

log = logging.getLogger(__name__)

REVISION = "0004"
"""The last migration."""
_VERSION_TABLE = "CREATE TABLE rankmap_version (version_num VARCHAR(32) NOT NULL PRIMARY KEY)"


class Reader:
    """Reads a database. Sent to another process, it opens connections of its own there."""

    def __init__(self, location: str | Path) -> None:
        self._location, self._backend = location, open_engine(location)
        self._damage: str | None = None

    def __reduce__(self) -> tuple[type, tuple[str | Path]]:
        return Reader, (self._location,)

    @contextmanager
    def read(self) -> Iterator[Transaction]:
        """A consistent view, which never waits for a write."""
        with self._faults(), self._backend.engine.connect() as connection:
            yield Transaction(connection)

    @contextmanager
    def _faults(self) -> Iterator[None]:
        try:
            yield
        except exc.TimeoutError as error:
            raise UnavailableError("every connection to the database is in use") from error
        except (exc.DBAPIError, sqlite3.Error) as error:
            explained = self._backend.explain(getattr(error, "orig", error))
            if isinstance(explained, DamagedError) and self._damage is None:
                log.error("database damaged", extra={"cause": str(explained)})
                self._damage = str(explained)
            raise explained from error


class Database(Reader):
    """Opens the database, locks other services out and brings its tables up to date."""

    def __init__(self, location: str | Path) -> None:
        super().__init__(location)
        self._outage: str | None = None
        self._turn = threading.Lock()
        self._writer: Connection | None = None
        self._closed = False
        try:
            with self._writing() as connection:
                self._backend.check(connection)
                _migrate(connection, self._backend.name)
        except RankmapError:
            self.close()
            raise

    @property
    def fault(self) -> str | None:
        """The damage that has been found, or else why the last write failed, if it did."""
        return self._damage or self._outage

    @contextmanager
    def write(self, durable: bool = True) -> Iterator[Transaction]:
        """Writes take turns. Once the block is left without an error, its work is on disk.

        Unless ``durable``, it doesn't wait for the disk, and a crash of the database's machine or
        server may undo it.
        """
        try:
            with self._writing(durable) as connection:
                yield Transaction(connection)
        except UnavailableError as error:
            self._note(str(error))
            raise
        except StoreError:  # The database answered, so any outage is over.
            self._note(None)
            raise
        self._note(None)

    def close(self) -> None:
        with self._turn:
            self._closed = True
            self._disconnect()
            self._backend.close()

    def _note(self, fault: str | None) -> None:
        if fault is None and self._outage is not None:
            log.info("database available")
        elif fault != self._outage:
            log.error("database unavailable", extra={"cause": fault})
        self._outage = fault

    @contextmanager
    def _writing(self, durable: bool = True) -> Iterator[Connection]:
        with self._turn:
            try:
                with self._faults():
                    writer = self._writer or self._connect()
                    with self._backend.begin(writer, durable):
                        yield writer
            except UnavailableError:
                if self._backend.fails_over:  # Every connection may be to what is now a standby.
                    self._disconnect()
                    self._backend.engine.dispose()
                raise
            finally:
                # SQLAlchemy would reconnect by itself, but without the lock.
                if self._writer and (self._writer.invalidated or self._writer.in_transaction()):
                    self._disconnect()

    def _connect(self) -> Connection:
        if self._closed:
            raise UnavailableError("the service is shutting down")
        writer = self._backend.engine.connect()
        try:
            if not self._backend.claim(writer):
                raise UnavailableError(
                    f"another rankmap service is using the database {self._backend.name}; "
                    "stop that one, or give this one a database of its own"
                )
        except BaseException:
            writer.invalidate()
            writer.close()
            raise
        self._writer = writer
        return writer

    def _disconnect(self) -> None:
        if self._writer is not None:
            self._writer.invalidate()
            self._writer.close()
            self._writer = None


def _migrate(connection: Connection, name: str) -> None:
    """Alembic is slow to import, so it is left alone unless there are old tables to change."""
    if not inspect(connection).has_table("rankmap_version"):
        metadata.create_all(connection, checkfirst=False)
        connection.exec_driver_sql(_VERSION_TABLE)
        connection.exec_driver_sql(f"INSERT INTO rankmap_version VALUES ('{REVISION}')")
    if connection.exec_driver_sql("SELECT * FROM rankmap_version").scalar() == REVISION:
        return
    from alembic import command
    from alembic.config import Config
    from alembic.util import CommandError

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", "rankmap.service.store:migrations")
    try:
        command.upgrade(config, "head")
    except CommandError as error:
        raise InputError(
            f"the database {name} was written by a newer rankmap ({error}); upgrade this one"
        ) from None
