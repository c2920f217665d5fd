"""A plan's instance with the day that happened, by meter interval. The rest stays forecast."""

import numpy as np
from numpy.typing import ArrayLike

from dc_platform.control.metering import instance_at_meter
from dc_platform.core.state import State
from dc_platform.core.work import as_job
from dc_platform.inputs.actuals import Actuals
from dc_platform.inputs.calendars import load_limit_mw, standing, window_usd_per_mw
from dc_platform.inputs.measured import cooling_overhead
from dc_platform.optimization import Instance, Scenario
from dc_platform.planning import sections
from dc_platform.planning.horizons import changed
from dc_platform.planning.instances import as_contracted, state_of_charge
from dc_platform.planning.records import PlannedDay
from dc_platform.site import Site
from dc_platform.site.prices import SERVICES
from dc_platform.sources.steps import Floats


def as_it_happened(
    planned: PlannedDay, site: Site, instance: Instance, start: State, actuals: Actuals
) -> Instance:
    """`site` holds the settings that the plan was made with."""
    orders, measured = standing(actuals.orders_or(site, instance)), actuals.measured
    instance = instance_at_meter(as_contracted(site, instance), actuals.per_step)
    cleared = dict(actuals.prices)
    if "energy" in cleared:
        cleared["energy"] = cleared["energy"] + sections.utility_usd_per_mwh(
            planned.utility, actuals.day
        ).repeat(actuals.per_step)
    limit_mw = load_limit_mw(site, actuals.meter, orders)
    step_limit_mw = np.repeat(load_limit_mw(site, actuals.day, orders), actuals.per_step)
    changes: dict[str, dict[str, object]] = {
        "prices": {
            name: _known(each, getattr(instance.prices, name)) for name, each in cleared.items()
        },
        "grid": {"initial_net_load_mw": start.net_load_mw, "load_limit_mw": limit_mw},
        "battery": {"soc_initial": state_of_charge(start, instance.battery.energy_mwh)},
    }
    if actuals.peak_windows is not None:
        usd_per_mw = window_usd_per_mw(actuals.meter, standing(actuals.peak_windows))
        changes["tariff"] = {"peak_usd_per_mw": usd_per_mw.tolist()}
    if cooling := instance.cooling:
        overhead = cooling_overhead(site, measured["temperature"])
        changes["cooling"] = {"overhead": _known(overhead, cooling.overhead)}
    if carbon := instance.carbon:
        tonnes = _known(measured["carbon_intensity"], carbon.tonnes_per_mwh)
        changes["carbon"] = {"tonnes_per_mwh": tonnes}
    return changed(instance, **changes).model_copy(
        update={
            "scenarios": [_scenario(instance, actuals)],
            "jobs": [as_job(run, actuals.day, None) for run in start.backlog],
            # A generator for orders may run in all of a step that one touches, as it is dispatched.
            "generators": sections.generators(site, start, step_limit_mw.tolist()),
        }
    )


def _scenario(instance: Instance, actuals: Actuals) -> Scenario:
    found = {f"{service}_deployed": actuals.deployed.get(service) for service in SERVICES}
    found["fixed_load_mw"] = np.maximum(actuals.measured["load"], 0)
    if instance.has_solar:
        found["solar_available_mw"] = np.maximum(actuals.measured["solar"], 0)
    known = {key: _known(each, getattr(instance.scenarios[0], key)) for key, each in found.items()}
    return Scenario(**known, fixed_envelope_mw=known["fixed_load_mw"])


def _known(values: Floats | None, expected: ArrayLike) -> list[float]:
    filled = expected if values is None else np.where(np.isnan(values), expected, values)
    return [float(value) for value in np.ravel(filled)]
