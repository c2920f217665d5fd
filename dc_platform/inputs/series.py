"""Every series that a site can name: where it comes from, and from when a value is known.

A series is declared once, in `series_kind`. Ingest, the store's views and staleness follow.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from functools import cache, partial
from operator import attrgetter
from typing import Any, Literal, cast
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from dc_platform.days import DAY, HOUR, to_utc
from dc_platform.errors import InputError
from dc_platform.forecasts.load_forecast import lookback_days
from dc_platform.home import Home
from dc_platform.site import Site
from dc_platform.site.fields import Table, is_address, without_secrets
from dc_platform.site.load import Load
from dc_platform.site.prices import REAL_TIME, PriceKind, PriceSource
from dc_platform.site.tariff import CoincidentPeaks, SystemSource
from dc_platform.sources import files
from dc_platform.sources.files.calls import Calls
from dc_platform.sources.files.logs import Log, Span
from dc_platform.sources.series import SERIES_SCHEMA, Series
from dc_platform.sources.steps import Floats, StepSeries
from dc_platform.warehouse.connection import Warehouse, fingerprint
from dc_platform.warehouse.inputs import SYSTEM, write_values

Role = Literal[
    "day_ahead", "real_time", "measured", "calls", "forecast", "system", "system_forecast"
]

_NOT_OF_THE_SOURCE = {
    "token_variable",
    "forecast_file",
    "forecast_column",
    "overhead",
    "usd_per_tonne",
    "delay_minutes",
    "known_at",
}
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

    rule: str | None = None
    """The title of the coincident peaks whose system it tells of."""

    def load_table(self, site: Site) -> Load | None:
        """The site's table, if it is one that can have the file replayed."""
        return source if isinstance(source := self.source(site), Load) else None

    def max_gap(self, site: Site) -> timedelta:
        """The longest gap that is interpolated."""
        table = self.source(site) if self.role == "measured" else None
        return timedelta(minutes=getattr(table, "max_gap_minutes", 0))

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

        A day-ahead price or an award is known once its day has cleared, a real-time price once it
        is published, a user's forecast from the start, and any other once its interval has ended.
        """
        if self.role == "forecast":
            return series
        if self.rule:
            return _system_known_at(site, self, series, moment)
        if self.role == "day_ahead":
            tomorrow = site.operating_day(moment.astimezone(ZoneInfo(site.timezone)).date() + DAY)
            has_cleared = moment >= site.bid_deadline(tomorrow.day) + _CLEARING
            return series.known_at(tomorrow.end if has_cleared else tomorrow.start, timedelta(0))
        if self.role == "real_time":
            is_late = published_after(site, series) > (moment - series.start).total_seconds()
            return replace(series, values=np.where(is_late, np.nan, series.values))
        return series.known_at(moment, self.max_gap(site))


def published_after(site: Site, prices: StepSeries) -> Floats:
    """The seconds from a real-time series' start until each of its prices is known.

    A step is flagged if its price is of a longer interval, which ends with a later step.
    """
    count, seconds = len(prices.values), prices.step.total_seconds()
    ends = np.where(prices.interpolated, count, np.arange(1, count + 1))
    ends = np.minimum.accumulate(ends[::-1])[::-1]
    return np.asarray(seconds * ends + 60 * site.real_time_delay_minutes, dtype=float)


def known_steps(series: StepSeries, moment: datetime, delay: timedelta) -> int:
    """How many of a system's steps are published. They are flagged as real-time prices are."""
    count = min(max((moment - delay - series.start) // series.step, 0), len(series.values))
    while count and series.interpolated[count - 1]:
        count -= 1
    return count


def forecast_known_at(site: Site, rule: CoincidentPeaks, day: date) -> datetime:
    clock = rule.system_forecast.known_at if rule.system_forecast else None
    return site.bid_deadline(day) if clock is None else to_utc(day - DAY, clock, site.timezone)


def _system_known_at(site: Site, kind: SeriesKind, series: StepSeries, at: datetime) -> StepSeries:
    rule, values = site.tariff.peaks_named(kind.rule), series.values.copy()
    if rule and kind.role == "system_forecast":
        tomorrow = site.operating_day(at.astimezone(ZoneInfo(site.timezone)).date() + DAY)
        until = (
            tomorrow.end if at >= forecast_known_at(site, rule, tomorrow.day) else tomorrow.start
        )
        count = max((until - series.start) // series.step, 0)
    else:
        delay = timedelta(minutes=rule.system_load.delay_minutes if rule else 0)
        count = known_steps(series, at, delay)
    values[count:] = np.nan
    return replace(series, values=values)


def system_series(rule: CoincidentPeaks, part: str) -> str:
    """The name of the `load`, the `forecast` or the `temperature` of a rule's system."""
    return f"{SYSTEM}{part}: {rule.title}"


def series_of(site: Site, role: Role) -> list[SeriesKind]:
    """Those in a role that the site has a source for."""
    forecasts = (f"{name}_forecast" for name in [*site.price_sources, "load"])
    names = [*_MEASURED, *site.price_sources, *forecasts, *call_series(site)]
    return [kind for kind in map(series_kind, names) if kind.role == role and kind.source(site)]


def call_series(site: Site) -> list[str]:
    """The names of the series of the calls on the site's services."""
    return [f"{column}_deployed" for s in site.offered_services for column in s.sides.values()]


def read_calls(site: Site, span: Span | None = None) -> Log[Calls]:
    listed = [column for each in site.services for column in each.sides.values()]
    path = str(site.operations.deployments)
    return files.read_deployments(path, timezone=site.timezone, span=span, listed=listed)


Found = list[tuple[str, StepSeries, str]]
"""Series, each with its name and its source."""


def store_series(warehouse: Warehouse, site: Site, found: Found) -> None:
    """Adds or corrects each series' values. Steps without one keep theirs.

    They may be on steps of any length. Where two of a name overlap, the later prevails.
    """
    frames = []
    for name, steps, source in found:
        minutes = steps.step // timedelta(minutes=1)
        key = series_kind(name).source_key(site.on_steps_of(minutes))
        cells = {"series": name, "source": source, "source_key": key, "step_minutes": minutes}
        frames.append(steps.to_frame().with_columns(**{n: pl.lit(c) for n, c in cells.items()}))
    if frames:
        place = ["series", "step_minutes", "interval_start_utc"]
        rows = pl.concat(frames).unique(place, keep="last", maintain_order=True)
        write_values(warehouse, site, rows)


def read_load_file(site: Site, home: Home, refresh: bool = False) -> Series:
    """The load, whose file may have to be downloaded first."""
    if not is_address(address := site.load.file):
        return _read_load(site)
    from dc_platform.sources import services  # slow to import

    if site.load.query:
        first = site.load.replay_from or site.first_day
        since = site.operating_day(min(first, site.first_day) - lookback_days(site) * DAY).start
        series = services.fetch_load(site.load, since, store=home.folder("raw"), refresh=refresh)
        return _with_load_units(site, series)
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
    keys = table.model_dump(include={"column", "location", "unit"})
    return files.read_temperature(
        table.temperature_file, timezone=site.timezone, stated=table, **keys
    )


def _read_carbon_intensity(site: Site) -> Series:
    table = site.carbon
    assert table
    keys = table.model_dump(include={"column", "location", "unit"})
    return files.read_carbon_intensity(table.file, timezone=site.timezone, stated=table, **keys)


def _read_prices(name: str, site: Site, *, is_forecast: bool = False) -> Series:
    """A listed service's prices are in its own column, or else the file's only ones."""
    source, product = site.price_sources[name], name.removesuffix("_real_time")
    path, column = source.file, source.column
    keys: dict[str, Any] = {"location": source.location, "stated": source}
    if is_forecast:
        path, column, keys = source.forecast_file, source.forecast_column, {}
    read = partial(files.read_prices, str(path), timezone=site.timezone, **keys)
    if all(each.name != product for each in site.services):
        return read(product=cast(PriceKind, name), column=column)
    kind: PriceKind = "service" if name == product else "service_real_time"
    rule, errors = site.markets.rule_for(product), []
    for tried in (
        [column] if column else dict.fromkeys([rule.name if rule else product, product, None])
    ):
        try:
            return read(product=kind, column=tried)
        except InputError as error:
            errors.append(error)
    # If the file is a table of one price, what is wrong with it shows only without a column.
    raise errors[0] if "column" in str(errors[-1]) else errors[-1]


def _price_source(name: str, site: Site) -> PriceSource | None:
    return site.price_sources.get(name)


def _price_forecast_file(name: str, site: Site) -> str | None:
    source = site.price_sources.get(name)
    is_used = name == REAL_TIME or not name.endswith("_real_time")
    return source.forecast_file if source and is_used else None


def _read_calls(column: str, site: Site) -> Series:
    none = Series(pl.DataFrame(schema=SERIES_SCHEMA), str(site.operations.deployments))
    return read_calls(site).content.series.get(column, none)


def _read_awards(service: str, site: Site) -> Series:
    path, names = str(site.operations.awards), [each.name for each in site.offered_services]
    keys: dict[str, Any] = {"timezone": site.timezone, "step_minutes": site.step_minutes}
    return files.read_awards(path, services=list(dict.fromkeys([*names, service])), **keys)[service]


def _system_source(title: str, part: str, site: Site) -> Table | None:
    """The site's own temperature stands in for the system's, with as long a history."""
    if (rule := site.tariff.peaks_named(title)) is None:
        return None
    return {"load": rule.system_load, "forecast": rule.system_forecast}.get(part, site.cooling)


def _read_system(title: str, part: str, site: Site) -> Series:
    if isinstance(source := _system_source(title, part, site), SystemSource):
        return files.read_system_load(source, timezone=site.timezone)
    return replace(_read_temperature(site), warnings=())


_MEASURED: dict[str, tuple[str, Callable[[Site], Table | None], Callable[[Site], Series]]] = {
    "load": ("load", lambda s: s.load, _read_load),
    "solar": ("solar output", lambda s: s.solar, _read_solar),
    "temperature": ("temperature", lambda s: s.cooling, _read_temperature),
    "carbon_intensity": ("carbon intensity", lambda s: s.carbon, _read_carbon_intensity),
}


@cache
def series_kind(name: str) -> SeriesKind:
    """A product's name is that of its day-ahead prices, and with an ending that of its others."""
    if name in _MEASURED:
        label, table, read = _MEASURED[name]
        return SeriesKind(name, "measured", label, label, table, read)
    if name.startswith(SYSTEM):
        label, _, title = name.partition(": ")
        part = label.removeprefix(SYSTEM)
        role: Role = "system_forecast" if part == "forecast" else "system"
        of_rule = partial(_system_source, title, part), partial(_read_system, title, part)
        return SeriesKind(name, role, f"{label} of {title}", label, *of_rule, title)
    if name == "load_forecast":
        file = attrgetter("scenarios.load_forecast_file")
        return SeriesKind(name, "forecast", "load forecast", "load", file, _read_load_forecast)
    of, _, ending = name.rpartition("_")
    if ending == "deployed":
        file, read = attrgetter("operations.deployments"), partial(_read_calls, of)
        return SeriesKind(name, "calls", f"{of} deployment", "calls", file, read)
    if ending == "awarded":
        file, read = attrgetter("operations.awards"), partial(_read_awards, of)
        return SeriesKind(name, "day_ahead", f"{of} award", "awards", file, read)
    if ending == "forecast":
        label, read = (
            f"{series_kind(of).label} forecast",
            partial(_read_prices, of, is_forecast=True),
        )
        return SeriesKind(
            name, "forecast", label, "prices", partial(_price_forecast_file, of), read
        )
    source, read = partial(_price_source, name), partial(_read_prices, name)
    if name.endswith("_real_time"):
        label = f"real-time {name.removesuffix('_real_time')} price".replace(" energy ", " ")
        return SeriesKind(name, "real_time", label, "real-time prices", source, read)
    return SeriesKind(name, "day_ahead", f"{name.replace('_', ' ')} price", "prices", source, read)
