"""The battery's power, stored energy and wear."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from dc_platform.optimization.audit import services
from dc_platform.optimization.audit.account import Account, Rule
from dc_platform.optimization.day import Band, duty_floor_mwh, storage_band
from dc_platform.optimization.instance import Instance, Service
from dc_platform.optimization.offers import (
    SIDES,
    Backing,
    OfferKey,
    Side,
    available_mw,
    backed_shares,
    offer_mw,
    services_of,
)
from dc_platform.optimization.plan import Array, Plan


@dataclass(frozen=True)
class Run:
    """What the battery really did. The first two are [in or out, step], the rest [step]."""

    given_mw: Array
    scheduled_mw: Array  # the part of that which was no call
    before_mwh: Array
    after_mwh: Array
    found_mwh: Array  # what a reading added to the stored energy
    undelivered_mw: Array
    delivered_share: Array
    curtailed_mw: Array


def account(instance: Instance, plan: Plan) -> Account:
    """The plan followed to the letter, even out of the battery's band."""
    battery, steps, dt = instance.battery, plan.steps, instance.step_hours
    called_in_mw, called_out_mw = _called_mw(instance, plan)
    in_mw, out_mw = called_in_mw + steps.charge_mw, called_out_mw + steps.discharge_mw
    initial_mwh = battery.soc_initial * battery.energy_mwh
    gain_mw = in_mw * battery.charge_efficiency - out_mw / battery.discharge_efficiency
    stored_mwh = initial_mwh + dt * np.cumsum(gain_mw, axis=1)
    band = storage_band(instance)
    outside_mwh = np.maximum(band.floor_mwh - stored_mwh, stored_mwh - band.ceiling_mwh)
    worn_mwh = dt * (in_mw + out_mw).sum(axis=1) - 2 * battery.energy_mwh * battery.cycle_limit
    usd_per_mwh = instance.penalties.degradation_weight * battery.degradation_usd_per_mwh
    departure_usd = 0.0
    if position := instance.position:
        off_mw = np.abs(np.subtract(steps.charge_mw, steps.discharge_mw) - position.battery_mw)
        departure_usd = dt * float(off_mw @ position.usd_per_mwh)
    return Account(
        draw_mw=in_mw - out_mw,
        called_mw=called_in_mw - called_out_mw,
        cost_usd={"wear_usd": usd_per_mwh * np.maximum(worn_mwh, 0) + departure_usd},
        rules=[*_power_rules(instance, plan), *_energy_rules(instance, plan, band, stored_mwh)],
        figures={
            "soc": state_of_charge(instance, stored_mwh),
            "soc_excess_mwh": np.maximum(outside_mwh, 0),
            "depletion_correction_usd": depletion_correction_usd(
                instance, initial_mwh - stored_mwh[:, -1].mean()
            ),
        },
    )


