"""Each fleet through all the days in order, planned, run and settled as by `run`."""

from datetime import date
from itertools import product as combinations

import numpy as np
from pydantic import BaseModel

from dc_platform.core.work import total_mwh
from dc_platform.errors import InputError
from dc_platform.runtime.simulation import Realized, SimulatedDay, Simulation
from dc_platform.runtime.world import World
from dc_platform.site.equipment import Battery
from dc_platform.studies.design import Row
from dc_platform.studies.prorating import month_shares, peak_notes, unstudied_peaks_usd
from dc_platform.studies.simulator import Simulator
from dc_platform.studies.sizing.fleets import (
    NO_FLEET,
    SizingOptions,
    default_duties,
    duties_note,
    labels,
    parse_product,
)
from dc_platform.studies.study import Findings
from dc_platform.wording import count, some


class _Fleet(BaseModel, frozen=True):
    battery: Battery | None


class _Settled(BaseModel, frozen=True):
    figures: dict[date, dict[str, float]] = {}
    """The columns of `study_results`."""
    failed_replans: int = 0
    impossible: str | None = None
    """Why the site cannot have this fleet."""


def simulate(options: SizingOptions, world: World, simulator: Simulator) -> Findings:
    site = world.site
    duties = site.battery or default_duties(site.markets)
    fleets = [(NO_FLEET, _Fleet(battery=None))]
    sizes = combinations(map(parse_product, options.products), options.units, options.cycle_limits)
    for product, units, cycle_limit in sizes:
        battery = product.fleet(units, cycle_limit, duties)
        fleets.append((labels(product, units, cycle_limit, options), _Fleet(battery=battery)))
    results = simulator.answers(_settle, [(world, fleet) for _, fleet in fleets])
    named = [(names, result) for (names, _), result in zip(fleets, results, strict=True)]
    rows: list[Row] = [
        {"operating_day": day, "labels": {**names, "is_consecutive": True}, **figures}
        for names, result in named
        for day, figures in result.figures.items()
    ]
    notes = [duties_note(has_battery=site.battery is not None), *_method(world)]
    notes += _left_out(named)
    if failed := sum(each.failed_replans for each in results):
        notes.append(f"{count(failed, 're-plan')} failed, and the last set points stayed in force.")
    return Findings(daily=rows, notes=notes)


def _method(world: World) -> list[str]:
    control = world.site.operations.control.replace("_", " ")
    notes = [f"Days follow each other in {control}, and values are as settled at the meter."]
    if world.site.has_demand_charge and min(_month_shares(world).values()) < 1:
        notes.append(
            "A month that is studied in part counts that part of its demand charge, "
            "on the peak of those days; whole months are exact."
        )
    return notes + peak_notes(world)


def _left_out(named: list[tuple[Row, _Settled]]) -> list[str]:
    impossible = [(names, result.impossible) for names, result in named if result.impossible]
    if not impossible:
        return []
    _, reason = impossible[-1]
    if named[0][1].impossible or len(impossible) == len(named) - 1:
        raise InputError(f"the site can have none of the variants to compare: {reason}")
    names = some([f"{each['units']} x {each['product']}" for each, _ in impossible])
    return [f"Left out as impossible: {names}. For one of them: {reason}."]


def _settle(world: World, fleet: _Fleet) -> _Settled:
    world = world.changed(site=world.site.model_copy(update={"battery": fleet.battery}))
    shares, figures, failed_replans = _month_shares(world), {}, 0
    settled: dict[date, Realized] = {}
    try:
        for each in Simulation().days(world, world.days):
            if each.realized:
                figures[each.day] = _figures(world, each, each.realized, shares[each.day])
                settled[each.day] = each.realized
                failed_replans += each.realized.failed_replans
    except InputError as error:
        return _Settled(impossible=str(error))
    for day, usd in unstudied_peaks_usd(settled).items():
        figures[day]["operating_value_usd"] -= usd
        figures[day]["bills_usd"] -= usd
    return _Settled(figures=figures, failed_replans=failed_replans)


def _month_shares(world: World) -> dict[date, float]:
    return month_shares(set(world.days) - world.unsettled)


def _figures(
    world: World, day: SimulatedDay, realized: Realized, month_share: float
) -> dict[str, float]:
    entries, meter, planned = realized.entries, realized.meter, day.after.last_plan()
    assert planned
    plan, end = planned.variants["site"].plan, planned.operating_day.end
    cash_usd = entries.cash_usd - (1 - month_share) * (entries.demand_usd + entries.fixed_usd)
    fixed_mw = np.array(meter.fixed_load_mw)
    return {
        "operating_value_usd": cash_usd + entries.penalties_usd,
        "services_usd": entries.services_usd,
        "bills_usd": cash_usd - entries.services_usd,
        "penalties_usd": entries.penalties_usd,
        "depletion_correction_usd": entries.inventory_start_usd - entries.inventory_end_usd,
        "gap_usd": plan.gap_usd,
        "solve_seconds": plan.solve_seconds,
        "fixed_mwh": float(fixed_mw.sum()) * world.site.meter_minutes / 60,
        "work_mwh": entries.released_mwh,
        "unfinished_mwh": total_mwh([r for r in day.after.state.backlog if r.deadline <= end]),
        "flexible_headroom_mw": world.site.compute.hardware_limit_mw - float(fixed_mw.mean()),
        "worst_breach_mw": max((each.worst_excess_mw for each in realized.breaches), default=0.0),
    }
