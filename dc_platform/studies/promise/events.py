"""One order, followed until the site is itself again: what it took, and what it cost."""

from typing import Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel

from dc_platform.runtime.branching import Branch
from dc_platform.runtime.simulation import SimulatedDay
from dc_platform.sources.steps import Floats
from dc_platform.studies.promise.timeline import Timeline, clock_powers

MOST_RECOVERY_DAYS = 7
_BACK_SHARE_OF_BATTERY = 0.01
_BACK_HOURS_OF_WORK = 0.005  # at the load limit


class Event(BaseModel, frozen=True):
    """Against the same days without the order. The `promise_events` mart describes each field."""

    cut_mw: float
    jobs_mw: float
    clock_mw: float
    battery_mw: float
    generators_mw: float
    solar_mw: float
    cash_cost_usd: float
    penalties_cost_usd: float
    inventory_cost_usd: float
    work_delayed_mwh: float
    recharge_hours: float | None
    catch_up_hours: float | None
    fastest_recharge_hours: float | None
    ramp_excess_mw: float
    other_load_breaches: int

    @classmethod
    def of(cls, line: Timeline, branch: Branch) -> Self:
        site, [order] = line.site, branch.orders
        start, end = line.index(order.start), line.index(order.end)

        def less(column: str) -> Floats:
            return line.laid_out(branch.base, column) - line.laid_out(branch.days, column)

        def mean_mw(values: Floats) -> float:
            return float(np.nanmean(values[start:end])) + 0.0

        own_clock = clock_powers(site, line.laid_out(branch.days, "dvfs_level"))
        cooled = line.hardware_mw / site.compute.hardware_limit_mw
        capacity_mwh = site.battery.energy_mwh if site.battery else 0.0
        behind_mwh = np.nancumsum(less("done_mwh")) + 0 * less("done_mwh")
        work_slack_mwh = _BACK_HOURS_OF_WORK * site.grid.load_limit_mw
        stored_mwh = line.laid_out(branch.days, "stored_mwh")
        return cls(
            cut_mw=mean_mw(less("net_load_mw")),
            jobs_mw=mean_mw(cooled * (less("job_power_mw") + less("queue_mw"))),
            clock_mw=mean_mw(line.clock_mw - line.fixed_mw * own_clock),
            battery_mw=mean_mw(less("battery_mw")),
            generators_mw=mean_mw(-less("generator_mw")),
            solar_mw=mean_mw(-less("solar_mw")),
            cash_cost_usd=0.0 - branch.change.cash_usd,
            penalties_cost_usd=0.0 - branch.change.penalties_usd,
            inventory_cost_usd=0.0 - branch.change.inventory_usd,
            work_delayed_mwh=max(float(np.nansum(less("done_mwh")[:end])), 0.0),
            recharge_hours=_hours_until(
                line, less("stored_mwh")[end - 1 :] <= _BACK_SHARE_OF_BATTERY * capacity_mwh
            ),
            catch_up_hours=_hours_until(line, behind_mwh[end - 1 :] <= work_slack_mwh),
            fastest_recharge_hours=_fastest_recharge_hours(line, stored_mwh, start, end),
            ramp_excess_mw=max(_added_breaches(line, branch, "ramp").values(), default=0.0),
            other_load_breaches=sum(
                not start <= index < end for index in _added_breaches(line, branch, "load")
            ),
        )


def _hours_until(line: Timeline, is_back: NDArray[np.bool_]) -> float | None:
    """From the order's end, which is that of the first interval given."""
    return float(is_back.argmax()) * line.interval_hours if is_back.any() else None


def _fastest_recharge_hours(
    line: Timeline, stored_mwh: Floats, start: int, end: int
) -> float | None:
    """To put back what the order took."""
    if line.site.battery is None:
        return 0.0
    if end > len(stored_mwh):
        return None
    before_mwh = stored_mwh[start - 1] if start else np.nan
    taken_mwh = np.nan_to_num(before_mwh, nan=line.stored_mwh[start]) - stored_mwh[end - 1]
    count = line.intervals_to_charge(end, taken_mwh)
    return None if count is None else count * line.interval_hours


def _added_breaches(line: Timeline, branch: Branch, limit: str) -> dict[int, float]:
    """The excess in each interval that has a breach only with the order."""

    def breaches(days: list[SimulatedDay]) -> dict[int, float]:
        return {
            line.index(line.site.operating_day(each.day).start)
            + breach.step: breach.worst_excess_mw
            for each in days
            for breach in (each.realized.breaches if each.realized else [])
            if breach.limit == limit
        }

    usual = breaches(branch.base)
    return {index: mw for index, mw in breaches(branch.days).items() if index not in usual}