def carry_out(
    instance: Instance, plan: Plan, outlet_mw: Array, soc_readings: Sequence[tuple[float, float]]
) -> Run:
    """The battery stops at its band and at what the site can take. Its schedule gives way first."""
    battery, dt = instance.battery, instance.step_hours
    called_mw = np.vstack(_called_mw(instance, plan))
    asked_mw = called_mw + np.array([plan.steps.charge_mw, plan.steps.discharge_mw])
    floor_mwh, full_mwh = duty_floor_mwh(instance)[0], battery.soc_max * battery.energy_mwh
    energy_mwh = battery.soc_initial * battery.energy_mwh
    given_mw = np.zeros_like(asked_mw)
    before_mwh, after_mwh, found_mwh = np.zeros((3, instance.step_count))
    readings, most_mw = _last_readings(instance, soc_readings), available_mw(instance)
    round_trip = battery.charge_efficiency * battery.discharge_efficiency
    for t in range(instance.step_count):
        room_mw = (full_mwh - energy_mwh) / (dt * battery.charge_efficiency)
        spare_mw = (energy_mwh - floor_mwh[t]) * battery.discharge_efficiency / dt
        # What flows the other way in the step makes room for a flow.
        in_mw, out_mw = asked_mw[:, t]
        for _ in range(2):
            out_mw = min(out_mw, in_mw + most_mw[1][t], in_mw + outlet_mw[t])
            out_mw = max(min(out_mw, spare_mw + round_trip * in_mw), 0)
            in_mw = max(min(in_mw, out_mw + most_mw[0][t], room_mw + out_mw / round_trip), 0)
        given_mw[:, t], before_mwh[t] = (in_mw, out_mw), energy_mwh
        energy_mwh += dt * (
            in_mw * battery.charge_efficiency - out_mw / battery.discharge_efficiency
        )
        if t in readings:
            share, measured_mwh = readings[t]
            expected_mwh = before_mwh[t] + share * (energy_mwh - before_mwh[t])
            corrected_mwh = np.clip(energy_mwh + measured_mwh - expected_mwh, 0, battery.energy_mwh)
            found_mwh[t], energy_mwh = corrected_mwh - energy_mwh, corrected_mwh
        after_mwh[t] = energy_mwh
    call_mw, undelivered_mw = called_mw.sum(axis=0), np.maximum(called_mw - given_mw, 0).sum(axis=0)
    return Run(
        given_mw=given_mw,
        scheduled_mw=np.maximum(given_mw - called_mw, 0),
        before_mwh=before_mwh,
        after_mwh=after_mwh,
        found_mwh=found_mwh,
        undelivered_mw=undelivered_mw,
        delivered_share=1 - undelivered_mw / np.where(call_mw > 0, call_mw, 1),
        curtailed_mw=(asked_mw - np.maximum(given_mw, called_mw)).sum(axis=0),
    )


def backed_offers_mw(
    instance: Instance, plan: Plan, run: Run, room_mw: tuple[Array, Array]
) -> dict[OfferKey, Array]:
    """The part of each of its offers that the battery could have held, and delivered if called."""
    battery, dt, (in_mw, out_mw) = instance.battery, instance.step_hours, run.scheduled_mw
    spare_mwh = (run.before_mwh - duty_floor_mwh(instance)[0]) * battery.discharge_efficiency
    room_mwh = (battery.soc_max * battery.energy_mwh - run.before_mwh) / battery.charge_efficiency
    charge_mw, discharge_mw = available_mw(instance)
    if battery.offer_rule == "full_range":
        charge_mw, discharge_mw = charge_mw + out_mw - in_mw, discharge_mw + in_mw - out_mw
        # Calls that run against the schedule give back some of what it takes.
        called_in_mw, called_out_mw = run.given_mw - run.scheduled_mw
        round_trip = battery.charge_efficiency * battery.discharge_efficiency
        in_mw, out_mw = in_mw - called_out_mw / round_trip, out_mw - called_in_mw * round_trip
    offers = _offers(instance, plan)
    shares = backed_shares(
        offers,
        Backing(np.minimum(discharge_mw, room_mw[0]), spare_mwh, spare_mwh - dt * out_mw),
        Backing(np.minimum(charge_mw, room_mw[1]), room_mwh, room_mwh - dt * in_mw),
        np.isin(np.arange(instance.step_count), plan.unheld_offer_steps),
    )
    both = zip(offers, shares, strict=True)
    return {s.key: mw * np.minimum(share, run.delivered_share) for (s, mw), share in both}


def _offers(instance: Instance, plan: Plan) -> list[tuple[Service, Array]]:
    own = (each for each in services_of(instance) if each.provider == "battery")
    return [(each, np.array(offer_mw(plan, each))) for each in own]


def _called_mw(instance: Instance, plan: Plan) -> tuple[Array, Array]:
    """Into and out of the battery."""
    return services.called_mw(instance, plan, "down"), services.called_mw(instance, plan, "up")


def _last_readings(
    instance: Instance, soc_readings: Sequence[tuple[float, float]]
) -> dict[int, tuple[float, float]]:
    """By step: how far through it the last reading came, and the MWh that it measured."""
    readings = {}
    for hour, soc in sorted(soc_readings, key=lambda reading: reading[0]):
        steps = round(hour / instance.step_hours, 9)  # a reading on an edge ends its step
        t = math.ceil(steps) - 1
        readings[t] = steps - t, soc * instance.battery.energy_mwh
    return readings


