"""The layouts of weather, modelled solar output and grid load, declared.

Each says what its files leave unsaid: the clock, the column that is meant, and its unit.
A table has the first whose columns it holds.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

import polars as pl

from dc_platform.site.file_source import FileSource
from dc_platform.sources.files.cells import Table
from dc_platform.sources.files.clocks import Clock
from dc_platform.sources.files.headers import key
from dc_platform.sources.files.times import FIRST_YEAR, LAST_YEAR, parse_times
from dc_platform.sources.files.zone_names import fixed_zone, offset_minutes

NO_YEAR = 2001
"""Stands for the year of a file that has none, or several mixed. It has 365 days."""
_STAMP, _SUSPECT = "#stamp", "#suspect"
_YEAR_CELL = r"\d{4}|\d\d$"


@dataclass(frozen=True, eq=False)
class Provider:
    """One kind of table. Columns are named by their keys; `a|b` is whichever is there."""

    title: str
    marks: str
    """The columns that tell it from others."""
    clock: Clock
    values: Mapping[str, tuple[str, str | None]]
    """By quantity: the column that is meant, and its unit if the header has none."""
    zone: Callable[[Table], str | None] | None = None
    """Finds the clock's zone above the header. A table without it is of another kind."""
    cells: Mapping[str, pl.Expr] = field(default_factory=dict)
    """Columns to add or rewrite, as when the time is in parts or a code means missing."""
    rows: pl.Expr | None = None
    """Which rows hold data."""
    kind: str | None = None
    """In a long layout, the column that says which series a row is of."""
    typical: Literal["always", "if its years are mixed"] | None = None
    """Whether it is a typical year, which stands for any."""
    is_unit_usual: bool = False
    """Whether the unit is only the usual one, which a download may have changed."""
    lacking: str = ""
    """What to do if it is read for a load or an output that it does not have."""

    def prepared(self, table: Table) -> Table:
        """With its cells rewritten. Its title is dropped: a place's name there is not a zone."""
        added = {_STAMP: "time"} if _STAMP in self.cells else {}
        cells = [cell.alias(column) for column, cell in self.cells.items()]
        rows = pl.lit(True) if self.rows is None else self.rows
        table = replace(table, title="")
        return table.mapped(table.headers | added, lambda f: f.filter(rows).with_columns(cells))

    def clock_of(self, table: Table) -> Clock:
        return replace(self.clock, zone=self.zone(table)) if self.zone else self.clock

    def heeded(self, stated: FileSource) -> FileSource:
        """What the user has said of the times, without what the layout knows better."""
        time_format = None if _STAMP in self.cells else stated.time_format
        return stated.model_copy(update={"time_column": None, "time_format": time_format})

    def in_one_year(self, table: Table) -> Table | None:
        """A typical year's rows, whose months come from any years, dated in one. Else None."""
        stamp = self.clock.stamp

        def dated(year: int) -> Table:
            return table.with_columns({}, pl.col(stamp).str.replace(_YEAR_CELL, str(year)))

        if not self.typical:
            return None
        years = table.frame[stamp].str.extract(_YEAR_CELL, 0).cast(pl.Int64)
        dates = parse_times(dated(2000), stamp, month_first=True)["date"].dt
        months = (12 * years + dates.month()).drop_nulls().unique().sort()
        is_run = (months.diff() == 1).all()
        if (months % 12).is_duplicated().any() or (is_run and self.typical != "always"):
            return None
        if years.n_unique() == 1 and FIRST_YEAR <= (years[0] or 0) <= LAST_YEAR:
            return table
        is_leap_day = ((dates.month() == 2) & (dates.day() == 29)).fill_null(False)
        return table.with_frame(dated(NO_YEAR).frame.filter(~is_leap_day))

    def column(self, table: Table, quantity: str) -> str | None:
        options = self.values.get(quantity, ("", None))[0].split("|")
        return next(filter(table.headers.__contains__, options), None)

    def unit(self, column: str) -> str | None:
        return next(
            (unit for names, unit in self.values.values() if column in names.split("|")), None
        )

    @property
    def flags(self) -> tuple[str, ...]:
        """The column that is true where the provider doubts a value, if there is one."""
        return (_SUSPECT,) if _SUSPECT in self.cells else ()


def _fixed(hours: str) -> str:
    minutes = offset_minutes(hours.replace(",", "."))
    return (minutes is not None and fixed_zone(minutes)) or f"UTC offset {hours}"


def _tmy3_zone(table: Table) -> str:
    """The station's line, above the header, has it unless it was cut off."""
    return next((_fixed(row[3]) for row in table.above[::-1] if any(row[3:])), "LST")


