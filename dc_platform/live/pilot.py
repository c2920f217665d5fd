"""One day's controller, fed with a real site's readings.

A simulated plant keeps count of what no device reports: the jobs' work, and the generators' state.
"""

from dataclasses import replace
from datetime import date, datetime

import numpy as np

from dc_platform.control.memory import ControllerState, Replanned
from dc_platform.core.operated import MINUTE
from dc_platform.core.queue import QueueReading, jobs_mw
from dc_platform.core.schedule import Replan
from dc_platform.core.signals import Conditions, DayView, Measurement, Metered, Servers, SetPoints
from dc_platform.core.state import highest
from dc_platform.days import DAY
from dc_platform.errors import StorageError
from dc_platform.home import Home
from dc_platform.live.gauging import Parts, Sample
from dc_platform.live.setups import Logged, Setup, SoFar
from dc_platform.live.steps import LoggedView, Step
from dc_platform.optimization.day import relative_power
from dc_platform.planning.replans import Solves
from dc_platform.plant.gauges import Gauges
from dc_platform.plant.simulated import PlantState, SimulatedPlant
from dc_platform.sources.steps import Floats

AT_REST = SetPoints(Servers(1.0, {}))


class Memory(Logged):
    """A pilot that is resumed from this goes on where it stopped."""

    day: date
    plan_id: str | None
    controller: ControllerState
    plant: PlantState
    read_mw: dict[int, tuple[float, float]]
    """By cycle: the fixed and the net load, where the meter was read."""


