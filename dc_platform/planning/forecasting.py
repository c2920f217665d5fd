"""What a plan may know of each series, and what it forecasts from that."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date

import numpy as np

from dc_platform.core.outcome import Outcome, Stage
from dc_platform.days import DAY
from dc_platform.errors import DayError
from dc_platform.forecasts import load_forecast, price_forecast, weather
from dc_platform.forecasts.draws import planning_scenarios
from dc_platform.forecasts.load_forecast import LoadForecast
from dc_platform.inputs.reach import days_read
from dc_platform.inputs.series import series_kind, series_of
from dc_platform.inputs.store import InputStore, Read, forecast_key
from dc_platform.inputs.system import holes, require_systems
from dc_platform.site import Site
from dc_platform.sources.steps import Floats, StepSeries
from dc_platform.warehouse.connection import Warehouse
from dc_platform.warehouse.inputs import write_forecasts

Known = Mapping[str, StepSeries]


def derive_scenarios(site: Site, warehouse: Warehouse, days: list[date]) -> list[Outcome]:
    """Stores each day's forecast and error paths, which with the seed fix its scenarios."""
    store = InputStore.load_series(site, warehouse, days_read(site, days))
    forecasts, outcomes = {}, []
    for day in days:
        try:
            site.operating_day(day).require_whole_steps()
            require_systems(store.hindsight(), day)
            forecasts[day] = _forecast_load(site, day, known_measurements(store, day, day, []))
        except DayError as error:
            outcomes.append(Outcome(Stage.SCENARIOS, day, error=error))
        else:
            warnings = list(holes(store.hindsight(), day))
            outcomes.append(replace(_outcome(site, day, forecasts[day]), warnings=warnings))
    write_forecasts(warehouse, site, forecast_key(site), forecasts)
    return outcomes


def known_prices(
    store: InputStore, day: date, last: date, reads: list[Read]
) -> dict[str, StepSeries]:
    """For a plan that pictures the days up to `last`. It forecasts theirs even in hindsight."""
    site, found = store.site, dict[str, StepSeries]()
    first = day - price_forecast.LOOKBACK_DAYS * DAY
    at_deadline, hindsight = (
        store.as_of(site.bid_deadline(day), reads=reads),
        store.hindsight(reads=reads),
    )
    for product, source in site.day_ahead_prices.items():
        if not site.plans_on_forecasts:
            found[product] = hindsight.series(product, first if last > day else day, day)
            continue
        if source.forecast_file:
            found[f"{product}_forecast"] = at_deadline.series(f"{product}_forecast", day, day)
        if last > day or not source.forecast_file:
            found[product] = at_deadline.series(product, first, day - DAY)
    return found


def known_measurements(
    store: InputStore, day: date, last: date, reads: list[Read]
) -> dict[str, StepSeries]:
    """The load and the sun follow `load_forecast`. Other weather is known as the prices are."""
    site, found = store.site, {}
    first = day - load_forecast.lookback_days(site) * DAY
    at_deadline, hindsight = (
        store.as_of(site.bid_deadline(day), reads=reads),
        store.hindsight(reads=reads),
    )
    for name in (kind.name for kind in series_of(site, "measured")):
        is_forecast = site.plans_on_forecasts
        if name in ("load", "solar"):
            is_forecast = site.scenarios.load_forecast != "actual"
        if is_forecast:
            found[name] = at_deadline.series(name, first, day - DAY)
        else:
            found[name] = hindsight.series(name, day, last if name == "load" else day)
    if site.scenarios.load_forecast_file:
        found["load_forecast"] = at_deadline.series("load_forecast", first, day)
    return found


def planning_prices(site: Site, day: date, product: str, known: Known) -> tuple[Floats, list[str]]:
    """The prices that a plan is made on, and any warning about them."""
    operating_day, what = site.operating_day(day), series_kind(product).label
    if not site.plans_on_forecasts:
        prices = known[product].on(operating_day)
    elif path := site.day_ahead_prices[product].forecast_file:
        prices, what = known[f"{product}_forecast"].on(operating_day), f"{what} forecast in {path}"
    else:
        prices, latest = price_forecast.forecast_prices(site, day, known[product], what)
        is_behind = latest < day - DAY
        return prices, [f"the {what} forecast rests on days up to {latest}"] if is_behind else []
    operating_day.require(prices, what)
    return prices, []


def planning_weather(site: Site, day: date, name: str, known: Known) -> Floats:
    """The temperature or carbon intensity that a plan is made on."""
    if not site.plans_on_forecasts:
        operating_day = site.operating_day(day)
        operating_day.require(values := known[name].on(operating_day), series_kind(name).label)
        return values
    if name == "temperature":
        return weather.high_temperature(site, day, known[name])
    return weather.outlook(site, day, known[name], series_kind(name).label).forecast


def _forecast_load(site: Site, day: date, known: Known) -> LoadForecast:
    if site.scenarios.load_forecast_file:
        forecast = load_forecast.own_forecast(site, day, known["load"], known["load_forecast"])
    elif site.scenarios.load_forecast == "actual":
        forecast = load_forecast.hindsight_forecast(site.operating_day(day), known["load"])
    else:
        forecast = load_forecast.history_forecast(site, day, known["load"])
    if site.solar:
        forecast.solar = weather.solar_forecast(site, day, known["solar"])
    return forecast


def _outcome(site: Site, day: date, forecast: LoadForecast) -> Outcome:
    facts: dict[str, str | int | float] = {
        "basis": forecast.basis,
        "scenario_count": site.scenarios.count,
        "error_paths": len(forecast.error_paths_mw),
        "held_out_days": len(forecast.held_out_errors_mw),
        "forecast_mean_mw": float(np.mean(forecast.forecast_mw)),
        "envelope_max_mw": float(planning_scenarios(site, day, forecast).fixed_envelope_mw.max()),
    }
    return Outcome(Stage.SCENARIOS, day, facts)
