"""The service's state, as the page, `status` and `/metrics` all show it."""

from collections.abc import Iterator
from datetime import datetime
from typing import Literal
from zoneinfo import ZoneInfo

from pydantic import BaseModel


class Order(BaseModel):
    start: datetime
    end: datetime
    load_limit_mw: float


class Sending(BaseModel):
    lever: str
    what: str
    why: str


class Connection(BaseModel):
    name: str
    age_seconds: float | None
    """Of its last good reading."""
    fault: str | None


class Point(BaseModel):
    at: datetime
    net_load_mw: float | None
    load_limit_mw: float


class Status(BaseModel):
    site: str
    timezone: str
    is_sample: bool
    at: datetime
    mode: Literal["watching", "sending"]
    stalled_seconds: float = 0.0
    """How much longer ago than it should be the last cycle was."""
    plan: str = "none yet"
    net_load_mw: float | None = None
    is_estimate: bool = False
    interval_mean_mw: float | None = None
    """So far in the meter interval, which is what the limit applies to."""
    load_limit_mw: float
    connection_mw: float
    """The limit without any order."""
    orders: list[Order] = []
    """Those in force and to come, by their starts."""
    soc: float | None = None
    battery_mw: float | None = None
    """Charging is positive."""
    battery_set_point_mw: float | None = None
    suspended_jobs: int = 0
    sending: list[Sending] = []
    offers_at_risk: list[str] = []
    connections: list[Connection] = []
    troubles: list[str] = []
    """Each needs a person."""
    notes: list[str] = []
    history: list[Point] = []

    def clock(self, at: datetime) -> str:
        zone = ZoneInfo(self.timezone)
        local, today = at.astimezone(zone), self.at.astimezone(zone).date()
        return f"{local:%H:%M}" if local.date() == today else f"{local:%Y-%m-%d %H:%M}"

    def lines(self) -> Iterator[str]:
        yield f"{self.site} is {self.mode}, at {self.clock(self.at)}, on {self.plan}"
        if self.net_load_mw is not None:
            basis = " (an estimate)" if self.is_estimate else ""
            yield f"load: {self.net_load_mw:.4g} MW{basis}, against {self.load_limit_mw:g} MW"
        for order in self.orders[:3]:
            span = f"from {self.clock(order.start)} to {self.clock(order.end)}"
            yield f"order: {order.load_limit_mw:g} MW {span}"
        if not self.orders:
            yield "order: none"
        if self.soc is not None:
            yield f"charge: {self.soc:.0%}"
        verb = "sending" if self.mode == "sending" else "would send"
        yield from (f"{verb} to {each.lever}: {each.what}, {each.why}" for each in self.sending)
        yield from (f"at risk: {text}" for text in self.offers_at_risk)
        for each in self.connections:
            age = "never" if each.age_seconds is None else f"{each.age_seconds:.0f} s ago"
            yield f"{each.name}: read {age}"
        yield from (f"note: {text}" for text in self.notes)
        yield from (f"needs a person: {text}" for text in self.troubles)

    def metrics(self) -> str:
        """In Prometheus' text format, and its units: watts, seconds and ratios."""

        def watts(mw: float | None) -> float | None:
            return None if mw is None else 1e6 * mw

        order, links = next(iter(self.orders), None), self.connections
        gauges: dict[str, tuple[str, float | dict[str, float | None] | None]] = {
            "sending": ("1 if set points go out, 0 while watching", self.mode == "sending"),
            "troubles": ("How many things need a person", len(self.troubles)),
            "stalled_seconds": ("How late the next cycle is", self.stalled_seconds),
            "net_load_watts": ("At the meter", watts(self.net_load_mw)),
            "net_load_is_estimate": ("1 without a reading of the meter", self.is_estimate),
            "interval_mean_watts": ("So far in the meter interval", watts(self.interval_mean_mw)),
            "load_limit_watts": ("On this meter interval", watts(self.load_limit_mw)),
            "order_start_timestamp_seconds": (
                "Of the next order",
                order.start.timestamp() if order else None,
            ),
            "order_limit_watts": (
                "Of the next order",
                watts(order.load_limit_mw) if order else None,
            ),
            "battery_charge_ratio": ("The state of charge", self.soc),
            "battery_watts": ("Charging is positive", watts(self.battery_mw)),
            "battery_set_point_watts": ("Charging is positive", watts(self.battery_set_point_mw)),
            "suspended_jobs": ("That are to be suspended", self.suspended_jobs),
            "offers_at_risk": ("Services that cannot be backed", len(self.offers_at_risk)),
            "reading_age_seconds": ("Of the last good one", {c.name: c.age_seconds for c in links}),
            "connection_up": ("0 if it has a fault", {c.name: not c.fault for c in links}),
        }
        site = self.site.replace("\\", "\\\\").replace('"', '\\"')
        lines = []
        for name, (meaning, found) in gauges.items():
            lines += [f"# HELP dc_platform_{name} {meaning}.", f"# TYPE dc_platform_{name} gauge"]
            for link, value in (found if isinstance(found, dict) else {"": found}).items():
                labels = f'site="{site}"' + (f',connection="{link}"' if link else "")
                if value is not None:
                    lines.append(f"dc_platform_{name}{{{labels}}} {float(value)!r}")
        return "\n".join(lines) + "\n"
