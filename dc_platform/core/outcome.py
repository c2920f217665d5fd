"""What a stage reports for a day."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from enum import StrEnum

from dc_platform.errors import PlatformError


class Stage(StrEnum):
    """In the order they run. The values name the assets."""

    PRICES = "market_prices"
    LOAD = "load_trace"
    SCENARIOS = "load_scenarios"
    SCHEDULE = "day_ahead_schedule"
    SETTLEMENT = "settlement"


class Check(StrEnum):
    """The checks on a day's schedule."""

    REPLAY = "replay_agrees"
    LIMITS = "limits_hold"
    WORK = "work_is_done"
    CURRENT = "plan_is_current"


@dataclass(frozen=True)
class Outcome:
    stage: Stage
    day: date
    facts: Mapping[str, str | int | float] = field(default_factory=dict)
    error: PlatformError | None = None
    warnings: list[str] = field(default_factory=list)
    checks: Mapping[Check, list[str]] = field(default_factory=dict)
    """What each check found wrong; nothing if it passed."""
    table: str | None = None
    """The result for a person, in Markdown."""
