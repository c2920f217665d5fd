"""Reads the published marts, and nothing else."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import duckdb

from dc_platform.errors import InputError, PlatformError
from dc_platform.home import Home
from dc_platform.warehouse.engines import quoted


@contextmanager
def open_marts(home: Home, catalog: str = "published") -> Iterator[duckdb.DuckDBPyConnection]:
    """A connection that can change neither the marts nor any other file.

    Tables answer to `marts.schedule` and to `schedule`.
    """
    if not home.marts.exists():
        raise InputError(f"there are no marts in {home.root} yet; start with `dc-platform run`")
    with duckdb.connect() as connection:
        try:
            connection.execute(f"attach {quoted(home.marts)} as {catalog} (read_only)")
        except duckdb.Error as error:
            raise PlatformError(f"cannot open {home.marts}: {error}") from None
        connection.execute(
            f"""use {catalog}.marts;
            set TimeZone = 'UTC';
            set enable_external_access = false;
            set lock_configuration = true"""
        )
        yield connection


@contextmanager
def run_query(home: Home, sql: str) -> Iterator[tuple[list[str], Iterator[tuple[object, ...]]]]:
    """The column names and rows of a user's one SELECT."""
    with _opened_for(home, sql) as connection:
        result = connection.execute(sql)
        yield [column[0] for column in result.description], iter(result.fetchone, None)


def query_table(home: Home, sql: str) -> Any:
    """The same as an Arrow table, which keeps each column's type."""
    with _opened_for(home, sql) as connection:
        return connection.sql(sql).to_arrow_table()


@contextmanager
def _opened_for(home: Home, sql: str) -> Iterator[duckdb.DuckDBPyConnection]:
    """Refuses all but one SELECT, and words its failure."""
    # A client that opens the file directly must write `marts.marts.schedule`; accept that too.
    with open_marts(home, "marts" if "marts.marts." in sql.lower() else "published") as connection:
        try:
            statements = connection.extract_statements(sql)
            reads = (duckdb.StatementType.SELECT, duckdb.StatementType.EXPLAIN)
            if len(statements) != 1 or statements[0].type not in reads:
                raise InputError("a query is one SELECT statement; the marts cannot be changed")
            yield connection
        except duckdb.Error as error:
            from dc_platform.warehouse.publishing import is_behind  # slow to import

            hint = ""
            if is_behind(home):
                hint = "\nThe marts are out of date; `dc-platform report` or `run` rebuilds them."
            raise InputError(f"the query failed: {error}{hint}") from None
