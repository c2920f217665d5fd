"""docs/model.md written out as it stands: every scenario row, and job x level x step variables.

This is the benchmark's baseline and the tests' oracle. All it shares with the product is the
instance and `storage_band`, which is data.
"""

from dataclasses import dataclass
from math import exp
from typing import Any

import pyomo.environ as pyo
from pyomo.contrib.solver.common.results import TerminationCondition
from pyomo.contrib.solver.solvers.highs import Highs

from dc_platform.optimization import Instance, Plan, Service
from dc_platform.optimization.day import storage_band


@dataclass(frozen=True)
class Outcome:
    """The optimum lies between the value and the bound. The value is None without a plan."""

    operating_value_usd: float | None
    bound_usd: float | None
    is_proven: bool


def solve_literal(
    instance: Instance,
    *,
    gap_usd: float = 0.0,
    time_limit_seconds: float | None = None,
    integers_from: Plan | None = None,
) -> Outcome:
    """Solve with HiGHS's default options on one thread, optionally at a plan's levels and modes."""
    m = build_literal(instance)
    if integers_from is not None:
        _fix_integers(m, instance, integers_from)
    results = Highs().solve(
        m,
        threads=1,
        rel_gap=0.0,
        abs_gap=gap_usd,
        time_limit=time_limit_seconds,
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
    )
    is_proven = results.termination_condition == TerminationCondition.convergenceCriteriaSatisfied
    return Outcome(results.incumbent_objective, results.objective_bound, is_proven)


def build_literal(instance: Instance) -> Any:
    m = pyo.ConcreteModel()
    m.T = pyo.Set(initialize=range(instance.step_count))
    m.S = pyo.Set(initialize=range(len(instance.scenarios)))
    m.J = pyo.Set(initialize=range(len(instance.jobs)))
    m.L = pyo.Set(initialize=range(len(instance.compute.dvfs_levels)))
    m.rows = pyo.ConstraintList()
    _add_dvfs(m, instance)
    _add_queue(m, instance)
    _add_jobs(m, instance)
    _add_generators(m, instance)
    _add_site(m, instance)
    _add_offers(m, instance)
    _add_battery(m, instance)
    _add_limits(m, instance)
    _add_worst_cost(m, instance)
    _add_objective(m, instance)
    return m


def _fix_integers(m: Any, instance: Instance, plan: Plan) -> None:
    for t in m.T:
        m.charging[t].fix(int(plan.steps.battery_mode[t] == "charge"))
        if instance.compute.dvfs_mode == "discrete":
            m.rows.add(m.a[t] == plan.steps.dvfs_level[t])
            for k, level in enumerate(instance.compute.dvfs_levels):
                if level != plan.steps.dvfs_level[t]:
                    m.at_level[k, t].fix(0)
        for g, generator in enumerate(instance.generators):
            if generator.min_mw or generator.start_usd or generator.hours_left is not None:
                m.on[g, t].fix(int(plan.generators[generator.name].on[t]))


def _add_dvfs(m: Any, instance: Instance) -> None:
    levels = instance.compute.dvfs_levels
    m.a = pyo.Var(m.T, bounds=(min(levels), max(levels)))
    m.deviation = pyo.Var(m.T, domain=pyo.NonNegativeReals)
    m.at_level = pyo.Var(m.L, m.T, domain=pyo.Binary)
    for t in m.T:
        m.rows.add(m.deviation[t] >= m.a[t] - 1)
        m.rows.add(m.deviation[t] >= 1 - m.a[t])
        if instance.compute.dvfs_mode == "discrete":
            m.rows.add(sum(m.at_level[k, t] for k in m.L) == 1)
            m.rows.add(m.a[t] == sum(levels[k] * m.at_level[k, t] for k in m.L))
    if (budget := instance.compute.max_mean_slowdown) is not None:
        m.slowdown = pyo.Var(m.T, domain=pyo.NonNegativeReals)
        for t in m.T:
            m.rows.add(m.slowdown[t] >= 1 - m.a[t])
        m.rows.add(sum(m.slowdown.values()) / len(m.T) <= budget)


