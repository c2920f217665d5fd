"""The components, put together as one problem. This is the model's table of contents."""

import numpy as np

from dc_platform.optimization.formulas import Amount, Indices, View
from dc_platform.optimization.instance import Instance, Service
from dc_platform.optimization.model.battery import Battery, Departure
from dc_platform.optimization.model.carbon import Carbon
from dc_platform.optimization.model.component import Builder, Component, Device, Draft
from dc_platform.optimization.model.compute import Compute
from dc_platform.optimization.model.cooling import Cooling
from dc_platform.optimization.model.generators import Generators
from dc_platform.optimization.model.grid import Grid
from dc_platform.optimization.model.headroom import Headroom
from dc_platform.optimization.model.job_table import JobTable
from dc_platform.optimization.model.jobs import Jobs
from dc_platform.optimization.model.meter import Meter
from dc_platform.optimization.model.queue import Queue
from dc_platform.optimization.model.services import JobReserve
from dc_platform.optimization.model.solar import Solar
from dc_platform.optimization.model.storage import FullRange, OneDirection, Wear
from dc_platform.optimization.model.tariff import Tariff
from dc_platform.optimization.offers import SIDES, called_shares, offer_fields, services_of
from dc_platform.optimization.plan import Plan
from dc_platform.optimization.problem import Family, Optimum, Problem, Solution

_MANY_JOBS = 60  # from here on, a search is quicker on merged jobs
_MOST_GROUPS_SHARE = 0.7
_DECIMALS = 4  # of a price: closer ones count as equal


class DayModel:
    """One day's model, with its choices still continuous; the search makes them whole."""

    def __init__(self, instance: Instance, table: JobTable | None = None) -> None:
        """A table takes the place of the instance's jobs. Such a model gives bounds, not plans."""
        self._instance = instance
        m = Builder(instance)
        compute = Compute(m)
        self._jobs = jobs = Jobs(m, compute, table or JobTable.of(instance))
        self._groups: Indices = np.zeros(0, int)  # of the jobs, in the last sketch
        self._has_many_jobs = table is None and len(instance.jobs) >= _MANY_JOBS
        services = [each for each in services_of(instance) if _may_pay(instance, each)]
        battery = Battery(m, [each for each in services if each.provider == "battery"])
        others: list[Device] = [battery]
        offers = [*battery.offers]
        if by_jobs := [each for each in services if each.provider == "jobs"]:
            others.append(reserve := JobReserve(m, by_jobs, jobs))
            offers += reserve.offers
        if instance.has_solar:
            others.append(Solar(m))
        if instance.generators:
            others.append(Generators(m))
        queues = [Queue(m, instance.queue)] if instance.queue else []
        devices = [jobs, *queues, *others, compute]
        if instance.cooling:
            devices.append(Cooling(instance.cooling, [jobs, *queues, compute]))

        self.meter = meter = Meter(m, devices)

        def servers_mw(at: View) -> Amount:
            """Eq. (7, 9b)."""
            return at.once(compute.uncertain_mw) + meter.scheduled_by([jobs, *queues], at)

        storage = (FullRange if battery.has_full_range else OneDirection)(m, battery)
        tariff = Tariff(m, self.meter)
        wear = Wear(m, battery)
        grid = Grid(m, self.meter, servers_mw, offers)
        self._components: list[Component] = [*devices, *offers]
        self._components += [tariff, grid, storage, wear]
        if instance.position:
            self._components.append(Departure(m, instance.position, battery))
        if instance.carbon and instance.carbon.usd_per_tonne:
            self._components.append(Carbon(m, instance.carbon, self.meter, devices))
        if jobs.by_level:
            caps = grid.caps() + tariff.caps()
            self._components.append(Headroom(m, compute, jobs.by_level, others, caps))
        self.problem = self._pose(m)

    def _pose(self, m: Builder) -> Problem:
        """Eq. (5a): the components' values, less the cost of the scenario that costs most."""
        components = self._components

        def scenario_cost(at: View) -> Amount:  # no method: a cycle would keep the model in memory
            return sum(each.scenario_cost_usd(at) for each in components)

        worst_cost = m.variable("worst_cost_usd", -np.inf, count=1)
        value_usd = sum(each.value_usd() for each in components) - worst_cost[0]
        limits = [family for each in components for family in each.families() if family.steps]
        return Problem(
            value_usd=value_usd,
            variables=m.variables,
            step_count=len(m.steps),
            scenario_count=len(m.instance.scenarios),
            rows=m.usual_rows,
            spare_rows=m.spare_rows,
            scaled_limits=m.scaled_limits,
            families=[Family(scenario_cost, [0], worst_cost, usually_binds=True), *limits],
            choices=[choice for each in components for choice in each.choices()],
            activity=[weighted for each in components for weighted in each.activity()],
            tighteners=m.tighteners,
            sketcher=self._sketch if self._has_many_jobs else None,
        )

    def _sketch(self, optimum: Optimum | None) -> Problem | None:
        """The day with its jobs merged: at first all in one, then split by how they differ."""
        groups = np.zeros(len(self._instance.jobs), int)
        if optimum is not None:
            traits = np.column_stack([self._groups, self._jobs.traits(optimum).round(_DECIMALS)])
            groups = np.unique(traits, axis=0, return_inverse=True)[1].ravel()
            if not self._groups.max() < groups.max() < _MOST_GROUPS_SHARE * len(groups):
                return None
        self._groups = groups
        return DayModel(self._instance, self._jobs.table.merged(groups)).problem

    def read(self, solution: Solution, solve_seconds: float) -> Plan:
        draft = Draft()
        for component in self._components:
            component.read(solution, draft)
        offers = offer_fields(draft.offers_mw, self._instance.step_count)
        assert isinstance(offers["steps"], dict)
        return Plan.model_validate(
            {
                "status": "optimal" if solution.is_in_time else "time_limit",
                "operating_value_usd": solution.value_usd,
                "bound_usd": solution.bound_usd,
                "gap_usd": solution.bound_usd - solution.value_usd,
                "solve_seconds": solve_seconds,
                **offers,
                "steps": draft.steps | offers["steps"],
                "warnings": draft.warnings + solution.warnings,
                **draft.fields,
            }
        )


def _may_pay(instance: Instance, service: Service) -> bool:
    """Every instance has the paper's three services, but most sites sell fewer."""
    if service in instance.services:
        return True
    may_offer = instance.battery.energy_mwh and any(service.standing_mw or [True])
    is_called = (called_shares(instance, service, side).any() for side in SIDES)
    return bool(may_offer and (any(service.prices) or any(is_called)))
