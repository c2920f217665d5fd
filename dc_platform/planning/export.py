"""A stored plan, for the systems that carry it out. Times are local, with their UTC offset."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from zoneinfo import ZoneInfo

import numpy as np

from dc_platform.core.schedule import Schedule
from dc_platform.core.trades import DIGITS, awards_of, by_name
from dc_platform.optimization import Plan
from dc_platform.optimization.offers import offer_mw
from dc_platform.planning.records import PlannedDay
from dc_platform.site import Site
from dc_platform.warehouse.connection import Warehouse

TIMES = ["plan_id", "interval_start", "interval_end"]
_SET_POINTS = ["dvfs_level", "battery_mode", "charge_mw", "discharge_mw"]
_SOLAR_RULE = ["solar_base_mw", "solar_share"]

Table = tuple[list[str], list[list[object]]]


def dispatch(planned: PlannedDay) -> Table:
    """Battery and DVFS set points, then those of any solar array, queue and generators."""
    return by_step(planned, dispatch_columns(planned.variants["site"].plan))


def dispatch_columns(plan: Plan) -> dict[str, Sequence[object]]:
    columns = {
        column: getattr(plan.steps, column) for column in [*_SET_POINTS, *_SOLAR_RULE, "queue_mw"]
    }
    for name, generator in plan.generators.items():
        # The prefix keeps a user's name from being another column's, or a formula.
        columns[f"generator_{name}_on"] = [int(is_on) for is_on in generator.on]
        columns[f"generator_{name}_mw"] = generator.power_mw
    return {name: each for name, each in columns.items() if each is not None}


def offers(planned: PlannedDay, made_with: Site) -> Table:
    """Each product's offer, rounded down where it has an increment."""
    solved = planned.variants["site"]
    awards = awards_of(made_with, solved.instance, solved.plan)
    offered_mw = by_name((each.service, each.offered_mw) for each in awards)
    return by_step(planned, {f"{service}_mw": mw.tolist() for service, mw in offered_mw.items()})


def settings_of(warehouse: Warehouse, planned: PlannedDay) -> Site:
    """Those that the plan was made with, whatever the site file says now."""
    settings = warehouse.read("select settings from plans where plan_id = ?", [planned.plan_id])
    return Site.model_validate_json(settings.item())


def rounding_notes(planned: PlannedDay, made_with: Site) -> Iterator[str]:
    """What rounding takes off each product's offers, for a person."""
    hours, solved = planned.operating_day.step_hours, planned.variants["site"]
    for award in awards_of(made_with, solved.instance, solved.plan):
        service, planned_mw = award.service.name, np.array(offer_mw(solved.plan, award.service))
        if (cut_mw := (planned_mw - award.offered_mw).round(DIGITS)).any():
            worth_usd = cut_mw @ award.service.prices * hours
            yield (
                f"{service} offers are rounded down to steps of "
                f"{made_with.offer_increment_mw(service):g} MW. That takes "
                f"{cut_mw.sum() * hours:,.4g} of {planned_mw.sum() * hours:,.5g} MW-hours off, "
                f"worth ${worth_usd:,.2f} at the plan's prices; settlement pays for what is left"
            )


def job_caps(planned: PlannedDay) -> Table:
    """The power that each job may draw, which under a power curve is not its rate of work.

    A job has two rows for a step in which its release or deadline changes its cap.
    """
    solved, day, zone = planned.variants["site"], planned.operating_day, ZoneInfo(planned.timezone)
    jobs = Schedule(solved.instance, solved.plan, day, day).jobs
    cuts = {job: caps.cuts(day) for job, caps in jobs.items()}
    rows: list[list[object]] = []
    for step, start in enumerate(day.step_starts):
        for job, caps in jobs.items():
            within = sorted(at for at in cuts[job] if start < at < start + day.step)
            for edges in pairwise([start, *within, start + day.step]):
                times = (at.astimezone(zone).isoformat() for at in edges)
                cap_mw = caps.at(step, day.hours_until(edges[0]))
                rows.append([planned.plan_id, *times, job, rounded(cap_mw)])
    return [*TIMES, "job", "power_cap_mw"], rows


def by_step(planned: PlannedDay, columns: Mapping[str, Sequence[object]]) -> Table:
    rows = [
        [*when, *(rounded(values[step]) for values in columns.values())]
        for step, when in _intervals(planned)
    ]
    return [*TIMES, *columns], rows


def _intervals(planned: PlannedDay) -> Iterator[tuple[int, list[object]]]:
    day, zone = planned.operating_day, ZoneInfo(planned.timezone)
    for step, start in enumerate(day.step_starts):
        edges = (at.astimezone(zone).isoformat() for at in (start, start + day.step))
        yield step, [planned.plan_id, *edges]


def rounded(value: object) -> object:
    return round(value, DIGITS) + 0.0 if isinstance(value, float) else value
