"""Why days failed, kept so that the marts can say what they lack."""

from collections.abc import Mapping
from datetime import date

from dc_platform.site import Site
from dc_platform.warehouse.connection import Warehouse, insert, stored_time


def store_failures(
    warehouse: Warehouse, site: Site, reasons: Mapping[tuple[str, date], str | None]
) -> None:
    """Records how each stage and day ended: with a reason, or with None for a success."""
    if not any(reasons.values()) and failed_days(warehouse, site).isdisjoint(d for _, d in reasons):
        return
    rows = [
        {"site": site.name, "stage": stage, "operating_day": day, "reason": reason}
        for (stage, day), reason in reasons.items()
    ]
    with warehouse.transaction() as connection:
        for stage in {row["stage"] for row in rows}:
            connection.execute(
                "delete from day_failures where site = ? and stage = ? and operating_day in ?",
                [site.name, stage, [row["operating_day"] for row in rows if row["stage"] == stage]],
            )
        failed = [{**row, "failed_at_utc": stored_time()} for row in rows if row["reason"]]
        insert(connection, "day_failures", failed)


def failed_days(warehouse: Warehouse, site: Site) -> set[date]:
    """The days for which some stage failed the last time that it ran."""
    rows = warehouse.rows("select operating_day from day_failures where site = ?", [site.name])
    return {day for (day,) in rows}