class Pilot:
    def __init__(self, setup: Setup, without: frozenset[str]) -> None:
        self.setup, self.without, self.site = setup, without, setup.live_site
        self.controller, instance = setup.controller(without), setup.solved.instance
        self.cycles, self.awards = setup.steps.on_steps_of(1), setup.awards
        self.state = self.controller.first_state()
        self._met = [Conditions(0.0)] * len(self.cycles.step_starts)
        gauges = Gauges(self.cycles, self.cycles.start)
        self._plant = SimulatedPlant(
            self.site, self.cycles, instance, setup.start, self._met, gauges
        )
        self._mean, self._high_mw = setup.solved.mean, setup.solved.envelope.fixed_envelope_mw
        self._levels = sorted(instance.compute.dvfs_levels)
        self._powers = relative_power(instance, self._levels)
        self._read_mw: dict[int, tuple[float, float]] = {}
        self._loads_mw: tuple[Floats, Floats] | None = None
        self.in_effect: SetPoints = AT_REST
        """The last set points, as far as the equipment is taken to follow them."""
        self._is_applied = False
        self._logged: tuple[ControllerState | None, LoggedView | None] = None, None
        self._adopted: tuple[Replanned, ...] = ()

    @property
    def cycle(self) -> int:
        return self._plant.state.cycle

    @property
    def start(self) -> datetime:
        """Of the cycle in progress."""
        return self.cycles.start + self.cycle * MINUTE

    @property
    def memory(self) -> Memory:
        return Memory.model_construct(
            day=self.setup.day,
            plan_id=self.setup.plan_id,
            controller=self.state,
            plant=self._plant.state,
            read_mw=dict(self._read_mw),
        )

    @property
    def high_load_mw(self) -> float:
        """The highest fixed load that the plan left room for in this step."""
        return float(self._high_mw[self._step])

    def resume(self, memory: Memory, now: datetime) -> None:
        """From earlier in the day, under any plan. Of another time, only what outlasts a day."""
        state, plant, own = memory.controller, memory.plant, self._plant.state
        if memory.day == self.setup.day and self.cycles.start + plant.cycle * MINUTE <= now:
            self._read_mw = dict(memory.read_mw)
            if memory.plan_id != self.setup.plan_id:
                state, plant = state._replace(replans=()), plant._replace(left_mwh=own.left_mwh)
            peaks_mw = highest(state.peaks_mw, self.state.peaks_mw)
            self.state, self._plant.state = state._replace(peaks_mw=peaks_mw), plant
            return
        if memory.day.replace(day=1) == self.setup.day.replace(day=1):
            self.state = self.state._replace(peaks_mw=highest(state.peaks_mw, self.state.peaks_mw))
        eve = self.site.operating_day(self.setup.day - DAY)
        if memory.day == eve.day and plant.cycle == (eve.end - eve.start) // MINUTE:
            self.state = self.state._replace(
                ramps_from_mw=state.ramps_from_mw,
                is_guard_acting=state.is_guard_acting,
                dispatcher=state.dispatcher,
            )
            ready_hour = {n: max(h - plant.cycle / 60, 0.0) for n, h in plant.ready_hour.items()}
            self._plant.state = own._replace(
                generators_on=plant.generators_on, ready_hour=ready_hour
            )

    def take_over(self, in_effect: SetPoints) -> None:
        """What another pilot has just left in effect, as far as this one counts it."""
        (level, caps_mw), without = in_effect.servers, self.without
        caps_mw = {name: mw for name, mw in caps_mw.items() if name in self._plant.state.left_mwh}
        servers = Servers(
            1.0 if "clock" in without else level, {} if "jobs" in without else caps_mw
        )
        self.in_effect = replace(AT_REST if "generators" in without else in_effect, servers=servers)

    def add(self, so_far: SoFar, *, is_new_plan: bool) -> None:
        """What the books know of the day, where that is more than the service saw."""
        state, plant = self.state, self._plant.state
        self.state = state._replace(
            peaks_mw=highest(state.peaks_mw, so_far.state.month_peaks_mw),
            throughput_mwh=max(state.throughput_mwh, so_far.throughput_mwh),
            slowdown_hours=max(state.slowdown_hours, so_far.slowdown_hours),
        )
        self._plant.state = plant._replace(
            left_mwh=plant.left_mwh | so_far.left_mwh if is_new_plan else plant.left_mwh,
            generator_hours=highest(plant.generator_hours, so_far.state.generator_hours),
        )

    def parts(self, at: datetime, battery_mw: float, queue: QueueReading | None) -> Parts:
        site, (level, caps_mw), step = self.site, self.in_effect.servers, self._step
        power = float(np.interp(level, self._levels, self._powers))
        ready_hour, hour = self._plant.read().ready_hour, self.cycles.hours_until(at)
        running = self.in_effect.generator_mw.items()
        sun_mw, cooling = self._mean.scenarios[0].solar_available_mw, self._mean.cooling
        return Parts(
            battery_mw=battery_mw,
            dvfs_level=level,
            per_fixed_mw=1 + site.compute.dvfs_sensitive_share * (power - 1),
            job_mw=sum(caps_mw.values()),
            queue_mw=(site.queue.idle_mw if site.queue else 0.0)
            + (power * jobs_mw(queue.running) if queue else 0.0),
            generator_mw=sum(mw for name, mw in running if ready_hour.get(name, hour) <= hour),
            solar_mw=sun_mw[step] if sun_mw else 0.0,
            cooling_overhead=cooling.overhead[step] if cooling else 0.0,
        )

    def measure(
        self, conditions: Conditions, stored_mwh: float | None, queue: QueueReading | None
    ) -> Measurement:
        if stored_mwh is not None:
            self._plant.state = self._plant.state._replace(stored_mwh=stored_mwh)
        return self._plant.read()._replace(conditions=conditions, excess_mw=0.0, queue=queue)

    def loads_mw(self) -> tuple[Floats, Floats]:
        """The fixed and the net load of the meter intervals that have ended, or NaN."""
        ended = self.cycle // self.site.meter_minutes
        if self._loads_mw is None or len(self._loads_mw[0]) != ended:
            sums = np.zeros((ended + 1, 3))
            for cycle, both in self._read_mw.items():
                sums[min(cycle // self.site.meter_minutes, ended)] += (*both, 1)
            counts = np.where(2 * sums[:-1, 2] >= self.site.meter_minutes, sums[:-1, 2], np.nan)
            self._loads_mw = sums[:-1, 0] / counts, sums[:-1, 1] / counts
        return self._loads_mw

    def adopt(self, new: Replanned) -> None:
        is_as_logged = self.state is self._logged[0]
        self.state = self.controller.adopt(self.state, new)
        if is_as_logged:
            self._logged, self._adopted = (self.state, self._logged[1]), (*self._adopted, new)

    def step(self, now: Measurement, view: DayView, *, is_sending: bool) -> Step:
        """Returns it as it is to be logged."""
        before, (state, seen), sight = self.state, self._logged, LoggedView.of(view)
        self.state, points = self.controller.step(before, now, view, anew=True)
        adopted, self._adopted, self._logged = self._adopted, (), (self.state, sight)
        is_on = {n: is_sending and n not in self.without for n in ("clock", "generators")}
        self.in_effect = SetPoints(
            Servers(
                points.servers.dvfs_level if is_on["clock"] else 1.0, points.servers.job_caps_mw
            ),
            generator_mw=points.generator_mw if is_on["generators"] else {},
            standby=points.standby if is_on["generators"] else frozenset(),
        )
        self._plant.apply(self.in_effect, view.at)
        self._is_applied = True
        return Step.model_construct(
            at=view.at,
            setup=None if seen else self.setup,
            without=self.without,
            state=None if before is state else before,
            adopted=adopted if before is state else (),
            view=None if sight == seen else sight,
            now=now,
            set_points=points,
            is_sending=is_sending,
        )

    def forget_log(self) -> None:
        """The next step is logged whole."""
        self._logged = None, None

    def close(self, mean: Sample, *, is_measured: bool) -> Metered:
        """Ends the cycle in progress. An estimate never raises the month's peak."""
        parts, cycle, stored_mwh = mean.parts, self.cycle, self._plant.state.stored_mwh
        self._met[cycle] = Conditions(max(mean.fixed_mw, 0), parts.solar_mw, parts.cooling_overhead)
        self._take_in()
        if not self._is_applied:
            self._plant.apply(replace(self.in_effect, servers=AT_REST.servers), self.start)
        metered = self._plant.advance()._replace(
            battery_mw=parts.battery_mw,
            net_load_mw=mean.net_load_mw,
            queue_mw=parts.queue_mw,
            stored_mwh=stored_mwh,
        )
        self._plant.state, self._is_applied = self._plant.state._replace(last=metered), False
        if is_measured:
            self._read_mw[cycle] = mean.fixed_mw, mean.net_load_mw
        if self.cycle == len(self._met) or not self._is_interval_read():
            self._take_in()  # otherwise the next step does, as in a backtest
        return metered

    def _take_in(self) -> None:
        """The cycle that has ended, if no step will."""
        state = self.controller.observed(self.state, self._plant.read())
        if state is not self.state:
            is_read = self._is_interval_read()
            self.state = state if is_read else state._replace(peaks_mw=self.state.peaks_mw)

    def look(
        self, now: Measurement, view: DayView, held: SetPoints, solves: Solves, *, is_blind: bool
    ) -> Replan | Replanned | None:
        """Plans again from the meter's next edge, up to which the set points are held."""
        queue, state, count = now.queue, self.state, len(self._met)
        if queue:
            stopped = held.queue.suspended | held.queue.requeued
            running = (job for job in (*queue.running, *queue.suspended) if job.name not in stopped)
            queue = queue._replace(running=tuple(running))
        self.in_effect, self._met[:] = held, [now.conditions] * count
        queue_mw = self.parts(view.at, 0.0, queue).queue_mw
        plant = self._plant.following([1.0] * count, [queue_mw] * count, were_called=True)
        while True:
            plant.apply(held, self.cycles.step_starts[plant.state.cycle])
            plant.advance()
            edge = plant.read()._replace(conditions=now.conditions, queue=now.queue)
            if edge.cycle == count:
                return None
            if not edge.cycle % self.site.meter_minutes:
                return self.controller.replan(
                    state, edge, view, solves.solve, only_for_limits=is_blind
                )
            state = self.controller.observed(state, edge)

    @property
    def _step(self) -> int:
        return min(self.cycle, len(self._met) - 1) // self.site.step_minutes

    def _is_interval_read(self) -> bool:
        """Whether the meter was read all through the interval of the last cycle, so far."""
        last = self.cycle - 1
        return all(
            n in self._read_mw for n in range(last - last % self.site.meter_minutes, last + 1)
        )


def look(
    home: Home | None,
    setup: Setup,
    memory: Memory,
    step: Step,
    view: DayView,
    *,
    is_blind: bool,
) -> tuple[Replan | Replanned | None, bool]:
    """The worker's task. Also returns whether a new plan is stored in the home, for settlement."""
    pilot, solves = Pilot(setup, step.without), Solves(home, is_scratch=True)
    pilot.resume(memory, view.at)
    made = pilot.look(step.now, view, step.set_points, solves, is_blind=is_blind)
    try:
        if home:
            solves.store_scratch()
    except StorageError:
        return made, False
    return made, home is not None
