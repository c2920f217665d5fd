"""The ledger in the warehouse. All of it can be worked out again from plans and inputs."""

from collections.abc import Collection, Mapping, Sequence
from datetime import date

from dc_platform.site import Site
from dc_platform.warehouse.connection import Row, Warehouse, insert
from dc_platform.warehouse.engines import Connection

Bookings = Mapping[str, Mapping[str, Sequence[Row]]]
"""By plan, its rows of each of the ledger's tables."""
_TABLES = (
    "ledger_days",
    "ledger_entries",
    "cash_streams",
    "settlement_breaches",
    "meter_intervals",
    "settled_offers",
    "settled_orders",
    "settled_peak_days",
    "settled_peaks",
    "settled_queue_days",
    "settled_queue_jobs",
    "replans",
)


def write_bookings(connection: Connection, bookings: Bookings, new: Collection[str] = ()) -> None:
    """Replaces what was booked for these plans, inside the caller's transaction.

    Nothing is stored yet of the `new` ones.
    """
    if not bookings:
        return
    # A day that an earlier release settled, and whose inputs are gone, keeps its marked figures.
    settled = {
        plan for plan, rows in bookings.items() if rows["ledger_days"][0]["deployment_basis"]
    }
    found = connection.execute(
        "select distinct plan_id from ledger_entries where book = 'realized' and is_legacy"
    )
    kept = {plan for (plan,) in found.fetchall() if plan in bookings} - settled
    for plan in kept:
        [day] = bookings[plan]["ledger_days"]
        connection.execute(
            "update ledger_days set inputs_key = ?, closing = ? where plan_id = ?",
            [day["inputs_key"], day["closing"], plan],
        )
        connection.execute(
            "delete from ledger_entries where plan_id = ? and book = 'planned'", [plan]
        )
    replaced = [plan for plan in bookings if plan not in kept]
    for table in _TABLES:
        # What was really sent to a site is a record, and never worked out again.
        derived = " and origin = 'backtest'" if table == "replans" else ""
        if earlier := [plan for plan in replaced if plan not in new]:
            connection.execute(f"delete from {table} where plan_id in ?{derived}", [earlier])
        written = bookings if table == "ledger_entries" else replaced
        rows = [
            {**row, "plan_id": plan} for plan in written for row in bookings[plan].get(table, ())
        ]
        insert(connection, table, rows)


def store_bookings(warehouse: Warehouse, bookings: Bookings) -> None:
    if bookings:
        with warehouse.transaction() as connection:
            write_bookings(connection, bookings)


def store_system_peaks(warehouse: Warehouse, site: Site, rows: Sequence[Row]) -> None:
    """Replaces the site's, if they have changed."""
    stored = warehouse.read("from system_peaks where site = ?", [site.name]).to_dicts()
    if len(stored) != len(rows) or any(row not in stored for row in rows):
        with warehouse.transaction() as connection:
            connection.execute("delete from system_peaks where site = ?", [site.name])
            insert(connection, "system_peaks", rows)


def rename_rules(warehouse: Warehouse, titles: Mapping[str, set[str]]) -> None:
    """Gives plans' chances their rule's present name. `titles` has those in season, by plan."""
    if not titles:
        return
    stored = warehouse.read("select plan_id, list(distinct rule) from plan_peak_chances group by 1")
    for plan_id, rules in stored.filter(stored["plan_id"].is_in([*titles])).rows():
        old, new = {*rules} - titles[plan_id], titles[plan_id] - {*rules}
        if len(old) == len(new) == 1:
            with warehouse.transaction() as connection:
                sql = "update plan_peak_chances set rule = ? where plan_id = ? and rule = ?"
                connection.execute(sql, [*new, plan_id, *old])


def read_closings(
    warehouse: Warehouse, site: Site, since: date
) -> dict[str, tuple[str | None, str]]:
    """For each booked plan, its inputs' key and where it left the ledger, as JSON."""
    rows = warehouse.rows(
        """select plan_id, inputs_key, closing from ledger_days inner join plans using (plan_id)
        where site = ? and operating_day >= ?""",
        [site.name, since],
    )
    return {plan_id: (key, closing) for plan_id, key, closing in rows}


def read_settled(warehouse: Warehouse, site: Site) -> dict[date, Row]:
    """The realized figures of each day's current plan, in order."""
    rows = warehouse.rows(
        """with current as (
            select operating_day, arg_max(plan_id, version) as plan_id
            from plans where site = ? group by all
        ), breaches as (
            select plan_id, count(*) as total, arg_max(description, worst_excess_mw) as worst
            from settlement_breaches group by all
        ), awards as (
            select plan_id, max(awarded_mw - offered_mw) as past_offer_mw
            from settled_offers group by all
        )
        select operating_day, {
            plan_id: plan_id,
            realized_cash_added_usd: added.cash_usd,
            realized_penalties_added_usd: added.penalties_usd,
            realized_value_added_usd: added.value_usd,
            realized_peak_estimate_added_usd: nullif(added.peak_estimate_usd, 0),
            realized_operating_value_usd: own.cash_usd + own.penalties_usd,
            realized_emissions_tonnes: own.emissions_tonnes,
            realized_breaches: coalesce(breaches.total, 0),
            worst_breach: breaches.worst,
            awarded_past_offer_mw: awards.past_offer_mw,
            undelivered_mwh: undelivered_mwh,
            deployment_basis: deployment_basis
        }
        from current
        inner join ledger_days using (plan_id)
        inner join ledger_entries as added using (plan_id)
        inner join ledger_entries as own using (plan_id, book)
        left join breaches using (plan_id)
        left join awards using (plan_id)
        where book = 'realized' and added.variant = 'added' and own.variant = 'site'
        order by operating_day""",
        [site.name],
    )
    return dict(rows)
