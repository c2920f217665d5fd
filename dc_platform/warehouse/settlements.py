"""Settlements in the warehouse."""

from collections.abc import Sequence

from dc_platform.site import Site
from dc_platform.warehouse.connection import Row, Warehouse, insert


def read_settlements(warehouse: Warehouse, site: Site) -> dict[str, dict[str, Row]]:
    """The site's rows of `settlements`, by plan and then by variant."""
    rows = warehouse.read(
        "select * from settlements where plan_id in (select plan_id from plans where site = ?)",
        [site.name],
    )
    by_plan: dict[str, dict[str, Row]] = {}
    for row in rows.iter_rows(named=True):
        by_plan.setdefault(row["plan_id"], {})[row["variant"]] = row
    return by_plan


def store_settlements(warehouse: Warehouse, values: Sequence[Row], breaches: Sequence[Row]) -> None:
    """Replaces the settlements of the plans that these rows belong to."""
    plan_ids = [row["plan_id"] for row in values]
    with warehouse.transaction() as connection:
        for table, rows in (("settlements", values), ("settlement_breaches", breaches)):
            connection.execute(f"delete from {table} where plan_id in ?", [plan_ids])
            insert(connection, table, rows)
