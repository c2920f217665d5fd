"""Short turns at the warehouse. DuckDB admits one process at a time, so each waits for a lock."""

import hashlib
import json
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NoReturn

import duckdb
import polars as pl

from dc_platform.disk import write_atomically
from dc_platform.errors import StorageError
from dc_platform.home import Home
from dc_platform.warehouse.engines import Connection, attached
from dc_platform.warehouse.locks import LONGEST_WAIT_SECONDS, locked
from dc_platform.warehouse.migrations import copy_database, migrate, migration_files

Row = Mapping[str, Any]


class Warehouse:
    """The warehouse of one home, created or migrated when first used."""

    def __init__(self, home: Home, wait_seconds: float = LONGEST_WAIT_SECONDS) -> None:
        self.home, self._wait_seconds = home, wait_seconds
        self._is_current = False

    def read(self, sql: str, parameters: Sequence[object] = ()) -> pl.DataFrame:
        with self._reader() as connection:
            return pl.DataFrame(connection.sql(sql, params=parameters).to_arrow_table())

    def rows(self, sql: str, parameters: Sequence[object] = ()) -> list[tuple[Any, ...]]:
        """For a few rows, this takes half the time of `read`."""
        with self._reader() as connection:
            return connection.execute(sql, parameters).fetchall()

    @contextmanager
    def reading(self) -> Iterator["Warehouse"]:
        """One turn for several reads, which so see one state. Others wait, so do little else."""
        with self._reader() as connection:
            yield _Held(self.home, connection)

    @contextmanager
    def transaction(self) -> Iterator[Connection]:
        """All of it is stored or, on any error, none."""
        with self._turn(), self._attached("read_write") as connection:
            connection.begin()
            yield connection
            write_atomically(revision_file(self.home), uuid.uuid4().hex.encode())
            connection.commit()

    def snapshot(self, target: Path) -> str:
        """Copies the warehouse as it stands, and returns its revision."""
        with self._turn():
            copy_database(self.home.warehouse, target)
            return revision(self.home)

    @contextmanager
    def _reader(self) -> Iterator[Connection]:
        with self._turn(), self._attached("read_only") as connection:
            yield connection

    def _attached(self, mode: str) -> AbstractContextManager[Connection]:
        return attached(self.home.warehouse, mode)

    @contextmanager
    def _turn(self) -> Iterator[None]:
        """A backup takes only the first lock, so a live call can still read beside it."""
        home, seconds = self.home, self._wait_seconds
        with explained(home), locked(home, "warehouse", seconds), locked(home, "attached"):
            if not self._is_current:
                migrate(home, migration_files())
                self._is_current = True
            yield


class _Held(Warehouse):
    """Reads in a turn that has been taken already."""

    def __init__(self, home: Home, connection: Connection) -> None:
        super().__init__(home)
        self._connection = connection

    @contextmanager
    def _reader(self) -> Iterator[Connection]:
        yield self._connection

    def _turn(self) -> NoReturn:
        raise TypeError("a write would wait for this very turn to end")


@contextmanager
def explained(home: Home) -> Iterator[None]:
    try:
        yield
    except (duckdb.Error, OSError) as error:
        hint = ""
        if "lock" in str(error).lower():
            hint = f". Close that client, and query {home.marts} instead"
        raise StorageError(
            f"cannot use {home.warehouse}; what it held is unchanged: {error}{hint}"
        ) from error


def revision_file(home: Home) -> Path:
    return home.folder("build") / "revision"


def revision(home: Home) -> str:
    """A token that changes with every write, and that can be read without a turn."""
    path = revision_file(home)
    return path.read_text() if path.exists() else ""


def insert(connection: Connection, table: str, rows: pl.DataFrame | Sequence[Row]) -> None:
    """Appends rows by column name. `table` is one of our names, never a user's."""
    frame = rows if isinstance(rows, pl.DataFrame) else pl.DataFrame(rows, infer_schema_length=None)
    if not frame.is_empty():
        connection.register("new_rows", frame.to_arrow())
        connection.execute(f"insert into {table} by name select * from new_rows")
        connection.unregister("new_rows")


def stored_time(instant: datetime | None = None) -> datetime:
    """An instant, by default now, as the warehouse keeps it: UTC without an offset."""
    return (instant or datetime.now(UTC)).astimezone(UTC).replace(tzinfo=None)


def fingerprint(*parts: object) -> str:
    """A short key that changes when any part does."""
    text = json.dumps(parts, sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()[:24]
