"""Outdoor temperature and the grid's carbon intensity, read as load is."""

import re
from collections.abc import Callable, Iterable

import polars as pl

from dc_platform.site.file_source import FileSource
from dc_platform.sources.files.cells import ROW, Table
from dc_platform.sources.files.headers import listing, words
from dc_platform.sources.files.intervals import read_intervals
from dc_platform.sources.files.measures import Measure
from dc_platform.sources.files.merging import merge
from dc_platform.sources.files.results import read_series
from dc_platform.sources.files.selection import Reading, Request, select
from dc_platform.sources.files.units import in_mega
from dc_platform.sources.series import Series

_DEGREES = (
    r"(?i)(?:[°º˚]|deg(?:rees?)?\W?_?|\btmp|\btemp(?:erature)?\W?_?)([cfk])\b|[(\[]([cfk])[)\]]"
    r"|_([cfk])$|(c)elsius|(c)entigrade|(f)ahrenheit|(k)elvin"
)
_ZERO_CELSIUS = {"°C": 0.0, "°F": 32 * 5 / 9, "K": 273.15}
_TONNES = {"g": 1e-6, "kg": 1e-3, "t": 1.0, "lb": 0.45359237e-3, "short ton": 0.90718474}
_MASSES = {
    "g": "g|grams?",
    "kg": "kg|kilograms?",
    "short ton": "short tons?",
    "t": "t|mt|tonnes?|metric tons?",  # a ton alone may be either kind
    "lb": "lbs?|pounds?",
}
_GAS = r"(?: ?(?:of )?co ?2 ?(?:eq?)?)?"


def _degrees_in(text: str) -> str | None:
    letters = re.findall(_DEGREES, text.replace("℃", "°C").replace("℉", "°F"))
    units = {"".join(groups).upper() for groups in letters}
    return {"C": "°C", "F": "°F", "K": "K"}[units.pop()] if len(units) == 1 else None


def _intensity_in(text: str) -> str | None:
    spelled = " ".join(words(text))
    units = {
        f"{mass}/{'k' if size == 'k' else size.upper()}Wh"
        for mass, names in _MASSES.items()
        for size in re.findall(rf"\b(?:{names}){_GAS} ?(?:per )?([kmg])wh", spelled)
    }
    return units.pop() if len(units) == 1 else None


def _is_not_a_temperature(header: str) -> bool:
    name = " ".join(words(header))
    is_one = re.search(r"temp|dry ?bulb|\b(tmp|t2m|tair|oat|value)", name) or _degrees_in(header)
    return not is_one or bool(re.search(r"dew|dwp|wet|apparent|feel|chill|heat index|soil", name))


def _is_not_an_intensity(header: str) -> bool:
    name = " ".join(words(header))
    is_one = re.search(r"carbon|co ?2|intensity|emission|moer|^value", name) or _intensity_in(
        header
    )
    return not is_one or bool(re.search(r"percent|pct|share", name))


_TEMPERATURE = Measure(
    "temperature",
    {"°C": 1.0, "°F": 5 / 9, "K": 1.0},
    _degrees_in,
    "temp (°F)",
    _is_not_a_temperature,
)
_INTENSITY = Measure(
    "carbon intensity",
    {f"{m}/{e}": _TONNES[m] / in_mega(e) for m in _TONNES for e in ("MWh", "kWh", "GWh")},
    _intensity_in,
    "carbon (g/kWh)",
    _is_not_an_intensity,
)


def read_temperature(
    path: str,
    *,
    timezone: str | None,
    column: str | None = None,
    location: str | None = None,
    unit: str | None = None,
    stated: FileSource | None = None,
) -> Series:
    """Outdoor dry-bulb temperature, in °C. The arguments are those of `read_load`."""
    request = Request(timezone, location, column, stated or FileSource())
    return read_series(path, _read, request, _TEMPERATURE, _celsius, _TEMPERATURE.known(unit))


def read_carbon_intensity(
    path: str,
    *,
    timezone: str | None,
    column: str | None = None,
    location: str | None = None,
    unit: str | None = None,
    stated: FileSource | None = None,
) -> Series:
    """Tonnes of CO2 for each MWh drawn from the grid. The arguments are those of `read_load`."""
    request = Request(timezone, location, column, stated or FileSource())
    return read_series(path, _read, request, _INTENSITY, _tonnes_per_mwh, _INTENSITY.known(unit))


def _celsius(table: Table, reading: Reading, unit: str | None) -> pl.Series:
    scaled, units = _TEMPERATURE.read(table, reading, unit)
    for flag in reading.extras:
        if rows := table.frame.drop_nulls([flag, reading.value])[ROW].to_list():
            table.warn(
                f"uses values that are marked as suspect, in row {listing(map(str, rows))}; "
                "blank any that is wrong"
            )
    celsius = scaled - units.replace_strict(_ZERO_CELSIUS)
    cause = "is outside -70 to 60 °C; check the unit, or leave the cell blank if it is missing"
    table.refuse(reading.value, ~celsius.is_between(-70, 60), cause)
    return celsius


def _tonnes_per_mwh(table: Table, reading: Reading, unit: str | None) -> pl.Series:
    tonnes = _INTENSITY.read(table, reading, unit)[0]
    cause = "is outside 0 to 5 t/MWh; check the unit, or leave the cell blank if it is missing"
    table.refuse(reading.value, ~tonnes.is_between(0, 5), cause)
    return tonnes


def _read(
    name: str,
    tables: Iterable[Table],
    request: Request,
    measure: Measure,
    convert: Callable[[Table, Reading, str | None], pl.Series],
    unit: str | None,
) -> Series:
    found = select(name, tables, request, measure.plan)
    rows = [
        read_intervals(table, reading.clock, request.timezone, convert(table, reading, unit))
        for reading, table in found.parts
    ]
    return found.series(merge(rows).with_columns(pl.col("value").round(9)))
