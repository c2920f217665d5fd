"""A booked day as rows of the warehouse."""

from collections.abc import Iterator, Sequence

import numpy as np

from dc_platform.control.walk import Passed
from dc_platform.inputs.actuals import Actuals
from dc_platform.inputs.calendars import standing
from dc_platform.ledger.realized import Followed
from dc_platform.optimization import Breach
from dc_platform.optimization.audit.services import called_mw
from dc_platform.planning.rows import describe_breach
from dc_platform.runtime.books import Booked
from dc_platform.site.prices import SERVICES
from dc_platform.sources.steps import Floats
from dc_platform.warehouse.connection import Row, stored_time
from dc_platform.warehouse.ledger import Bookings

_SETTLED = ("undelivered_mwh", "curtailed_schedule_mwh", "unbacked_mw_hours")
_GUARD = ("guard_battery_mw", "guard_job_mw", "guard_clock_mw", "guard_supply_mw")


def booking_rows(booked: list[Booked]) -> Bookings:
    return {each.plan_id: _tables(each) for each in booked}


def _tables(booked: Booked) -> dict[str, Sequence[Row]]:
    booking, actuals = booked.booking, booked.actuals
    day: dict[str, object] = dict.fromkeys(["deployment_basis", *_SETTLED])
    day |= {"inputs_key": booked.inputs_key, "closing": booking.closing.model_dump_json()}
    tables: dict[str, Sequence[Row]] = {
        "ledger_days": [day],
        "ledger_entries": [
            {"book": book, "variant": variant, "is_legacy": False, **entries.as_row()}
            for book, by_variant in booking.entries.items()
            for variant, entries in by_variant.items()
        ],
    }
    if not booking.settled:
        return tables
    own = booking.settled["site"]
    day |= {name: getattr(own.settlement, name) for name in _SETTLED}
    day["deployment_basis"] = "file" if actuals.calls_file else "seeded_draw"
    return tables | {
        "settlement_breaches": list(_breach_rows(own, actuals)),
        "meter_intervals": _meter_rows(own, actuals),
        "settled_orders": [
            {
                "start_utc": stored_time(order.start),
                "end_utc": stored_time(order.end),
                "announced_utc": order.announced and stored_time(order.announced),
                "load_limit_mw": order.value,
            }
            for order in standing(actuals.orders or [])
            if order.start < actuals.day.end
        ],
        "replans": [
            replan.as_row(name, "backtest")
            for name, each in booking.settled.items()
            if each.ran.loop and not (name == "site" and booked.was_live)
            for replan in each.ran.loop.replans
        ],
    }


def _breach_rows(own: Followed, actuals: Actuals) -> Iterator[Row]:
    """A row for each step and limit, which tells of the step's worst interval."""
    worst: dict[tuple[int, str], Breach] = {}
    for breach in sorted(own.settlement.breaches, key=lambda each: each.worst_excess_mw):
        worst[breach.step // actuals.per_step, breach.limit] = breach
    for (step, limit), breach in sorted(worst.items()):
        yield {
            "step": step,
            "limit_name": limit,
            "worst_excess_mw": breach.worst_excess_mw,
            "description": describe_breach(breach, own.ran.instance, actuals.meter),
        }


def _meter_rows(own: Followed, actuals: Actuals) -> list[Row]:
    meter, instance, settled, loop = actuals.meter, own.ran.instance, own.settlement, own.ran.loop
    count = instance.step_count
    in_mw, out_mw = called_mw(instance, own.ran.plan)
    columns = {
        "interval_start_utc": [stored_time(start) for start in meter.step_starts],
        "interval_start_local": [start.replace(tzinfo=None) for start in meter.local_starts],
        "meter_minutes": [meter.step_minutes] * count,
        "fixed_load_mw": instance.scenarios[0].fixed_load_mw,
        "dvfs_level": own.ran.plan.steps.dvfs_level,
        "job_power_mw": sum(map(np.array, settled.job_power_mw.values()), np.zeros(count)),
        "battery_mw": settled.battery_mw,
        "cooling_mw": settled.cooling_mw,
        "solar_mw": settled.solar_mw,
        "generator_mw": settled.generator_mw,
        "net_load_mw": settled.metered_load_mw,
        "load_limit_mw": instance.grid.load_limit_mw,
        "soc": settled.soc if instance.battery.energy_mwh else [None] * count,
        "position_mw": own.position_mw,
        "energy_price_usd_per_mwh": instance.prices.energy,
        "real_time_price_usd_per_mwh": [None] * count
        if actuals.real_time is None
        else actuals.real_time,
        "called_mw": in_mw[0] - out_mw[0],
        **dict.fromkeys([*_GUARD, "guard_cost_usd"], np.zeros(count)),
        "replan_id": [None] * count,
    }
    if loop:
        changes_mw = np.array([_guard_changes_mw(each) for each in loop.walk.passed]).T
        columns |= dict(zip(_GUARD, changes_mw, strict=True))
        columns["guard_cost_usd"] = _guard_cost_usd(own, changes_mw)
        columns["called_mw"] = [each.called_mw for each in loop.walk.passed]
        columns["replan_id"] = [loop.in_force_at(t).replan_id for t in range(count)]
    cells = (each.tolist() if isinstance(each, np.ndarray) else each for each in columns.values())
    return [dict(zip(columns, row, strict=True)) for row in zip(*cells, strict=True)]


def _guard_changes_mw(passed: Passed) -> list[float]:
    asked, given, now = passed.asked, passed.given, passed.interval
    per_server = 1 + now.cooling_overhead
    return [
        given.battery_mw + given.call_mw - asked.battery_mw - asked.call_mw,
        per_server * (sum(given.job_mw) - sum(asked.job_mw)),
        per_server
        * now.sensitive_share
        * now.fixed_load_mw
        * (given.clock_power - asked.clock_power),
        asked.solar_mw + sum(asked.generator_mw) - given.solar_mw - sum(given.generator_mw),
    ]


def _guard_cost_usd(own: Followed, changes_mw: Floats) -> Floats:
    """An estimate: stored energy and work that the guard moved are made up at the typical price."""
    assert own.ran.loop
    instance, rates, loop = own.ran.instance, own.flows.rates, own.ran.loop
    battery_mw, job_mw, _, _ = changes_mw
    round_trip = rates.charge_efficiency * rates.discharge_efficiency
    stored_mw = battery_mw * np.where(battery_mw < 0, 1 / round_trip, round_trip)
    usd_per_hour = changes_mw.sum(axis=0) * instance.prices.energy
    usd_per_hour -= rates.energy_usd_per_mwh * (stored_mw + job_mw)
    clock_usd = instance.penalties.job_weight * instance.penalties.dvfs_usd_per_hour
    for t, each in enumerate(loop.walk.passed):
        usd_per_hour[t] += clock_usd * (abs(1 - each.level) - abs(1 - each.asked_level))
        more_mw = np.subtract(each.given.generator_mw, each.asked.generator_mw)
        usd_per_hour[t] += more_mw @ [
            generator.usd_per_mwh for generator in loop.equipment.generators
        ]
    for service in SERVICES:
        offered_mw, kept_mw = (
            getattr(plan.steps, f"{service}_mw") for plan in (loop.offers, own.ran.plan)
        )
        forfeited_mw = np.where(battery_mw != 0, np.subtract(offered_mw, kept_mw), 0)
        usd_per_hour += forfeited_mw * getattr(instance.prices, service)
    return np.asarray(instance.step_hours * usd_per_hour)
