"""What frequent readings of the charge prove about how far the battery followed its plan."""

import numpy as np

from dc_platform.days import OperatingDay
from dc_platform.inputs.telemetry import Reading
from dc_platform.optimization import Instance, Plan
from dc_platform.optimization.audit.services import called_mw
from dc_platform.optimization.day import duty_floor_mwh
from dc_platform.site.prices import SERVICES
from dc_platform.sources.steps import Floats

# Readings this near each other, or a step apart, show the flow between them.
_NEAR_HOURS = 0.25
# A battery that did this much of what it was told is taken to have done all of it.
_AS_TOLD_SHARE = 0.95


def as_measured(
    instance: Instance, plan: Plan, day: OperatingDay, socs: list[Reading], *, calls_are_real: bool
) -> tuple[Instance, Plan]:
    """The day with the battery's power cut to what the readings show, and its offers with it.

    Without this, a battery that stood still would be paid for the discharge that was planned.
    """
    battery = instance.battery
    if not (battery.energy_mwh and socs):
        return instance, plan
    hours = np.array([day.hours_until(each.at) for each in socs])
    read_mwh = battery.energy_mwh * np.array([each.value for each in socs])
    in_mw, out_mw = (each[0] for each in called_mw(instance, plan))
    gain_mw = (in_mw + plan.steps.charge_mw) * battery.charge_efficiency
    gain_mw -= (out_mw + plan.steps.discharge_mw) / battery.discharge_efficiency
    share = _followed_share(day, hours, read_mwh, gain_mw * day.step_hours)

    steps = {name: getattr(plan.steps, name) * share for name in ("charge_mw", "discharge_mw")}
    # A real call that was not met forfeits its offer. A drawn one simply never came.
    given = np.where(in_mw + out_mw > 0, share, 1.0)
    met = given if calls_are_real else np.ones_like(given)
    backed = _backed_share(instance, plan, day, hours, read_mwh)
    scenario, deployed = instance.scenarios[0], {}
    for service in SERVICES:
        kept = met if service == "ramp_absorb" else np.minimum(met, backed)
        steps[f"{service}_mw"] = getattr(plan.steps, f"{service}_mw") * kept
        called = getattr(scenario, f"{service}_deployed") * given / np.maximum(kept, 1e-12)
        deployed[f"{service}_deployed"] = np.minimum(called, 1).tolist()
    new_steps = plan.steps.model_copy(update={name: mw.tolist() for name, mw in steps.items()})
    return (
        instance.model_copy(update={"scenarios": [scenario.model_copy(update=deployed)]}),
        plan.model_copy(update={"steps": new_steps}),
    )


def _followed_share(day: OperatingDay, hours: Floats, read_mwh: Floats, told_mwh: Floats) -> Floats:
    """For each step with readings all through it, the share of its flow that they bear out."""
    edges = np.arange(len(told_mwh) + 1) * day.step_hours
    told_at_edges_mwh = np.cumsum([0.0, *told_mwh])
    share, near_hours = np.ones(len(told_mwh)), min(_NEAR_HOURS, day.step_hours / 2)
    for t in np.flatnonzero(np.abs(told_mwh) > 1e-6):
        first, last = (np.abs(hours - edge).argmin() for edge in edges[t : t + 2])
        if (
            max(abs(hours[first] - edges[t]), abs(hours[last] - edges[t + 1])) > near_hours
            or first == last
        ):
            continue
        expected_mwh = np.diff(np.interp(hours[[first, last]], edges, told_at_edges_mwh))[0]
        if expected_mwh * told_mwh[t] > 0:
            share[t] = np.clip((read_mwh[last] - read_mwh[first]) / expected_mwh, 0, 1)
    return np.where(share < _AS_TOLD_SHARE, share, 1.0)


def _backed_share(
    instance: Instance, plan: Plan, day: OperatingDay, hours: Floats, read_mwh: Floats
) -> Floats:
    """Of a step's outward offers, what the highest of two or more readings in it could back."""
    battery, steps, count = instance.battery, plan.steps, instance.step_count
    within = (hours // day.step_hours).astype(int).clip(0, count)
    most_mwh = np.zeros(count + 1)
    np.maximum.at(most_mwh, within[hours >= 0], read_mwh[hours >= 0])
    is_read = np.bincount(within[hours >= 0], minlength=count + 1)[:count] >= 2
    spare_mwh = (most_mwh[:count] - duty_floor_mwh(instance)[0]) * battery.discharge_efficiency
    held_mwh = battery.reserve_hold_minutes / 60 * np.array(steps.reserve_mw)
    held_mwh += battery.ramp_hold_minutes / 60 * np.array(steps.ramp_inject_mw)
    is_uncalled = called_mw(instance, plan)[1][0] == 0
    share = np.clip(spare_mwh / np.maximum(held_mwh, 1e-6), 0, 1)
    return np.where(is_read & is_uncalled & (share < _AS_TOLD_SHARE), share, 1.0)