def _add_queue(m: Any, instance: Instance) -> None:
    m.queue = pyo.Var(m.T, bounds=(0, instance.queue.most_mw if instance.queue else 0))
    m.queue_cost = pyo.Expression(expr=0)
    if (queue := instance.queue) is None:
        return
    dt, held, cut_before = instance.step_hours, 0, 0
    lasting = exp(-dt / queue.stay_hours)
    for t in m.T:
        cut = queue.expected_mw[t] - m.queue[t]
        held = held + dt * cut
        m.rows.add(held >= 0)
        m.rows.add(m.queue[t] >= queue.least_mw[t])
        if not queue.may_stop[t] and queue.least_mw[t] < queue.expected_mw[t]:
            ending = (1 - lasting) * (queue.expected_mw[t] - queue.idle_mw)
            m.rows.add(cut <= lasting * cut_before + ending)
        m.queue_cost += dt * queue.wait_usd_per_mwh_hour * held
        cut_before = cut
    m.queue_cost += queue.later_usd_per_mwh * held


def _add_jobs(m: Any, instance: Instance) -> None:
    dt, levels = instance.step_hours, instance.compute.dvfs_levels
    m.p = pyo.Var(m.J, m.T, domain=pyo.NonNegativeReals)
    m.p_at_level = pyo.Var(m.J, m.L, m.T, domain=pyo.NonNegativeReals)
    m.late = pyo.Var(m.J, m.T, domain=pyo.NonNegativeReals)
    m.unfinished = pyo.Var(m.J, domain=pyo.NonNegativeReals)
    m.deferred = pyo.Var(m.J, domain=pyo.NonNegativeReals)
    for j, job in enumerate(instance.jobs):
        for t in m.T:
            opens, ends = max(t * dt, job.release_hour), (t + 1) * dt
            rate = job.max_rate_mw * max(0, round((ends - opens) / dt, 9))
            in_time = max(0, round((min(ends, job.deadline_hour) - opens) / dt, 9))
            m.rows.add(m.late[j, t] >= m.p[j, t] - job.max_rate_mw * in_time * m.a[t])
            if instance.compute.dvfs_mode == "continuous":
                m.rows.add(m.p[j, t] <= rate * m.a[t])
                continue
            m.rows.add(m.p[j, t] == sum(m.p_at_level[j, k, t] for k in m.L))
            for k in m.L:
                m.rows.add(m.p_at_level[j, k, t] <= rate * levels[k] * m.at_level[k, t])
        done = sum(dt * m.p[j, t] for t in m.T)
        m.rows.add(done + m.unfinished[j] + m.deferred[j] == job.work_mwh)
        m.rows.add(m.deferred[j] <= job.deferrable_mwh)

    powers = instance.compute.dvfs_power if instance.compute.dvfs_mode == "discrete" else None

    def job_power(m: Any, t: int) -> Any:
        if not powers:
            return sum(m.p[j, t] for j in m.J)
        return sum(powers[k] / levels[k] * m.p_at_level[j, k, t] for j in m.J for k in m.L)

    def power(m: Any, t: int, s: int) -> Any:
        scenario, share = instance.scenarios[s], instance.compute.dvfs_sensitive_share
        w = sum(powers[k] * m.at_level[k, t] for k in m.L) if powers else m.a[t]
        fixed = scenario.fixed_envelope_mw[t] + share * (w - 1) * scenario.fixed_load_mw[t]
        return fixed + m.job_power[t] + m.queue[t]

    m.job_power = pyo.Expression(m.T, rule=job_power)
    m.power = pyo.Expression(m.T, m.S, rule=power)


def _add_generators(m: Any, instance: Instance) -> None:
    m.G = pyo.Set(initialize=range(len(instance.generators)))
    m.on = pyo.Var(m.G, m.T, domain=pyo.Binary)
    m.started = pyo.Var(m.G, m.T, domain=pyo.NonNegativeReals)
    m.generated = pyo.Var(m.G, m.T, domain=pyo.NonNegativeReals)
    for g, generator in enumerate(instance.generators):
        before = int(generator.initially_on)
        for t in m.T:
            m.rows.add(m.generated[g, t] <= generator.max_mw * m.on[g, t])
            m.rows.add(m.generated[g, t] >= generator.min_mw * m.on[g, t])
            m.rows.add(m.started[g, t] >= m.on[g, t] - before)
            if generator.may_run and not generator.may_run[t]:
                m.rows.add(m.on[g, t] == 0)
            before = m.on[g, t]
        if generator.hours_left is not None:
            m.rows.add(sum(instance.step_hours * m.on[g, t] for t in m.T) <= generator.hours_left)


