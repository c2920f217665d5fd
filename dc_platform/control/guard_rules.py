"""What a site's own controller needs to run the guard through a planned day."""

from collections.abc import Mapping, Sequence
from datetime import datetime

import numpy as np

from dc_platform.control.foresight import least_load_mw
from dc_platform.control.guard import FOR_A_QUEUE, FOR_THE_PEAK, LAST_RESORT, LOWERING, RAISING
from dc_platform.control.limits import dip_mw
from dc_platform.control.peaks import Holds, billed_charges, peak_to_hold
from dc_platform.core.trades import Award, awards_of, held_by_battery
from dc_platform.inputs.calendars import (
    Calendars,
    available_mw,
    known_by,
    load_limit_mw,
    reserve_socs,
)
from dc_platform.optimization import Instance, offers
from dc_platform.optimization.day import duty_floor_mwh, job_windows
from dc_platform.planning.export import Table, by_step
from dc_platform.planning.horizons import at_its_mean, changed
from dc_platform.planning.month import peak_room_mw
from dc_platform.planning.records import PlannedDay, Solved
from dc_platform.site import Site
from dc_platform.sources.steps import Floats


def guard_rules(
    site: Site,
    planned: PlannedDay,
    now: datetime,
    offered: PlannedDay | None = None,
    calendars: Calendars | None = None,
    awarded_mw: Mapping[str, Floats] | None = None,
) -> Table:
    """The limits are the site file's and those of the orders known now. The rest is the plan's.

    On a day that is run live, the offers are those of the plan that was `offered`.
    """
    day, solved = planned.operating_day, planned.variants["site"]
    instance, count = solved.instance, solved.instance.step_count
    limits = {
        "ramp_limit_mw_per_hour": site.grid.ramp_limit_mw_per_hour,
        "export_limit_mw": site.grid.export_limit_mw,
        "hardware_limit_mw": site.compute.hardware_limit_mw,
        "lowest_dvfs_level": min(instance.compute.dvfs_levels),
        "max_mean_slowdown": instance.compute.max_mean_slowdown,
    }
    generators = sorted(instance.generators, key=lambda each: each.usd_per_mwh)
    calendars = calendars or Calendars.read(site)
    orders = calendars.orders(day, now)
    deratings = {flow: known_by(list(each), now) for flow, each in calendars.deratings.items()}
    limit_mw, socs = load_limit_mw(site, day, orders), reserve_socs(site, [day], orders)
    capacity_mwh = instance.battery.energy_mwh
    traded = (offered or planned).variants["site"]
    awards = awards_of(site, traded.instance, traded.plan, awarded_mw)
    instance = changed(instance, battery={**available_mw(site, [day], deratings)})
    opened = zip(instance.jobs, job_windows(instance).open_share, strict=True)
    jobs = [(job.name, share) for job, share in sorted(opened, key=lambda each: each[0].weight)]
    mean = at_its_mean(instance)
    lowering = [lever for lever in LOWERING if site.queue or lever != FOR_A_QUEUE]
    columns: dict[str, Sequence[object]] = {
        "load_limit_mw": limit_mw,
        "forecast_load_mw": mean.scenarios[0].fixed_load_mw,
        "ramp_cover_mw": [dip_mw(instance)] * count,
        "highest_load_mw": [solved.highest_load_mw] * count,
        "least_load_mw": least_load_mw(site, mean, np.array(limit_mw)).tolist(),
        **{name: [value] * count for name, value in limits.items()},
        **(_battery(instance, awards, socs) if capacity_mwh else {}),
        **({"order_reserve_mwh": [soc * capacity_mwh for soc in socs]} if socs else {}),
        "shed_order": [tuple(name for name, share in jobs if share[t]) for t in range(count)],
        "generator_order": [
            tuple(g.name for g in generators if g.may_run is None or mw < site.grid.load_limit_mw)
            for mw in limit_mw
        ],
        **(_peak(site, solved) if site.has_demand_charge else {}),
        "lowering_order": [(*lowering, LAST_RESORT)] * count,
        "raising_order": [tuple(RAISING)] * count,
    }
    return by_step(planned, columns)


def _peak(site: Site, solved: Solved) -> dict[str, Sequence[object]]:
    """The month's planned peak, and what may be given up to hold it."""
    instance, mean = solved.instance, solved.mean
    ran, count = solved.ran, instance.step_count
    holds = Holds.of(instance, ran, count, peak_room_mw(site, instance))
    charges, loads_mw = billed_charges(instance), enumerate(mean.scenarios[0].fixed_load_mw)
    peaks = [peak_to_hold(instance, charges, t, mw, holds.peaks_mw) for t, mw in loads_mw]
    jobs = [job.name for job in sorted(instance.jobs, key=lambda job: job.weight)]
    generators = [g.name for g in sorted(instance.generators, key=lambda g: g.usd_per_mwh)]
    return {
        "peak_limit_mw": [holds.peak_limits_mw.get(t) for t in range(count)],
        "peak_sheds": [tuple(jobs[: peak.jobs]) for peak in peaks],
        "peak_slows": [int(peak.slows) for peak in peaks],
        "peak_generators": [tuple(generators[: peak.generators]) for peak in peaks],
        "peak_order": [tuple(FOR_THE_PEAK)] * count,
    }


def _battery(
    instance: Instance, awards: list[Award], socs: list[float] | None
) -> dict[str, list[float]]:
    """Its hard bounds, and those within which its offers stay backed."""
    battery, (charge_mw, discharge_mw) = instance.battery, offers.available_mw(instance)
    up_mw, out_mwh = held_by_battery(awards, "up", instance.step_count)
    down_mw, in_mwh = held_by_battery(awards, "down", instance.step_count)
    floor_mwh = duty_floor_mwh(instance).max(axis=0)
    ceiling_mwh = np.full(instance.step_count, battery.soc_max * battery.energy_mwh)
    kept_mwh = np.maximum(floor_mwh, battery.energy_mwh * np.array(socs or 0.0))
    columns = {
        "stored_floor_mwh": floor_mwh,
        "stored_ceiling_mwh": ceiling_mwh,
        "offers_floor_mwh": kept_mwh + out_mwh / battery.discharge_efficiency,
        "offers_ceiling_mwh": ceiling_mwh - in_mwh * battery.charge_efficiency,
        "free_discharge_mw": discharge_mw - up_mw,
        "free_charge_mw": charge_mw - down_mw,
    }
    return {name: each.tolist() for name, each in columns.items()}
