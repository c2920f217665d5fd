"""The month's peak: the one that a plan expects to pay for, and what is worth doing to hold it."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from dc_platform.control.guard import Dispatch, Interval, Peak
from dc_platform.core.state import Peaks
from dc_platform.optimization import DemandCharge, Instance, Replay
from dc_platform.optimization.day import demand_charges
from dc_platform.planning.horizons import is_likely_peak

_AT_LIMIT_MW = 1e-4


@dataclass(frozen=True)
class Holds:
    """What a plan asks of the guard beyond its set points. Steps count from the day's start.

    A plan leaves room for a high load, and keeps an order for all of any step that the order
    touches. Discharging that much whatever the meter shows would empty the battery too soon.
    """

    peaks_mw: Peaks
    """What the plan expects each demand charge to be paid on."""
    peak_limits_mw: dict[int, float]
    """The lowest of those, in each step where any applies."""
    held: frozenset[int]
    """Steps planned right at the load limit or at a peak. Their discharge is only a ceiling."""
    charging: frozenset[int]
    """Those of them in which any room is for charging: at a peak, or before a foreseen breach."""

    @classmethod
    def of(cls, instance: Instance, ran: Replay, day_steps: int, peak_room_mw: float) -> Self:
        """The instance has the day's last steps. Its peaks lie `peak_room_mw` above the meter's."""
        over_mw = ran.net_load_mw.max(axis=0) - instance.grid.load_limit_mw
        is_at_limit = over_mw > -_AT_LIMIT_MW
        is_short = np.maximum.accumulate(over_mw[::-1])[::-1] > _AT_LIMIT_MW
        metered_mw, peaks_mw = ran.metered_load_mw.max(axis=0), {}
        is_at_peak = np.zeros(instance.step_count, dtype=bool)
        first, limits_mw = day_steps - instance.step_count, dict[int, float]()
        for charge in billed_charges(instance):
            peak_mw = float(metered_mw[charge.applies].max(initial=charge.month_peak_mw))
            is_at_peak |= (metered_mw > peak_mw - _AT_LIMIT_MW) & charge.applies
            peaks_mw[charge.name] = peak_mw - peak_room_mw
            for step in (first + np.flatnonzero(charge.applies)).tolist():
                limits_mw[step] = min(peaks_mw[charge.name], limits_mw.get(step, np.inf))
        is_ordinary = ~is_likely_peak(instance)  # a discharge for that is not to be trimmed
        held, charging = (
            frozenset((first + np.flatnonzero(each & is_ordinary)).tolist())
            for each in (is_at_peak | is_at_limit, is_at_peak | (is_at_limit & is_short))
        )
        return cls(peaks_mw, limits_mw, held, charging)

    def trim_discharge(self, step: int, asked: Dispatch, now: Interval) -> Dispatch:
        """Reduces the planned discharge to what keeps the limit."""
        if step not in self.held:
            return asked
        room_mw = min(now.ceiling_mw, now.peak.limit_mw) - now.net_load_mw(asked)
        most_mw = now.battery_free_mw[1] if step in self.charging and not asked.call_mw else 0.0
        battery_mw = min(asked.battery_mw + room_mw, most_mw)
        return asked._replace(battery_mw=max(battery_mw, asked.battery_mw))


def billed_charges(instance: Instance) -> list[DemandCharge]:
    return [each for each in demand_charges(instance) if each.usd_per_mw]


def peak_to_hold(
    day: Instance, charges: list[DemandCharge], step: int, fixed_load_mw: float, peaks_mw: Peaks
) -> Peak:
    """The lowest of the peaks whose charges apply in a step, and the levers that cost less.

    A MW given up for one step is set against a MW more of the peak. Whether that is worth doing
    for longer is the next re-plan's to decide.
    """
    if not (charges := [c for c in charges if c.applies[step] and c.name in peaks_mw]):
        return Peak()
    charge = min(charges, key=lambda each: (peaks_mw[each.name], -each.usd_per_mw))
    worth_usd_per_mwh, penalties = charge.usd_per_mw / day.step_hours, day.penalties
    lost_usd_per_mwh = penalties.job_weight * penalties.unfinished_usd_per_mwh
    sensitive_mw = day.compute.dvfs_sensitive_share * fixed_load_mw
    return Peak(
        limit_mw=peaks_mw[charge.name],
        jobs=sum(job.weight * lost_usd_per_mwh < worth_usd_per_mwh for job in day.jobs),
        slows=penalties.job_weight * penalties.dvfs_usd_per_hour < worth_usd_per_mwh * sensitive_mw,
        generators=sum(each.usd_per_mwh < worth_usd_per_mwh for each in day.generators),
    )
