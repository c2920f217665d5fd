"""What a controller and a plant tell each other.

They meet once a **cycle**, which lasts `operations.control_minutes`. Powers are means over it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from math import inf
from typing import Literal, NamedTuple

from dc_platform.core.queue import QueueReading, QueueSetPoints
from dc_platform.core.work import Work
from dc_platform.sources.files import Window
from dc_platform.sources.steps import Floats

UNLIMITED_MW = 1e9  # finite, since a state is stored as JSON


class Conditions(NamedTuple):
    """What the site does not control."""

    fixed_load_mw: float
    solar_available_mw: float = 0.0
    cooling_overhead: float = 0.0
    called_mw: float = 0.0
    """The market's call on the battery's reserves. Absorbing is positive."""
    regulation_up_mw: float = 0.0
    """The mean of a signal that the battery follows by itself, around its set point."""
    regulation_down_mw: float = 0.0
    job_called_mw: float = 0.0
    charge_mw: float = UNLIMITED_MW
    """The most that the battery can take now, if it is derated."""
    discharge_mw: float = UNLIMITED_MW

    def signalling(self, up_share: float, down_share: float) -> "Conditions":
        """With only these shares of the regulation signals."""
        return self._replace(
            regulation_up_mw=up_share * self.regulation_up_mw,
            regulation_down_mw=down_share * self.regulation_down_mw,
        )


class Servers(NamedTuple):
    dvfs_level: float
    job_caps_mw: dict[str, float]


class GuardChange(NamedTuple):
    """What the guard added to the scheduled net load, by lever."""

    battery_mw: float = 0.0
    job_mw: float = 0.0
    clock_mw: float = 0.0
    supply_mw: float = 0.0
    usd_per_hour: float = 0.0
    """Of the fuel and the clock's penalty that this took."""


UNGUARDED = GuardChange()


@dataclass(frozen=True)
class SetPoints:
    """What the equipment is told to do, until it is told otherwise."""

    servers: Servers
    battery_mw: float = 0.0
    """Charging is positive."""
    call_mw: float = 0.0
    """What the battery is to give of the market's call, on top of that."""
    signal_shares: tuple[float, float] = (1.0, 1.0)
    """How much it is to follow of regulation up, and of regulation down."""
    shed_mw: float = 0.0
    """What the jobs' caps have been lowered by, for a call on them."""
    solar_cap_mw: float = inf
    generator_mw: dict[str, float] = field(default_factory=dict)
    """Of those that are to run."""
    standby: frozenset[str] = frozenset()
    """The generators that are to start, or stay ready, without giving power."""
    unwarned: tuple[datetime, Servers] | None = None
    """If the servers had no warning of a change: when it came, and what they were to do before."""
    guard: GuardChange = UNGUARDED
    replan_id: str | None = None
    """The re-plan that they come from. None for the day-ahead plan."""
    queue: QueueSetPoints = field(default_factory=QueueSetPoints)
    queue_cap_mw: float = inf
    """The most that the whole cluster may draw under them in this cycle."""


class Metered(NamedTuple):
    """What the plant did in one cycle."""

    conditions: Conditions
    dvfs_level: float
    scaled_load_mw: float
    """The fixed load at that clock speed."""
    job_mw: dict[str, float]
    done_mwh: dict[str, float]
    battery_mw: float
    call_mw: float
    """The part of the battery's power that served a call on its reserves."""
    regulation_up_mw: float
    """What it gave of that signal."""
    regulation_down_mw: float
    shed_mw: float
    refused_mw: float
    """The rest of its set point, which it could not follow."""
    solar_mw: float
    generator_mw: dict[str, float]
    """Of those that ran."""
    net_load_mw: float
    stored_mwh: float
    """At the cycle's end."""
    found_mwh: float
    """What a reading of the charge added to that."""
    overruns: list[tuple[datetime, Work]]
    """How much more work readings found than was thought to be left, and when."""
    surprise_mw: float | None
    """How much more than `net_load_mw` the real meter read. None without a reading."""
    excess_mw: float
    """The part of such surprises that had lasted when the cycle began."""
    queue_mw: float = 0.0
    """The whole cluster's power, with its idle nodes."""
    unrecorded_mw: float = 0.0
    """The part of the surprise that the real cluster drew beyond the simulated one."""


class Measurement(NamedTuple):
    """The plant as a cycle begins."""

    cycle: int
    """Counted from the day's start."""
    conditions: Conditions
    excess_mw: float
    """The load that the meter keeps showing beyond the load file's. `conditions` include it."""
    stored_mwh: float
    left_mwh: dict[str, float]
    generators_on: frozenset[str]
    generator_hours: dict[str, float]
    """Run so far in the calendar year."""
    ready_hour: dict[str, float]
    """For each generator that runs or was asked for, the hour of the day from which it can run."""
    last: Metered | None
    """The cycle that has just ended."""
    queue: QueueReading | None = None


class DayView(NamedTuple):
    """What is known of a day's inputs at a moment."""

    at: datetime
    orders: tuple[Window, ...]
    peak_windows: tuple[Window, ...] | None
    """None if the site names no file of them. Then the plan's stand."""
    deratings: Mapping[Literal["charge", "discharge"], Sequence[Window]]
    energy_usd_per_mwh: list[float]
    """By step: the user's forecast of real time, or the cleared prices, or else the plan's."""
    load_mw: Floats
    """The fixed load of the meter intervals that have ended. NaN where it was not measured."""
    net_load_mw: Floats
    """Likewise, what telemetry read at the meter."""
    spread_usd_per_mwh: float
    """The last real-time price that was published, less that forecast of it."""
    spread_hour: float
    """The middle of that price's interval."""
    likely_peaks: tuple[Window, ...] | None = None
    """Those of the `peak_windows` that price the chance of a grid's peak. None out of season."""
