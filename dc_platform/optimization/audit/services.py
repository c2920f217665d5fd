"""The offers: what they earn, and what the market calls of them."""

import numpy as np

from dc_platform.optimization.audit.account import Account, Rule
from dc_platform.optimization.instance import Instance, Provider, Service
from dc_platform.optimization.offers import Side, call_fields, called_shares, offer_mw, services_of
from dc_platform.optimization.plan import Array, Plan


def account(instance: Instance, plan: Plan) -> Account:
    """With the power that a call takes off the jobs, whose work is then paid for as unfinished."""
    dt, penalties, revenue_usd, rules = instance.step_hours, instance.penalties, 0.0, list[Rule]()
    for service in services_of(instance):
        mw, name = np.array(offer_mw(plan, service)), f"{service.name}_mw"
        revenue_usd += dt * float((mw * service.prices).sum())
        rules.append((f"{name} is negative", -mw, " MW"))
        if service.standing_mw is not None:
            rules.append((f"{name} exceeds its standing offer", mw - service.standing_mw, " MW"))
    short_mw = offered_mw(instance, plan, "up", "jobs") - np.sum([*plan.job_power_mw.values()], 0)
    rules.append(("the jobs' offers exceed their power", short_mw, " MW"))
    shed_mw = called_mw(instance, plan, "up", "jobs")
    weight = penalties.job_weight * max((job.weight for job in instance.jobs), default=0.0)
    shed_usd = dt * weight * penalties.unfinished_usd_per_mwh * shed_mw.sum(axis=1)
    relief_mw = -shed_mw * (1 + np.array(instance.cooling.overhead if instance.cooling else 0.0))
    return Account(
        draw_mw=relief_mw,
        called_mw=relief_mw,
        cost_usd={"services_usd": -revenue_usd, "jobs_usd": shed_usd},
        rules=rules,
    )


def offered_mw(instance: Instance, plan: Plan, side: Side, provider: Provider = "battery") -> Array:
    own = _offers(instance, plan, side, provider)
    return sum((np.array(mw) for _, mw in own), np.zeros(instance.step_count))


def _offers(
    instance: Instance, plan: Plan, side: Side, provider: Provider
) -> list[tuple[Service, list[float]]]:
    """Those that are not 0 all day."""
    services = services_of(instance) if provider == "battery" else instance.services
    own = (each for each in services if each.acts(side) and each.provider == provider)
    return [(each, mw) for each in own if any(mw := offer_mw(plan, each))]


def full_call_mw(instance: Instance, plan: Plan, side: Side) -> Array:
    """How far the meter moves if all offers on a side are called in full."""
    cooled = 1 + np.array(instance.cooling.overhead if instance.cooling else 0.0)
    by_jobs_mw: Array = cooled * offered_mw(instance, plan, side, "jobs")
    return offered_mw(instance, plan, side) + by_jobs_mw


def called_mw(instance: Instance, plan: Plan, side: Side, provider: Provider = "battery") -> Array:
    """As [scenario, step]."""
    own = _offers(instance, plan, side, provider)
    called = (called_shares(instance, each, side) * mw for each, mw in own)
    return sum(called, np.zeros((len(instance.scenarios), instance.step_count)))


def uncalled(instance: Instance) -> Instance:
    """The same day with no calls, for a plan whose schedule holds them already.

    Its limits then leave no room for more, as they would over the full range.
    """
    none = call_fields({}, instance.step_count)
    scenarios = [scenario.model_copy(update=none) for scenario in instance.scenarios]
    battery = instance.battery.model_copy(update={"offer_rule": "one_direction"})
    return instance.model_copy(update={"scenarios": scenarios, "battery": battery})
