"""A whole run in one turn at the warehouse, for tests of what it stores.

Opening the file for each read and write would take a third of a tiny run's time. Commands, the
assets and live calls are tested with the turns that they really take.
"""

from contextlib import contextmanager

from dc_platform.runtime.pipeline import run_stages
from dc_platform.warehouse.connection import Warehouse, explained


class _Open(Warehouse):
    def __init__(self, home, connection):
        super().__init__(home)
        self._connection = connection

    def _turn(self):
        return explained(self.home)

    @contextmanager
    def _attached(self, mode):
        with self._connection.cursor() as own:  # whose end undoes what was not committed
            own.execute("use warehouse")
            yield own


@contextmanager
def one_turn(warehouse):
    with warehouse._turn(), warehouse._attached("read_write") as connection:
        yield _Open(warehouse.home, connection)


def run_in_one_turn(site, warehouse, *arguments, **named):
    """`run_stages`, to its end."""
    with one_turn(warehouse) as held:
        return list(run_stages(site, held, *arguments, **named))
