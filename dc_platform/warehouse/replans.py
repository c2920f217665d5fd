"""Re-plans in the warehouse. Their set points, and what they knew, are in files beside it."""

from dataclasses import dataclass
from datetime import UTC, date, datetime
from typing import Literal

from dc_platform.core.schedule import Replan
from dc_platform.site import Site
from dc_platform.warehouse.connection import Row, Warehouse, insert, stored_time

Origin = Literal["backtest", "rehearsal", "live"]


def replan_row(replan: Replan, variant: str, origin: Origin) -> Row:
    return {
        "variant": variant,
        "origin": origin,
        "known_at_utc": stored_time(replan.known_at),
        "since_utc": stored_time(replan.since),
        "reason": replan.reason,
        "replan_id": replan.replan_id,
        "failure": replan.failure,
    }


@dataclass(frozen=True)
class Sent:
    """A day's live calls, under any of its plans."""

    plan_id: str
    """The day-ahead plan that the first call found. Its offers and position stand."""
    replans: list[Replan]
    watched_from: datetime | None = None
    """The first call that stored the orders which it saw."""


def store_replans(
    warehouse: Warehouse, plan_id: str, origin: Origin, replans: list[Replan]
) -> None:
    """Adds them. A moment's row is replaced, but set points only by other set points."""
    if not replans:
        return
    rows = [
        {**replan_row(each, "site", origin), "plan_id": plan_id, "stored_its_orders": True}
        for each in replans
    ]
    with warehouse.transaction() as connection:
        connection.execute(
            """delete from replans where plan_id = ? and origin = ?
            and known_at_utc in ? and (replan_id is null or known_at_utc in ?)""",
            [
                plan_id,
                origin,
                [row["known_at_utc"] for row in rows],
                [row["known_at_utc"] for row in rows if row["replan_id"]],
            ],
        )
        insert(connection, "replans", rows)


def read_sent(warehouse: Warehouse, site: Site, since: date = date.min) -> dict[date, Sent]:
    rows = warehouse.rows(
        """select operating_day, plan_id, known_at_utc, since_utc, reason, replan_id, failure,
            min(known_at_utc) filter (stored_its_orders) over (partition by operating_day)
        from replans inner join plans using (plan_id)
        where site = ? and operating_day >= ? and origin = 'live'
        order by known_at_utc, replan_id nulls first""",
        [site.name, since],
    )
    sent: dict[date, Sent] = {}
    for day, plan_id, known_at, since_utc, *rest, watched in rows:
        replan = Replan(known_at.replace(tzinfo=UTC), since_utc.replace(tzinfo=UTC), *rest)
        first = Sent(plan_id, [], watched and watched.replace(tzinfo=UTC))
        sent.setdefault(day, first).replans.append(replan)
    return sent
