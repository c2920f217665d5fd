"""Plans in the warehouse. A new one is a new version of its day; none is ever removed."""

import gzip
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from pathlib import Path
from typing import Any

from dc_platform.disk import write_atomically
from dc_platform.errors import PlatformError
from dc_platform.site import Site
from dc_platform.warehouse.connection import Row, Warehouse, insert, stored_time
from dc_platform.warehouse.ledger import Bookings, write_bookings


@dataclass(frozen=True)
class PlanRecord:
    """One day's plan as it is stored: its row of `plans`, its other rows, and its document."""

    plan_id: str
    day: date
    header: Row
    tables: Mapping[str, Sequence[Row]]
    document: str


@dataclass(frozen=True)
class StoredPlan:
    day: date
    plan_id: str
    settings: Site
    """As they were when it was made."""
    is_stale: bool
    """Whether an earlier day was planned again since."""
    is_settled: bool = False
    changed_inputs: str | None = None
    input_keys: dict[str, Any] | None = None


def store_plans(
    warehouse: Warehouse, site: Site, records: list[PlanRecord], bookings: Bookings
) -> None:
    """Makes these their days' current plans, in one transaction with the ledger's new rows."""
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
        write_bookings(connection, bookings, {record.plan_id for record in records})


def plan_versions(warehouse: Warehouse, site: Site, day: date) -> list[StoredPlan]:
    """Each plan of a day, oldest first."""
    return _read_plans(warehouse, "and operating_day = ? order by version", [site.name, day])


def stored_plans(warehouse: Warehouse, site: Site, since: date = date.min) -> list[StoredPlan]:
    """The current plan of each day, in order."""
    latest = (
        "and operating_day >= ? qualify version = max(version) over (partition by operating_day)"
    )
    return _read_plans(warehouse, f"{latest} order by operating_day", [site.name, since])


def last_booked_before(warehouse: Warehouse, site: Site, day: date) -> date | None:
    """The last earlier day whose current plan has a closing in the ledger."""
    days = warehouse.rows(
        """select max(operating_day) from (
            select operating_day, arg_max(plan_id, version) as plan_id from plans
            where site = ? and operating_day < ? group by all
        ) inner join ledger_days using (plan_id)
        where closing is not null""",
        [site.name, day],
    )
    last: date | None = days[0][0]
    return last


def store_reviews(warehouse: Warehouse, reviews: Mapping[str, tuple[str | None, str]]) -> None:
    """Sets each of these plans' `changed_inputs` and `input_keys`."""
    if reviews:
        with warehouse.transaction() as connection:
            connection.executemany(
                "update plans set changed_inputs = ?, input_keys = ? where plan_id = ?",
                [[*review, plan_id] for plan_id, review in reviews.items()],
            )


def read_document(warehouse: Warehouse, plan_id: str) -> bytes:
    path = _document_path(warehouse, plan_id)
    try:
        return gzip.decompress(path.read_bytes())
    except (OSError, EOFError) as error:
        raise PlatformError(
            f"cannot read the stored plan {path} ({error}); restore it, or plan its day again"
        ) from None


def _read_plans(warehouse: Warehouse, rest: str, parameters: list[object]) -> list[StoredPlan]:
    rows = warehouse.rows(
        f"""select operating_day, plan_id, settings, is_stale,
            plan_id in (
                select plan_id from ledger_entries where book = 'realized' and not is_legacy
            ),
            changed_inputs, input_keys
        from plans where site = ? {rest}""",
        parameters,
    )
    return [
        StoredPlan(
            day, plan_id, _settings(text), stale, settled, changed, keys and json.loads(keys)
        )
        for day, plan_id, text, stale, settled, changed, keys in rows
    ]


@lru_cache(maxsize=64)
def _settings(text: str) -> Site:
    return Site.model_validate_json(text)


def _document_path(warehouse: Warehouse, plan_id: str) -> Path:
    return warehouse.home.folder("plans") / f"{plan_id}.json.gz"