def _add_site(m: Any, instance: Instance) -> None:
    """Everything at the meter but the battery."""
    m.solar_base = pyo.Var(m.T, domain=pyo.NonNegativeReals)
    m.solar_share = pyo.Var(m.T, bounds=(0, 1))
    m.site = pyo.Expression(m.T, m.S)
    for s, scenario in enumerate(instance.scenarios):
        for t in m.T:
            solar = 0.0
            if available := scenario.solar_available_mw:
                solar = m.solar_base[t] + m.solar_share[t] * available[t]
                m.rows.add(solar <= available[t])
            generated = sum(m.generated[g, t] for g in m.G)
            m.site[t, s] = _cooled(instance, t) * m.power[t, s] - solar - generated


def _cooled(instance: Instance, t: int) -> float:
    return 1 + instance.cooling.overhead[t] if instance.cooling else 1


def _services(instance: Instance) -> list[Service]:
    """The paper's three, unless a listed one takes the name, and then the listed."""
    battery, listed, found = instance.battery, {each.name for each in instance.services}, []
    for name, direction, minutes in (
        ("reserve", "up", battery.reserve_hold_minutes),
        ("ramp_inject", "up", battery.ramp_hold_minutes),
        ("ramp_absorb", "down", battery.ramp_hold_minutes),
    ):
        own = {"name": name, "direction": direction, "prices": getattr(instance.prices, name)}
        own["standing_mw"] = getattr(instance.standing_offers, f"{name}_mw", None)
        found += [] if name in listed else [Service(**own, hold_minutes=minutes)]
    return found + instance.services


def _offers(m: Any, instance: Instance, t: int, side: str, by: str) -> list[tuple[Service, Any]]:
    own = enumerate(_services(instance))
    return [
        (s, m.offer[k, t]) for k, s in own if s.direction in (side, "both") and s.provider == by
    ]


def _called(m: Any, instance: Instance, t: int, s: int, side: str, by: str) -> Any:
    scenario = instance.scenarios[s]
    shares = {"reserve": scenario.reserve_deployed, "ramp_inject": scenario.ramp_inject_deployed}
    shares |= scenario.called_up
    if side == "down":
        shares = {"ramp_absorb": scenario.ramp_absorb_deployed} | scenario.called_down
    offers = _offers(m, instance, t, side, by)
    return sum(shares[each.name][t] * mw for each, mw in offers if each.name in shares)


def _add_offers(m: Any, instance: Instance) -> None:
    services, band = _services(instance), storage_band(instance)
    m.offer = pyo.Var(range(len(services)), m.T, domain=pyo.NonNegativeReals)
    for k, service in enumerate(services):
        may_offer = band.may_offer(service, instance.battery.offer_rule == "full_range")
        for t in m.T:
            if service.provider == "battery" and not may_offer[t]:
                m.rows.add(m.offer[k, t] == 0)
            if service.standing_mw:
                m.rows.add(m.offer[k, t] <= service.standing_mw[t])
    for t in m.T:
        if by_jobs := [mw for _, mw in _offers(m, instance, t, "up", "jobs")]:
            m.rows.add(sum(by_jobs) <= m.job_power[t])


