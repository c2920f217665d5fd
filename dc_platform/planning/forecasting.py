"""The stage that forecasts each day's load, and the prices that a plan is made on."""

from datetime import date
from typing import Literal

import numpy as np

from dc_platform.core.outcome import Outcome, Stage
from dc_platform.days import DAY
from dc_platform.errors import DayError
from dc_platform.forecasts import load_forecast, price_forecast, weather
from dc_platform.forecasts.draws import planning_scenarios
from dc_platform.forecasts.load_forecast import LoadForecast
from dc_platform.inputs import feeds
from dc_platform.inputs.measured import LABELS
from dc_platform.inputs.readers import read_load_forecast, read_price_forecast
from dc_platform.site import Site
from dc_platform.site.prices import Product
from dc_platform.sources.steps import Floats, StepSeries
from dc_platform.warehouse.connection import Warehouse
from dc_platform.warehouse.forecasts import store_forecasts
from dc_platform.warehouse.inputs import read_series


def derive_scenarios(site: Site, warehouse: Warehouse, days: list[date]) -> list[Outcome]:
    """Stores each day's forecast and error paths, which with the seed fix its scenarios."""
    window = [days[0] - load_forecast.lookback_days(site) * DAY, days[-1]]
    series = read_series(warehouse, site, *window)
    from_file = read_load_forecast(site)
    own = feeds.on_steps(site, from_file, window) if from_file else None
    forecasts, outcomes = {}, []
    for day in days:
        try:
            site.operating_day(day).require_whole_steps()
            forecast = _forecast_load(site, day, series["load"], own)
            if site.solar:
                forecast.solar = weather.solar_forecast(site, day, series["solar"])
            forecasts[day] = forecast
        except DayError as error:
            outcomes.append(Outcome(Stage.SCENARIOS, day, error=error))
        else:
            outcomes.append(_outcome(site, day, forecasts[day]))
    store_forecasts(warehouse, site, forecasts)
    return outcomes


def planning_prices(
    site: Site, day: date, product: Product, stored: StepSeries
) -> tuple[Floats, list[str]]:
    """A product's prices as the plan may know them, and any warning about them."""
    operating_day, source = site.operating_day(day), site.prices.offered()[product]
    what = feeds.price_label(product)
    if not site.plans_on_forecasts:
        prices = stored.on(operating_day)
    elif source.forecast_file:
        series = read_price_forecast(site, product)
        prices = feeds.on_steps(site, series, [day]).on(operating_day)
        what += f" forecast in {series.source}"
    else:
        prices, latest = price_forecast.forecast_prices(site, day, stored, what)
        is_behind = latest < day - DAY
        return prices, [f"the {what} forecast rests on days up to {latest}"] if is_behind else []
    operating_day.require(prices, what)
    return prices, []


def planning_weather(
    site: Site, day: date, name: Literal["temperature", "carbon_intensity"], stored: StepSeries
) -> Floats:
    """As a plan may know it: like prices, the day's own unless the site plans on forecasts."""
    if not site.plans_on_forecasts:
        operating_day = site.operating_day(day)
        operating_day.require(values := stored.on(operating_day), LABELS[name])
        return values
    if name == "temperature":
        return weather.high_temperature(site, day, stored)
    return weather.outlook(site, day, stored, LABELS[name]).forecast


def _forecast_load(site: Site, day: date, load: StepSeries, own: StepSeries | None) -> LoadForecast:
    if own is not None:
        return load_forecast.own_forecast(site, day, load, own)
    if site.scenarios.load_forecast == "actual":
        return load_forecast.hindsight_forecast(site.operating_day(day), load)
    return load_forecast.history_forecast(site, day, load)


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
