"""Prices what happened: a meter record and the day's trades, at the day's prices and tariff."""

from dataclasses import dataclass

import numpy as np

from dc_platform.core.record import MeterRecord, step_means
from dc_platform.core.trades import Trades
from dc_platform.inputs.actuals import Actuals
from dc_platform.ledger.entries import Usage
from dc_platform.ledger.offers import SettledOffer, settle_offers, totals
from dc_platform.optimization import Breach, GeneratorOutcome, Instance, Parts
from dc_platform.optimization.audit.battery import depletion_correction_usd
from dc_platform.optimization.day import job_windows
from dc_platform.optimization.plan import TOLERANCE, Limit, list_breaches
from dc_platform.sources.steps import Floats

Cash = dict[str, dict[str, float]]
"""By category and stream. Income is positive."""
_CASH_PARTS = {
    "energy": "energy_usd",
    "service": "services_usd",
    "charge": "tariff_usd",
    "fuel": "generator_usd",
}


@dataclass(frozen=True)
class Statement:
    """A day's money, but for what the ledger prices over longer: demand charges and work left."""

    parts: Parts
    cash_usd: Cash
    peak_estimate_usd: float
    """What the site's own peak windows put on the load. It is neither cash nor in `parts`."""
    breaches: list[Breach]
    """Their `step` is a meter interval. That of a ramp is the first of its step."""
    offers: list[SettledOffer]
    generators: list[GeneratorOutcome]
    usage: Usage
    depletion_usd: float
    undelivered_mwh: float
    curtailed_schedule_mwh: float
    unbacked_mw_hours: float


def settle(
    record: MeterRecord, trades: Trades, day: Instance, actuals: Actuals, judged_mw: Floats
) -> Statement:
    """`day` has the prices, tariff and limits of each meter interval.

    `judged_mw` is the net load that the load limit is judged on: the record's, as the meter's own
    readings correct it.
    """
    dt, battery, penalties = day.step_hours, day.battery, day.penalties
    offers = settle_offers(record, trades, day, actuals)
    worn_mwh = dt * (record.charge_mw + record.discharge_mw).sum()
    worn_mwh = max(worn_mwh - 2 * battery.energy_mwh * battery.cycle_limit, 0.0)
    generators = _generators(record, day)
    usage = _usage(record, day, generators)
    over_mw = _over_limits_mw(record, day, actuals.per_step, judged_mw)
    # A ramp's excess counts in MW/h, so that a jump costs no less on short steps.
    over_mwh = dt * (over_mw["load"] + over_mw["hardware"]).sum() + over_mw["ramp"].sum()
    cash_usd: Cash = {
        "energy": _energy_usd(record, trades, day, actuals),
        "service": {name: float(usd.sum()) for name, usd in totals(offers, "paid_usd").items()},
        "charge": {"delivery": -day.tariff.delivery_usd_per_mwh * usage.drawn_mwh},
        "fuel": {"fuel": -sum(each.cost_usd for each in generators)},
    }
    costs_usd = {
        **{part: -sum(cash_usd[category].values()) for category, part in _CASH_PARTS.items()},
        "wear_usd": penalties.degradation_weight * battery.degradation_usd_per_mwh * worn_mwh,
        "jobs_usd": penalties.job_weight * _jobs_usd(record, day),
        "breach_usd": penalties.breach_usd_per_mwh * over_mwh,
        "carbon_usd": day.carbon.usd_per_tonne * (usage.emissions_tonnes or 0) if day.carbon else 0,
    }
    drawn_mw = np.maximum(record.net_load_mw, 0)
    drawdown_mwh = record.start_mwh + record.found_mwh - record.stored_mwh[-1]
    return Statement(
        parts=Parts(**{name: 0.0 - float(usd) for name, usd in costs_usd.items()}),
        cash_usd=cash_usd,
        peak_estimate_usd=0.0 - float((drawn_mw * (day.tariff.peak_usd_per_mw or 0.0)).sum()),
        breaches=list_breaches(over_mw),
        offers=offers,
        generators=generators,
        usage=usage,
        depletion_usd=depletion_correction_usd(day, drawdown_mwh),
        undelivered_mwh=dt * float(record.undelivered_mw.sum()),
        curtailed_schedule_mwh=dt * float(record.refused_mw.sum()),
        unbacked_mw_hours=dt
        * float(sum((each.awarded_mw - each.backed_mw).sum() for each in offers)),
    )


