"""One day's solves: the site, the site without its battery, and the site without each order."""

import uuid
from collections.abc import Iterator
from concurrent.futures import Executor, Future
from dataclasses import replace

from dc_platform.core.state import Opening, VariantName
from dc_platform.errors import SolveError
from dc_platform.inputs.calendars import load_limit_mw, overlap, reserve_socs
from dc_platform.optimization import Instance, Plan, solve, verify
from dc_platform.optimization.offers import offer_mw, services_of
from dc_platform.optimization.plan import TOLERANCE
from dc_platform.planning import sections
from dc_platform.planning.horizons import changed
from dc_platform.planning.instances import DayInputs
from dc_platform.planning.look_ahead import hours_ahead, with_its_end
from dc_platform.planning.month import with_expected_peaks
from dc_platform.planning.records import PlannedDay, Solved
from dc_platform.warehouse.connection import Row, stored_time


class ReplayDisagrees(SolveError):
    """The solver's plan does not stand up to arithmetic, so it must not be published."""


class DaySolve:
    """Hands a day's solves to a pool when created; `finish` waits for them.

    An opening without a baseline is a simulation's, which needs the site's own plan alone.
    """

    def __init__(self, pool: Executor, inputs: DayInputs, opening: Opening) -> None:
        self.inputs, self.opening, self._pool = inputs, opening, pool
        self._ahead: dict[VariantName, Instance | None] = {}
        site = self._instance("site", inputs)
        self._plan = self._submit(site)
        self._instances: dict[VariantName, Instance] = {"site": site}
        if "no_battery" not in opening.states:
            return
        baseline, self._baseline_plan = site, self._plan
        if inputs.site.battery or opening.states["no_battery"] != opening.states["site"]:
            without = replace(inputs, site=inputs.site.model_copy(update={"battery": None}))
            baseline = self._instance("no_battery", without)
            self._baseline_plan = self._submit(baseline)
        self._instances["no_battery"] = baseline
        self._lifted = [self._submit_without(order) for order in range(len(inputs.orders))]

    def finish(self) -> PlannedDay:
        """Raises `SolveError` if a solve gave no plan, or one that its replay contradicts."""
        queue = self.inputs.queue_forecast(self.opening.states["site"])
        variants = {
            name: Solved(
                start=self.opening.states[name].changed(queue=None),  # large, and in the books
                instance=instance,
                plan=self._plan.result() if name == "site" else self._baseline(),
                ahead=self._ahead.get(name, self._ahead["site"]),
                highest_load_mw=self.inputs.highest_load_mw,
                arrivals=queue and queue.arrivals,
            )
            for name, instance in self._instances.items()
        }
        if faults := [f for each in variants.values() for f in each.faults()]:
            raise ReplayDisagrees(f"the replay rejects the solver's plan: {'; '.join(faults)}")
        day = self.inputs.day
        return PlannedDay(
            plan_id=uuid.uuid4().hex[:16],
            day=day.day,
            timezone=day.timezone,
            step_minutes=day.step_minutes,
            carries_over=self.inputs.site.operations.carry_over,
            continues=self.opening.continues,
            job_rows=self.opening.job_rows,
            variants=variants,
            utility=self.inputs.calendars.utility,
        )

    def curtailment_rows(self) -> Iterator[Row]:
        day, plan = self.inputs.day, self._plan.result()
        for order, future in zip(self.inputs.orders, self._lifted, strict=True):
            lifted = future.result()
            yield {
                "start_utc": stored_time(order.start),
                "end_utc": stored_time(order.end),
                "load_limit_mw": order.value,
                "hours": float(overlap(order, day).sum()) * day.step_hours,
                # The curtailed plan also serves without the order, so the cost is never negative.
                "cost_usd": max(lifted.operating_value_usd - plan.operating_value_usd, 0.0),
                "solver_gap_usd": lifted.gap_usd + plan.gap_usd,
            }

    def _instance(self, name: VariantName, inputs: DayInputs) -> Instance:
        start = self.opening.states[name]
        instance = with_expected_peaks(inputs, start)
        ahead = self._ahead[name] = hours_ahead(inputs, start, instance)
        return with_its_end(inputs.site, inputs.day, instance, ahead, start.backlog)

    def _baseline(self) -> Plan:
        """Two equally good schedules settle differently, so an idle battery's is the site's own."""
        plan, baseline = self._plan.result(), self._instances["no_battery"]
        own = (s for s in services_of(self._instances["site"]) if s.provider == "battery")
        offers_mw = (offer_mw(plan, each) for each in own)
        used_mw = max(map(max, [plan.steps.charge_mw, plan.steps.discharge_mw, *offers_mw]))
        is_same_day = self._instances["site"].without_battery() == baseline
        if used_mw <= TOLERANCE and is_same_day and not verify(baseline, plan):
            return plan
        return self._baseline_plan.result()

    def _submit(self, instance: Instance) -> Future[Plan]:
        solver = self.inputs.site.solver
        return self._pool.submit(
            solve,
            instance,
            gap_usd=solver.gap_usd,
            time_limit_seconds=solver.time_limit_seconds,
            solver=solver.name,
        )

    def _submit_without(self, order: int) -> Future[Plan]:
        inputs, instance = self.inputs, self._instances["site"]
        others = inputs.orders[:order] + inputs.orders[order + 1 :]
        limit_mw = load_limit_mw(inputs.site, inputs.day, others)
        if limit_mw == instance.grid.load_limit_mw:
            return self._plan
        grid = instance.grid.model_copy(update={"load_limit_mw": limit_mw})
        socs = reserve_socs(inputs.site, [inputs.day], others)
        instance = changed(instance, battery={"soc_floor": socs})
        generators = sections.generators(
            inputs.site, self.opening.states["site"], limit_mw, inputs.kept_generator_hours
        )
        return self._submit(instance.model_copy(update={"grid": grid, "generators": generators}))
