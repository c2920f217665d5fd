"""Every series that a site can name: where it comes from, and from when a value is known.

A series is declared once, in `SERIES`. Ingest, the store's views and staleness follow from that.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import partial
from typing import Literal
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from dc_platform.days import DAY, HOUR
from dc_platform.errors import InputError
from dc_platform.home import Home
from dc_platform.site import Site
from dc_platform.site.fields import Table, is_address, without_secrets
from dc_platform.site.load import Load
from dc_platform.site.prices import PRODUCTS, REAL_TIME, SERVICES, PriceName, Product, Service
from dc_platform.sources import files
from dc_platform.sources.series import SERIES_SCHEMA, Series
from dc_platform.sources.steps import StepSeries
from dc_platform.warehouse.connection import Warehouse, fingerprint
from dc_platform.warehouse.inputs import write_values

Role = Literal["day_ahead", "real_time", "measured", "calls", "forecast"]
CALLS: dict[Service, str] = {service: f"{service}_deployed" for service in SERVICES}

_NOT_OF_THE_SOURCE = {"forecast_file", "forecast_column", "overhead", "usd_per_tonne"}
# From the close of bids until a market has posted its day-ahead prices, at the most.
_CLEARING = 6 * HOUR
# A load or a solar array this far from the hardware limit, either way, is a mistake of units.
_LOAD_TOO_HIGH, _LOAD_TOO_LOW = 10, 1 / 500
_SOLAR_TOO_HIGH, _SOLAR_TOO_LOW = 20, 1 / 5000


@dataclass(frozen=True)
class SeriesKind:
    name: str
    role: Role
    label: str
    """What a message calls one of its values."""
    topic: str
    """What a stale result calls it, together with others of its sort."""
    source: Callable[[Site], Table | str | None]
    """The site's table or path for it. None if the site has no such series."""
    read: Callable[[Site], Series]
    """Reads its file."""

    def load_table(self, site: Site) -> Load | None:
        """The site's table, if it is one that can have gaps bridged or the file replayed."""
        return source if isinstance(source := self.source(site), Load) else None

    def is_local_file(self, site: Site) -> bool:
        """False if a service gives it, or the site has no source for it."""
        source = self.source(site)
        is_fetched = getattr(source, "market", None) or is_address(
            getattr(source, "file", "") or ""
        )
        return source is not None and not is_fetched

    def source_key(self, site: Site) -> str | None:
        """Changes with the settings that it is read under. None if the site has no source."""
        if (source := self.source(site)) is None:
            return None
        settings: object = source
        if isinstance(source, Table):
            settings = source.model_dump(exclude=_NOT_OF_THE_SOURCE, exclude_defaults=True)
        return fingerprint(self.name, settings, site.timezone, site.step_minutes)

    def known_at(self, site: Site, series: StepSeries, moment: datetime) -> StepSeries:
        """Without the values that nobody could know at a moment.

        A day-ahead price is known once its day has cleared, a user's forecast from the start, and
        any other value once its interval has ended.
        """
        if self.role == "forecast":
            return series
        if self.role == "day_ahead":
            tomorrow = site.operating_day(moment.astimezone(ZoneInfo(site.timezone)).date() + DAY)
            has_cleared = moment >= site.bid_deadline(tomorrow.day) + _CLEARING
            return series.known_at(tomorrow.end if has_cleared else tomorrow.start, timedelta(0))
        table = self.load_table(site)
        return series.known_at(moment, timedelta(minutes=table.max_gap_minutes if table else 0))


def series_of(site: Site, role: Role) -> list[SeriesKind]:
    """Those in a role that the site has a source for."""
    return [kind for kind in SERIES.values() if kind.role == role and kind.source(site)]


def store_series(
    warehouse: Warehouse, site: Site, found: list[tuple[str, StepSeries, str]]
) -> None:
    """Adds or corrects each series' values, with their source. Steps without one keep theirs."""
    frames = [
        steps.to_frame().with_columns(
            series=pl.lit(name),
            source=pl.lit(source),
            source_key=pl.lit(SERIES[name].source_key(site)),
        )
        for name, steps, source in found
    ]
    if frames:
        write_values(warehouse, site, pl.concat(frames))


def read_load_file(site: Site, home: Home, refresh: bool = False) -> Series:
    """The load, whose file may have to be downloaded first."""
    if not is_address(address := site.load.file):
        return _read_load(site)
    from dc_platform.sources import services  # slow to import

    path = services.fetch_trace(address, store=home.folder("raw"), refresh=refresh)
    return replace(_read_load(site, str(path)), source=without_secrets(address))


def _read_load(site: Site, path: str | None = None) -> Series:
    return _with_load_units(site, _read_power(site, site.load, path or site.load.file))


def _read_load_forecast(site: Site) -> Series:
    path = str(site.scenarios.load_forecast_file)
    return _with_load_units(site, files.read_load(path, timezone=site.timezone))


