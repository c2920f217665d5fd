"""What a chain of days came to."""

from collections.abc import Sequence
from typing import Self

import numpy as np
from pydantic import BaseModel

from dc_platform.core.work import total_mwh
from dc_platform.optimization.plan import TOLERANCE
from dc_platform.runtime.simulation import SimulatedDay
from dc_platform.site import Site
from dc_platform.studies.prorating import month_shares, unstudied_peaks_usd

LEAST_WORK_SHARE = 0.99


class Outcome(BaseModel, frozen=True):
    """Sums over the settled days. Costs are positive."""

    bill_usd: float
    """Cash, as the ledger books it."""
    prorated_bill_usd: float
    """With demand and peak charges for the studied days only, and less the inventory gained."""
    penalties_usd: float
    work_done_share: float
    """Of the work that fell due, on time or late."""
    most_overdue_mwh: float
    slowed_hours: float
    load_breaches: int
    ramp_breaches: int

    @classmethod
    def of(cls, days: Sequence[SimulatedDay], inventory_usd: float | None = None) -> Self:
        """Days that are joined from several chains need their inventory's gain stated."""
        settled = {each.day: each.realized for each in days if each.realized}
        entries, shares = [each.entries for each in settled.values()], month_shares(settled)
        if inventory_usd is None:
            inventory_usd = gained_inventory_usd(days)
        bill_usd = -sum(each.cash_usd for each in entries)
        unstudied_usd = -sum((1 - shares[d]) * x.entries.demand_usd for d, x in settled.items())
        unstudied_usd -= sum(unstudied_peaks_usd(settled).values())
        undone_mwh = overdue_mwh(days[-1]) + sum(each.cancelled_mwh for each in entries)
        due_mwh = undone_mwh + sum(each.done_mwh for each in entries)
        # A queue's work is overdue once it has been held back for a whole day.
        ends_mwh = [max(each.queue_held_mwh, 0.0) for each in settled.values()]
        late_mwh = [*map(min, [0.0, *ends_mwh], ends_mwh)]
        held_mwh, by_day_mwh = min(ends_mwh[-2:]), dict(zip(settled, late_mwh, strict=True))
        queued_mwh = sum(sum(x.meter.done_mwh) - x.entries.done_mwh for x in settled.values())
        undone_mwh, due_mwh = undone_mwh + held_mwh, due_mwh + held_mwh + round(queued_mwh, 6)
        breached = [breach.limit for each in settled.values() for breach in each.breaches]
        return cls(
            bill_usd=bill_usd,
            prorated_bill_usd=bill_usd - unstudied_usd - inventory_usd,
            penalties_usd=-sum(each.penalties_usd for each in entries),
            work_done_share=round(1 - undone_mwh / due_mwh, 6) if due_mwh else 1.0,
            most_overdue_mwh=max(overdue_mwh(x) + by_day_mwh.get(x.day, 0.0) for x in days),
            slowed_hours=sum(each.usage.slowed_hours for each in entries),
            load_breaches=breached.count("load"),
            ramp_breaches=breached.count("ramp"),
        )

    @property
    def does_the_work(self) -> bool:
        return self.work_done_share >= LEAST_WORK_SHARE


def overdue_mwh(day: SimulatedDay) -> float:
    """At its end."""
    return total_mwh(run for run in day.after.state.backlog if run.origin is None)


def past_budget(site: Site, day: SimulatedDay) -> float:
    """The day's mean slowdown above its budget, counting only what kept the standing load limit."""
    compute = site.compute
    if compute.max_mean_slowdown is None or day.realized is None:
        return 0.0
    meter = {name: np.array(values) for name, values in day.realized.meter}
    levels, powers = sorted(compute.dvfs_levels), sorted(compute.dvfs_power or compute.dvfs_levels)
    power = np.interp(meter["dvfs_level"], levels, powers)
    saved_mw = compute.dvfs_sensitive_share * (1 - power) * meter["fixed_load_mw"]
    servers_mw = meter["fixed_load_mw"] - saved_mw + meter["job_power_mw"] + meter["queue_mw"]
    saved_mw *= 1 + meter["cooling_mw"] / np.maximum(servers_mw, TOLERANCE)
    limit_mw = site.grid.load_limit_mw
    was_needed = (meter["net_load_mw"] + saved_mw > limit_mw) & (meter["load_limit_mw"] >= limit_mw)
    slowdown = float(np.mean(was_needed * np.maximum(1 - meter["dvfs_level"], 0)))
    return max(round(slowdown - compute.max_mean_slowdown, 6), 0.0)


def gained_inventory_usd(days: Sequence[SimulatedDay]) -> float:
    entries = [each.realized.entries for each in days if each.realized]
    return entries[-1].inventory_end_usd - entries[0].inventory_start_usd
