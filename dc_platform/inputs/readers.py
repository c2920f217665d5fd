"""Reads the price and load files that a site names."""

from dataclasses import replace

import numpy as np

from dc_platform.errors import InputError
from dc_platform.home import Home
from dc_platform.site import Site
from dc_platform.site.fields import is_address, without_secrets
from dc_platform.site.prices import PriceName, Product
from dc_platform.sources import files
from dc_platform.sources.series import Series

# A fixed load this far from the hardware limit, either way, is a mistake of units.
_TOO_HIGH, _TOO_LOW = 10, 1 / 500


def read_price_file(site: Site, product: PriceName) -> Series:
    source = site.prices.sources()[product]
    return files.read_prices(
        str(source.file),
        timezone=site.timezone,
        product=product,
        location=source.location,
        column=source.column,
        stated=source,
    )


def read_price_forecast(site: Site, product: Product) -> Series:
    source = site.prices.offered()[product]
    return files.read_prices(
        str(source.forecast_file),
        timezone=site.timezone,
        product=product,
        column=source.forecast_column,
    )


def read_load_file(site: Site, home: Home, refresh: bool = False) -> Series:
    load, path = site.load, site.load.file
    if is_address(path):
        from dc_platform.sources import services  # slow to import

        path = str(services.fetch_trace(path, store=home.folder("raw"), refresh=refresh))
    series = files.read_load(
        path,
        timezone=site.timezone,
        column=load.column,
        location=load.location,
        unit=load.unit,
        scale=load.scale,
        running_total=load.running_total,
        stated=load,
    )
    _check_load_units(site, series)
    return replace(series, source=without_secrets(load.file)) if is_address(load.file) else series


def read_load_forecast(site: Site) -> Series | None:
    if (path := site.scenarios.load_forecast_file) is None:
        return None
    series = files.read_load(path, timezone=site.timezone)
    _check_load_units(site, series)
    return series


def _check_load_units(site: Site, series: Series) -> None:
    if series.frame.is_empty():
        raise InputError(f"{series.source} holds no load")
    load_mw = series.frame["value"].to_numpy()
    typical_mw, limit_mw = float(np.median(load_mw)), site.compute.hardware_limit_mw
    if not _TOO_LOW * limit_mw <= typical_mw <= _TOO_HIGH * limit_mw:
        raise InputError(
            f"{series.source}: the load is typically {typical_mw:,.6g} MW, against a hardware "
            f"limit of {limit_mw:g} MW. Check its units: set `load.unit` (MW, kW, MWh or kWh) "
            "or `load.scale`"
        )
