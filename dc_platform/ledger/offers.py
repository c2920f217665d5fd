"""How much of each award was backed, and what it was paid."""

from dataclasses import dataclass

import numpy as np

from dc_platform.core.record import AS_TOLD_SHARE, MeterRecord
from dc_platform.core.trades import Award, Trades, by_name, held_by_battery
from dc_platform.inputs.actuals import Actuals
from dc_platform.inputs.telemetry import Reading
from dc_platform.optimization import Instance
from dc_platform.optimization.day import floor_mwh
from dc_platform.optimization.offers import (
    SIDES,
    Backing,
    available_mw,
    backed_shares,
    called_shares,
    covered,
    meter_room_mw,
)
from dc_platform.sources.steps import Floats


@dataclass(frozen=True)
class SettledOffer:
    """One provider's part of a service, by meter interval."""

    award: Award
    awarded_mw: Floats
    backed_mw: Floats
    called_mw: Floats
    """In either direction."""
    shortfall_usd_per_mw: Floats
    """What a MW that is not backed costs for an hour."""
    paid_usd: Floats


def settle_offers(
    record: MeterRecord, trades: Trades, day: Instance, actuals: Actuals
) -> list[SettledOffer]:
    """An award gets the day-ahead price. A shortfall is bought back in real time, or is unpaid."""
    count, found = actuals.per_step, []
    shares = iter(_battery_shares(record, trades, day, actuals))
    by_jobs = [each for each in trades.awards if each.service.provider == "jobs"]
    jobs_share = np.minimum(
        covered(
            record.job_power_mw + record.shed_mw, sum(a.awarded_mw.repeat(count) for a in by_jobs)
        ),
        covered(record.shed_mw, record.job_called_mw),
    )
    for award in trades.awards:
        service, awarded_mw = award.service, award.awarded_mw.repeat(count)
        called = sum(called_shares(day, service, side)[0] for side in SIDES)
        backed_mw = awarded_mw * (next(shares) if service.provider == "battery" else jobs_share)
        cleared = actuals.prices.get(service.name, np.nan)
        price = np.where(np.isnan(cleared), np.repeat(service.prices, count), cleared)
        real_time = actuals.real_time_prices.get(service.name, price)
        buy_back = np.where(np.isnan(real_time), price, real_time)
        paid_usd = day.step_hours * (
            price * backed_mw + (price - buy_back) * (awarded_mw - backed_mw)
        )
        found.append(
            SettledOffer(award, awarded_mw, backed_mw, called * awarded_mw, buy_back, paid_usd)
        )
    return found


def totals(offers: list[SettledOffer], field: str) -> dict[str, Floats]:
    """One of their fields, by service."""
    return by_name((each.award.service, getattr(each, field)) for each in offers)


def _battery_shares(
    record: MeterRecord, trades: Trades, day: Instance, actuals: Actuals
) -> list[Floats]:
    """Of each of its awards: what it had the power and the energy for, and gave if called.

    The energy counts at both ends of an interval, as if no reserve had been called in it.
    """
    battery, dt, count = day.battery, day.step_hours, actuals.per_step
    awards = [each for each in trades.awards if each.service.provider == "battery"]
    if not battery.energy_mwh:
        return [np.zeros(day.step_count) for _ in awards]
    up_mw, down_mw = record.regulation_up_mw, record.regulation_down_mw
    scheduled_mw = record.battery_mw - record.call_mw - down_mw + up_mw
    gain_mw = (np.maximum(scheduled_mw, 0) + down_mw) * battery.charge_efficiency
    gain_mw -= (np.maximum(-scheduled_mw, 0) + up_mw) / battery.discharge_efficiency
    before_mwh = np.append(record.start_mwh, record.stored_mwh[:-1])
    ends_mwh = np.array([before_mwh, before_mwh + dt * gain_mw])
    spare_mwh = (ends_mwh - floor_mwh(battery, record.fixed_load_mw)) * battery.discharge_efficiency
    room_mwh = (battery.soc_max * battery.energy_mwh - ends_mwh) / battery.charge_efficiency
    charge_mw, discharge_mw = available_mw(day)
    by_jobs_mw = sum(
        (a.awarded_mw for a in trades.awards if a.service.provider == "jobs"), 0 * trades.is_unheld
    )
    uncalled_mw = record.net_load_mw - record.battery_mw + scheduled_mw + record.shed_mw
    lower_mw, higher_mw = meter_room_mw(day, uncalled_mw, by_jobs_mw.repeat(count))
    shares = backed_shares(
        [(each.service, each.awarded_mw.repeat(count)) for each in awards],
        Backing(np.minimum(discharge_mw + scheduled_mw, lower_mw), *spare_mwh),
        Backing(np.minimum(charge_mw - scheduled_mw, higher_mw), *room_mwh),
        trades.is_unheld.repeat(count),
    )
    _, held_mwh = held_by_battery(awards, "up", len(trades.is_unheld))
    read = _read_share(record, day, actuals.socs_around, held_mwh.repeat(count))
    called = covered(record.call_mw * np.sign(record.called_mw), np.abs(record.called_mw))
    signalled = covered(up_mw + down_mw, record.signalled_mw)
    for n, award in enumerate(awards):
        share = np.minimum(shares[n], read) if award.service.acts("up") else shares[n]
        if award.is_continuous:
            shares[n] = np.minimum(share, signalled)
        elif battery.offer_rule == "one_direction":
            shares[n] = np.minimum(share, called)
        else:
            # A call uses up the hold that was kept for it, and what is being delivered is backed.
            own = sum(called_shares(day, award.service, side)[0] for side in SIDES)
            shares[n] = np.where(own > 0, np.minimum(np.maximum(share, own), called), share)
    return shares


def _read_share(
    record: MeterRecord, day: Instance, socs: list[Reading], held_mwh: Floats
) -> Floats:
    """Of an interval's up offers, what the highest of two or more readings in it backs."""
    battery, count = day.battery, day.step_count
    most_mwh, readings = np.zeros(count), np.zeros(count)
    for each in socs:
        if 0 <= (t := (each.at - record.meter.start) // record.meter.step) < count:
            most_mwh[t] = max(most_mwh[t], each.value * battery.energy_mwh)
            readings[t] += 1
    spare_mwh = most_mwh - floor_mwh(battery, record.fixed_load_mw)
    share = covered(spare_mwh * battery.discharge_efficiency, held_mwh)
    return np.where((readings >= 2) & (record.call_mw >= 0) & (share < AS_TOLD_SHARE), share, 1.0)
