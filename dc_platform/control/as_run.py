"""A walk through the closed loop, written as a plan that `settle` can price."""

import numpy as np

from dc_platform.control.walk import Walk
from dc_platform.control.walking import Equipment
from dc_platform.optimization import Instance, Plan
from dc_platform.optimization.plan import TOLERANCE, GeneratorSteps
from dc_platform.site.prices import SERVICES


def as_run(equipment: Equipment, offers: Plan, walk: Walk) -> tuple[Instance, Plan]:
    """The walk kept to what the site could do, so the instance no longer holds the plan to that."""
    metered, given = equipment.metered, [each.given for each in walk.passed]
    battery_mw, call_mw = np.array([[each.battery_mw, each.call_mw] for each in given]).T
    called_mw = np.array([each.called_mw for each in walk.passed])
    is_called = np.abs(called_mw) > TOLERANCE
    delivered = np.where(is_called, call_mw / np.where(is_called, called_mw, 1), 1.0)

    # An offer stands only as far as the schedule left it power, and as its call was met.
    offered_mw = {s: np.array(getattr(offers.steps, f"{s}_mw")) for s in SERVICES}
    outward_mw = offered_mw["reserve"] + offered_mw["ramp_inject"]
    out_share = (metered.battery.discharge_mw + np.minimum(battery_mw, 0) + TOLERANCE) / np.maximum(
        outward_mw, TOLERANCE
    )
    in_share = (metered.battery.charge_mw - np.maximum(battery_mw, 0) + TOLERANCE) / np.maximum(
        offered_mw["ramp_absorb"], TOLERANCE
    )
    scenario, steps, deployed = metered.scenarios[0], {}, {}
    for service in SERVICES:
        share = np.minimum(in_share if service == "ramp_absorb" else out_share, delivered).clip(
            0, 1
        )
        steps[f"{service}_mw"] = offered_mw[service] * share
        deployed[f"{service}_deployed"] = (
            getattr(scenario, f"{service}_deployed") * delivered / np.maximum(share, 1e-12)
        )

    steps |= {
        "dvfs_level": np.array([each.level for each in walk.passed]),
        "charge_mw": np.maximum(battery_mw, 0),
        "discharge_mw": np.maximum(-battery_mw, 0),
    }
    if metered.has_solar:
        steps["solar_base_mw"] = deployed["solar_available_mw"] = np.array(
            [each.solar_mw for each in given]
        )
        steps["solar_share"] = np.zeros(len(given))
    generators = {
        generator.name: GeneratorSteps(
            on=[each.generator_mw[g] > TOLERANCE for each in given],
            power_mw=[each.generator_mw[g] for each in given],
        )
        for g, generator in enumerate(equipment.generators)
    }
    job_power_mw = {
        job.name: [each.job_mw[j] for each in given] for j, job in enumerate(equipment.jobs)
    }
    unbound = {"min_mw": 0.0, "hours_left": None, "may_run": None}
    day_hours = metered.step_count * metered.step_hours
    fastest = max(metered.compute.dvfs_levels)
    instance = metered.model_copy(
        update={
            "scenarios": [scenario.model_copy(update={k: v.tolist() for k, v in deployed.items()})],
            "generators": [each.model_copy(update=unbound) for each in metered.generators],
            "jobs": [
                job.model_copy(update={"work_mwh": job.max_rate_mw * fastest * day_hours})
                for job in metered.jobs
            ],
        }
    )
    new_steps = offers.steps.model_copy(
        update={name: values.tolist() for name, values in steps.items()}
    )
    return instance, offers.model_copy(
        update={"steps": new_steps, "job_power_mw": job_power_mw, "generators": generators}
    )
