"""A booked day as rows of the warehouse."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from dc_platform.core.record import step_means
from dc_platform.core.trades import by_name
from dc_platform.inputs.actuals import Actuals
from dc_platform.inputs.calendars import standing
from dc_platform.ledger.entries import Entries
from dc_platform.ledger.offers import totals
from dc_platform.ledger.settle import Statement
from dc_platform.optimization import Breach
from dc_platform.planning.rows import describe_breach
from dc_platform.runtime import peak_rows
from dc_platform.runtime.backtest import DayResult
from dc_platform.runtime.books import Booked
from dc_platform.runtime.loop import Loop
from dc_platform.sources.steps import Floats
from dc_platform.warehouse.connection import Row, stored_time
from dc_platform.warehouse.ledger import Bookings
from dc_platform.warehouse.replans import replan_row

_SETTLED = ("undelivered_mwh", "curtailed_schedule_mwh", "unbacked_mw_hours")
_RECORDED = (
    *("fixed_load_mw", "dvfs_level", "job_power_mw", "battery_mw", "cooling_mw", "solar_mw"),
    *("generator_mw", "net_load_mw", "queue_mw"),
)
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
    if queue := booking.queue:
        tables["settled_queue_jobs"] = [
            {"is_managed": is_managed, **job._asdict()}
            for is_managed, run in ((True, queue.managed), (False, queue.unmanaged))
            for job in run.outcomes
        ]
    if not booked.results:
        return tables
    own = booked.results["site"]
    day |= {name: getattr(own.realized.statement, name) for name in _SETTLED}
    day["deployment_basis"] = "file" if actuals.calls_file else "seeded_draw"
    return tables | {
        "cash_streams": [
            {"variant": name, **row}
            for name, each in booked.results.items()
            for row in _stream_rows(each.realized.statement, booking.entries["realized"][name])
        ],
        "settlement_breaches": list(_breach_rows(own, actuals)),
        "meter_intervals": _meter_rows(own, actuals),
        "settled_offers": list(_offer_rows(own, actuals)),
        "settled_peak_days": list(peak_rows.day_rows(actuals)),
        "settled_peaks": list(peak_rows.settled_rows(booked)),
        "settled_queue_days": [queue.totals()] if queue else [],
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
            replan_row(replan, name, "backtest")
            for name, each in booked.results.items()
            if each.loop and not (name == "site" and booked.was_live)
            for replan in each.loop.replans
        ],
    }


def _stream_rows(statement: Statement, entries: Entries) -> Iterator[Row]:
    """The day's own cash, and what the ledger adds to it from a longer view."""
    added = {
        "energy": {"energy_adjustment": entries.energy_usd - statement.parts.energy_usd},
        "charge": {
            "demand_charge": entries.demand_usd,
            "coincident_peak": entries.coincident_peak_usd,
            "fixed_charge": entries.fixed_usd - entries.true_up_usd,
            "true_up": entries.true_up_usd,
        },
    }
    for category, streams in statement.cash_usd.items():
        for stream, usd in (streams | added.get(category, {})).items():
            yield {"category": category, "stream": stream, "usd": usd + 0.0}


def _offer_rows(own: DayResult, actuals: Actuals) -> Iterator[Row]:
    offers, count = own.realized.statement.offers, actuals.per_step
    offered_mw = by_name((each.award.service, each.award.offered_mw) for each in offers)
    means = {
        field: {name: step_means(each, count) for name, each in totals(offers, field).items()}
        for field in ("awarded_mw", "backed_mw", "called_mw", "paid_usd")
    }
    for name in (n for n in offered_mw if n in actuals.prices or means["awarded_mw"][n].any()):
        for step, mw in enumerate(offered_mw[name].tolist()):
            row = {field: float(each[name][step]) for field, each in means.items()}
            row["paid_usd"] *= count
            yield {"step": step, "service": name, "offered_mw": mw, **row}


