"""The Pyomo model, without the rows of `scenario_rows`. docs/model.md has the equations."""

from typing import Any

import numpy as np
import pyomo.core as pyo

from dc_platform.optimization.day import Band, first_step, hours_late
from dc_platform.optimization.instance import Instance

BATTERY_POWERS = ("charge_mw", "discharge_mw", "reserve_mw", "ramp_inject_mw", "ramp_absorb_mw")
BREACHES = ("over_load_mw", "over_ramp_mw", "over_fall_mw", "over_hardware_mw")


def build_model(instance: Instance, band: Band) -> Any:
    m = pyo.ConcreteModel()
    m.steps = pyo.Set(initialize=range(instance.step_count))
    add_dvfs(m, instance)
    add_jobs(m, instance)
    add_battery(m, instance, band)
    add_scenario_costs(m)
    add_objective(m, instance)
    return m


def add_dvfs(m: Any, instance: Instance) -> None:
    """Eq. (14, 15, 9d). Even levels take one integer a step, uneven ones a ladder of binaries."""
    levels = sorted(set(instance.compute.dvfs_levels))
    m.dvfs_level = pyo.Var(m.steps, bounds=(levels[0], levels[-1]))
    m.dvfs_deviation = pyo.Var(m.steps, bounds=(0, None))
    m.above_nominal = pyo.Constraint(
        m.steps, rule=lambda m, t: m.dvfs_level[t] - 1 <= m.dvfs_deviation[t]
    )
    m.below_nominal = pyo.Constraint(
        m.steps, rule=lambda m, t: 1 - m.dvfs_level[t] <= m.dvfs_deviation[t]
    )
    rises = np.diff(levels).tolist() if instance.compute.dvfs_mode == "discrete" else []
    height = 1
    if rises and np.ptp(rises) < 1e-12:
        rises, height = rises[:1], len(rises)
    m.rungs = pyo.Set(initialize=range(len(rises)))
    m.dvfs_rung = pyo.Var(m.steps, m.rungs, domain=pyo.Integers, bounds=(0, height))
    if not rises:
        return
    m.on_a_level = pyo.Constraint(
        m.steps,
        rule=lambda m, t: (
            m.dvfs_level[t]
            == levels[0] + sum(rise * m.dvfs_rung[t, k] for k, rise in enumerate(rises))
        ),
    )
    m.in_order = pyo.Constraint(
        m.steps,
        range(1, len(rises)),
        rule=lambda m, t, k: m.dvfs_rung[t, k] <= m.dvfs_rung[t, k - 1],
    )


def add_jobs(m: Any, instance: Instance) -> None:
    """Eq. (8, 13, 16, 17)."""
    jobs, top = instance.jobs, max(instance.compute.dvfs_levels)
    windows = [range(first_step(instance, job), instance.step_count) for job in jobs]
    m.jobs = pyo.Set(initialize=range(len(jobs)))
    m.runs = pyo.Set(dimen=2, initialize=[(j, t) for j in m.jobs for t in windows[j]])
    m.job_mw = pyo.Var(m.runs, bounds=lambda m, j, t: (0, jobs[j].max_rate_mw * top))
    m.jobs_mw = pyo.Var(m.steps, bounds=(0, None))
    m.unfinished_mwh = pyo.Var(m.jobs, bounds=(0, None))
    m.deferred_mwh = pyo.Var(m.jobs, bounds=lambda m, j: (0, jobs[j].deferrable_mwh))
    if len(set(instance.compute.dvfs_levels)) > 1:
        m.job_rate = pyo.Constraint(
            m.runs, rule=lambda m, j, t: m.job_mw[j, t] <= jobs[j].max_rate_mw * m.dvfs_level[t]
        )
    m.job_work = pyo.Constraint(
        m.jobs,
        rule=lambda m, j: (
            sum(instance.step_hours * m.job_mw[j, t] for t in windows[j])
            + m.unfinished_mwh[j]
            + m.deferred_mwh[j]
            == jobs[j].work_mwh
        ),
    )
    m.jobs_total = pyo.Constraint(
        m.steps,
        rule=lambda m, t: (
            sum(m.job_mw[j, t] for j, window in enumerate(windows) if t in window) == m.jobs_mw[t]
        ),
    )


def add_battery(m: Any, instance: Instance, band: Band) -> None:
    """Eq. (11a-d)."""
    battery, dt = instance.battery, instance.step_hours
    exists = battery.energy_mwh > 0
    for name in BATTERY_POWERS:
        m.add_component(name, pyo.Var(m.steps, bounds=(0, None if exists else 0)))
    m.charging = pyo.Var(m.steps, domain=pyo.Integers, bounds=(int(not exists), 1))
    m.scheduled_mwh = pyo.Var(m.steps)
    for t in m.steps:
        if not band.may_offer_reserve[t]:
            m.reserve_mw[t].setub(0)
    m.charge_mode = pyo.Constraint(
        m.steps,
        rule=lambda m, t: m.charge_mw[t] + m.ramp_absorb_mw[t] <= battery.charge_mw * m.charging[t],
    )
    m.discharge_mode = pyo.Constraint(
        m.steps,
        rule=lambda m, t: (
            m.discharge_mw[t] + m.reserve_mw[t] + m.ramp_inject_mw[t]
            <= battery.discharge_mw * (1 - m.charging[t])
        ),
    )
    m.scheduled_energy = pyo.Constraint(
        m.steps,
        rule=lambda m, t: (
            m.scheduled_mwh[t]
            == (m.scheduled_mwh[t - 1] if t else battery.soc_initial * battery.energy_mwh)
            + dt * battery.charge_efficiency * m.charge_mw[t]
            - dt / battery.discharge_efficiency * m.discharge_mw[t]
        ),
    )


def add_scenario_costs(m: Any) -> None:
    for name in BREACHES:
        m.add_component(name, pyo.Var(m.steps, bounds=(0, None)))
    m.worst_cost_usd = pyo.Var([0])
    m.positive_parts = pyo.VarList(bounds=(0, None))
    m.part_rows = pyo.ConstraintList()


def add_objective(m: Any, instance: Instance) -> None:
    """Eq. (3, 5a, 19a)."""
    dt, prices, penalties = instance.step_hours, instance.prices, instance.penalties
    revenue = dt * sum(
        prices.reserve[t] * m.reserve_mw[t]
        + prices.ramp_inject[t] * m.ramp_inject_mw[t]
        + prices.ramp_absorb[t] * m.ramp_absorb_mw[t]
        for t in m.steps
    )
    job_cost = penalties.dvfs_usd_per_hour * dt * sum(m.dvfs_deviation.values())
    for j, job in enumerate(instance.jobs):
        late = hours_late(instance, job).tolist()
        late_mwh_hours = sum(
            dt * late[t] * m.job_mw[j, t]
            for t in range(first_step(instance, job), instance.step_count)
            if late[t]
        )
        job_cost += job.weight * (
            penalties.unfinished_usd_per_mwh * m.unfinished_mwh[j]
            + penalties.tardy_usd_per_mwh_hour * late_mwh_hours
        )
    deferral = sum(
        job.deferred_usd_per_mwh * m.deferred_mwh[j] for j, job in enumerate(instance.jobs)
    )
    breach = (
        penalties.breach_usd_per_mwh
        * dt
        * sum(over for name in BREACHES for over in m.component(name).values())
    )
    m.operating_value = pyo.Objective(
        expr=revenue - m.worst_cost_usd[0] - penalties.job_weight * job_cost - deferral - breach,
        sense=pyo.maximize,
    )
