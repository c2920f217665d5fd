"""A planned day as rows of the warehouse."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict

import numpy as np

from dc_platform.core.state import VariantName
from dc_platform.core.trades import awards_of, by_name
from dc_platform.days import OperatingDay
from dc_platform.inputs.peaks import intervals
from dc_platform.inputs.reach import cutoff
from dc_platform.optimization import Breach, Instance, Replay, score
from dc_platform.optimization.day import duty_floor_mwh
from dc_platform.planning.instances import DayInputs, as_contracted, fresh_scenarios
from dc_platform.planning.month import peak_room_mw
from dc_platform.planning.records import PlannedDay, Solved
from dc_platform.planning.sections import utility_usd_per_mwh
from dc_platform.site.prices import PAPER_SERVICES
from dc_platform.warehouse.connection import Row, stored_time

_PARTS = ("services_usd", "energy_usd", "tariff_usd", "jobs_usd", "wear_usd", "breach_usd")
_FRESH_SCENARIOS = 500


def header(inputs: DayInputs, planned: PlannedDay) -> Row:
    """The columns of `plans` that the day's inputs and its instance give."""
    site, solved = inputs.site, planned.variants["site"]
    battery, tariff = solved.instance.battery, solved.instance.tariff
    return {
        "step_minutes": planned.step_minutes,
        "price_basis": "forecast" if site.plans_on_forecasts else "hindsight",
        "load_basis": inputs.forecast.basis,
        "start_soc": battery.soc_initial if battery.energy_mwh else None,
        "start_net_load_mw": solved.start.net_load_mw,
        "month_peak_mw": solved.start.month_peak_mw if site.has_demand_charge else None,
        "expected_peak_mw": max(tariff.month_peak_mw - peak_room_mw(site, solved.instance), 0.0)
        if tariff.demand_usd_per_mw
        else None,
        "settings": site.model_dump_json(),
    }


def tables(
    inputs: DayInputs, planned: PlannedDay, replays: dict[VariantName, Replay]
) -> dict[str, Sequence[Row]]:
    solved = planned.variants["site"]
    instance = as_contracted(inputs.site, solved.instance)
    fresh = instance.model_copy(update={"scenarios": fresh_scenarios(inputs, _FRESH_SCENARIOS)})
    robustness = asdict(score(fresh, solved.plan))
    robustness["held_out_days"] = len(inputs.forecast.held_out_errors_mw)
    return {
        "plan_values": _value_rows(planned, replays),
        "plan_steps": _step_rows(inputs, planned, replays),
        "plan_offers": list(_offer_rows(inputs, solved)),
        "plan_jobs": list(_job_rows(replays["site"])),
        "plan_breaches": _breach_rows(replays["site"].breaches, instance, inputs.day),
        "plan_robustness": [robustness],
        "plan_peak_chances": list(_chance_rows(inputs)),
    }


def _value_rows(planned: PlannedDay, replays: dict[VariantName, Replay]) -> list[Row]:
    """The objective of each solve. The marts' money comes from the ledger."""
    return [
        {
            "variant": name,
            "status": solved.plan.status,
            "operating_value_usd": replays[name].operating_value_usd,
            "gap_usd": solved.plan.gap_usd,
            "solve_seconds": solved.plan.solve_seconds,
            **{part: getattr(replays[name].parts, part) for part in _PARTS},
            "depletion_correction_usd": replays[name].depletion_correction_usd,
        }
        for name, solved in planned.variants.items()
    ]


