"""What a live call keeps beside the warehouse, for the times when that cannot be used."""

from contextlib import suppress
from datetime import datetime

from pydantic import TypeAdapter

from dc_platform.core.schedule import Replan
from dc_platform.disk import write_atomically
from dc_platform.home import Home
from dc_platform.planning.export import Table
from dc_platform.site import Site
from dc_platform.warehouse.connection import fingerprint

Unstored = dict[str, list[Replan]]
"""Re-plans that were sent, by their day-ahead plan's id."""
_UNSTORED, _TABLE = TypeAdapter(Unstored), TypeAdapter[Table](Table)


class LiveFiles:
    def __init__(self, home: Home, site: Site) -> None:
        self._unstored, self._printed = (
            home.root / "live" / f"{fingerprint(site.name)}.{name}.json"
            for name in ("unstored", "printed")
        )
        with suppress(OSError):
            home.folder("live")

    def unstored(self) -> Unstored:
        return (
            _UNSTORED.validate_json(self._unstored.read_bytes()) if self._unstored.exists() else {}
        )

    def keep_unstored(self, replans: Unstored) -> None:
        """In place of those that were kept."""
        if replans:
            write_atomically(self._unstored, _UNSTORED.dump_json(replans))
        else:
            self._unstored.unlink(missing_ok=True)

    def keep_printed(self, table: Table) -> None:
        with suppress(OSError):
            write_atomically(self._printed, _TABLE.dump_json(table))

    def printed(self, now: datetime) -> Table | None:
        """The last call's rows that have not ended, marked as resting on nothing fresh."""
        with suppress(OSError, ValueError):
            header, rows = _TABLE.validate_json(self._printed.read_bytes())
            end = header.index("interval_end")
            rows = [row for row in rows if datetime.fromisoformat(str(row[end])) > now]
            marked = [[*row[:-2], "estimated", ("everything",)] for row in rows]
            return (header, marked) if rows else None
        return None
