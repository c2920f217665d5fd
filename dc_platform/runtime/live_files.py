"""What a live call keeps beside the warehouse, for the times when that cannot be used."""

from collections import Counter
from contextlib import suppress
from datetime import datetime
from typing import get_args

from pydantic import BaseModel, TypeAdapter

from dc_platform.core.operated import REPLANS, SentReplan
from dc_platform.core.schedule import Replan
from dc_platform.disk import write_atomically
from dc_platform.home import Home
from dc_platform.inputs.operated import log_folder, read_lines
from dc_platform.planning.export import Table
from dc_platform.site import Site
from dc_platform.warehouse.connection import Warehouse, fingerprint
from dc_platform.warehouse.locks import locked
from dc_platform.warehouse.orders import Kind, Version, read_versions, store_versions
from dc_platform.warehouse.replans import read_sent, store_replans

Made = dict[str, list[Replan]]
"""Re-plans, by their day-ahead plan's id."""
_TABLE = TypeAdapter[Table](Table)


class Unstored(BaseModel):
    """What calls sent and saw while the warehouse could not take it."""

    replans: Made = {}
    windows: dict[Kind, list[Version]] = {}

    def add(self, site: Site, scratch: Warehouse, made: Made, now: datetime) -> None:
        for plan_id, replans in made.items():
            self.replans.setdefault(plan_id, []).extend(replans)
        for kind in get_args(Kind):
            news = (each for each in read_versions(scratch, site, kind) if each.seen_at == now)
            self.windows.setdefault(kind, []).extend(news)

    def store(self, site: Site, warehouse: Warehouse) -> None:
        """Doing so twice does no harm."""
        for kind, versions in self.windows.items():
            stored = read_versions(warehouse, site, kind) if versions else []
            store_versions(warehouse, site, kind, [v for v in versions if v not in stored])
        for plan_id, replans in self.replans.items():
            store_replans(warehouse, plan_id, "live", replans)


def store_unstored(site: Site, warehouse: Warehouse) -> None:
    """For a run, which must settle on every call that was made."""
    store_operated(site, warehouse)
    files = LiveFiles(warehouse.home, site)
    if files.unstored() != Unstored():
        with locked(warehouse.home, f"replan-{fingerprint(site.name)}"):
            files.unstored().store(site, warehouse)
            files.keep_unstored(None)


def store_operated(site: Site, warehouse: Warehouse) -> None:
    """The re-plans that the live service sent, and that only its log has so far."""
    if not (logged := list(read_lines(log_folder(warehouse.home, site) / REPLANS, SentReplan))):
        return
    stored = [each for sent in read_sent(warehouse, site).values() for each in sent.replans]
    rows = Counter(each.known_at for each in stored)
    whole = {each for each in stored if rows[each.known_at] == 1}  # a doubled moment is stored anew
    plans = set(warehouse.read("select plan_id from plans where site = ?", [site.name])["plan_id"])
    news: Made = {}
    # A moment has one row, and set points come before the mark of the service's start.
    logged.sort(key=lambda each: bool(each.replan.replan_id))
    for each in {each.replan.known_at: each for each in logged}.values():
        if each.replan not in whole and each.plan_id in plans:
            news.setdefault(each.plan_id, []).append(each.replan)
    for plan_id, replans in news.items():
        store_replans(warehouse, plan_id, "live", replans)


class LiveFiles:
    def __init__(self, home: Home, site: Site) -> None:
        self._unstored, self._printed = (
            home.root / "live" / f"{fingerprint(site.name)}.{name}.json"
            for name in ("unstored", "printed")
        )

    def unstored(self) -> Unstored:
        if not self._unstored.exists():
            return Unstored()
        return Unstored.model_validate_json(self._unstored.read_bytes())

    def keep_unstored(self, unstored: Unstored | None) -> None:
        """In place of what was kept."""
        if unstored:
            write_atomically(self._unstored, unstored.model_dump_json().encode())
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
