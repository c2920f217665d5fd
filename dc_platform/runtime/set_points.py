"""The set points in force from a moment on, as a table for the site's controller."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from itertools import pairwise
from zoneinfo import ZoneInfo

import numpy as np

from dc_platform.control.controller import Controller, InForce
from dc_platform.core.trades import by_name
from dc_platform.ledger.offers import settle_offers
from dc_platform.optimization.offers import available_mw, covered
from dc_platform.planning.export import TIMES, Table, dispatch_columns, rounded
from dc_platform.runtime.resuming import OpenDay
from dc_platform.sources.steps import Floats

Row = dict[str, object]
_HELD = ["peak_limit_mw", "hold", "hold_charges"]


def set_points(days: list[OpenDay], now: datetime, estimates: Sequence[str]) -> Table:
    """A row a step, from the meter interval in progress. The days' loops have run to their ends.

    A step is split where new set points take effect, a job's cap changes, or a generator is asked.
    """
    rows = [row for day in days for row in _rows(day, now)]
    # The day-ahead plan's columns stay all day, even those of a job that is done.
    plans = [day.offered.variants["site"].plan for day in days]
    names = [*(name for plan in plans for name in dispatch_columns(plan))]
    names += [_cap(job) for plan in plans for job in plan.job_power_mw]
    names = list(dict.fromkeys([*names, *(name for row in rows for name in row)]))
    services = dict.fromkeys(name for day in days for name in awarded_mw(day))
    first, offers = [*TIMES, "replan_id"], [f"{service}_mw" for service in services]
    caps = [name for name in names if name.startswith("job_")]
    last = [name for name in names if name.endswith("_standby")]
    last += [f"{service}_backed_mw" for service in services]
    dispatch = [name for name in names if name not in {*first, *_HELD, *offers, *caps, *last}]
    header = [*first, *dispatch, *_HELD, *offers, *caps, *last]
    basis = "estimated" if estimates else "fresh", tuple(estimates)
    cells = [[*(rounded(row.get(name, 0.0)) for name in header), *basis] for row in rows]
    return [*header, "basis", "estimates"], cells


def awarded_mw(day: OpenDay) -> dict[str, Floats]:
    """By meter interval."""
    count = day.own.actuals.per_step
    return by_name((each.service, each.awarded_mw.repeat(count)) for each in day.own.trades.awards)


def backed_mw(day: OpenDay) -> dict[str, Floats]:
    """By meter interval: what is expected to be backed of each offer, if the set points are kept.

    A discharge that is only a ceiling counts in full, since it may be needed.
    """
    own, controller = day.own, day.own.loop.controller
    assert isinstance(controller, Controller)
    recorded, meter = own.recorded(), own.actuals.meter
    offers = settle_offers(recorded.record, own.trades, own.day, own.actuals)
    cycles = meter.step // own.loop.cycles.step
    scheduled_mw = [
        controller.in_force(own.loop.state, at).schedule.battery_mw(t * cycles)
        if at + meter.step > own.actuals.known_at
        else np.inf
        for t, at in enumerate(meter.step_starts)
    ]
    upward = [
        o for o in offers if o.award.service.provider == "battery" and o.award.service.acts("up")
    ]
    free_mw = available_mw(own.day)[1] + scheduled_mw
    share = covered(free_mw, sum(each.backed_mw for each in upward))
    cut = {id(each) for each in upward}
    return by_name((o.award.service, o.backed_mw * (share if id(o) in cut else 1)) for o in offers)


def _rows(day: OpenDay, now: datetime) -> Iterator[Row]:
    loop, steps, meter = day.own.loop, day.own.actuals.day, day.own.actuals.meter
    controller, zone = loop.controller, ZoneInfo(steps.timezone)
    assert isinstance(controller, Controller)
    first, backed = max(now - (now - steps.start) % meter.step, steps.start), backed_mw(day)
    awarded = awarded_mw(day)
    ready = [each[-1][1].standby.union(each[-1][1].generator_mw) for each in loop.commands]
    asked = zip(loop.cycles.step_starts[1:], pairwise(ready), strict=True)
    edges = {first, *steps.step_starts, *(at for at, (a, b) in asked if a != b), steps.end}
    edges |= {each.replan.since for each in loop.state.replans}
    for at in (first, steps.end):
        plan = controller.in_force(loop.state, at)
        cuts = (cut for caps in plan.schedule.jobs.values() for cut in caps.cuts(steps))
        edges |= {cut for cut in cuts if controller.in_force(loop.state, cut) is plan}
    for start, end in pairwise(sorted(at for at in edges if at >= first)):
        t, past = (start - steps.start) // meter.step, -((steps.start - end) // meter.step)
        plan = controller.in_force(loop.state, start)
        times = (at.astimezone(zone).isoformat() for at in (start, end))
        is_ready = ready[(start - steps.start) // loop.cycles.step]
        yield {
            **dict(zip(TIMES, [day.offered.plan_id, *times], strict=True)),
            **_of_plan(plan, (start - steps.start) // steps.step, steps.hours_until(start)),
            **{f"{s}_mw": float(mw[t]) for s, mw in awarded.items()},
            **{
                f"generator_{each.name}_standby": int(each.name in is_ready)
                for each in day.plan.settings.generators
            },
            **{f"{s}_backed_mw": float(mw[t:past].min()) for s, mw in backed.items()},
            **_queue_cap(day, start, end),
        }


def _queue_cap(day: OpenDay, start: datetime, end: datetime) -> Row:
    """The lowest of a row's cycles, and at most the cluster's full power."""
    if (queue := day.plan.settings.queue) is None:
        return {}
    cycles = day.own.loop.cycles
    first, past = (start - cycles.start) // cycles.step, -((cycles.start - end) // cycles.step)
    caps_mw = (each[-1][1].queue_cap_mw for each in day.own.loop.commands[first:past])
    return {"queue_cap_mw": max(min(queue.full_mw, *caps_mw), queue.idle_mw)}


def _of_plan(plan: InForce, step: int, hour: float) -> Row:
    schedule, holds = plan.schedule, plan.holds
    held = holds.peak_limits_mw.get(step), int(step in holds.held), int(step in holds.charging)
    columns = dispatch_columns(schedule.plan)
    return {
        "replan_id": plan.replan_id,
        **{name: each[step - schedule.first_step] for name, each in columns.items()},
        **dict(zip(_HELD, held, strict=True)),
        **{_cap(job): caps.at(step, hour) for job, caps in schedule.jobs.items()},
    }


def _cap(job: str) -> str:
    return f"job_{job}_cap_mw"