def _energy_usd(
    record: MeterRecord, trades: Trades, day: Instance, actuals: Actuals
) -> dict[str, float]:
    """What the day's price has beyond the market's is the utility's rate."""
    dt, net_mw = day.step_hours, record.net_load_mw
    day_ahead = actuals.prices.get("energy", 0 * net_mw)
    real_time = np.nan * net_mw if actuals.real_time is None else actuals.real_time
    departure_mw = np.where(np.isnan(real_time - day_ahead), 0, net_mw - trades.position_mw)
    day_ahead, real_time = np.nan_to_num(day_ahead), np.nan_to_num(real_time)
    return {
        "day_ahead_energy": -dt * float((net_mw - departure_mw) @ day_ahead),
        "real_time_energy": -dt * float(departure_mw @ real_time),
        "utility_energy": -dt * float(net_mw @ (day.prices.energy - day_ahead)),
    }


def _over_limits_mw(
    record: MeterRecord, day: Instance, per_step: int, judged_mw: Floats
) -> dict[Limit, Floats]:
    """The ramp limit holds between the means of steps."""
    grid, ramp_mw = day.grid, np.zeros(day.step_count)
    if grid.ramp_limit_mw_per_hour is not None:
        means_mw = step_means(record.net_load_mw, per_step)
        before_mw = means_mw[0] if grid.initial_net_load_mw is None else grid.initial_net_load_mw
        allowed_mw = grid.ramp_limit_mw_per_hour * day.step_hours * per_step
        ramp_mw[::per_step] = np.abs(np.diff(means_mw, prepend=before_mw)) - allowed_mw
    servers_mw = record.scaled_load_mw + record.job_power_mw + record.queue_mw
    return {
        "load": np.maximum(judged_mw - grid.load_limit_mw, 0),
        "ramp": np.maximum(ramp_mw, 0),
        "hardware": np.maximum(servers_mw - day.compute.hardware_limit_mw, 0),
    }


def _jobs_usd(record: MeterRecord, day: Instance) -> float:
    """The clock's penalty, and that of work which did not fit before its deadline."""
    dt, penalties, level = day.step_hours, day.penalties, record.dvfs_level
    usd = penalties.dvfs_usd_per_hour * dt * np.abs(level - 1).sum()
    for job, _, on_time, late_hours in zip(day.jobs, *job_windows(day), strict=True):
        fits_mwh = dt * job.max_rate_mw * on_time * level
        late_mwh = np.maximum(record.done_mwh.get(job.name, 0.0) - fits_mwh, 0)
        usd += job.weight * penalties.tardy_usd_per_mwh_hour * (late_hours @ late_mwh)
    return float(usd)


def _generators(record: MeterRecord, day: Instance) -> list[GeneratorOutcome]:
    found = []
    for each in day.generators:
        idle = np.zeros(1), 0.0, 0, False
        power_mw, hours_run, starts, is_on_at_end = record.generators.get(each.name, idle)
        energy_mwh = day.step_hours * float(power_mw.sum())
        cost_usd = each.usd_per_mwh * energy_mwh + each.start_usd * starts
        tonnes = each.tonnes_per_mwh * energy_mwh
        found.append(
            GeneratorOutcome(
                each.name, hours_run, starts, energy_mwh, cost_usd, tonnes, is_on_at_end
            )
        )
    return found


def _usage(record: MeterRecord, day: Instance, generators: list[GeneratorOutcome]) -> Usage:
    def mwh(power_mw: Floats) -> float:
        return day.step_hours * float(power_mw.sum())

    drawn_mw, is_slowed = np.maximum(record.net_load_mw, 0), record.dvfs_level < 1 - TOLERANCE
    tonnes = None
    if day.carbon:  # export earns no tonnes back
        tonnes = mwh(drawn_mw * day.carbon.tonnes_per_mwh) + sum(g.tonnes for g in generators)
    return Usage(
        drawn_mwh=mwh(drawn_mw),
        cooling_mwh=mwh(record.cooling_mw),
        solar_mwh=mwh(record.solar_mw),
        generator_mwh=mwh(record.generator_mw),
        generator_hours=sum(each.hours_run for each in generators),
        slowed_hours=day.step_hours * int(is_slowed.sum()),
        slowdown_mwh=mwh((record.fixed_load_mw - record.scaled_load_mw)[is_slowed]),
        emissions_tonnes=tonnes,
    )
