"""Plans in the warehouse. A new one is a new version of its day; none is ever removed."""

import gzip
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import polars as pl

from dc_platform.disk import write_atomically
from dc_platform.errors import PlatformError
from dc_platform.site import Site
from dc_platform.warehouse.connection import Row, Warehouse, insert, stored_time


@dataclass(frozen=True)
class PlanRecord:
    """One day's plan as it is stored: its row of `plans`, its other rows, and its document."""

    plan_id: str
    day: date
    header: Row
    tables: Mapping[str, Sequence[Row]]
    document: str


def store_plans(warehouse: Warehouse, site: Site, records: list[PlanRecord]) -> None:
    """Makes these their days' current plans, in one transaction."""
    for record in records:
        # Outside DuckDB, which would rewrite all of them at each checkpoint.
        content = gzip.compress(record.document.encode(), compresslevel=3)
        write_atomically(_document_path(warehouse, record.plan_id), content)
    with warehouse.transaction() as connection:
        found = connection.execute(
            "select operating_day, max(version) from plans where site = ? group by all", [site.name]
        )
        versions = dict(found.fetchall())
        if site.is_chained:
            connection.execute(
                """update plans set is_stale = true
                where site = ? and operating_day > ? and not is_stale""",
                [site.name, min(record.day for record in records)],
            )
        headers = [
            {
                **record.header,
                "plan_id": record.plan_id,
                "site": site.name,
                "operating_day": record.day,
                "version": versions.get(record.day, 0) + 1,
                "planned_at_utc": stored_time(),
            }
            for record in records
        ]
        insert(connection, "plans", headers)
        for table in records[0].tables:
            rows = [{**row, "plan_id": r.plan_id} for r in records for row in r.tables[table]]
            insert(connection, table, rows)


def plan_versions(warehouse: Warehouse, site: Site, day: date) -> pl.DataFrame:
    """`plan_id`, `version` and `is_stale` of each plan of a day, oldest first."""
    return warehouse.read(
        """select plan_id, version, is_stale from plans
        where site = ? and operating_day = ? order by version""",
        [site.name, day],
    )


def current_plans(warehouse: Warehouse, site: Site) -> pl.DataFrame:
    """The latest plan of each day, in order."""
    return warehouse.read(
        """select operating_day, plan_id, step_minutes, is_stale,
            plan_id in (select plan_id from settlements) as is_settled
        from plans where site = ?
        qualify version = max(version) over (partition by operating_day)
        order by operating_day""",
        [site.name],
    )


def stale_days(warehouse: Warehouse, site: Site) -> list[date]:
    return list(current_plans(warehouse, site).filter(is_stale=True)["operating_day"])


def read_document(warehouse: Warehouse, plan_id: str) -> bytes:
    path = _document_path(warehouse, plan_id)
    try:
        return gzip.decompress(path.read_bytes())
    except (OSError, EOFError) as error:
        raise PlatformError(
            f"cannot read the stored plan {path} ({error}); restore it, or plan its day again"
        ) from None


def _document_path(warehouse: Warehouse, plan_id: str) -> Path:
    return warehouse.home.folder("plans") / f"{plan_id}.json.gz"
