"""A moment of the site's life, as the next period needs to know it."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from typing import Literal, Self, get_args

from pydantic import BaseModel

from dc_platform.core.cluster import QueueState
from dc_platform.core.signals import Conditions
from dc_platform.core.work import Work
from dc_platform.sources.files import JobRow

VariantName = Literal["site", "no_battery"]
VARIANTS: tuple[VariantName, ...] = get_args(VariantName)

ALL_HOURS = ""
"""Names the peak over all hours. A utility's demand charges name those over their own hours."""
Peaks = dict[str, float]
_MONTHS_KEPT = 36  # for ratchets


class State(BaseModel, frozen=True):
    """What a meter and a queue would show: the envelope's margin is never part of it."""

    day: date | None = None
    """The day that it opens or closes."""
    stored_mwh: float = 0.0
    net_load_mw: float | None = None
    """In the last step. None if nothing is known, and then the first step may ramp freely."""
    fixed_load_mw: float | None = None
    """The part of that net load which the plan does not control."""
    backlog: list[Work] = []
    withdrawn: list[Work] = []
    """Runs that left the jobs file before they were due, each with the MWh that were done of it."""
    generators_on: list[str] = []
    generator_hours: dict[str, float] = {}
    """Run so far in the calendar year."""
    generators_ready_hour: dict[str, float] = {}
    """For those that were asked to start: how long after midnight they can give power."""
    is_guard_acting: bool = False
    """Whether the servers are following the guard already, and so respond to it with no delay."""
    last_conditions: Conditions | None = None
    """The last reading, for a controller that sees only the past."""
    excess_mw: float = 0.0
    """The load that the meter kept showing beyond the load file's."""
    month_peaks_mw: Peaks = {}
    awaited_peaks_mw: Peaks = {}
    """Of the steps not measured yet: the highest scenario's, or in closed loop the guarded."""
    earlier_peaks_mw: dict[date, Peaks] = {}
    """By the first day of each earlier month."""
    earlier_awaited_mw: dict[date, Peaks] = {}
    """Likewise, the peaks that were still awaited when the last month ended."""
    queue: QueueState | None = None

    @property
    def month_peak_mw(self) -> float:
        return max(self.month_peaks_mw.get(ALL_HOURS, 0.0), 0.0)

    def changed(self, **values: object) -> Self:
        return self.model_copy(update=values)

    def lasting_until(self, day: date) -> "State":
        """What outlives a restart: the peaks and generator hours that still count on that day."""
        last = self.day or day
        lasting = State(
            day=day, generator_hours=self.generator_hours if last.year == day.year else {}
        )
        if (month := last.replace(day=1)) == day.replace(day=1):
            peaks = ("month_peaks_mw", "awaited_peaks_mw", "earlier_peaks_mw", "earlier_awaited_mw")
            return lasting.changed(**{name: getattr(self, name) for name in peaks})
        earlier_mw = [*self.earlier_peaks_mw.items(), (month, self.month_peaks_mw)]
        return lasting.changed(
            earlier_peaks_mw=dict(earlier_mw[-_MONTHS_KEPT:]),
            earlier_awaited_mw={month: self.awaited_peaks_mw} if self.awaited_peaks_mw else {},
        )

    def as_expected(self) -> Self:
        """With the awaited peaks taken for real, as a plan must take them."""
        peaks_mw = highest(self.month_peaks_mw, self.awaited_peaks_mw)
        earlier_mw = {
            month: highest(each, self.earlier_awaited_mw.get(month, {}))
            for month, each in self.earlier_peaks_mw.items()
        }
        return self.changed(
            month_peaks_mw=peaks_mw,
            awaited_peaks_mw={},
            earlier_peaks_mw=earlier_mw,
            earlier_awaited_mw={},
        )


States = dict[VariantName, State]


@dataclass(frozen=True)
class Opening:
    """What a day begins with."""

    states: States
    continues: bool
    job_rows: list[JobRow]
    warnings: list[str]


def highest(*peaks_mw: Mapping[str, float]) -> Peaks:
    names = sorted({name for each in peaks_mw for name in each})
    return {name: max(each[name] for each in peaks_mw if name in each) for name in names}