def _fact(name: str) -> Callable[[Table], str | None]:
    """The zone as hours from UTC, under this name in a table of facts above the header."""

    def zone(table: Table) -> str | None:
        pairs = zip(*table.above[-2:], strict=False) if table.above[1:] else ()
        return next((_fixed(cell) for label, cell in pairs if key(label) == name), None)

    return zone


def _epw_zone(table: Table) -> str | None:
    """PVGIS names the place's zone like others, but keeps its rows in UTC."""
    marks = "Irradiance Time Offset", "ECMWF/ERA"  # older files have only the second
    is_pvgis = any(cell.startswith(marks) for row in table.above for cell in row)
    hours = (_fixed(row[8]) for row in table.above if row[0] == "LOCATION" and row[8:])
    return "UTC" if is_pvgis else next(hours, None)


def _whole(column: str) -> pl.Expr:
    return pl.col(column).str.replace(r"[.,]0*$", "")


def _stamp(year: pl.Expr, minutes: pl.Expr | None = None) -> dict[str, pl.Expr]:
    """From the columns `month`, `day` and `hour`, and so many minutes after that hour."""
    at = 60 * _whole("hour").cast(pl.Int64, strict=False) + (0 if minutes is None else minutes)
    clock = pl.format("{}:{}", at // 60, (at % 60).cast(pl.String).str.zfill(2))
    parts = year, _whole("month"), _whole("day"), clock.fill_null(pl.col("hour"))
    return {_STAMP: pl.format("{}-{}-{} {}", *parts)}


def _unless(column: str, missing: str) -> dict[str, pl.Expr]:
    return {column: pl.when(~pl.col(column).str.contains(missing)).then(column)}


def _checked(column: str, value: pl.Expr, quality: pl.Expr) -> dict[str, pl.Expr]:
    """By NOAA's quality codes, in which 2 and 6 mean suspect, and 3 and 7 wrong."""
    is_wrong = quality.is_in(["3", "7"]).fill_null(False)
    is_suspect = pl.when(quality.is_in(["2", "6"])).then(pl.lit("true"))
    return {column: pl.when(~is_wrong).then(value), _SUSPECT: is_suspect}


def _lcd(column: str, unit: str, zone: Callable[[Table], str | None] | None = None) -> Provider:
    cell = pl.col(column)
    value = pl.when(~cell.is_in(["*", "M"])).then(cell.str.strip_suffix("s"))
    return Provider(
        "NOAA LCD",
        f"date {column}",
        replace(_REPORTS, zone="LST"),
        {"temperature": (column, unit)},
        zone,
        {column: value, _SUSPECT: pl.when(cell.str.ends_with("s")).then(pl.lit("true"))},
        is_unit_usual=column == "hourlydrybulbtemperature",
    )


def _if_version_2(table: Table) -> str | None:
    """Its stations have names such as USW00014939, where those of version 1 have numbers."""
    return (
        "LST"
        if table.has("station") and table.frame["station"].str.contains("^[A-Z]").any()
        else None
    )


_YEAR, _MINUTE = _whole("year").str.zfill(4), _whole("minute").cast(pl.Int64, strict=False)
_BUILT = Clock(_STAMP)
_REPORTS = Clock("date", zone="UTC", is_market=True, are_reports=True)
# An hourly row's minute is that of a scan or of the hour's middle, and the row stands for the hour.
_NSRDB_MINUTE = pl.when(_MINUTE.n_unique() > 1).then(_MINUTE).otherwise(0)
_EPW_MINUTE = pl.when((_MINUTE.n_unique() > 1) & (_MINUTE > 0)).then(_MINUTE - 60).otherwise(0)
_ISD_TENTHS = pl.col("tmp").str.extract(r"^([-+]?\d+),")
_NO_OUTPUT = (
    "holds sunlight, not an array's output; download that from PVWatts, or from PVGIS with "
    '"PV power" ticked'
)
_SUNLIGHT = (
    f"{_NO_OUTPUT}, or for a rough one set `column` (--column) to {{}}, `unit` (--unit) to W "
    "and `scale` to the array's kW"
)
_PVWATTS = Provider(
    "PVWatts",
    "month day hour acsystemoutputw",
    replace(_BUILT, zone="LST", length_minutes=60),
    {"load": ("acsystemoutputw", None), "temperature": ("ambienttemperaturec", None)},
    cells=_stamp(pl.lit(NO_YEAR)),
    typical="always",
)
_NSRDB = Provider(
    "NSRDB",
    "year month day hour minute",
    _BUILT,
    {"temperature": ("temperature|tdry", "°C")},
    _fact("timezone"),
    _stamp(_YEAR, _NSRDB_MINUTE),
    typical="if its years are mixed",
    lacking=_SUNLIGHT.format("GHI"),
)
_GHCN = Provider(
    "NOAA GHCNh",
    "date temperature temperaturequalitycode",
    _REPORTS,
    {"temperature": ("temperature", "°C")},
    cells=_checked("temperature", pl.col("temperature"), pl.col("temperaturequalitycode")),
)

PROVIDERS = [
    replace(_PVWATTS, zone=_fact("tz")),  # the API's reply names the weather's zone
    _PVWATTS,
    Provider(
        "PVWatts",
        "month acsystemoutputkwh",
        Clock("month"),
        {},
        lacking="has monthly totals; download the hourly results",
    ),
    *(
        Provider(
            "PVGIS",
            f"{time} {marks}",
            Clock(time, zone="UTC"),
            {"load": ("p", "W"), "temperature": ("t2m", "°C")},
            # Each hour is stamped with the minute of the satellite's scan.
            cells={time: pl.col(time).str.replace(r"^(\d{8}:\d\d)\d\d$", "${1}00")},
            rows=~pl.col(time).str.contains(r"^[A-Za-z]").fill_null(False),  # not its legend
            typical=typical,
            lacking=lacking,
        )
        for time, marks, lacking, typical in (
            ("time", "hsun t2m gi", _SUNLIGHT.format("G(i)"), None),
            ("time", "hsun t2m", _NO_OUTPUT, None),
            ("timeutc", "t2m gh", _SUNLIGHT.format("G(h)"), _PVWATTS.typical),
        )
    ),
    Provider(
        "EPW",
        "year month day hour minute drybulbc",
        replace(_BUILT, ending=True),
        {"temperature": ("drybulbc", None)},
        _epw_zone,
        _stamp(_YEAR, _EPW_MINUTE) | _unless("drybulbc", "^99[.,]9") | _unless("ghi", "^9999"),
        typical="always",
        lacking=_SUNLIGHT.format("GHI"),
    ),
    Provider(
        "TMY3",
        "datemmperddperyyyy timehhmm drybulbc",
        Clock("datemmperddperyyyy", "timehhmm", ending=True),
        {"temperature": ("drybulbc", None)},
        _tmy3_zone,
        _unless("drybulbc", "^-9900"),
        typical="always",
        lacking=_SUNLIGHT.format('"GHI (W/m^2)"'),
    ),
    _NSRDB,
    replace(_NSRDB, marks="year month day hour", cells=_stamp(_YEAR)),
    _lcd("hourlydrybulbtemperature", "°C", _if_version_2),
    _lcd("hourlydrybulbtemperature", "°F"),
    _lcd("hourlydrybulbtempf", "°F"),
    Provider(
        "NOAA ISD",
        "station date reporttype tmp",
        _REPORTS,
        {"temperature": ("tmp", "°C")},
        cells=_checked(
            "tmp",
            pl.when(~pl.col("tmp").str.contains("9999")).then(
                pl.coalesce(_ISD_TENTHS + "e-1", "tmp")
            ),
            pl.col("tmp").str.extract(",(.)$"),
        ),
    ),
    _GHCN,
    replace(
        _GHCN,
        marks="year month day hour minute temperature temperaturequalitycode",
        clock=replace(_REPORTS, stamp=_STAMP),
        cells={**_GHCN.cells, **_stamp(_YEAR, _MINUTE)},
    ),
    *(
        Provider(
            "EIA-930",
            f"period respondent|subba {kind or ''}",
            Clock("period", ending=True, zone="UTC"),
            {"load": ("value", None)},
            kind=kind,
        )
        for kind in ("type", "fueltype", None)
    ),
    *(
        Provider(
            "EIA-930", f"{time} {marks}", Clock(time, ending=True, zone="UTC", is_market=True), {}
        )
        for time, marks in (
            ("utctimeatendofhour", "balancingauthority"),  # the six-month files
            ("utctime", "ba|region localdate hour localtime"),  # an area's workbook
        )
    ),
]


def find_provider(table: Table, stated: FileSource) -> Provider | None:
    """None too if the user takes the time from another column, whose clock is not the layout's."""
    names = stated.time_column or []
    named = {*map(key, [names] if isinstance(names, str) else names)}
    for provider in PROVIDERS:
        if table.has(provider.marks) and (not provider.zone or provider.zone(table)):
            is_own = _STAMP in provider.cells or named <= {*provider.clock.columns}
            return provider if is_own else None
    return None