def _add_battery(m: Any, instance: Instance) -> None:
    battery, dt, band = instance.battery, instance.step_hours, storage_band(instance)
    exists, full_range = battery.energy_mwh > 0, battery.offer_rule == "full_range"
    for name in ("charge", "discharge", "departure"):
        m.add_component(name, pyo.Var(m.T, domain=pyo.NonNegativeReals))
    m.charging = pyo.Var(m.T, domain=pyo.Binary)
    m.energy, m.start = pyo.Var(m.T, m.S), pyo.Var(m.S)
    m.inflow, m.outflow, m.shed = (pyo.Expression(m.T, m.S) for _ in range(3))
    held, room = {}, {}
    for t in m.T:
        most_in, most_out = (
            exists * min(rating, available[t] if available else rating)
            for rating, available in (
                (battery.charge_mw, battery.available_charge_mw),
                (battery.discharge_mw, battery.available_discharge_mw),
            )
        )
        ups, downs = (_offers(m, instance, t, side, "battery") for side in ("up", "down"))
        up, down = sum(mw for _, mw in ups), sum(mw for _, mw in downs)
        scheduled = m.charge[t] - m.discharge[t]
        if full_range:
            m.rows.add(up <= most_out + scheduled)
            m.rows.add(down <= most_in - scheduled)
            up = down = 0
        m.rows.add(m.charge[t] + down <= most_in * m.charging[t])
        m.rows.add(m.discharge[t] + up <= most_out * (1 - m.charging[t]))
        held[t] = sum(s.hold_minutes / 60 * mw for s, mw in ups) / battery.discharge_efficiency
        room[t] = sum(s.hold_minutes / 60 * mw for s, mw in downs) * battery.charge_efficiency
        if position := instance.position:
            m.rows.add(m.departure[t] >= scheduled - position.battery_mw[t])
            m.rows.add(m.departure[t] >= position.battery_mw[t] - scheduled)
    for s in m.S:
        before = m.start[s]
        floor_before = ceiling_before = battery.soc_initial * battery.energy_mwh
        m.rows.add(before == floor_before)
        for t in m.T:
            m.inflow[t, s] = m.charge[t] + _called(m, instance, t, s, "down", "battery")
            m.outflow[t, s] = m.discharge[t] + _called(m, instance, t, s, "up", "battery")
            m.shed[t, s] = _called(m, instance, t, s, "up", "jobs")
            gain = (
                m.inflow[t, s] * battery.charge_efficiency
                - m.outflow[t, s] / battery.discharge_efficiency
            )
            floor, ceiling = float(band.floor_mwh[s, t]), float(band.ceiling_mwh[t])
            m.rows.add(m.energy[t, s] == before + dt * gain)
            m.rows.add(m.energy[t, s] >= floor + held[t])
            m.rows.add(m.energy[t, s] <= ceiling - room[t])
            if full_range:
                m.rows.add(before >= min(floor, floor_before) + held[t])
                m.rows.add(before <= max(ceiling, ceiling_before) - room[t])
            before, floor_before, ceiling_before = m.energy[t, s], floor, ceiling
        if band.terminal_mwh is not None:
            m.rows.add(before >= band.terminal_mwh)

    def metered(m: Any, t: int, s: int) -> Any:
        relief = _cooled(instance, t) * m.shed[t, s]
        return m.site[t, s] + m.inflow[t, s] - m.outflow[t, s] - relief

    m.metered = pyo.Expression(m.T, m.S, rule=metered)


def _add_limits(m: Any, instance: Instance) -> None:
    grid = instance.grid
    m.net = pyo.Var(m.T, m.S)
    for name in ("over_load", "over_ramp"):
        m.add_component(name, pyo.Var(m.T, m.S, domain=pyo.NonNegativeReals))
    for name in ("worst_load", "worst_ramp", "worst_hardware"):
        m.add_component(name, pyo.Var(m.T, domain=pyo.NonNegativeReals))
    for s, scenario in enumerate(instance.scenarios):
        before = grid.initial_net_load_mw
        for t in m.T:
            scheduled = m.site[t, s] + m.charge[t] - m.discharge[t]
            seen = m.metered[t, s] if grid.limits_include_deployment else scheduled
            m.rows.add(m.net[t, s] == seen)
            m.rows.add(m.over_load[t, s] >= m.net[t, s] - grid.load_limit_mw[t])
            lowest = m.metered[t, s]
            if instance.battery.offer_rule == "full_range":
                up, down, by_jobs = (
                    sum(mw for _, mw in _offers(m, instance, t, side, by))
                    for side, by in (("up", "battery"), ("down", "battery"), ("up", "jobs"))
                )
                lowest = scheduled - up - _cooled(instance, t) * by_jobs
                if grid.limits_include_deployment:
                    m.rows.add(m.over_load[t, s] >= scheduled + down - grid.load_limit_mw[t])
            m.rows.add(m.worst_hardware[t] >= m.power[t, s] - instance.compute.hardware_limit_mw)
            if grid.ramp_limit_mw_per_hour is not None and before is not None:
                ramp = grid.ramp_limit_mw_per_hour * instance.step_hours
                m.rows.add(m.over_ramp[t, s] >= m.net[t, s] - before - ramp)
                m.rows.add(m.over_ramp[t, s] >= before - m.net[t, s] - ramp)
            if instance.penalties.breach_measure == "worst":
                m.rows.add(m.worst_load[t] >= m.over_load[t, s])
                m.rows.add(m.worst_ramp[t] >= m.over_ramp[t, s])
            if grid.export_limit_mw is not None:
                envelope = scenario.fixed_envelope_mw[t]
                margin = envelope - min(envelope, scenario.fixed_load_mw[t])
                m.rows.add(lowest - _cooled(instance, t) * margin >= -grid.export_limit_mw)
            before = m.net[t, s]


