"""Puts a site, a day's data and a starting state together as the optimizer's instance."""

from copy import copy
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import cached_property
from typing import Self

import numpy as np

from dc_platform.core.state import State
from dc_platform.core.work import as_job, independent_work
from dc_platform.days import DAY, OperatingDay
from dc_platform.errors import DayError
from dc_platform.forecasts import price_forecast
from dc_platform.forecasts.draws import ScenarioSet, planning_scenarios
from dc_platform.forecasts.load_forecast import LoadForecast, lookback_days, recent_days
from dc_platform.inputs.calendars import (
    Calendars,
    known_by,
    load_limit_mw,
    orders_known_at,
    reserve_socs,
)
from dc_platform.inputs.measured import cooling_overhead
from dc_platform.inputs.reach import last_load_day
from dc_platform.optimization import Instance, parse_instance
from dc_platform.optimization.instance import NO_BATTERY
from dc_platform.planning import sections
from dc_platform.planning.forecasting import planning_prices, planning_weather
from dc_platform.planning.horizons import later_work_usd_per_mwh, with_reachable_end
from dc_platform.site import Site
from dc_platform.site.prices import PRODUCTS, Product
from dc_platform.sources.files import JobRow, Window
from dc_platform.sources.steps import Floats, StepSeries
from dc_platform.warehouse.connection import Warehouse, fingerprint
from dc_platform.warehouse.forecasts import read_forecasts
from dc_platform.warehouse.inputs import read_series

_SOC_DIGITS = 12  # so that 60% of a battery, as MWh and back, is 0.6 again


