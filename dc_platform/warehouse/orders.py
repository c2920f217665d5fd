"""Orders and peak windows in the warehouse: what their files said of each, and when."""

from dataclasses import dataclass
from datetime import datetime
from itertools import groupby
from typing import Literal

import polars.selectors as cs

from dc_platform.site import Site
from dc_platform.sources.files.windows import Notice, Terms
from dc_platform.warehouse.connection import Row, Warehouse, insert, stored_time

Kind = Literal["orders", "peak_windows", "charge", "discharge"]
"""The last two are the battery's deratings, which share a file."""
Caller = Literal["run", "live", "rehearsal"]


@dataclass(frozen=True)
class Version:
    """A change in what a file says of one order or peak window."""

    identity: str
    seen_at: datetime
    seen_by: Caller
    event: Literal["stated", "left", "replaced", "told"]
    notices: tuple[Notice, ...] = ()
    """All its rows, the latest last, if it is `stated`."""


def store_versions(warehouse: Warehouse, site: Site, kind: Kind, versions: list[Version]) -> None:
    if not versions:
        return
    with warehouse.transaction() as connection:
        [(last,)] = connection.execute("select max(version) from window_versions").fetchall()
        rows = [
            {
                "site": site.name,
                "kind": kind,
                "identity": version.identity,
                "version": number,
                "seen_at_utc": stored_time(version.seen_at),
                "seen_by": version.seen_by,
                "event": version.event,
                "position": position,
                **cells,
            }
            for number, version in enumerate(versions, (last or 0) + 1)
            for position, cells in enumerate([*map(_cells, version.notices)] or [{}])
        ]
        insert(connection, "window_versions", rows)


def read_versions(warehouse: Warehouse, site: Site, kind: Kind) -> list[Version]:
    """In the order in which they were stored."""
    rows = warehouse.read(
        "from window_versions where site = ? and kind = ? order by version, position",
        [site.name, kind],
    ).with_columns(cs.datetime().dt.replace_time_zone("UTC"))
    versions = []
    for _, group in groupby(rows.iter_rows(named=True), lambda row: row["version"]):
        first, *_ = own = list(group)
        notices = tuple(map(_notice, own)) if first["event"] == "stated" else ()
        seen = first["seen_at_utc"], first["seen_by"]
        versions.append(Version(first["identity"], *seen, first["event"], notices))
    return versions


def _cells(notice: Notice) -> Row:
    terms = notice.terms
    return {
        "file_row": notice.row,
        "id": notice.id,
        "start_utc": terms and stored_time(terms.start),
        "end_utc": terms and stored_time(terms.end),
        "value": terms and terms.value,
        "announced_utc": notice.announced and stored_time(notice.announced),
        "is_cancelled": notice.is_cancelled,
    }


def _notice(row: Row) -> Notice:
    terms = row["start_utc"] and Terms(row["start_utc"], row["end_utc"], row["value"])
    return Notice(row["id"], terms, row["announced_utc"], row["is_cancelled"], row["file_row"])
