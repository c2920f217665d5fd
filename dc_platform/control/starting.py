"""When generators can give power: one that is off needs its start time after it is asked for."""

from dc_platform.control.aims import Known
from dc_platform.control.foresight import Foresight
from dc_platform.control.guard import SetPoints
from dc_platform.control.walk import Walk
from dc_platform.optimization import Plan
from dc_platform.optimization.instance import Generator
from dc_platform.site import Site

Part = tuple[float, float]
"""A stretch of a meter interval, which runs from 0 to 1."""
_NEGLIGIBLE_MW = 1e-6


class Starting:
    def __init__(self, site: Site, generators: list[Generator]) -> None:
        self._site, self._generators = site, generators
        self._start_hours = {each.name: each.start_minutes / 60 for each in site.generators}
        self._hours = site.meter_minutes / 60

    def ranges_mw(
        self,
        walk: Walk,
        plan: Plan,
        planned_at_hour: float,
        foresight: Foresight,
        part: Part,
        asked_for: tuple[int, ...],
    ) -> list[tuple[float, float] | None]:
        """Means over a part of the next interval. `asked_for` were so as the interval began."""
        t, dt, (begins, ends) = len(walk.passed), self._hours, part
        per_step = self._site.step_minutes // self._site.meter_minutes
        # A generator that runs only under orders may do so in all of a step that one touches.
        step_limit_mw = min(foresight.limits_mw[t - t % per_step :][:per_step])
        is_ordered = step_limit_mw < self._site.grid.load_limit_mw

        def range_mw(g: int, generator: Generator) -> tuple[float, float] | None:
            hours_left, run = generator.hours_left, plan.generators.get(generator.name)
            if hours_left is not None and walk.generator_hours[g] + dt > hours_left + 1e-9:
                return None
            if generator.may_run is not None and not is_ordered:
                return None
            if walk.generators_on[g]:
                return generator.min_mw, generator.max_mw
            asked_hours = [
                (t if g in asked_for else t + begins) * dt,
                walk.asked_since_hour[g],
                planned_at_hour if run and run.on[t] else None,
            ]
            asked_hour = min(hour for hour in asked_hours if hour is not None)
            ready = (asked_hour + self._start_hours[generator.name]) / dt - t
            share = min(max((ends - ready) / (ends - begins), 0.0), 1.0)
            return share * generator.min_mw, share * generator.max_mw

        return [range_mw(g, each) for g, each in enumerate(self._generators)]

    def move_on(
        self,
        walk: Walk,
        given: SetPoints,
        asked_for: tuple[int, ...],
        plan: Plan,
        planned_at_hour: float,
        known: Known,
    ) -> None:
        """A generator is started in time for the plan, and for an order that may need it."""
        t, dt = len(walk.passed), self._hours
        for g, generator in enumerate(self._generators):
            walk.generators_on[g] = given.generator_mw[g] > _NEGLIGIBLE_MW
            walk.generator_hours[g] += dt * walk.generators_on[g]
            soon = slice(t + 1, t + 2 + int(self._start_hours[generator.name] / dt))
            run, since_hour = plan.generators.get(generator.name), walk.asked_since_hour[g]
            reasons = [
                (g in asked_for or any(known.at_first.may_need_generators[soon]), t * dt),
                (
                    g in given.starting or any(known.latest.may_need_generators[soon]),
                    (t + 1 - known.share) * dt,
                ),
                (bool(run and any(run.on[soon])), planned_at_hour),
            ]
            hours = [hour for holds, hour in reasons if holds]
            if hours and since_hour is not None:
                hours.append(since_hour)
            walk.asked_since_hour[g] = min(hours, default=None)
