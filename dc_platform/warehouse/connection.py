"""Short turns at the warehouse. DuckDB admits one process at a time, so each waits for a lock."""

import hashlib
import json
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import duckdb
import polars as pl

from dc_platform.disk import write_atomically
from dc_platform.errors import StorageError
from dc_platform.home import Home
from dc_platform.warehouse.locks import LONGEST_WAIT_SECONDS, locked
from dc_platform.warehouse.migrations import copy_database, migrate, migration_files

Connection = duckdb.DuckDBPyConnection
Row = Mapping[str, Any]


class Warehouse:
    """The warehouse of one home, created or migrated when first used."""

    def __init__(self, home: Home, wait_seconds: float = LONGEST_WAIT_SECONDS) -> None:
        self.home, self._wait_seconds = home, wait_seconds
        self._is_current = False
        self._engine: Connection | None = None

    def read(self, sql: str, parameters: Sequence[object] = ()) -> pl.DataFrame:
        with self._turn(), self._attached("read_only") as connection:
            return pl.DataFrame(connection.sql(sql, params=parameters).to_arrow_table())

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
    def _attached(self, mode: str) -> Iterator[Connection]:
        """Attaching the file to an engine that stays takes a quarter of the time of opening it."""
        # A turn touches few rows, and handing them among threads costs more than it saves.
        engine, self._engine = self._engine or duckdb.connect(config={"threads": 1}), None
        try:
            with engine.cursor() as connection:
                connection.execute(f"attach {quoted(self.home.warehouse)} as warehouse ({mode})")
                connection.execute("use warehouse")
                yield connection
            engine.execute("detach warehouse")
        except BaseException:
            engine.close()
            raise
        self._engine = engine

    @contextmanager
    def _turn(self) -> Iterator[None]:
        """A backup takes only the first lock, so a live call can still read beside it."""
        home, seconds = self.home, self._wait_seconds
        with explained(home), locked(home, "warehouse", seconds), locked(home, "attached"):
            if not self._is_current:
                migrate(home, migration_files())
                self._is_current = True
            yield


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


def quoted(path: Path) -> str:
    """As SQL text, for the statements that take no parameters."""
    return "'" + str(path).replace("'", "''") + "'"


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
