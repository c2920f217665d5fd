"""Sees past midnight: a coarse plan of today and the hours after it says how today should end.

Today is then solved in full, as an ordinary day with that end. So what is committed, exported and
settled is always one day.
"""

from datetime import datetime
from functools import reduce

import numpy as np

from dc_platform.core.state import State
from dc_platform.core.work import NEGLIGIBLE_MWH, Work, as_job, runs
from dc_platform.days import HOUR, OperatingDay
from dc_platform.inputs.reach import days_ahead
from dc_platform.optimization import Instance, Job, Plan, replay, solve
from dc_platform.optimization.day import solar_available_mw
from dc_platform.optimization.instance import Position
from dc_platform.optimization.offers import called_shares, offer_mw, services_of, with_services
from dc_platform.planning.horizons import (
    at_its_envelope,
    changed,
    joined,
    paid_peak_mw,
    per_server_mw,
    queue_mw,
    take_steps,
    with_limits_first,
    with_reachable_end,
)
from dc_platform.planning.instances import DayInputs
from dc_platform.planning.later_days import LaterDays
from dc_platform.site import Site


def hours_ahead(inputs: DayInputs, start: State, instance: Instance) -> Instance | None:
    """The hours after the day, with the jobs that they release. None without a look-ahead."""
    site, day = inputs.site, inputs.day
    if not (days := days_ahead(site, day)):
        return None
    later = LaterDays(inputs, start, instance)
    steps = site.operations.look_ahead_hours * HOUR // day.step
    ahead = take_steps(reduce(joined, [later.on(each.day) for each in days]), range(steps))
    ahead = later.following_on(ahead)
    span = day.end, day.end + steps * day.step
    released = [
        r
        for r in runs(inputs.calendars.jobs, days[-1], days[0].day)
        if span[0] <= r.release < span[1]
    ]
    jobs = [as_job(run, day, _typical_usd_per_mwh(ahead), span) for run in released]
    # Today's jobs have names of their users' choosing, and none can hold a line break.
    return ahead.model_copy(
        update={"jobs": [j.model_copy(update={"name": f"\n{n}"}) for n, j in enumerate(jobs)]}
    )


def with_its_end(
    site: Site, day: OperatingDay, instance: Instance, ahead: Instance | None, work: list[Work]
) -> Instance:
    """The instance, which runs up to the day's end, with its final charge and what may wait."""
    may_wait = {run.name_on(day.day) for run in work if run.deadline > day.end}
    if ahead is None or not (instance.battery.energy_mwh or may_wait):
        return instance
    since = day.end - instance.step_count * day.step
    horizon = _horizon(site, day, instance, ahead, work, since)
    solver = site.solver
    plan = solve(
        horizon,
        gap_usd=solver.gap_usd,
        time_limit_seconds=solver.time_limit_seconds,
        solver=solver.name,
    )
    ran, midnight = replay(horizon, plan), instance.step_count
    later_usd = np.array(ahead.prices.energy) + ahead.tariff.delivery_usd_per_mwh
    later_usd *= 1 + np.array(ahead.cooling.overhead if ahead.cooling else 0.0)
    deferred_mwh = {job.name: job.deferred_mwh for job in ran.jobs}

    def waiting(job: Job) -> Job:
        done_mwh = ran.job_done_mwh[job.name][midnight:]
        wait_mwh = float(done_mwh.sum()) + deferred_mwh[job.name]
        cost_usd = float(done_mwh @ later_usd) + deferred_mwh[job.name] * _typical_usd_per_mwh(
            ahead
        )
        usd_per_mwh = cost_usd / wait_mwh if wait_mwh > NEGLIGIBLE_MWH else 0.0
        return job.model_copy(
            update={"deferrable_mwh": wait_mwh, "deferred_usd_per_mwh": usd_per_mwh}
        )

    jobs = [waiting(job) if job.name in may_wait else job for job in instance.jobs]
    instance = instance.model_copy(update={"jobs": jobs})
    if not (site.battery and instance.battery.energy_mwh):
        return instance
    soc = float(ran.soc[0, midnight - 1])
    # A floor holds in every scenario, so it leaves room for what calls may take.
    soc = max(soc - _most_called_soc(instance, plan), min(soc, site.battery.soc_initial))
    floor = min(max(soc, site.battery.soc_terminal or 0.0), site.battery.soc_max)
    return with_reachable_end(changed(instance, battery={"soc_terminal": floor}))


def with_same_end(
    day: OperatingDay, instance: Instance, before: Instance, work: list[Work], has_strayed: bool
) -> Instance | None:
    """The instance with the end that an earlier plan of the day was given. None if that may move.

    A charge that `has_strayed` has no bearing on the best one at midnight, while the battery has
    time to go from empty to full and back. That is not so where a peak leaves it no room to charge.
    """
    battery, hours = instance.battery, instance.step_count * instance.step_hours
    since = day.end - hours * HOUR
    if battery.energy_mwh:
        usable_mwh = (battery.soc_max - battery.soc_min) * battery.energy_mwh
        round_hours = usable_mwh / battery.charge_mw + usable_mwh / battery.discharge_mw
        if (has_strayed and hours <= round_hours) or not np.isinf(paid_peak_mw(instance)).all():
            return None
    jobs, earlier = {job.name: job for job in instance.jobs}, {j.name: j for j in before.jobs}
    for run in (run for run in work if run.deadline > day.end):
        name = run.name_on(day.day)
        if run.release <= since or name not in earlier or earlier[name].work_mwh != run.work_mwh:
            return None
        waiting = earlier[name].model_dump(include={"deferrable_mwh", "deferred_usd_per_mwh"})
        jobs[name] = jobs[name].model_copy(update=waiting)
    instance = changed(instance, battery={"soc_terminal": before.battery.soc_terminal})
    return with_reachable_end(instance.model_copy(update={"jobs": [*jobs.values()]}))


