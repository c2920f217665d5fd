"""A stored plan, for the systems that carry it out. Times are local, with their UTC offset."""

from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from zoneinfo import ZoneInfo

import numpy as np

from dc_platform.optimization import Plan
from dc_platform.planning.records import PlannedDay
from dc_platform.site import Site
from dc_platform.site.prices import SERVICES, Service
from dc_platform.warehouse.connection import Warehouse

TIMES = ["plan_id", "interval_start", "interval_end"]
_SET_POINTS = ["dvfs_level", "battery_mode", "charge_mw", "discharge_mw"]
_SOLAR_RULE = ["solar_base_mw", "solar_share"]
_DIGITS = 6  # a watt

Table = tuple[list[str], list[list[object]]]
Increments = Mapping[Service, float]


def dispatch(planned: PlannedDay) -> Table:
    """Battery and DVFS set points, then those of any solar array and generators."""
    return by_step(planned, dispatch_columns(planned.variants["site"].plan))


def dispatch_columns(plan: Plan) -> dict[str, Sequence[object]]:
    columns = {column: getattr(plan.steps, column) for column in _SET_POINTS + _SOLAR_RULE}
    for name, generator in plan.generators.items():
        # The prefix keeps a user's name from being another column's, or a formula.
        columns[f"generator_{name}_on"] = [int(is_on) for is_on in generator.on]
        columns[f"generator_{name}_mw"] = generator.power_mw
    return {name: each for name, each in columns.items() if each is not None}


def offers(planned: PlannedDay, increments_mw: Increments | None = None) -> Table:
    """Each product's offer, rounded down where it has an increment."""
    return by_step(planned, offer_columns(planned, increments_mw or {}))


def offer_columns(planned: PlannedDay, increments_mw: Increments) -> dict[str, list[float]]:
    return {f"{s}_mw": _offered_mw(planned, s, increments_mw.get(s)) for s in SERVICES}


def offer_increments_mw(warehouse: Warehouse, planned: PlannedDay) -> Increments:
    """By the settings that the plan was made with, whatever the site file says now."""
    settings = warehouse.read("select settings from plans where plan_id = ?", [planned.plan_id])
    site = Site.model_validate_json(settings.item())
    return {service: mw for service in SERVICES if (mw := site.offer_increment_mw(service))}


def rounding_notes(planned: PlannedDay, increments_mw: Increments) -> Iterator[str]:
    """What rounding takes off each product's offers, for a person."""
    hours, prices = planned.operating_day.step_hours, planned.variants["site"].instance.prices
    for service, increment_mw in increments_mw.items():
        planned_mw = np.array(_offered_mw(planned, service, None))
        cut_mw = planned_mw - _offered_mw(planned, service, increment_mw)
        if cut_mw.any():
            yield (
                f"{service} offers are rounded down to steps of {increment_mw:g} MW. That takes "
                f"{cut_mw.sum() * hours:,.4g} of {planned_mw.sum() * hours:,.5g} MW-hours off, "
                f"worth ${cut_mw @ getattr(prices, service) * hours:,.2f} at the plan's prices; "
                "the marts count the offers as planned"
            )


def job_caps(planned: PlannedDay) -> Table:
    """The power that each job may draw, which under a power curve is not its rate of work."""
    power_mw = planned.variants["site"].plan.job_power_mw
    rows = [
        [*when, job, rounded(power_mw[job][step])]
        for step, when in _intervals(planned)
        for job in power_mw
    ]
    return [*TIMES, "job", "power_cap_mw"], rows


def _offered_mw(planned: PlannedDay, service: Service, increment_mw: float | None) -> list[float]:
    steps = planned.variants["site"].plan.steps
    offers_mw = [round(mw, _DIGITS) for mw in getattr(steps, f"{service}_mw")]
    if increment_mw is None:
        return offers_mw
    # In binary, 0.3 holds 0.1 only twice.
    increment = Decimal(str(increment_mw))
    return [float(int(Decimal(str(mw)) / increment) * increment) for mw in offers_mw]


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
    return round(value, _DIGITS) + 0.0 if isinstance(value, float) else value