def _add_worst_cost(m: Any, instance: Instance) -> None:
    battery, tariff, dt = instance.battery, instance.tariff, instance.step_hours
    peak_prices = tariff.peak_usd_per_mw or [0.0] * instance.step_count
    m.worst_cost = pyo.Var()
    m.excess = pyo.Var(m.S, domain=pyo.NonNegativeReals)
    m.peak_rise = pyo.Var(m.S, domain=pyo.NonNegativeReals)
    m.charge_rises = pyo.VarList(domain=pyo.NonNegativeReals)
    m.drawn = pyo.Var(m.T, m.S, domain=pyo.NonNegativeReals)
    for s in m.S:
        cycled = sum(dt * (m.inflow[t, s] + m.outflow[t, s]) for t in m.T)
        m.rows.add(m.excess[s] >= cycled - 2 * battery.energy_mwh * battery.cycle_limit)
        wear = battery.degradation_usd_per_mwh * m.excess[s]
        cost = instance.penalties.degradation_weight * wear
        weight = instance.penalties.job_weight * max((j.weight for j in instance.jobs), default=0)
        shed = sum(dt * m.shed[t, s] for t in m.T)
        cost += weight * instance.penalties.unfinished_usd_per_mwh * shed
        for t in m.T:
            cost += dt * instance.prices.energy[t] * m.metered[t, s]
            drawn_usd_per_mw = dt * tariff.delivery_usd_per_mwh
            if peak_prices[t]:
                above = m.charge_rises.add()
                m.rows.add(above >= m.metered[t, s] - tariff.peak_floor_mw)
                cost += peak_prices[t] * above
            if carbon := instance.carbon:
                drawn_usd_per_mw += dt * carbon.usd_per_tonne * carbon.tonnes_per_mwh[t]
            if drawn_usd_per_mw:
                m.rows.add(m.drawn[t, s] >= m.metered[t, s])
                cost += drawn_usd_per_mw * m.drawn[t, s]
            if tariff.demand_usd_per_mw:
                m.rows.add(m.peak_rise[s] >= m.metered[t, s] - tariff.month_peak_mw)
        for charge in tariff.demand_charges:
            rise = m.charge_rises.add()
            cost += charge.usd_per_mw * rise
            for t in (t for t in m.T if charge.applies[t]):
                m.rows.add(rise >= m.metered[t, s] - charge.month_peak_mw)
        m.rows.add(m.worst_cost >= cost + tariff.demand_usd_per_mw * m.peak_rise[s])


def _add_objective(m: Any, instance: Instance) -> None:
    dt, penalties = instance.step_hours, instance.penalties
    services = enumerate(_services(instance))
    revenue = dt * sum(each.prices[t] * m.offer[k, t] for k, each in services for t in m.T)
    if position := instance.position:
        revenue -= dt * sum(position.usd_per_mwh[t] * m.departure[t] for t in m.T)
    job_cost = penalties.dvfs_usd_per_hour * dt * sum(m.deviation.values())
    deferral = 0.0
    for j, job in enumerate(instance.jobs):
        late = sum(dt * m.late[j, t] * max(0, (t + 1) * dt - job.deadline_hour) for t in m.T)
        job_cost += job.weight * (
            penalties.unfinished_usd_per_mwh * m.unfinished[j]
            + penalties.tardy_usd_per_mwh_hour * late
        )
        deferral += job.deferred_usd_per_mwh * m.deferred[j]
    if penalties.breach_measure == "worst":
        over = sum(m.worst_load.values()) + sum(m.worst_ramp.values()) / dt
    else:
        over = (sum(m.over_load.values()) + sum(m.over_ramp.values()) / dt) / len(m.S)
    breach = penalties.breach_usd_per_mwh * dt * (over + sum(m.worst_hardware.values()))
    usd_per_tonne = instance.carbon.usd_per_tonne if instance.carbon else 0
    generation = sum(
        dt * (generator.usd_per_mwh + usd_per_tonne * generator.tonnes_per_mwh) * m.generated[g, t]
        + generator.start_usd * m.started[g, t]
        for g, generator in enumerate(instance.generators)
        for t in m.T
    )
    job_cost = penalties.job_weight * job_cost + deferral + m.queue_cost
    m.value = pyo.Objective(
        expr=revenue - m.worst_cost - job_cost - generation - breach,
        sense=pyo.maximize,
    )