def _breach_rows(own: DayResult, actuals: Actuals) -> Iterator[Row]:
    """A row for each step and limit, which tells of the step's worst interval."""
    worst: dict[tuple[int, str], Breach] = {}
    for breach in sorted(own.realized.statement.breaches, key=lambda each: each.worst_excess_mw):
        worst[breach.step // actuals.per_step, breach.limit] = breach
    for (step, limit), breach in sorted(worst.items()):
        yield {
            "step": step,
            "limit_name": limit,
            "worst_excess_mw": breach.worst_excess_mw,
            "description": describe_breach(breach, own.recorded.day, actuals.meter),
        }


def _meter_rows(own: DayResult, actuals: Actuals) -> list[Row]:
    assert own.loop
    meter, day, record = actuals.meter, own.recorded.day, own.recorded.record
    count, capacity_mwh = day.step_count, day.battery.energy_mwh
    *changes_mw, own_usd_per_hour = _guard_changes(own.loop, count)
    first_cycles = own.loop.commands[:: len(own.loop.commands) // count]
    columns = {
        "interval_start_utc": [stored_time(start) for start in meter.step_starts],
        "interval_start_local": [start.replace(tzinfo=None) for start in meter.local_starts],
        "meter_minutes": [meter.step_minutes] * count,
        **{name: getattr(record, name) for name in _RECORDED},
        "called_mw": record.called_mw
        + record.regulation_down_mw
        - record.regulation_up_mw
        - record.job_called_mw,
        "corrected_net_load_mw": own.realized.judged_mw,
        "load_limit_mw": day.grid.load_limit_mw,
        "soc": record.stored_mwh / capacity_mwh if capacity_mwh else [None] * count,
        "position_mw": own.recorded.trades.position_mw,
        "energy_price_usd_per_mwh": day.prices.energy,
        "real_time_price_usd_per_mwh": [None] * count
        if actuals.real_time is None
        else actuals.real_time,
        **dict(zip(_GUARD, changes_mw, strict=True)),
        "guard_cost_usd": _guard_cost_usd(own, changes_mw, own_usd_per_hour),
        "replan_id": [commands[0][1].replan_id for commands in first_cycles],
    }
    cells = (each.tolist() if isinstance(each, np.ndarray) else each for each in columns.values())
    return [dict(zip(columns, row, strict=True)) for row in zip(*cells, strict=True)]


def _guard_changes(loop: Loop, count: int) -> list[Floats]:
    """Each field of `GuardChange`, as its mean over each of so many meter intervals."""
    step, means = loop.cycles.step, np.array([each[0][1].guard for each in loop.commands])
    for cycle, commands in enumerate(loop.commands):
        for (_, before), (at, after) in pairwise(commands):
            rest = (commands[0][0] + step - at) / step
            means[cycle] += rest * np.subtract(after.guard, before.guard)
    return [step_means(each, len(means) // count) for each in means.T]


def _guard_cost_usd(own: DayResult, changes_mw: list[Floats], usd_per_hour: Floats) -> Floats:
    """An estimate: stored energy and work that the guard moved are made up at the typical price."""
    day, rates, (battery_mw, job_mw, _, _) = own.recorded.day, own.realized.flows.rates, changes_mw
    round_trip = rates.charge_efficiency * rates.discharge_efficiency
    stored_mw = battery_mw * np.where(battery_mw < 0, 1 / round_trip, round_trip)
    usd_per_hour = usd_per_hour + np.sum(changes_mw, axis=0) * day.prices.energy
    usd_per_hour -= rates.energy_usd_per_mwh * (stored_mw + job_mw)
    for each in own.realized.statement.offers:
        moved_mw = battery_mw if each.award.service.provider == "battery" else job_mw
        forfeited_mw = np.where(moved_mw != 0, each.awarded_mw - each.backed_mw, 0)
        usd_per_hour += forfeited_mw * each.shortfall_usd_per_mw
    return np.asarray(day.step_hours * usd_per_hour)
