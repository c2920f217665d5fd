"""Series and load forecasts in the warehouse."""

from collections.abc import Mapping
from datetime import date, datetime

import polars as pl

from dc_platform.forecasts.load_forecast import LoadForecast
from dc_platform.site import Site
from dc_platform.warehouse.connection import Warehouse, insert, stored_time

SYSTEM = "system "
"""Starts the name of a series about a whole grid. Its earlier years bear on any day."""


def write_values(warehouse: Warehouse, site: Site, rows: pl.DataFrame) -> None:
    """Makes these the site's latest values. One that they correct is kept apart."""
    now = stored_time()
    rows = rows.with_columns(site=pl.lit(site.name), ingested_at_utc=now)
    with warehouse.transaction() as connection:
        connection.execute(
            "insert or replace into sites select ?, ?, ? except from sites",
            [site.name, site.timezone, site.sample_data],
        )
        connection.register("found", rows.to_arrow())
        connection.execute(
            """insert into replaced_values by name
            select stored.*, ? as replaced_at_utc from series_values as stored
            inner join found using (site, series, step_minutes, interval_start_utc)
            where (stored.value, stored.is_interpolated) != (found.value, found.is_interpolated)""",
            [now],
        )
        connection.execute(
            """merge into series_values as stored using found
            using (site, series, step_minutes, interval_start_utc)
            when matched and (stored.value, stored.is_interpolated, stored.source_key)
                is distinct from (found.value, found.is_interpolated, found.source_key)
                then update set value = found.value, is_interpolated = found.is_interpolated,
                    source = found.source, source_key = found.source_key,
                    ingested_at_utc = found.ingested_at_utc
            when not matched then insert by name"""
        )


def read_values(warehouse: Warehouse, site: Site, start: datetime, end: datetime) -> pl.DataFrame:
    """The latest values in time order, each with the `source_key` that it was read under."""
    return warehouse.read(
        """select source_key, interval_start_utc, value, is_interpolated from series_values
        where site = ?
            and (interval_start_utc >= ? and interval_start_utc < ? or starts_with(series, ?))
        order by interval_start_utc""",
        [site.name, stored_time(start), stored_time(end), SYSTEM],
    )


def write_forecasts(
    warehouse: Warehouse, site: Site, key: str, forecasts: Mapping[date, LoadForecast]
) -> None:
    """`key` stands for the settings that they were made under."""
    rows = [
        {
            "site": site.name,
            "operating_day": day,
            "source_key": key,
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


def read_forecasts(
    warehouse: Warehouse, site: Site, key: str, days: list[date]
) -> dict[date, LoadForecast]:
    rows = warehouse.rows(
        """select operating_day, forecast from load_forecasts
        where site = ? and source_key = ? and operating_day in ?""",
        [site.name, key, days],
    )
    return {day: LoadForecast.model_validate_json(text) for day, text in rows}