def _horizon(
    site: Site,
    day: OperatingDay,
    instance: Instance,
    ahead: Instance,
    work: list[Work],
    since: datetime,
) -> Instance:
    horizon = joined(at_its_envelope(instance), _untraded(instance, ahead))
    own_hours, hours = (each.step_count * each.step_hours for each in (instance, horizon))
    span, usd_per_mwh = (since, since + hours * HOUR), _typical_usd_per_mwh(ahead)
    # Work that is due today must not count on tomorrow, or it would take the battery's place there.
    own = {job.name: job for job in instance.jobs}
    jobs = [
        as_job(run, day, usd_per_mwh, span) if run.deadline > day.end else own[run.name_on(day.day)]
        for run in work
    ]
    for job in ahead.jobs:
        shifted = {key: getattr(job, key) + own_hours for key in ("release_hour", "deadline_hour")}
        jobs.append(job.model_copy(update=shifted))

    battery, compute, budget = instance.battery, instance.compute, site.compute.max_mean_slowdown
    if budget is not None:
        budget = (
            (compute.max_mean_slowdown or 0.0) * own_hours + budget * (hours - own_hours)
        ) / hours
    horizon = changed(
        horizon,
        battery={
            "cycle_limit": battery.cycle_limit
            + ahead.battery.cycle_limit * (hours - own_hours) / 24,
            "soc_terminal": ahead.battery.soc_terminal,
        },
        compute={
            "max_mean_slowdown": budget,
            "dvfs_mode": "discrete" if compute.has_curve else "continuous",
        },
    )
    horizon = horizon.model_copy(update={"jobs": jobs})
    if (soc := horizon.battery.soc_terminal) and site.battery:
        # The charge at the far end is only a guess at what later days want, and worth no new peak.
        soc = max(min(soc, _soc_under_peaks(horizon)), site.battery.soc_terminal or 0.0)
        horizon = changed(horizon, battery={"soc_terminal": soc})
    return with_reachable_end(with_limits_first(horizon))


def _untraded(today: Instance, ahead: Instance) -> Instance:
    """The hours ahead are bound by none of the awards or the position that bind a re-plan."""
    battery, nothing = today.battery, [0.0] * ahead.step_count
    if today.position:
        free = Position(battery_mw=nothing, usd_per_mwh=nothing)
        ahead = ahead.model_copy(update={"position": free})
    if not any(each.standing_mw for each in services_of(today)):
        return ahead
    most_mw = max(battery.charge_mw, battery.discharge_mw)
    if today.services:
        most_mw = battery.charge_mw + battery.discharge_mw + today.compute.hardware_limit_mw
    free_mw = {"standing_mw": [most_mw] * ahead.step_count}
    return with_services(ahead, [each.model_copy(update=free_mw) for each in services_of(ahead)])


def _soc_under_peaks(horizon: Instance) -> float:
    """The final charge of a battery that holds the peaks, and fills all room that jobs leave."""
    battery, dt, scenario = horizon.battery, horizon.step_hours, horizon.scenarios[0]
    if np.isinf(peak_mw := paid_peak_mw(horizon)).all():
        return battery.soc_max
    work_mwh = sum(max(job.work_mwh - job.deferrable_mwh, 0.0) for job in horizon.jobs)
    servers_mw = np.array(scenario.fixed_envelope_mw) + work_mwh / (dt * horizon.step_count)
    servers_mw += queue_mw(horizon)
    room_mw = peak_mw - per_server_mw(horizon) * servers_mw + solar_available_mw(horizon)[0]
    soc = battery.soc_initial
    for mw in room_mw.clip(-battery.discharge_mw, battery.charge_mw):
        efficiency = battery.charge_efficiency if mw > 0 else 1 / battery.discharge_efficiency
        soc += dt * mw * efficiency / battery.energy_mwh
        soc = min(max(soc, battery.soc_min), battery.soc_max)
    return float(soc)


def _most_called_soc(instance: Instance, plan: Plan) -> float:
    """How far apart the scenarios' calls on a plan's offers leave the battery."""
    called_mw = sum(
        (called_shares(instance, each, "down") - called_shares(instance, each, "up"))
        @ offer_mw(plan, each)[: instance.step_count]
        for each in services_of(instance)
        if each.provider == "battery"
    )
    return float(np.ptp(called_mw)) * instance.step_hours / instance.battery.energy_mwh


def _typical_usd_per_mwh(ahead: Instance) -> float:
    return float(np.mean(ahead.prices.energy)) + ahead.tariff.delivery_usd_per_mwh