def state_of_charge(instance: Instance, stored_mwh: Array) -> Array:
    capacity_mwh = instance.battery.energy_mwh
    return stored_mwh / capacity_mwh if capacity_mwh else np.zeros_like(stored_mwh)


def depletion_correction_usd(instance: Instance, drawdown_mwh: float) -> float:
    """Eq. (20): what the energy that the day took out of the battery would have sold for."""
    delivered_mwh = max(drawdown_mwh, 0.0) * instance.battery.discharge_efficiency
    return float(delivered_mwh * np.mean(instance.prices.energy))


def _power_rules(instance: Instance, plan: Plan) -> Iterator[Rule]:
    charge_mw, discharge_mw = np.array([plan.steps.charge_mw, plan.steps.discharge_mw])
    is_charging = np.array(plan.steps.battery_mode) == "charge"
    in_mw, out_mw = available_mw(instance)
    up_mw, down_mw = (services.offered_mw(instance, plan, side) for side in SIDES)
    yield "a battery set point is negative", -np.minimum(charge_mw, discharge_mw), " MW"
    if instance.battery.offer_rule == "full_range":
        net_mw = charge_mw - discharge_mw
        yield "the up offers pass the battery's range", up_mw - net_mw - out_mw, " MW"
        yield "the down offers pass the battery's range", down_mw + net_mw - in_mw, " MW"
        down_mw = up_mw = np.zeros_like(net_mw)
    yield (
        "charging and the absorb offer exceed what the battery's mode and rating allow",
        charge_mw + down_mw - in_mw * is_charging,
        " MW",
    )
    yield (
        "discharging and its offers exceed what the battery's mode and rating allow",
        discharge_mw + up_mw - out_mw * ~is_charging,
        " MW",
    )


def _energy_rules(instance: Instance, plan: Plan, band: Band, stored_mwh: Array) -> Iterator[Rule]:
    battery = instance.battery
    yield "stored energy is below its floor", band.floor_mwh - stored_mwh, " MWh"
    yield "stored energy is above its ceiling", stored_mwh - band.ceiling_mwh, " MWh"
    if band.terminal_mwh is not None:
        is_last = np.arange(instance.step_count) == instance.step_count - 1
        yield "the final charge is short", (band.terminal_mwh - stored_mwh) * is_last, " MWh"
    spare_mwh, room_mwh = stored_mwh - band.floor_mwh, band.ceiling_mwh - stored_mwh
    if at_both_ends := battery.offer_rule == "full_range":
        initial_mwh = battery.soc_initial * battery.energy_mwh

        def before(values: Array) -> Array:
            return np.insert(values, 0, initial_mwh, axis=-1)[..., :-1]

        floor_mwh = np.minimum(band.floor_mwh, before(band.floor_mwh))
        ceiling_mwh = np.maximum(band.ceiling_mwh, before(band.ceiling_mwh))
        spare_mwh = np.minimum(spare_mwh, before(stored_mwh) - floor_mwh)
        room_mwh = np.minimum(room_mwh, ceiling_mwh - before(stored_mwh))
    sides: tuple[tuple[Side, str, Array, float], ...] = (
        ("up", "energy", spare_mwh, 1 / battery.discharge_efficiency),
        ("down", "room", room_mwh, battery.charge_efficiency),
    )
    offers = _offers(instance, plan)
    for side, what, left_mwh, per_mwh in sides:
        for service, mw in (each for each in offers if each[0].acts(side)):
            needed_mwh = service.hold_minutes / 60 * per_mwh * mw
            there_mwh = np.maximum(left_mwh, 0) * band.may_offer(service, at_both_ends)
            name = service.name.removeprefix("ramp_")
            yield f"the {what} behind the {name} offer is short", needed_mwh - there_mwh, " MWh"
            left_mwh = left_mwh - needed_mwh
