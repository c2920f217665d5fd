"""DuckDB's engines. Starting one takes ten times as long as attaching a file, so they are kept."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import duckdb

Connection = duckdb.DuckDBPyConnection
_idle: list[Connection] = []


@contextmanager
def attached(path: Path, mode: str) -> Iterator[Connection]:
    """The file is open only meanwhile, and each thread has an engine to itself."""
    try:
        engine = _idle.pop()
    except IndexError:
        # A turn touches few rows, and handing them among threads costs more than it saves.
        engine = duckdb.connect(config={"threads": 1})
    try:
        with engine.cursor() as connection:
            connection.execute(f"attach {quoted(path)} as warehouse ({mode}); use warehouse")
            yield connection
        engine.execute("detach warehouse")
    except BaseException:
        engine.close()
        raise
    _idle.append(engine)


def quoted(text: str | Path) -> str:
    """As SQL text, for the statements that take no parameters."""
    return "'" + str(text).replace("'", "''") + "'"
