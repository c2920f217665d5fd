"""Makes Dagster's default SQLite storage quick enough for hundreds of events a run.

Dagster opens a connection for each event. Closing the last one makes SQLite fold its log into the
file and wait for the disk, which took half of a month's run.
"""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager

from sqlalchemy import Engine, event


@contextmanager
def quick_sqlite() -> Iterator[None]:
    """Keeps each file open meanwhile. A power cut may lose the last events, but corrupts none."""
    held: dict[str, sqlite3.Connection] = {}

    def on_connect(connection: object, _: object) -> None:
        if not isinstance(connection, sqlite3.Connection):
            return
        if connection.execute("pragma journal_mode").fetchone() != ("wal",):
            return
        connection.execute("pragma synchronous = normal")
        path = connection.execute("pragma database_list").fetchone()[2]
        if path not in held:
            held[path] = sqlite3.connect(path, check_same_thread=False)
            held[path].execute("pragma schema_version").fetchall()

    event.listen(Engine, "connect", on_connect)
    try:
        yield
    finally:
        event.remove(Engine, "connect", on_connect)
        for connection in held.values():
            connection.close()
