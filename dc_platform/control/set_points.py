"""The set points in force from a moment on, as a table for the site's controller."""

from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise
from zoneinfo import ZoneInfo

from dc_platform.control.holding import Holds
from dc_platform.optimization import Plan
from dc_platform.planning.export import TIMES, Table, dispatch_columns, offer_columns, rounded
from dc_platform.planning.records import PlannedDay
from dc_platform.site import Site
from dc_platform.site.prices import SERVICES


@dataclass(frozen=True)
class Standing:
    """Set points that hold from a time on. Their steps are the last ones of the day."""

    since: datetime
    replan_id: str | None
    """None for the day-ahead plan."""
    plan: Plan
    holds: Holds


def set_points(
    made_with: Site, planned: PlannedDay, standing: list[Standing], now: datetime
) -> Table:
    """A row a step, from the meter interval in progress. New set points split the step they join.

    `standing` is in order, and begins with the day-ahead plan.
    """
    day, zone = planned.operating_day, ZoneInfo(planned.timezone)
    interval = made_with.on_steps_of(made_with.meter_minutes).operating_day(planned.day).step
    first = now - (now - day.start) % interval
    edges = {first, *day.step_starts, *(each.since for each in standing), day.end}
    increments_mw = {s: mw for s in SERVICES if (mw := made_with.offer_increment_mw(s))}
    offers_mw = offer_columns(planned, increments_mw)
    names = list(dict.fromkeys(name for each in standing for name in dispatch_columns(each.plan)))
    jobs = list(dict.fromkeys(job for each in standing for job in each.plan.job_power_mw))
    rows: list[list[object]] = []
    for start, end in pairwise(sorted(at for at in edges if at >= first)):
        in_force = next(each for each in reversed(standing) if each.since <= start)
        # Counted from the day's end, where all plans' steps line up.
        step = (start - day.start) // day.step - len(day.step_starts)
        columns, job_mw = dispatch_columns(in_force.plan), in_force.plan.job_power_mw
        holds, of_day = in_force.holds, step + len(day.step_starts)
        values = [
            *(columns[name][step] if name in columns else 0.0 for name in names),
            holds.peak_limits_mw.get(of_day),
            int(of_day in holds.held),
            int(of_day in holds.charging),
            *(each[step] for each in offers_mw.values()),
            *(job_mw[job][step] if job in job_mw else 0.0 for job in jobs),
        ]
        times = (at.astimezone(zone).isoformat() for at in (start, end))
        rows.append([planned.plan_id, *times, in_force.replan_id, *map(rounded, values)])
    caps = (f"job_{job}_cap_mw" for job in jobs)
    held = "peak_limit_mw", "hold", "hold_charges"
    return [*TIMES, "replan_id", *names, *held, *offers_mw, *caps], rows
