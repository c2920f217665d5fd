"""An instance's services as one list, their calls, and how much of an offer a battery backs.

The paper's three products have keys of their own in an instance and a plan. Here they become
services like any other, so nothing else needs to know them by name.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from dc_platform.optimization.instance import Instance, Offers, Provider, Scenario, Service
from dc_platform.optimization.plan import TOLERANCE, Array, Plan

Side = Literal["up", "down"]
"""Up lowers the site's draw, and down raises it."""
SIDES: tuple[Side, ...] = "up", "down"
OfferKey = tuple[str, Provider]
PAPERS_SERVICES: Mapping[str, Side] = {"reserve": "up", "ramp_inject": "up", "ramp_absorb": "down"}


@dataclass(frozen=True)
class Stacked:
    """Stands in for a long list of scenarios in a replay, which reads arrays far sooner."""

    power_mw: Mapping[str, Array]
    """By a scenario's key, as [scenario, step]."""
    calls: Mapping[tuple[str, Side], Array]
    """Likewise, by service and side. Those that never come are left out."""

    def __len__(self) -> int:
        return len(self.power_mw["fixed_load_mw"])

    def __getitem__(self, index: int) -> Scenario:
        own = {key: values[index].tolist() for key, values in self.power_mw.items()}
        calls = {key: shares[index].tolist() for key, shares in self.calls.items()}
        return Scenario.model_validate(own | call_fields(calls, len(own["fixed_load_mw"])))

    def listed(self) -> list[Scenario]:
        return [self[index] for index in range(len(self))]


def services_of(instance: Instance) -> list[Service]:
    """Beside listed ones, one of the paper's is left out if it is neither paid for nor called."""
    battery, listed, found = instance.battery, {each.name for each in instance.services}, []
    for name, side in PAPERS_SERVICES.items():
        prices = getattr(instance.prices, name)
        standing_mw = getattr(instance.standing_offers, f"{name}_mw", None)
        if name in listed or (listed and not (any(prices) or _is_called(instance, name, side))):
            continue
        minutes = battery.reserve_hold_minutes if name == "reserve" else battery.ramp_hold_minutes
        own = {"prices": prices, "hold_minutes": minutes, "standing_mw": standing_mw}
        found.append(Service(name=name, direction=side, **own))
    return found + instance.services


def _is_called(instance: Instance, name: str, side: Side) -> bool:
    if isinstance(scenarios := cast(object, instance.scenarios), Stacked):
        return (name, side) in scenarios.calls
    return any(any(getattr(each, f"{name}_deployed")) for each in instance.scenarios)


def with_services(instance: Instance, services: Sequence[Service]) -> Instance:
    """The reverse of `services_of`, for new prices and standing offers."""
    listed = {each.key for each in instance.services}
    papers = {each.name: each for each in services if each.key not in listed}
    standing = None
    if any(each.standing_mw for each in papers.values()):
        own_mw = {f"{name}_mw": each.standing_mw for name, each in papers.items()}
        none = {f"{name}_mw": [0.0] * instance.step_count for name in PAPERS_SERVICES}
        standing = Offers.model_validate(none | own_mw)
    prices = instance.prices.model_copy(update={name: s.prices for name, s in papers.items()})
    own = [each for each in services if each.key in listed]
    return instance.model_copy(
        update={"prices": prices, "standing_offers": standing, "services": own}
    )


def with_prices(instance: Instance, prices: Mapping[str, ArrayLike]) -> Instance:
    """With other prices of some products, by name."""
    new = {name: np.asarray(each, float).tolist() for name, each in prices.items()}
    own = (
        s.model_copy(update={"prices": new.get(s.name, s.prices)}) for s in services_of(instance)
    )
    instance = with_services(instance, list(own))
    energy = instance.prices.model_copy(
        update={"energy": new.get("energy", instance.prices.energy)}
    )
    return instance.model_copy(update={"prices": energy})


def offer_mw(plan: Plan, service: Service) -> list[float]:
    """Nothing of a service that the plan does not know."""
    own = plan.offers_mw if service.provider == "battery" else plan.job_offers_mw
    if service.name in own or service.provider == "jobs" or service.name not in PAPERS_SERVICES:
        return own.get(service.name) or [0.0] * len(plan.steps.charge_mw)
    offered_mw: list[float] = getattr(plan.steps, f"{service.name}_mw")
    return offered_mw


def offer_fields(offers_mw: Mapping[OfferKey, list[float]], count: int) -> dict[str, object]:
    """The keys of a plan and of its steps that hold these offers."""
    battery_mw, jobs_mw = (
        {name: mw for (name, by), mw in offers_mw.items() if by == provider}
        for provider in ("battery", "jobs")
    )
    steps = {f"{name}_mw": battery_mw.pop(name, [0.0] * count) for name in PAPERS_SERVICES}
    return {"steps": steps, "offers_mw": battery_mw, "job_offers_mw": jobs_mw}