def _step_rows(
    inputs: DayInputs, planned: PlannedDay, replays: dict[VariantName, Replay]
) -> list[Row]:
    day, solved, replayed = inputs.day, planned.variants["site"], replays["site"]
    steps = len(day.step_starts)
    job_power_mw = sum(map(np.array, solved.plan.job_power_mw.values()), np.zeros(steps))
    columns = {
        "step": range(steps),
        "interval_start_utc": [stored_time(start) for start in day.step_starts],
        "interval_start_local": [start.replace(tzinfo=None) for start in day.local_starts],
        "energy_price_usd_per_mwh": solved.instance.prices.energy,
        "utility_usd_per_mwh": utility_usd_per_mwh(inputs.calendars.utility, day),
        **{
            f"{service}_price_usd_per_mw_per_hour": inputs.prices[service]
            for service in PAPER_SERVICES
            if service in inputs.prices
        },
        "load_limit_mw": solved.instance.grid.load_limit_mw,
        "export_limit_mw": [inputs.site.grid.export_limit_mw] * steps,
        "coincident_peak_usd_per_mw": solved.instance.tariff.peak_usd_per_mw or [0.0] * steps,
        "forecast_mw": inputs.forecast.forecast_mw,
        "envelope_mw": inputs.scenarios.fixed_envelope_mw.max(axis=0),
        **solved.plan.steps.model_dump(exclude={"solar_base_mw", "solar_share"}),
        "job_power_mw": job_power_mw,
        "fixed_load_mean_mw": replayed.compute_power_mw.mean(axis=0)
        - job_power_mw
        - (solved.plan.steps.queue_mw or 0.0),
        "net_load_mean_mw": replayed.net_load_mw.mean(axis=0),
        "net_load_min_mw": replayed.net_load_mw.min(axis=0),
        "net_load_max_mw": replayed.net_load_mw.max(axis=0),
        "no_battery_net_load_mean_mw": replays["no_battery"].net_load_mw.mean(axis=0),
        "no_battery_net_load_max_mw": replays["no_battery"].net_load_mw.max(axis=0),
        **solved.plan.shadow_prices.model_dump(),
    }
    if inputs.site.battery:
        soc = replayed.soc
        columns |= {"soc_mean": soc.mean(0), "soc_min": soc.min(0), "soc_max": soc.max(0)}
        floor_mwh = duty_floor_mwh(solved.instance).max(axis=0)
        columns["soc_floor"] = floor_mwh / inputs.site.battery.energy_mwh
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _offer_rows(inputs: DayInputs, solved: Solved) -> Iterator[Row]:
    awards = awards_of(inputs.site, solved.instance, solved.plan)
    offered_mw = by_name((each.service, each.offered_mw) for each in awards)
    jobs_mw = by_name((a.service, a.offered_mw * (a.service.provider == "jobs")) for a in awards)
    for service in inputs.site.offered_services:
        for step, price in enumerate(inputs.prices[name := service.name].tolist()):
            yield {
                "step": step,
                "service": name,
                "direction": service.direction,
                "price_usd_per_mw_per_hour": price,
                "has_real_time_price": service.real_time_prices is not None,
                "offered_mw": float(offered_mw[name][step]),
                "offered_by_jobs_mw": float(jobs_mw[name][step]),
            }


def _chance_rows(inputs: DayInputs) -> Iterator[Row]:
    site, day = inputs.site, inputs.day.day
    for outlook in (each for each in inputs.outlooks if day in each.days):
        starts, title = intervals(site, outlook.rule, day).step_starts, outlook.rule.title
        for at, chance in zip(starts, outlook.chances(day, cutoff(site, day)), strict=True):
            yield {"rule": title, "interval_start_utc": stored_time(at), "chance": float(chance)}


def _job_rows(replayed: Replay) -> Iterator[Row]:
    for outcome in replayed.jobs:
        row = asdict(outcome)
        yield {"job": row.pop("name"), **row}


def _breach_rows(breaches: list[Breach], instance: Instance, day: OperatingDay) -> list[Row]:
    return [
        {
            "step": breach.step,
            "limit_name": breach.limit,
            "worst_excess_mw": breach.worst_excess_mw,
            "description": describe_breach(breach, instance, day),
        }
        for breach in breaches
    ]


def describe_breach(breach: Breach, instance: Instance, day: OperatingDay) -> str:
    match breach.limit:
        case "load":
            what = f"net load exceeds the {instance.grid.load_limit_mw[breach.step]:g} MW"
        case "ramp":
            what = f"net load's change exceeds the {instance.grid.ramp_limit_mw_per_hour:g} MW/h"
        case "hardware":
            what = f"compute power exceeds the {instance.compute.hardware_limit_mw:g} MW hardware"
    excess_mw = breach.worst_excess_mw
    amount = f"{excess_mw:.1f}" if excess_mw >= 0.1 else f"{excess_mw:.2g}"
    return f"{what} limit by {amount} MW at {day.clock(breach.step)}"