@dataclass(frozen=True)
class DayInputs:
    """All that a day's plan depends on, but for the state it starts from."""

    site: Site
    day: OperatingDay
    calendars: Calendars
    prices: dict[Product, Floats]
    """The markets' alone, without the utility's."""
    price_history: dict[Product, StepSeries]
    forecast: LoadForecast
    warnings: list[str]
    orders_known_at: datetime
    cooling_overhead: Floats | None = None
    tonnes_per_mwh: Floats | None = None
    measured_load: StepSeries | None = None
    """All that is stored. Only hindsight may read it past the bid deadline."""
    metered_load: StepSeries | None = None
    """The same by meter interval, for the last `history_days` at least."""

    @cached_property
    def scenarios(self) -> ScenarioSet:
        return planning_scenarios(self.site, self.day.day, self.forecast)

    @cached_property
    def known_load(self) -> StepSeries | None:
        """What was measured by the bid deadline."""
        return self.measured_load and self._known(self.measured_load)

    @cached_property
    def highest_load_mw(self) -> float | None:
        """Of any meter interval in the last `history_days`. None in hindsight."""
        if self.forecast.basis == "actual":
            return None
        since = self.site.bid_deadline(self.day.day) - self.site.scenarios.history_days * DAY
        # Steps stand in for days that a short load file no longer holds.
        known = [self._known(each) for each in (self.metered_load, self.measured_load) if each]
        recent = [each.values[max((since - each.start) // each.step, 0) :] for each in known]
        recent_mw = np.concatenate([[np.nan], *recent])
        return None if np.isnan(recent_mw).all() else float(np.nanmax(recent_mw))

    @property
    def orders(self) -> list[Window]:
        return self.calendars.orders(self.day, self.orders_known_at)

    @property
    def energy_usd_per_mwh(self) -> Floats:
        utility_usd = sections.utility_usd_per_mwh(self.calendars.utility, self.day)
        return np.asarray(utility_usd + self.prices.get("energy", 0.0))

    @property
    def margin_mw(self) -> float:
        """The envelope's margin as the meter would see it, with its cooling."""
        return self.site.margin_mw * float(self._metered_per_server_mw.max())

    @property
    def kept_generator_hours(self) -> float:
        """For the later orders that are known."""
        known = known_by(self.calendars.curtailments, self.orders_known_at)
        return sections.later_order_hours(self.site, self.day, known)

    def alone(self) -> State:
        """The start of this day if no other comes before it."""
        return first_state(self.site, self.day, self.calendars.jobs)

    def instance(self, start: State) -> Instance:
        """The day from a state whose backlog is the day's work."""
        site, day, nothing = self.site, self.day, np.zeros(len(self.day.step_starts))
        prices = self.prices | {"energy": self.energy_usd_per_mwh}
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
            "scenarios": self.scenarios.as_records(),
            "tariff": {
                "delivery_usd_per_mwh": site.tariff.delivery_usd_per_mwh,
                "demand_usd_per_mw": site.tariff.demand_usd_per_mw_month,
                # The plan compares it with loads that include the margin.
                "month_peak_mw": paid_mw and paid_mw + self.margin_mw,
                "peak_usd_per_mw": self.calendars.peak_usd_per_mw(day),
                "demand_charges": sections.demand_charges(
                    self.calendars.utility, day, start, self.margin_mw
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
        return with_reachable_end(instance)

    def _known(self, load: StepSeries) -> StepSeries:
        max_gap = timedelta(minutes=self.site.load.max_gap_minutes)
        return load.known_at(self.site.bid_deadline(self.day.day), max_gap)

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
            **battery.model_dump(exclude={"soc_order_reserve"}),
            "soc_floor": reserve_socs(self.site, [self.day], self.orders),
            "soc_initial": state_of_charge(start, battery.energy_mwh),
            "soc_terminal": battery.final_soc,
        }


class StoredInputs:
    """The inputs of a range of days, read from the warehouse once."""

    def __init__(self, site: Site, warehouse: Warehouse, days: list[date]) -> None:
        self._site, self.calendars = site, Calendars.read(site)
        history = max(price_forecast.LOOKBACK_DAYS, lookback_days(site)) * DAY
        self._series = read_series(
            warehouse, site, days[0] - history, last_load_day(site, days[-1])
        )
        self._metered_load = self._series["load"]
        if site.meter_minutes != site.step_minutes:
            at_meter, first = (
                site.on_steps_of(site.meter_minutes),
                days[0] - recent_days(site) * DAY,
            )
            self._metered_load = read_series(warehouse, at_meter, first, days[-1])["load"]
        self._prices = {product: self._series[product] for product in site.prices.offered()}
        self._forecasts = read_forecasts(warehouse, site, days)

    def as_if(self, site: Site, calendars: Calendars, load_factor: float = 1.0) -> Self:
        """The same data for other equipment, jobs and orders, or a multiple of the load."""
        twin = copy(self)
        twin._site, twin.calendars = site, calendars
        if load_factor != 1:
            twin._series = self._series | {"load": self._series["load"].times(load_factor)}
            twin._metered_load = self._metered_load.times(load_factor)
            twin._forecasts = {d: each.times(load_factor) for d, each in self._forecasts.items()}
        return twin

    def fingerprint(self) -> str:
        series = {name: each.values.tobytes().hex() for name, each in self._series.items()}
        forecasts = [(d, each.model_dump_json()) for d, each in sorted(self._forecasts.items())]
        return fingerprint(series, self._metered_load.values.tobytes().hex(), forecasts)

    def on(self, day: date) -> DayInputs:
        """Raises `DayError` if something is missing."""
        site = self._site
        if day not in self._forecasts:
            raise DayError(f"no load forecast is stored for {day}; materialize its scenarios first")
        forecast = self._forecasts[day]
        prices, warnings = {}, list(forecast.warnings)
        for product, stored in self._prices.items():
            prices[product], notes = planning_prices(site, day, product, stored)
            warnings += notes
        overhead = tonnes_per_mwh = None
        if site.cooling:
            celsius = planning_weather(site, day, "temperature", self._series["temperature"])
            overhead = cooling_overhead(site, celsius)
        if site.carbon:
            stored = self._series["carbon_intensity"]
            tonnes_per_mwh = planning_weather(site, day, "carbon_intensity", stored)
        return DayInputs(
            site=site,
            day=site.operating_day(day),
            calendars=self.calendars,
            prices=prices,
            price_history=self._prices,
            forecast=forecast,
            warnings=warnings,
            orders_known_at=orders_known_at(site, site.operating_day(day)),
            cooling_overhead=overhead,
            tonnes_per_mwh=tonnes_per_mwh,
            measured_load=self._series["load"],
            metered_load=self._metered_load,
        )


def first_state(site: Site, day: OperatingDay, jobs: list[JobRow]) -> State:
    """The site file's own start, and the day's share of each job."""
    stored_mwh = site.battery.soc_initial * site.battery.energy_mwh if site.battery else 0.0
    return State(day=day.day, stored_mwh=stored_mwh, backlog=independent_work(jobs, day))


def state_of_charge(state: State, capacity_mwh: float) -> float:
    share = state.stored_mwh / capacity_mwh if capacity_mwh else 0.0
    return min(max(round(share, _SOC_DIGITS), 0.0), 1.0)


def as_contracted(site: Site, instance: Instance) -> Instance:
    """With the agreement's ramp limit, and not the tighter one that the plan keeps to."""
    ramp = {"ramp_limit_mw_per_hour": site.grid.ramp_limit_mw_per_hour}
    return instance.model_copy(update={"grid": instance.grid.model_copy(update=ramp)})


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
