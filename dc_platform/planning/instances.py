"""Puts a site, a day's data and a starting state together as the optimizer's instance."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Self

import numpy as np

from dc_platform.core.state import State
from dc_platform.core.work import as_job, independent_work
from dc_platform.days import DAY, OperatingDay, day_start
from dc_platform.errors import DayError
from dc_platform.forecasts.draws import ScenarioSet, planning_scenarios, scoring_scenarios
from dc_platform.forecasts.load_forecast import LoadForecast, recent_days
from dc_platform.inputs.calendars import (
    Calendars,
    available_mw,
    load_limit_mw,
    orders_known_at,
    reserve_socs,
    touching,
)
from dc_platform.inputs.measured import cooling_overhead
from dc_platform.inputs.peaks import Outlook
from dc_platform.inputs.reach import cutoff, days_ahead, last_day_seen
from dc_platform.inputs.store import InputStore, Read
from dc_platform.optimization import Instance, Replay, parse_instance, replay
from dc_platform.optimization.instance import NO_BATTERY
from dc_platform.optimization.offers import Stacked
from dc_platform.planning import sections
from dc_platform.planning.forecasting import (
    known_measurements,
    known_prices,
    planning_prices,
    planning_weather,
)
from dc_platform.planning.horizons import (
    changed,
    later_work_usd_per_mwh,
    with_limits_first,
    with_reachable_end,
)
from dc_platform.planning.queue import QueueForecast, with_queue
from dc_platform.planning.records import Solved
from dc_platform.site import Site
from dc_platform.site.prices import PRODUCTS
from dc_platform.sources.files import JobRow, Window
from dc_platform.sources.job_record import JobRecord
from dc_platform.sources.steps import Floats, StepSeries

_SOC_DIGITS = 12  # so that 60% of a battery, as MWh and back, is 0.6 again


@dataclass(frozen=True)
class DayInputs:
    """All that a day's plan may know, but for the state it starts from, and what it forecasts."""

    site: Site
    day: OperatingDay
    calendars: Calendars
    """What was announced in time, of this day and of the later ones that the plan pictures."""
    series: dict[str, StepSeries]
    """By name. One that the plan has in hindsight holds the day itself; any other, its history."""
    metered_load: StepSeries | None
    """The recent history by meter interval."""
    stored_forecast: LoadForecast | None
    reads: list[Read]
    """What all this was read as."""
    outlooks: list[Outlook]
    """Of the coincident peaks in season. Their chances are among the calendars' peak windows."""
    jobs_so_far: JobRecord | None = None
    """The queue's."""

    @classmethod
    def read(cls, store: InputStore, day: date, *, alone: bool = False) -> Self:
        """Nothing is required yet; see `require_whole`. A day `alone` pictures no later one."""
        site, reads, steps = store.site, list[Read](), store.site.operating_day(day)
        last = day if alone else last_day_seen(site, day)
        until = orders_until = site.operating_day(last).end
        if any(each.hours_per_year is not None for each in site.generators):
            orders_until = max(until, day_start(date(day.year + 1, 1, 1), site.timezone))
        announced = store.as_of(orders_known_at(site, steps), reads=reads)
        seen = [day, *(each.day for each in days_ahead(site, steps) if not alone)]
        outlooks = Outlook.read(store.as_of(known_at := cutoff(site, day), reads=reads), seen)
        likely = [w for each in outlooks for w in each.windows(known_at, announced.tariff())]
        calendars = Calendars(
            curtailments=announced.windows("orders", steps.start, orders_until),
            peak_windows=announced.windows("peak windows", steps.start, until) + likely,
            jobs=announced.jobs(steps.start, until),
            utility=announced.tariff(),
            deratings=announced.deratings(steps.start, until),
        )
        series = known_prices(store, day, last, reads) | known_measurements(store, day, last, reads)
        at_deadline, metered = store.as_of(site.bid_deadline(day), reads=reads), None
        has_swings = site.has_demand_charge and site.meter_minutes < site.step_minutes
        if (site.scenarios.load_forecast != "actual" or has_swings) and not alone:
            first = day - recent_days(site) * DAY
            metered = at_deadline.series("load", first, day - DAY, site.meter_minutes)
        stored = at_deadline.load_forecast(day)
        queue = store.as_of(known_at, reads=reads).queue_history()
        return cls(site, steps, calendars, series, metered, stored, reads, outlooks, queue)

    def require_whole(self) -> Self:
        """Raises `DayError` if something is missing that a plan needs."""
        _ = self.forecast, self.prices, self.cooling_overhead, self.tonnes_per_mwh
        self.queue_forecast(State())
        return self

    @property
    def forecast(self) -> LoadForecast:
        if self.stored_forecast is None:
            raise DayError(
                f"no load forecast is stored for {self.day.day}; materialize its scenarios first"
            )
        return self.stored_forecast

    @property
    def prices(self) -> dict[str, Floats]:
        """The markets' alone, without the utility's."""
        return {product: prices for product, (prices, _) in self._prices.items()}

    @property
    def warnings(self) -> list[str]:
        found = [*self.forecast.warnings, *(w for _, notes in self._prices.values() for w in notes)]
        day, known_at = self.day.day, cutoff(self.site, self.day.day)
        found += queue.warnings if (queue := self.queue_forecast(State())) else []
        return found + [doubt for each in self.outlooks for doubt in each.doubts(day, known_at)]

    @property
    def likely_peaks(self) -> str:
        """A warning of those that the plan expects, or nothing."""
        day, known_at = self.day.day, cutoff(self.site, self.day.day)
        return "; ".join(filter(None, (o.chance_from(day, known_at)[1] for o in self.outlooks)))

    @cached_property
    def cooling_overhead(self) -> Floats | None:
        if self.site.cooling is None:
            return None
        celsius = planning_weather(self.site, self.day.day, "temperature", self.series)
        return cooling_overhead(self.site, celsius)

    @cached_property
    def tonnes_per_mwh(self) -> Floats | None:
        if self.site.carbon is None:
            return None
        return planning_weather(self.site, self.day.day, "carbon_intensity", self.series)

    @cached_property
    def scenarios(self) -> ScenarioSet:
        return planning_scenarios(self.site, self.day.day, self.forecast)

    @cached_property
    def highest_load_mw(self) -> float | None:
        """Of any meter interval in the last `history_days`. None in hindsight."""
        if self.metered_load is None or self.site.scenarios.load_forecast == "actual":
            return None
        since = self.site.bid_deadline(self.day.day) - self.site.scenarios.history_days * DAY
        # Steps stand in for days that a short load file no longer holds.
        known = self.metered_load, self.series["load"]
        recent_mw = np.concatenate([s.values[max((since - s.start) // s.step, 0) :] for s in known])
        return None if np.isnan(recent_mw).all() else float(np.nanmax(recent_mw))

    @property
    def orders(self) -> list[Window]:
        return touching(self.calendars.curtailments, self.day)

    @property
    def energy_usd_per_mwh(self) -> Floats:
        utility_usd = sections.utility_usd_per_mwh(self.calendars.utility, self.day)
        return np.asarray(utility_usd + self.prices.get("energy", 0.0))

    @property
    def margin_mw(self) -> float:
        """The envelope's margin as the meter would see it, with its cooling."""
        return self.site.margin_mw * float(self._metered_per_server_mw.max())

    @cached_property
    def peak_margin_mw(self) -> float:
        """From a peak at the meter to the planned load that keeps it.

        Plans count the margin, but see only steps' means. Without a guard, filling a step up to
        the month's peak would let the swings within it set a higher one each day.
        """
        if self.site.is_closed_loop or self.metered_load is None:
            return self.margin_mw
        per_step = self.site.step_minutes // self.site.meter_minutes
        values = self.metered_load.values
        steps_mw = values[len(values) % per_step :].reshape(-1, per_step)
        swing_mw = np.nanmax(steps_mw.max(axis=1) - steps_mw.mean(axis=1), initial=0)
        return self.margin_mw - round(float(swing_mw * self._metered_per_server_mw.max()), 6)

    @property
    def kept_generator_hours(self) -> float:
        """For the later orders that are known."""
        return sections.later_order_hours(self.site, self.day, self.calendars.curtailments)

    def queue_forecast(self, start: State) -> QueueForecast | None:
        record = self.jobs_so_far
        return QueueForecast.of(self.site, self.day, record, start.queue) if record else None

    def alone(self) -> State:
        """The start of this day if no other comes before it."""
        return first_state(self.site, self.day, self.calendars.jobs)

    def instance(self, start: State) -> Instance:
        """The day from a state whose backlog is the day's work."""
        site, day, nothing = self.site, self.day, np.zeros(len(self.day.step_starts))
        listed = {each.name for each in site.services}
        prices = {name: each for name, each in self.prices.items() if name not in listed}
        prices["energy"] = self.energy_usd_per_mwh
        limit_mw, ramp_mw = load_limit_mw(site, day, self.orders), site.grid.ramp_limit_mw_per_hour
        paid_mw = start.month_peak_mw if site.tariff.demand_usd_per_mw_month else 0.0
        parts = {
            "step_hours": day.step_hours,
            "prices": {product: prices.get(product, nothing).tolist() for product in PRODUCTS},
            "grid": {
                "load_limit_mw": limit_mw,
                "ramp_limit_mw_per_hour": ramp_mw
                and ramp_mw - site.scenarios.ramp_margin_mw_per_hour,
                "initial_net_load_mw": self._initial_net_load_mw(start),
                "limits_include_deployment": site.grid.limits_include_deployment,
                "export_limit_mw": site.grid.export_limit_mw,
            },
            "compute": site.compute.model_dump(exclude={"jobs", "response_minutes"}),
            "battery": self._battery(start),
            "jobs": [as_job(run, day, None) for run in start.backlog],
            "penalties": site.penalties.model_dump(),
            "scenarios": stacked(self.scenarios).listed(),
            "services": [
                {
                    "name": each.name,
                    "direction": each.direction,
                    "prices": self.prices[each.name].tolist(),
                    "hold_minutes": site.hold_minutes(each, day.day),
                    "provider": provider,
                }
                for each in site.services
                for provider in sorted(each.provided_by)
            ],
            "tariff": {
                "delivery_usd_per_mwh": site.tariff.delivery_usd_per_mwh,
                "demand_usd_per_mw": site.tariff.demand_usd_per_mw_month,
                "month_peak_mw": paid_mw and max(paid_mw + self.peak_margin_mw, 0.0),
                "peak_usd_per_mw": self.calendars.peak_usd_per_mw(day),
                "peak_floor_mw": site.tariff.peak_floor_mw,
                "demand_charges": sections.demand_charges(
                    self.calendars.utility, day, start, self.peak_margin_mw
                ),
            },
            "generators": sections.generators(site, start, limit_mw, self.kept_generator_hours),
        }
        if self.cooling_overhead is not None:
            parts["cooling"] = {"overhead": self.cooling_overhead.tolist()}
        if site.carbon and self.tonnes_per_mwh is not None:
            parts["carbon"] = {
                "tonnes_per_mwh": self.tonnes_per_mwh.tolist(),
                "usd_per_tonne": site.carbon.usd_per_tonne,
            }
        instance = parse_instance(parts)
        if site.operations.carry_over:
            later_usd_per_mwh = later_work_usd_per_mwh(instance, instance.prices.energy)
            jobs = [as_job(run, day, later_usd_per_mwh) for run in start.backlog]
            instance = instance.model_copy(update={"jobs": jobs})
        if queue := self.queue_forecast(start):
            instance = with_queue(site, instance, queue.arrivals, queue.running_mw)
        return with_reachable_end(with_limits_first(instance))

    @cached_property
    def _prices(self) -> dict[str, tuple[Floats, list[str]]]:
        site, day = self.site, self.day.day
        return {p: planning_prices(site, day, p, self.series) for p in site.day_ahead_prices}

    @property
    def _metered_per_server_mw(self) -> Floats:
        return np.ones(1) if self.cooling_overhead is None else 1 + self.cooling_overhead

    def _initial_net_load_mw(self, start: State) -> float | None:
        """The state's net load, as the day's scenarios would have seen it."""
        if start.net_load_mw is None:
            return None
        scenarios, factor, error_mw = self.scenarios, self._metered_per_server_mw, 0.0
        if self.forecast.basis == "history" and start.fixed_load_mw is not None:
            # The real load will not jump to the forecast at midnight, so that is no ramp to meet.
            forecast_mw = factor * self.forecast.forecast_mw
            low_mw, high_mw = sorted([forecast_mw[0], forecast_mw[-1]])
            error_mw = min(max(start.fixed_load_mw, low_mw), high_mw) - start.fixed_load_mw
        margin_mw = (scenarios.fixed_envelope_mw - scenarios.fixed_load_mw)[:, 0].mean()
        return float(start.net_load_mw + error_mw + factor[0] * margin_mw)

    def _battery(self, start: State) -> dict[str, object]:
        if (battery := self.site.battery) is None:
            return NO_BATTERY.model_dump()
        return {
            **battery.model_dump(exclude={"soc_order_reserve", "availability"}),
            **available_mw(self.site, [self.day], self.calendars.deratings),
            "offer_rule": self.site.offer_rule,
            "soc_floor": reserve_socs(self.site, [self.day], self.orders),
            "soc_initial": state_of_charge(start, battery.energy_mwh),
            "soc_terminal": battery.final_soc,
        }


def first_state(site: Site, day: OperatingDay, jobs: list[JobRow]) -> State:
    """The site file's own start, and the day's share of each job."""
    stored_mwh = site.battery.soc_initial * site.battery.energy_mwh if site.battery else 0.0
    return State(day=day.day, stored_mwh=stored_mwh, backlog=independent_work(jobs, day))


def state_of_charge(state: State, capacity_mwh: float) -> float:
    share = state.stored_mwh / capacity_mwh if capacity_mwh else 0.0
    return min(max(round(share, _SOC_DIGITS), 0.0), 1.0)


def as_contracted(site: Site, instance: Instance) -> Instance:
    """With the site's own ramp limit and penalties, and not the stricter that the plan keeps to."""
    ramp_mw, penalties = site.grid.ramp_limit_mw_per_hour, dict(site.penalties)
    if (ramp_mw, penalties) == (instance.grid.ramp_limit_mw_per_hour, dict(instance.penalties)):
        return instance
    return changed(instance, grid={"ramp_limit_mw_per_hour": ramp_mw}, penalties=penalties)


def replay_as_contracted(site: Site, solved: Solved) -> Replay:
    instance = as_contracted(site, solved.instance)
    return solved.ran if instance is solved.instance else replay(instance, solved.plan)


def without_margin(instance: Instance) -> Instance:
    """With each scenario's own load in place of its envelope."""
    grid, scenarios = instance.grid, instance.scenarios
    if grid.initial_net_load_mw is not None:
        margin_mw = np.mean(
            [each.fixed_envelope_mw[0] - each.fixed_load_mw[0] for each in scenarios]
        )
        margin_mw *= 1 + (instance.cooling.overhead[0] if instance.cooling else 0.0)
        initial = {"initial_net_load_mw": grid.initial_net_load_mw - float(margin_mw)}
        grid = grid.model_copy(update=initial)
    bare = [each.model_copy(update={"fixed_envelope_mw": each.fixed_load_mw}) for each in scenarios]
    return instance.model_copy(update={"grid": grid, "scenarios": bare})


def fresh_scenarios(inputs: DayInputs, count: int) -> Stacked:
    """Futures that the day's plan has not seen."""
    return stacked(scoring_scenarios(inputs.site, inputs.day.day, inputs.forecast, count))


def stacked(drawn: ScenarioSet) -> Stacked:
    power_mw = {"fixed_load_mw": drawn.fixed_load_mw, "fixed_envelope_mw": drawn.fixed_envelope_mw}
    if drawn.solar_available_mw is not None:
        power_mw["solar_available_mw"] = drawn.solar_available_mw
    return Stacked(power_mw, {key: each for key, each in drawn.deployed.items() if each.any()})