def _with_load_units(site: Site, series: Series) -> Series:
    if series.frame.is_empty():
        raise InputError(f"{series.source} holds no load")
    load_mw = series.frame["value"].to_numpy()
    typical_mw, limit_mw = float(np.median(load_mw)), site.compute.hardware_limit_mw
    if not _LOAD_TOO_LOW * limit_mw <= typical_mw <= _LOAD_TOO_HIGH * limit_mw:
        raise InputError(
            f"{series.source}: the load is typically {typical_mw:,.6g} MW, against a hardware "
            f"limit of {limit_mw:g} MW. Check its units: set `load.unit` (MW, kW, MWh or kWh) "
            "or `load.scale`"
        )
    return series


def _read_solar(site: Site) -> Series:
    assert site.solar
    series = _read_power(site, site.solar, site.solar.file, has_standby=True)
    most_mw = float(series.frame["value"].to_numpy().max())
    limit_mw = site.compute.hardware_limit_mw
    if most_mw > _SOLAR_TOO_HIGH * limit_mw or 0 < most_mw < _SOLAR_TOO_LOW * limit_mw:
        raise InputError(
            f"{series.source}: solar output reaches {most_mw:,.6g} MW, against a hardware limit "
            f"of {limit_mw:g} MW. Check its units: set `solar.unit` or `solar.scale`"
        )
    return series


def _read_power(site: Site, table: Load, path: str, *, has_standby: bool = False) -> Series:
    keys = table.model_dump(include={"column", "location", "unit", "scale", "running_total"})
    return files.read_load(
        path, timezone=site.timezone, has_standby=has_standby, stated=table, **keys
    )


def _read_temperature(site: Site) -> Series:
    table = site.cooling
    assert table
    keys = table.model_dump(include={"column", "unit"})
    return files.read_temperature(
        table.temperature_file, timezone=site.timezone, stated=table, **keys
    )


def _read_carbon_intensity(site: Site) -> Series:
    table = site.carbon
    assert table
    keys = table.model_dump(include={"column", "unit"})
    return files.read_carbon_intensity(table.file, timezone=site.timezone, stated=table, **keys)


def _read_prices(product: PriceName, site: Site) -> Series:
    source = site.prices.sources()[product]
    keys = source.model_dump(include={"column", "location"})
    return files.read_prices(
        str(source.file), timezone=site.timezone, product=product, stated=source, **keys
    )


def _price_source(product: PriceName, site: Site) -> Table | None:
    return site.prices.sources().get(product)


def _price_forecast_file(product: Product, site: Site) -> str | None:
    source = site.prices.offered().get(product)
    return source.forecast_file if source else None


def _read_price_forecast(product: Product, site: Site) -> Series:
    source = site.prices.offered()[product]
    path, column = str(source.forecast_file), source.forecast_column
    return files.read_prices(path, timezone=site.timezone, product=product, column=column)


def _read_calls(service: Service, site: Site) -> Series:
    path = str(site.operations.deployments)
    none = Series(pl.DataFrame(schema=SERIES_SCHEMA), path)
    return files.read_deployments(path, timezone=site.timezone).required().series.get(service, none)


def _declared() -> Iterator[SeriesKind]:
    for product in PRODUCTS:
        label = f"{product.replace('_', ' ')} price"
        source, read = partial(_price_source, product), partial(_read_prices, product)
        yield SeriesKind(product, "day_ahead", label, "prices", source, read)
        file, read = partial(_price_forecast_file, product), partial(_read_price_forecast, product)
        yield SeriesKind(
            f"{product}_forecast", "forecast", f"{label} forecast", "prices", file, read
        )
    source, read = partial(_price_source, REAL_TIME), partial(_read_prices, REAL_TIME)
    yield SeriesKind(REAL_TIME, "real_time", "real-time price", "real-time prices", source, read)
    for service, name in CALLS.items():
        label, read = f"{service} deployment", partial(_read_calls, service)
        yield SeriesKind(name, "calls", label, "calls", lambda s: s.operations.deployments, read)
    yield SeriesKind(
        "load_forecast",
        "forecast",
        "load forecast",
        "load",
        lambda s: s.scenarios.load_forecast_file,
        _read_load_forecast,
    )
    yield _measured("load", "load", lambda s: s.load, _read_load)
    yield _measured("solar", "solar output", lambda s: s.solar, _read_solar)
    yield _measured("temperature", "temperature", lambda s: s.cooling, _read_temperature)
    yield _measured(
        "carbon_intensity", "carbon intensity", lambda s: s.carbon, _read_carbon_intensity
    )


def _measured(
    name: str, label: str, table: Callable[[Site], Table | None], read: Callable[[Site], Series]
) -> SeriesKind:
    return SeriesKind(name, "measured", label, label, table, read)


SERIES = {kind.name: kind for kind in _declared()}
