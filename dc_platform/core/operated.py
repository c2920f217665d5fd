"""What the live service writes down for settlement: one JSON object a line, only ever added to."""

from datetime import datetime, timedelta
from pathlib import Path

from pydantic import BaseModel

from dc_platform.core.schedule import Replan
from dc_platform.home import Home

MINUTE = timedelta(minutes=1)
ORDERS, REPLANS, MINUTES = "orders.jsonl", "replans.jsonl", "minutes.jsonl"
Span = tuple[datetime, datetime, float]
"""A load limit's start, its end, and its MW."""


class Minute(BaseModel, frozen=True):
    """Powers are means. None is what the service neither read nor set."""

    start: datetime
    is_sending: bool
    has_plan: bool
    """Whether the day had a day-ahead plan. Without one, nothing was offered."""
    net_load_mw: float | None = None
    fixed_load_mw: float | None = None
    """The meter's reading less all the rest, if all the rest is known."""
    battery_mw: float | None = None
    """Charging is positive."""
    soc: float | None = None
    """At the minute's end."""
    dvfs_level: float | None = None
    generator_mw: dict[str, float] | None = None
    job_mw: dict[str, float] | None = None


class SeenOrder(BaseModel, frozen=True):
    """One version of an order. Without spans it is withdrawn."""

    id: str
    seen_at: datetime
    spans: tuple[Span, ...]


class SentReplan(BaseModel, frozen=True):
    plan_id: str
    replan: Replan


def minutes_file(at: datetime) -> str:
    """A file for each day of UTC."""
    return f"{at:%Y-%m-%d}.{MINUTES}"


def log_root(home: Home) -> Path:
    """It holds a folder for each site."""
    return home.root / "operate"
