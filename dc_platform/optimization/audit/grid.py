"""The limits on the site's power, and the price of passing the soft ones."""

import numpy as np

from dc_platform.optimization.audit import services
from dc_platform.optimization.audit.account import Account, Rule, drawn_mw
from dc_platform.optimization.instance import Instance
from dc_platform.optimization.plan import Array, Plan, list_breaches

_SERVERS = "compute_power_mw"


def account(instance: Instance, plan: Plan, devices: list[Account]) -> Account:
    grid, penalties, dt = instance.grid, instance.penalties, instance.step_hours
    metered_mw = drawn_mw(devices)
    uncalled_mw = metered_mw - sum(each.called_mw for each in devices)
    net_mw = metered_mw if grid.limits_include_deployment else uncalled_mw
    lowest_mw, highest_mw = metered_mw, net_mw
    if instance.battery.offer_rule == "full_range":
        lowest_mw = uncalled_mw - services.full_call_mw(instance, plan, "up")
        if grid.limits_include_deployment:
            highest_mw = uncalled_mw + services.full_call_mw(instance, plan, "down")
    load_mw, priced_mw = (np.maximum(mw - grid.load_limit_mw, 0) for mw in (net_mw, highest_mw))
    ramp_mw = _over_ramp_mw(instance, net_mw)
    (servers_mw,) = (d.figures[_SERVERS] for d in devices if _SERVERS in d.figures)
    hardware_mw = np.maximum(servers_mw - instance.compute.hardware_limit_mw, 0)
    measure = np.max if penalties.breach_measure == "worst" else np.mean
    # A ramp's excess counts in MW/h, so that a jump costs no less on short steps.
    breach_mw = measure(priced_mw, axis=0) + measure(ramp_mw, axis=0) / dt + hardware_mw.max(axis=0)
    rules: list[Rule] = []
    if grid.export_limit_mw is not None:
        export_mw = sum(each.margin_mw for each in devices) - lowest_mw
        rules.append(("export exceeds its limit", export_mw - grid.export_limit_mw, " MW"))
    breaches = list_breaches(
        {
            "load": load_mw.max(axis=0),
            "ramp": ramp_mw.max(axis=0),
            "hardware": hardware_mw.max(axis=0),
        }
    )
    return Account(
        cost_usd={"breach_usd": penalties.breach_usd_per_mwh * dt * breach_mw.sum()},
        rules=rules,
        figures={
            "net_load_mw": net_mw,
            "over_load_mw": load_mw,
            "over_ramp_mw": ramp_mw,
            "over_hardware_mw": hardware_mw,
            "breaches": breaches,
        },
    )


def _over_ramp_mw(instance: Instance, net_mw: Array) -> Array:
    grid, initial_mw = instance.grid, instance.grid.initial_net_load_mw
    if grid.ramp_limit_mw_per_hour is None:
        return np.zeros_like(net_mw)
    change_mw = np.diff(net_mw, prepend=net_mw[:, :1] if initial_mw is None else initial_mw)
    over_mw: Array = np.abs(change_mw) - grid.ramp_limit_mw_per_hour * instance.step_hours
    return np.maximum(over_mw, 0)
