"""Cooling, which adds a share of the servers' power at the meter."""

import numpy as np

from dc_platform.optimization.audit import compute
from dc_platform.optimization.audit.account import Account
from dc_platform.optimization.instance import Instance
from dc_platform.optimization.plan import Plan


def account(instance: Instance, plan: Plan) -> Account:
    if not instance.cooling:
        none_mw = np.zeros((len(instance.scenarios), instance.step_count))
        return Account(figures={"cooling_mw": none_mw})
    overhead = np.array(instance.cooling.overhead)
    servers = compute.account(instance, plan)
    power_mw = overhead * servers.figures["compute_power_mw"]
    return Account(
        draw_mw=power_mw,
        margin_mw=overhead * servers.margin_mw,
        figures={"cooling_mw": power_mw},
    )
