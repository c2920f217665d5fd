"""How far a site has come through a day's meter intervals."""

from copy import copy
from dataclasses import dataclass, field
from typing import Self

from dc_platform.control.guard import Interval, SetPoints
from dc_platform.core.state import Peaks
from dc_platform.core.work import Work


@dataclass(frozen=True)
class Passed:
    """One interval: what the set points and the market asked, and what the site did."""

    interval: Interval
    asked: SetPoints
    given: SetPoints
    asked_level: float
    level: float
    called_mw: float
    """The market's call in full. Absorbing is positive."""
    net_load_mw: float


@dataclass
class Walk:
    """Where the site stands between two intervals."""

    stored_mwh: float
    left_mwh: list[float]
    """By job, from the lowest weight up."""
    generators_on: list[bool]
    generator_hours: list[float]
    asked_since_hour: list[float | None]
    """Since when each generator has been asked for: by the guard, a plan or an order."""
    peaks_mw: Peaks
    """The month's so far."""
    passed: list[Passed] = field(default_factory=list)
    unplanned_work: list[Work] = field(default_factory=list)
    """What telemetry reported of jobs that the day had no run of. It waits for the next day."""
    throughput_mwh: float = 0.0
    slowdown_hours: float = 0.0
    """The hours so far, each weighted by how far below nominal its clock was."""
    was_in_need: bool = False

    def copy(self) -> Self:
        twin = copy(self)
        vars(twin).update({name: list(x) for name, x in vars(self).items() if isinstance(x, list)})
        return twin