def with_offers(plan: Plan, offers_mw: Mapping[OfferKey, list[float]]) -> Plan:
    fields = offer_fields(offers_mw, len(plan.steps.charge_mw))
    assert isinstance(fields["steps"], dict)
    return plan.model_copy(update=fields | {"steps": plan.steps.model_copy(update=fields["steps"])})


def called_shares(instance: Instance, service: Service, side: Side) -> Array:
    """Of its offer, as [scenario, step]. There is one row if the service is never called so."""
    none = [0.0] * instance.step_count
    if isinstance(scenarios := cast(object, instance.scenarios), Stacked) and service.acts(side):
        return scenarios.calls.get((service.name, side), np.array([none]))

    def shares(scenario: Scenario) -> list[float]:
        listed = scenario.called_up if side == "up" else scenario.called_down
        if service.name in listed or PAPERS_SERVICES.get(service.name) != side:
            return listed.get(service.name, none)
        own: list[float] = getattr(scenario, f"{service.name}_deployed")
        return own

    rows = [shares(each) for each in instance.scenarios] if service.acts(side) else []
    return np.array([none] if all(each is none for each in rows) else rows)


def call_fields(shares: Mapping[tuple[str, Side], list[float]], count: int) -> dict[str, object]:
    """The keys of a scenario that hold these calls, by service and side."""
    left, none = dict(shares), [0.0] * count
    own = {f"{n}_deployed": left.pop((n, s), none) for n, s in PAPERS_SERVICES.items()}
    listed: dict[Side, dict[str, list[float]]] = {"up": {}, "down": {}}
    for (name, side), each in left.items():
        listed[side][name] = each
    return {**own, "called_up": listed["up"], "called_down": listed["down"]}


def available_mw(instance: Instance) -> tuple[Array, Array]:
    """The most that the battery can charge, and discharge, in each step."""
    battery, exists = (
        instance.battery,
        np.full(instance.step_count, instance.battery.energy_mwh > 0),
    )
    return (
        exists * np.minimum(battery.charge_mw, battery.available_charge_mw or np.inf),
        exists * np.minimum(battery.discharge_mw, battery.available_discharge_mw or np.inf),
    )


def meter_room_mw(instance: Instance, uncalled_mw: Array, by_jobs_mw: Array) -> tuple[Array, Array]:
    """The most that the limits let the battery give of an up call, and of a down call.

    Jobs' offers take their part of the first. In one direction, the limits cap no offer.
    """
    grid, endless = instance.grid, np.full(instance.step_count, np.inf)
    if instance.battery.offer_rule != "full_range":
        return endless, endless
    export_mw = endless if grid.export_limit_mw is None else grid.export_limit_mw
    limit_mw = np.array(grid.load_limit_mw) if grid.limits_include_deployment else endless
    return uncalled_mw + export_mw - by_jobs_mw, limit_mw - uncalled_mw


class Backing(NamedTuple):
    """What a battery has for its offers on one side, in each period, as the meter would see it."""

    power_mw: Array
    before_mwh: Array
    after_mwh: Array
    """Had no reserve been called."""


def backed_shares(
    offers: Sequence[tuple[Service, Array]], up: Backing, down: Backing, is_unheld: ArrayLike
) -> list[Array]:
    """Of each of the battery's offers. Those on one side fall short alike.

    One that holds no energy needs only some, or a plan that `is_unheld` by design.
    """
    shares = [np.ones_like(mw, float) for _, mw in offers]
    sides: tuple[tuple[Side, Backing], ...] = ("up", up), ("down", down)
    for side, has in sides:
        own = [(n, service, mw) for n, (service, mw) in enumerate(offers) if service.acts(side)]
        needed_mwh = sum(service.hold_minutes / 60 * mw for _, service, mw in own)
        by_power = covered(has.power_mw, sum(mw for *_, mw in own))
        by_energy = covered(np.minimum(has.before_mwh, has.after_mwh), needed_mwh)
        has_some = np.where(has.before_mwh > TOLERANCE, 1.0, is_unheld)
        for n, service, _ in own:
            held = by_energy if service.hold_minutes else has_some
            shares[n] = np.minimum(shares[n], np.minimum(by_power, held))
    return shares


def covered(there: Array | float, needed: Array | float) -> Array:
    """The share of a need that is met. A shortfall within a solver's rounding is none."""
    there = np.maximum(there, 0)
    return np.where(needed <= there + TOLERANCE, 1.0, there / np.maximum(needed, TOLERANCE))
