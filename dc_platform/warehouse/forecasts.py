"""The load forecasts that days' scenarios are drawn from."""

from collections.abc import Mapping
from datetime import date

from dc_platform.forecasts.load_forecast import METHOD_VERSION, LoadForecast
from dc_platform.site import Site
from dc_platform.warehouse.connection import Warehouse, fingerprint, insert
from dc_platform.warehouse.inputs import source_key


def store_forecasts(
    warehouse: Warehouse, site: Site, forecasts: Mapping[date, LoadForecast]
) -> None:
    rows = [
        {
            "site": site.name,
            "operating_day": day,
            "source_key": _forecast_key(site),
            "forecast": forecast.model_dump_json(),
        }
        for day, forecast in forecasts.items()
    ]
    with warehouse.transaction() as connection:
        connection.execute(
            "delete from load_forecasts where site = ? and operating_day in ?",
            [site.name, list(forecasts)],
        )
        insert(connection, "load_forecasts", rows)


def read_forecasts(warehouse: Warehouse, site: Site, days: list[date]) -> dict[date, LoadForecast]:
    """The forecasts that were made for these days under the site's present settings."""
    rows = warehouse.read(
        """select operating_day, forecast from load_forecasts
        where site = ? and source_key = ? and operating_day in ?""",
        [site.name, _forecast_key(site), days],
    )
    return {day: LoadForecast.model_validate_json(text) for day, text in rows.iter_rows()}


def _forecast_key(site: Site) -> str:
    settings = site.scenarios
    method = (METHOD_VERSION, settings.load_forecast, settings.history_days, settings.risk)
    sources = source_key(site, "load"), source_key(site, "solar")
    return fingerprint(sources, method, site.operations.bid_deadline)
