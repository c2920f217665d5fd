"""Telemetry in the warehouse: every version of each reading, and what was set aside."""

from datetime import UTC, datetime
from typing import Literal

import polars as pl
import polars.selectors as cs

from dc_platform.site import Site
from dc_platform.sources.files.cells import FILE, ROW
from dc_platform.sources.files.logs import HALF_WRITTEN
from dc_platform.sources.files.telemetry import QUANTITIES
from dc_platform.sources.series import UTC_TIME
from dc_platform.warehouse.connection import Warehouse, insert, stored_time

CURRENT = pl.Schema(
    {
        "time_utc": UTC_TIME,
        "quantity": pl.String(),
        "job": pl.String(),
        "value": pl.Float64(),
        "version": pl.Int32(),
        "file_row": pl.Int64(),
        "follows_gap": pl.Boolean(),
        "precedes_gap": pl.Boolean(),
    }
)
"""The latest version of each reading, with a row for each quantity."""
_EVER = datetime.min.replace(tzinfo=UTC)
_SAME_REJECTION = ["time_utc", "quantity", "job", "value"]


def read_readings(warehouse: Warehouse, site: Site, since: datetime | None = None) -> pl.DataFrame:
    """A site's readings as they now stand, whatever their files were called: all, or the latest."""
    return as_rows(read_current(warehouse, site, since))


def read_current(warehouse: Warehouse, site: Site, since: datetime | None) -> pl.DataFrame:
    """The same as `CURRENT` rows."""
    rows = warehouse.read(
        f"select {', '.join(CURRENT)} from current_readings where site = ? and time_utc >= ?",
        [site.name, stored_time(since or _EVER)],
    )
    return _in_utc(rows)


def as_rows(current: pl.DataFrame) -> pl.DataFrame:
    """A row for each time and job, in that order, with a column for each quantity."""
    rows = current.with_columns(**{n: pl.when(quantity=n).then("value") for n in QUANTITIES})
    rows = rows.group_by("time_utc", "job").agg(pl.col(QUANTITIES).max())
    rows = rows.sort("time_utc", "job", nulls_last=True)
    return rows.select("time_utc", "soc", "net_load_mw", "job", "unfinished_mwh")


def store_versions(
    warehouse: Warehouse, site: Site, versions: pl.DataFrame, seen_at: datetime | None
) -> None:
    """Adds new readings, corrections and withdrawals."""
    if versions.is_empty():
        return
    with warehouse.transaction() as connection:
        [(last,)] = connection.execute("select max(version) from reading_versions").fetchall()
        rows = _stamped(versions, site, seen_at).with_columns(version=(last or 0) + 1)
        insert(connection, "reading_versions", rows.sort("time_utc"))


def store_rejected(
    warehouse: Warehouse,
    site: Site,
    kind: Literal["telemetry", "calls"],
    rejected: pl.DataFrame,
    accepted: pl.DataFrame,
    seen_at: datetime | None,
    since: datetime | None,
) -> None:
    """Adds those that are new, and marks the earlier ones that are mended.

    `accepted` has the `time_utc`, `quantity` and `job` of what was usable from `since` on.
    """
    found = rejected.rename({FILE: "source", ROW: "file_row", "cell": "value"})
    known = warehouse.read(
        """select rowid, * from rejected_readings
        where site = ? and kind = ? and not is_mended and (time_utc is null or time_utc >= ?)""",
        [site.name, kind, stored_time(since or _EVER)],
    ).pipe(_in_utc)
    new = found.join(known, _SAME_REJECTION, "anti", nulls_equal=True).unique(_SAME_REJECTION)
    gone = known.join(found, _SAME_REJECTION, "anti", nulls_equal=True)
    replaced = gone.join(accepted, ["time_utc", "quantity", "job"], "semi", nulls_equal=True)
    unfinished = pl.col("time_utc").is_null() & pl.col("reason").str.contains(HALF_WRITTEN)
    mended = pl.concat([replaced, gone.filter(unfinished)])
    if new.is_empty() and mended.is_empty():
        return
    with warehouse.transaction() as connection:
        connection.register("mended", mended.select(id="rowid").to_arrow())
        connection.execute(
            "update rejected_readings set is_mended = true where rowid in (from mended)"
        )
        rows = _stamped(new, site, seen_at).with_columns(kind=pl.lit(kind))
        insert(connection, "rejected_readings", rows)


def _stamped(rows: pl.DataFrame, site: Site, seen_at: datetime | None) -> pl.DataFrame:
    return rows.with_columns(
        pl.col("time_utc").dt.replace_time_zone(None),
        site=pl.lit(site.name),
        seen_at_utc=pl.lit(seen_at and stored_time(seen_at), pl.Datetime("us")),
    )


def _in_utc(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.with_columns(cs.datetime().dt.replace_time_zone("UTC"))
