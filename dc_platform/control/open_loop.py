"""The open loop: a controller that follows its day-ahead plan, whatever happens."""

from dataclasses import replace
from math import inf

from dc_platform.control.memory import ControllerState
from dc_platform.core.schedule import Schedule, shed_lowest_first
from dc_platform.core.signals import DayView, Measurement, SetPoints
from dc_platform.core.state import State
from dc_platform.days import OperatingDay
from dc_platform.optimization.day import relative_power
from dc_platform.planning.records import Solved
from dc_platform.site import Site
from dc_platform.sources.steps import Floats


class OpenLoop:
    def __init__(
        self, site: Site, day: OperatingDay, solved: Solved, position_mw: Floats, start: State
    ) -> None:
        """`position_mw` is the net load that the plan expects in each meter interval."""
        self._site, self._day, self._start, self._position_mw = site, day, start, position_mw
        self._meter = day.on_steps_of(site.meter_minutes)
        self._per_step = site.step_minutes // site.meter_minutes
        self._schedule = Schedule(solved.instance, solved.plan, day, self._meter)
        self._lowest_first = [j.name for j in sorted(solved.instance.jobs, key=lambda j: j.weight)]
        self._powers = relative_power(solved.instance, solved.plan.steps.dvfs_level).tolist()

    def first_state(self) -> ControllerState:
        return ControllerState(0, self._start.net_load_mw, 0.0, {}, is_guard_acting=False)

    def observed(self, state: ControllerState, now: Measurement) -> ControllerState:
        if now.cycle == state.cycle or now.last is None:
            return state
        net_mw, before_mw = (*state.net_load_mw, now.last.net_load_mw), state.ramps_from_mw
        if len(net_mw) == self._per_step:
            net_mw, before_mw = (), sum(net_mw) / self._per_step
        return state._replace(cycle=now.cycle, net_load_mw=net_mw, ramps_from_mw=before_mw)

    def step(
        self, state: ControllerState, now: Measurement, view: DayView
    ) -> tuple[ControllerState, SetPoints]:
        state, schedule, cycle = self.observed(state, now), self._schedule, now.cycle
        hour, barred, standby = cycle * self._meter.step_hours, set(), set()
        for each in self._site.generators:
            if each.only_under_orders and not self._is_ordered(cycle // self._per_step, view):
                barred.add(each.name)
            end_hour = hour + self._meter.step_hours + each.start_minutes / 60
            if schedule.runs_between(each.name, hour, end_hour):
                standby.add(each.name)
        servers, shed_mw = schedule.servers(cycle), 0.0
        if called_mw := now.conditions.job_called_mw:
            hours = self._meter.step_hours
            jobs = [job for job in self._lowest_first if job in servers.job_caps_mw]
            job_mw = [min(servers.job_caps_mw[j], now.left_mwh.get(j, 0.0) / hours) for j in jobs]
            caps_mw = dict(zip(jobs, shed_lowest_first(job_mw, called_mw), strict=True))
            servers, shed_mw = servers._replace(job_caps_mw=caps_mw), min(called_mw, sum(job_mw))
        set_points = SetPoints(
            servers=servers,
            shed_mw=shed_mw,
            battery_mw=schedule.battery_mw(cycle),
            call_mw=now.conditions.called_mw,
            generator_mw={
                n: mw for n, mw in schedule.generator_mw(cycle).items() if n not in barred
            },
            standby=frozenset(standby),
        )
        if now.conditions.solar_available_mw:
            cap_mw = self._solar_cap_mw(state, now, view, set_points)
            set_points = replace(set_points, solar_cap_mw=cap_mw)
        return state, set_points

    def _is_ordered(self, step: int, view: DayView) -> bool:
        begins, limit_mw = self._day.step_starts[step], self._site.grid.load_limit_mw
        ends = begins + self._day.step
        return any(o.value < limit_mw and o.start < ends and o.end > begins for o in view.orders)

    def _solar_cap_mw(
        self, state: ControllerState, now: Measurement, view: DayView, others: SetPoints
    ) -> float:
        """The plan's rule, and more where the price is not negative and the ramp limit allows."""
        site, conditions, step = self._site, now.conditions, now.cycle // self._per_step
        ruled_mw = self._schedule.solar_mw(now.cycle, conditions.solar_available_mw)
        if view.energy_usd_per_mwh[step] < 0:
            return ruled_mw
        if (ramp_mw_per_hour := site.grid.ramp_limit_mw_per_hour) is None:
            return inf
        beside_mw = [*self._position_mw[(step + 1) * self._per_step :][:1], -inf]
        beside_mw += [] if state.ramps_from_mw is None else [state.ramps_from_mw]
        lowest_mw = max(beside_mw) - ramp_mw_per_hour * self._day.step_hours
        scaled = 1 + site.compute.dvfs_sensitive_share * (self._powers[step] - 1)
        servers_mw = scaled * conditions.fixed_load_mw + sum(
            mw for job, mw in others.servers.job_caps_mw.items() if now.left_mwh.get(job, 0) > 0
        )
        net_mw = (1 + conditions.cooling_overhead) * servers_mw + others.battery_mw + others.call_mw
        return float(max(ruled_mw, net_mw - sum(others.generator_mw.values()) - lowest_mw))
