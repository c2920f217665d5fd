"""Takes a site through a day's meter intervals, with the guard over its set points."""

from dataclasses import replace

import numpy as np

from dc_platform.control.aims import Aims, Known
from dc_platform.control.cover import Cover
from dc_platform.control.foresight import Foresight
from dc_platform.control.guard import Interval, Peak, SetPoints
from dc_platform.control.holding import Holds
from dc_platform.control.peak_levers import peak_to_hold
from dc_platform.control.starting import Part, Starting
from dc_platform.control.walk import Passed, Walk
from dc_platform.core.state import Peaks, highest
from dc_platform.optimization import Instance, Plan
from dc_platform.optimization.day import demand_charges, duty_floor_mwh, open_share, relative_power
from dc_platform.site import Site

_OFFERS = ("reserve", "ramp_inject", "ramp_absorb")
_NEGLIGIBLE_MW = 1e-6


class Equipment:
    """What a site can do on one day. `metered` has the day's load and calls, by meter interval."""

    def __init__(self, site: Site, day_ahead: Instance, metered: Instance, offers: Plan) -> None:
        self.metered, self._site, self._offers = metered, site, offers.steps
        self.per_step = site.step_minutes // site.meter_minutes
        self.jobs = sorted(metered.jobs, key=lambda job: job.weight)
        self.generators = sorted(metered.generators, key=lambda each: each.usd_per_mwh)
        self._generators = Starting(site, self.generators)
        self._rate_mw = np.array(
            [job.max_rate_mw * open_share(metered, job) for job in self.jobs]
        ).T.tolist()
        self._cover = Cover(day_ahead, metered, self.jobs)
        self._floor_mwh = duty_floor_mwh(metered)[0].tolist()
        self._charges = [each for each in demand_charges(metered) if each.usd_per_mw]
        self._levels = sorted(metered.compute.dvfs_levels)
        self._powers = relative_power(metered, self._levels).tolist()
        budget = metered.compute.max_mean_slowdown
        self.budget_hours = (
            np.inf if budget is None else budget * metered.step_count * metered.step_hours
        )

    def at_midnight(self, month_peaks_mw: Peaks) -> Walk:
        battery, count = self.metered.battery, len(self.generators)
        return Walk(
            stored_mwh=battery.soc_initial * battery.energy_mwh,
            left_mwh=[job.work_mwh for job in self.jobs],
            generators_on=[each.initially_on for each in self.generators],
            generator_hours=[0.0] * count,
            asked_since_hour=[None] * count,
            peaks_mw=month_peaks_mw,
        )

    def step(
        self,
        walk: Walk,
        plan: Plan,
        planned_at_hour: float,
        holds: Holds,
        known: Known,
        fixed_load_mw: float | None = None,
    ) -> None:
        """Moves the walk on by one interval. With a load given, no call is foreseen either."""
        t, dt, battery = len(walk.passed), self.metered.step_hours, self.metered.battery
        called_mw = self._called_mw(t) if fixed_load_mw is None else 0.0
        level = self._level_in_budget(walk, plan.steps.dvfs_level[t])
        power = float(np.interp(level, self._levels, self._powers))

        def able(foresight: Foresight, part: Part, asked_for: tuple[int, ...] = ()) -> Interval:
            ranges = self._generators.ranges_mw(
                walk, plan, planned_at_hour, foresight, part, asked_for
            )
            now = self._interval(walk, level, power, called_mw, ranges, self._peak(walk, holds))
            if fixed_load_mw is not None:
                now = replace(now, fixed_load_mw=fixed_load_mw)
            return self._keeping_reserve(walk, now, called_mw, foresight)

        has_news = known.latest is not known.at_first
        now = able(known.at_first, (0, 1 - known.share if has_news else 1))
        planned = self._asked(plan, t, power, called_mw, now)
        aims = self._aims(walk, plan, planned, now)
        guarded = at_first = aims.guarded(planned, now, holds, known.at_first)
        if has_news:
            now = able(known.latest, (1 - known.share, 1), at_first.given.starting)
            if not walk.was_in_need and at_first.given == at_first.asked:
                now = replace(now, response=self._response(known.share))
            planned = self._asked(plan, t, power, called_mw, now)
            guarded = aims.with_news(at_first, planned, now, holds, known)
        now, asked, given = guarded

        asked_level = level
        level = (
            level
            if given.clock_power == power
            else float(np.interp(given.clock_power, self._powers, self._levels))
        )
        most_mw = self._job_most_mw(walk, level, given.clock_power)
        given = replace(given, job_mw=tuple(map(min, given.job_mw, most_mw)))
        for index, job_mw in enumerate(given.job_mw):
            walk.left_mwh[index] -= dt * job_mw * level / given.clock_power
        battery_mw = given.battery_mw + given.call_mw
        efficiency = (
            battery.charge_efficiency if battery_mw > 0 else 1 / battery.discharge_efficiency
        )
        walk.stored_mwh += dt * battery_mw * efficiency
        walk.throughput_mwh += dt * abs(battery_mw)
        walk.slowdown_hours += dt * max(1 - level, 0.0)
        self._generators.move_on(walk, given, at_first.given.starting, plan, planned_at_hour, known)
        net_mw, asked_mw = now.net_load_mw(given), now.net_load_mw(asked)
        walk.was_in_need = (
            abs(net_mw - asked_mw) > _NEGLIGIBLE_MW
            or abs(now.servers_mw(given) - now.servers_mw(asked)) > _NEGLIGIBLE_MW
            or asked_mw > now.ceiling_mw + _NEGLIGIBLE_MW
            or self._foresees_a_need(t, net_mw, known)
        )
        if self._charges:
            reached_mw = {each.name: net_mw for each in self._charges if each.applies[t]}
            walk.peaks_mw = highest(walk.peaks_mw, reached_mw)
        walk.passed.append(Passed(now, asked, given, asked_level, level, called_mw, net_mw))

    def last_step_mean_mw(self, walk: Walk) -> float | None:
        """The net load of the last whole step, which the present one ramps from."""
        end = len(walk.passed) // self.per_step * self.per_step
        if not end:
            return self.metered.grid.initial_net_load_mw
        return (
            sum(each.net_load_mw for each in walk.passed[end - self.per_step : end]) / self.per_step
        )

    def _foresees_a_need(self, t: int, net_mw: float, known: Known) -> bool:
        """Whether the next interval's limit is known in time to be below the present load."""
        in_time = known.share * self._site.meter_minutes >= self._site.compute.response_minutes
        next_mw = (known.latest if in_time else known.at_first).limits_mw[t + 1 : t + 2]
        return any(limit_mw < net_mw - _NEGLIGIBLE_MW for limit_mw in next_mw)

    def _aims(self, walk: Walk, plan: Plan, planned: SetPoints, now: Interval) -> Aims:
        t = len(walk.passed)
        so_far = walk.passed[t - t % self.per_step :]
        load_mw, net_mw = now.fixed_load_mw, now.net_load_mw(planned)
        load_mw += sum(each.interval.fixed_load_mw - load_mw for each in so_far) / self.per_step
        net_mw += sum(each.net_load_mw - net_mw for each in so_far) / self.per_step
        return Aims(
            site=self._site,
            battery=self.metered.battery,
            t=t,
            last_step_mw=self.last_step_mean_mw(walk),
            so_far_mw=sum(each.net_load_mw for each in so_far),
            covered_mw=self._cover.ceiling_mw(
                t, load_mw, net_mw, walk.stored_mwh, walk.left_mwh, plan
            ),
            spare_mwh=walk.stored_mwh - self._floor_mwh[t],
        )

    def _keeping_reserve(
        self, walk: Walk, now: Interval, called_mw: float, foresight: Foresight
    ) -> Interval:
        t = len(walk.passed)
        if not (soc := foresight.reserve_socs[t // self.per_step]):
            return now
        floor_mwh = max(self._floor_mwh[t], soc * self.metered.battery.energy_mwh)
        free_mw, (least_mw, _) = self._battery_ranges_mw(walk, called_mw, floor_mwh)
        return replace(now, battery_free_mw=free_mw, battery_least_mw=least_mw)

    def _response(self, share: float) -> float:
        """The part of their relief that jobs and the clock give, in this share of an interval."""
        return max(
            1 - self._site.compute.response_minutes / (share * self._site.meter_minutes), 0.0
        )

    def _peak(self, walk: Walk, holds: Holds) -> Peak:
        if not self._charges:
            return Peak()
        peaks_mw = {n: max(mw, walk.peaks_mw.get(n, mw)) for n, mw in holds.peaks_mw.items()}
        return peak_to_hold(self.metered, len(walk.passed), self._site.step_minutes / 60, peaks_mw)

    def _interval(
        self,
        walk: Walk,
        level: float,
        power: float,
        called_mw: float,
        ranges: list[tuple[float, float] | None],
        peak: Peak,
    ) -> Interval:
        """Before any order or ramp narrows it."""
        metered, t = self.metered, len(walk.passed)
        scenario, compute = metered.scenarios[0], metered.compute
        free_mw, all_mw = self._battery_ranges_mw(walk, called_mw, self._floor_mwh[t])
        least_level = 1 - max(self.budget_hours - walk.slowdown_hours, 0.0) / metered.step_hours
        return Interval(
            fixed_load_mw=scenario.fixed_load_mw[t],
            highest_mw=self._site.grid.load_limit_mw,
            lowest_mw=-self._site.grid.export_limit_mw,
            hardware_limit_mw=compute.hardware_limit_mw,
            battery_free_mw=free_mw,
            battery_all_mw=all_mw,
            job_most_mw=self._job_most_mw(walk, level, power),
            sensitive_share=compute.dvfs_sensitive_share,
            clock_powers=tuple(reversed(self._powers)),
            is_clock_continuous=compute.dvfs_mode == "continuous",
            least_power_in_budget=float(np.interp(least_level, self._levels, self._powers)) - 1e-9,
            response=1.0 if walk.was_in_need else self._response(1),
            cooling_overhead=metered.cooling.overhead[t] if metered.cooling else 0.0,
            solar_available_mw=scenario.solar_available_mw[t]
            if scenario.solar_available_mw
            else 0.0,
            generator_range_mw=tuple(ranges),
            peak=peak,
        )

    def _asked(
        self, plan: Plan, t: int, power: float, called_mw: float, now: Interval
    ) -> SetPoints:
        """The set points, as far as the equipment can follow. A call goes before the schedule."""
        steps, (least_mw, most_mw) = plan.steps, now.battery_all_mw
        call_mw = min(max(called_mw, least_mw), most_mw)
        scheduled_mw = steps.charge_mw[t] - steps.discharge_mw[t]
        solar_mw = now.solar_available_mw
        if steps.solar_base_mw and steps.solar_share and self.metered.prices.energy[t] < 0:
            solar_mw = min(steps.solar_base_mw[t] + steps.solar_share[t] * solar_mw, solar_mw)
        generator_mw = []
        for generator, able_mw in zip(self.generators, now.generator_range_mw, strict=True):
            run = plan.generators.get(generator.name)
            is_on = able_mw is not None and run is not None and run.on[t]
            generator_mw.append(
                min(max(run.power_mw[t], able_mw[0]), able_mw[1])
                if is_on and run and able_mw
                else 0.0
            )
        job_mw = (
            plan.job_power_mw[job.name][t] if job.name in plan.job_power_mw else 0.0
            for job in self.jobs
        )
        return SetPoints(
            clock_power=power,
            job_mw=tuple(map(min, job_mw, now.job_most_mw)),
            battery_mw=min(max(scheduled_mw + call_mw, least_mw), most_mw) - call_mw,
            call_mw=call_mw,
            solar_mw=solar_mw,
            generator_mw=tuple(generator_mw),
        )

    def _called_mw(self, t: int) -> float:
        scenario = self.metered.scenarios[0]
        reserve_mw, inject_mw, absorb_mw = (
            float(getattr(scenario, f"{name}_deployed")[t] * getattr(self._offers, f"{name}_mw")[t])
            for name in _OFFERS
        )
        return absorb_mw - reserve_mw - inject_mw

    def _battery_ranges_mw(
        self, walk: Walk, called_mw: float, floor_mwh: float
    ) -> tuple[tuple[float, float], tuple[float, float]]:
        battery, t, dt, offers = (
            self.metered.battery,
            len(walk.passed),
            self.metered.step_hours,
            self._offers,
        )
        spare_mwh = (walk.stored_mwh - floor_mwh) * battery.discharge_efficiency
        room_mwh = (
            battery.soc_max * battery.energy_mwh - walk.stored_mwh
        ) / battery.charge_efficiency
        ramp_hours = battery.ramp_hold_minutes / 60
        out_held_mwh = (
            battery.reserve_hold_minutes / 60 * offers.reserve_mw[t]
            + ramp_hours * offers.ramp_inject_mw[t]
        )
        out_held_mw = offers.reserve_mw[t] + offers.ramp_inject_mw[t] + min(called_mw, 0.0)
        in_held_mw = offers.ramp_absorb_mw[t] - max(called_mw, 0.0)

        def most_mw(power_mw: float, energy_mwh: float) -> float:
            return max(min(power_mw, energy_mwh / dt), 0.0)

        return (
            -most_mw(battery.discharge_mw - out_held_mw, spare_mwh - out_held_mwh),
            most_mw(
                battery.charge_mw - in_held_mw, room_mwh - ramp_hours * offers.ramp_absorb_mw[t]
            ),
        ), (-most_mw(battery.discharge_mw, spare_mwh), most_mw(battery.charge_mw, room_mwh))

    def _job_most_mw(self, walk: Walk, level: float, power: float) -> tuple[float, ...]:
        rates_mw = self._rate_mw[len(walk.passed)] if self.jobs else []
        per_mwh = power / level / self.metered.step_hours
        return tuple(
            min(rate_mw * power, max(mwh, 0.0) * per_mwh)
            for rate_mw, mwh in zip(rates_mw, walk.left_mwh, strict=True)
        )

    def _level_in_budget(self, walk: Walk, level: float) -> float:
        """The guard may have spent what the plan meant to."""
        least = 1 - max(self.budget_hours - walk.slowdown_hours, 0.0) / self.metered.step_hours
        if level >= least - 1e-6:
            return level
        if self.metered.compute.dvfs_mode == "continuous":
            return least
        return next(each for each in self._levels if each >= least - 1e-6)
