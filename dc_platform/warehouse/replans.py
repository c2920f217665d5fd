"""Re-plans in the warehouse. Their set points, and what they knew, are in files beside it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, date, datetime
from typing import Literal

from dc_platform.site import Site
from dc_platform.warehouse.connection import Connection, Row, Warehouse, insert, stored_time

Origin = Literal["backtest", "rehearsal", "live"]


class LiveWarehouse(Warehouse):
    """Its writes come every few minutes, so they set off no build of the marts.

    The next build that has another cause takes them along.
    """

    @contextmanager
    def transaction(self) -> Iterator[Connection]:
        with self._turn(), self._attached("read_write") as connection:
            connection.begin()
            yield connection
            connection.commit()


@dataclass(frozen=True)
class Replan:
    known_at: datetime
    since: datetime
    """When it takes effect: the first edge of the meter's intervals from `known_at` on."""
    reason: str
    replan_id: str | None = None
    """None if the set points stayed as they were."""
    failure: str | None = None

    def as_row(self, variant: str, origin: Origin) -> Row:
        return {
            "variant": variant,
            "origin": origin,
            "known_at_utc": stored_time(self.known_at),
            "since_utc": stored_time(self.since),
            "reason": self.reason,
            "replan_id": self.replan_id,
            "failure": self.failure,
        }


@dataclass(frozen=True)
class Sent:
    """A day's live calls, under any of its plans."""

    plan_id: str
    """The day-ahead plan that the first call found. Its offers and position stand."""
    replans: list[Replan]


def store_replans(
    warehouse: Warehouse, plan_id: str, origin: Origin, replans: list[Replan]
) -> None:
    """Adds them. A moment's row is replaced, but set points only by other set points."""
    rows = [{**each.as_row("site", origin), "plan_id": plan_id} for each in replans]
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
    sent: dict[date, Sent] = {}
    condition = "site = ? and operating_day >= ? and origin = 'live'"
    for day, plan_id, replan in _read(warehouse, condition, site.name, since):
        sent.setdefault(day, Sent(plan_id, [])).replans.append(replan)
    return sent


def read_rehearsed(warehouse: Warehouse, plan_id: str) -> list[Replan]:
    return [each for *_, each in _read(warehouse, "plan_id = ? and origin = 'rehearsal'", plan_id)]


def _read(
    warehouse: Warehouse, condition: str, *values: object
) -> Iterator[tuple[date, str, Replan]]:
    rows = warehouse.read(
        f"""select operating_day, plan_id, known_at_utc, since_utc, reason, replan_id, failure
        from replans inner join plans using (plan_id)
        where {condition}
        order by known_at_utc, replan_id nulls first""",
        values,
    )
    for day, plan_id, known_at, since, *rest in rows.iter_rows():
        yield day, plan_id, Replan(known_at.replace(tzinfo=UTC), since.replace(tzinfo=UTC), *rest)
