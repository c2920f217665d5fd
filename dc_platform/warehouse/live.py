"""The warehouse as a live call uses it: it never waits long, and can do without writing."""

from collections.abc import Iterator
from contextlib import contextmanager

import duckdb

from dc_platform.home import Home
from dc_platform.warehouse.connection import Warehouse, explained
from dc_platform.warehouse.engines import Connection, quoted
from dc_platform.warehouse.locks import locked

_WAIT_SECONDS = 5


class LiveWarehouse(Warehouse):
    """Its writes come every few minutes, so they set off no build of the marts.

    The next build that has another cause takes them along.
    """

    def __init__(self, home: Home) -> None:
        super().__init__(home, wait_seconds=_WAIT_SECONDS)

    @contextmanager
    def transaction(self) -> Iterator[Connection]:
        with self._turn(), self._attached("read_write") as connection:
            connection.begin()
            yield connection
            connection.commit()


class ScratchWarehouse(LiveWarehouse):
    """A copy in memory, for when the disk is full or a backup has the warehouse's turn."""

    def __init__(self, home: Home) -> None:
        super().__init__(home)
        with explained(home), locked(home, "attached", _WAIT_SECONDS):
            self._copy = duckdb.connect(config={"threads": 1})
            self._copy.execute(
                f"""attach {quoted(home.warehouse)} as stored (read_only);
                copy from database stored to memory; detach stored"""
            )

    @contextmanager
    def _attached(self, mode: str) -> Iterator[Connection]:
        with self._copy.cursor() as connection:
            yield connection

    @contextmanager
    def _turn(self) -> Iterator[None]:
        with explained(self.home):
            yield
