"""The bill for what passes the meter."""

import numpy as np

from dc_platform.optimization.audit.account import Account
from dc_platform.optimization.day import demand_charges
from dc_platform.optimization.instance import Instance
from dc_platform.optimization.plan import Array


def peak_usd(instance: Instance, metered_mw: Array) -> Array:
    """By scenario."""
    tariff = instance.tariff
    above_mw = np.maximum(metered_mw - tariff.peak_floor_mw, 0)
    return np.asarray((above_mw * (tariff.peak_usd_per_mw or 0.0)).sum(axis=1))


def account(instance: Instance, metered_mw: Array) -> Account:
    tariff, dt = instance.tariff, instance.step_hours
    demand_usd = sum(
        charge.usd_per_mw
        * (metered_mw[:, charge.applies] - charge.month_peak_mw).max(axis=1, initial=0)
        for charge in demand_charges(instance)
    )
    drawn_usd = dt * tariff.delivery_usd_per_mwh * np.maximum(metered_mw, 0).sum(axis=1)
    return Account(
        cost_usd={
            "energy_usd": dt * (metered_mw * instance.prices.energy).sum(axis=1),
            "tariff_usd": drawn_usd + peak_usd(instance, metered_mw) + demand_usd,
        }
    )
