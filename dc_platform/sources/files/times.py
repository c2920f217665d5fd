"""The one time parser: a cell holds a date, a clock time, or both, and perhaps an offset."""

import re
from contextlib import suppress
from dataclasses import replace
from datetime import date, datetime, timedelta

import polars as pl

from dc_platform.errors import InputError
from dc_platform.sources.files.cells import Table
from dc_platform.sources.files.headers import key
from dc_platform.sources.files.zone_names import OFFSET_HOURS

DATE = (
    r"\d{1,4}[-/.]\d\d?[-/.]\d{2,4}|[A-Z][a-z]{2,8}\.? \d\d?, \d{4}|"
    r"\d\d?[- ][A-Z][a-z]{2,8}[- ]\d{4}"
)
_STATE_FORMAT = "give its format with `time_format` (--time-format)"
FIRST_YEAR, LAST_YEAR = 1970, 2199
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_EXCEL_1970 = 25_569
_EXCEL_DAY_ZERO = date(1899, 12, 31)

_CELL = (
    re.sub(
        r"\s+",
        "",
        rf"""^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]*\s)?
    (?:(?:(?<a>\d{{1,4}}|[a-z]{{3,9}})(?:st|nd|rd|th)?(?<mark>[-/.\s])\s?
          (?<b>\d\d?|[a-z]{{3,9}})(?:st|nd|rd|th)?[-/.,\s]\s?(?<c>\d{{4}}|\d\d?)
        |(?<compact>(?:19|20|21)\d{{6}}))
       (?:$|t|,?\s(?:at\s|-\s)?|[_:]))?
    (?:(?:he\s?)?(?<hour>\d{{1,3}}?)
       (?:[:h]?(?<minute>[0-5]\d)(?::(?<second>[0-5]\d(?:[.,]\d+)?))?)?
       (?<again>[x*]|\sdst)?\s?(?:(?<half>[ap])\.?m?\.?)?
       \s?(?:\(?\+\s?(?<days>\d)\s?(?:d|days?)?\)?
         |\(?(?<zone>{"|".join(OFFSET_HOURS)})?\)?
          (?:(?<sign>[-+])(?<zone_hour>[01]?\d):?(?<zone_minute>[0-5]\d)?)?(?:\[[\w/]+\])?))?$""",
    )
    .replace(r"\d", "[0-9]")
    .replace(r"\s", " ")
)  # Unicode classes are slow to compile

_PLAIN = (
    r"^(?P<date>20[0-9]{2}-[0-9]{2}-[0-9]{2})[T ](?P<hour>[01][0-9]|2[0-3]):(?P<minute>[0-5][0-9])"
    r"(?::(?P<second>[0-5][0-9]))?"
    r"(?:(?P<zone>Z)|(?P<sign>[-+])(?P<zone_hour>[01][0-9]):(?P<zone_minute>[0-5][0-9]))?$"
)


def parse_times(
    table: Table, column: str, *, month_first: bool = False, form: str | None = None
) -> pl.DataFrame:
    """A column as `date`, `clock` (time since midnight), `offset` from UTC and `again`.

    Each is null where the cell does not give it. `again` marks a repeated hour written `02X`.
    """
    cells = table.frame[column]
    if form is None and (plain := _plain_times(cells)) is not None:
        return plain
    distinct = cells.unique(maintain_order=True).drop_nulls().alias("cell").to_frame()
    text = _from_format(table, column, distinct["cell"], form) if form else distinct["cell"]
    text = _from_day_fractions(_from_counts(_normal(text)))
    parts = distinct.hstack(text.str.extract_groups(_CELL).struct.unnest())
    day_first = _is_day_first(table, column, parts, month_first)
    named = pl.col("zone").replace_strict(OFFSET_HOURS, default=None, return_dtype=pl.Int64)
    parsed = parts.select(
        "cell", _date(day_first), _clock(), _offset(named), _again(), _has_parts()
    )
    parsed = _with_excel_times(parsed)
    wrong = (
        (pl.col("has_date") != pl.col("date").is_not_null())
        | (pl.col("has_clock") != pl.col("clock").is_not_null())
        | ~(pl.col("has_date") | pl.col("has_clock"))
        | ~pl.col("date").dt.year().is_between(FIRST_YEAR, LAST_YEAR)
        | (pl.col("has_date") & (pl.col("clock") > pl.duration(hours=25)))
    )
    unread = cells.is_in(parsed.filter(wrong)["cell"].implode())
    no_year = cells.str.contains(r"^(\d\d?[-/.]\d\d?\.?|[A-Za-z]{3,9} \d\d?,?) +\d\d?:")
    table.refuse(column, no_year & (form is None), "has no year; write it like 2025-06-01 14:00")
    table.refuse(
        column,
        unread,
        f"is not a date or time; write it like 2025-06-01 14:00{table.advice(_STATE_FORMAT)}",
    )
    joined = cells.alias("cell").to_frame().join(parsed, "cell", "left", maintain_order="left")
    return joined.select("date", "clock", "offset", "again")


def _plain_times(cells: pl.Series) -> pl.DataFrame | None:
    """The same, but sooner, if each cell is an ordinary time in ISO's form."""
    if cells.is_empty() or cells.has_nulls() or not re.match(_PLAIN, cells[0]):
        return None
    parts = cells.str.extract_groups(_PLAIN).struct.unnest()
    seconds = 3600 * _whole("hour") + 60 * _whole("minute") + _whole("second").fill_null(0)
    parsed = parts.select(
        date=pl.col("date").str.to_date("%Y-%m-%d", strict=False),
        clock=pl.duration(seconds=seconds, time_unit="us"),
        offset=_offset(pl.when(pl.col("zone") == "Z").then(0)),
        again=pl.lit(None, pl.Boolean),
    )
    return None if parsed["date"].has_nulls() else parsed


def _normal(cells: pl.Series) -> pl.Series:
    """In lower case and single-spaced, with separators in a time that is all digits."""
    return (
        cells.str.to_lowercase()
        .str.replace_all(r"\s+", " ")
        .str.replace("\u2212", "-")
        .str.replace_all(r"^'|^=\"|\"$", "")
        .str.replace(r"^(20[0-9]{6})t?([0-9]{2})([0-9]{2})([0-9]{2})(z|[-+].*)?$", "$1 $2:$3:$4$5")
        .str.replace(r"^(20[0-9]{6})([0-9]{2})([0-9]{2})$", "$1 $2:$3")
        .str.replace(r"^([0-9]{1,2})\.0+$", "$1")
        .str.replace(r"^(12(:00)? )?noon$", "12:00")
    )


def _as_numbers(cells: pl.Series) -> pl.Series:
    return cells.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)


def _from_counts(cells: pl.Series) -> pl.Series:
    """Writes out Excel's count of days, which is local, and Unix time, which is UTC."""
    numbers = _as_numbers(cells)
    if not (numbers >= _EXCEL_1970).any():
        return cells
    number = pl.lit(numbers)
    is_excel = number.is_between(_EXCEL_1970, 109_574)
    seconds = pl.coalesce(
        pl.when(is_excel).then((number - _EXCEL_1970) * 86_400),
        *(
            pl.when((number / per_second).is_between(9e8, 4e9)).then(number / per_second)
            for per_second in (1, 1e3, 1e6, 1e9)
        ),
    )
    written = pl.from_epoch(seconds.round().cast(pl.Int64)).dt.to_string("%Y-%m-%d %H:%M:%S")
    zone = pl.when(is_excel).then(pl.lit("")).otherwise(pl.lit("z"))
    return pl.select(pl.coalesce(written + zone, cells)).to_series()


def _from_format(table: Table, column: str, cells: pl.Series, form: str) -> pl.Series:
    """The cells in ISO form. `strptime` knows no 24:00, and would take a missing year as 1900."""
    if not re.search("%[YyGcx]", form):
        raise InputError(f"the time format {form!r} has no year (%Y)")

    def written(cell: str) -> str | None:
        early = re.sub(r"(?<=[ T])24(?=:00|$)", "00", cell)
        for text, days in ((cell, 0), (early, 1)):
            with suppress(ValueError, OverflowError, re.error):
                return (datetime.strptime(text, form) + timedelta(days)).isoformat()  # noqa: DTZ007
        return None

    text = pl.Series([written(cell) for cell in cells], dtype=pl.String)
    unread = pl.col(column).is_in(cells.filter(text.is_null()).implode())
    table.refuse(column, unread, f"does not fit the time format {form!r}")
    return text


def _from_day_fractions(cells: pl.Series) -> pl.Series:
    """An Excel time that has lost its format is a share of a day: 0.333333 is 08:00."""
    shares = _as_numbers(cells)
    if not (cells.str.contains(r"^0[.,][0-9]{4}").any() and shares.is_between(0, 2).all()):
        return cells
    return clock_text((shares * 1440).round().cast(pl.Int64)).fill_null(cells)


def clock_text(minutes: pl.Series) -> pl.Series:
    """Minutes since midnight as a clock time."""
    return (minutes // 60).cast(pl.String) + ":" + (minutes % 60).cast(pl.String).str.zfill(2)


def _whole(name: str) -> pl.Expr:
    return pl.col(name).cast(pl.Int64, strict=False)


def with_date_order(table: Table, columns: list[str]) -> Table:
    """Lets a date or a header in any of these columns settle the order of day and month in all."""
    cells = pl.concat([table.frame[column] for column in columns])
    dates = cells.str.extract(r"(?:^|[^-/.0-9])([0-9]{1,2}[-/.][0-9]{1,2})[-/.][0-9]{2}").unique()
    pairs = [[*map(int, re.split("[-/.]", each))] for each in dates.drop_nulls()]
    votes = sum((first > 12) - (second > 12) for first, second in pairs)
    hints = " ".join(key(table.headers[column].replace("/", "")) for column in columns)
    votes = votes or ("ddmm" in hints) - ("mmdd" in hints)
    return replace(table, day_first=votes > 0) if votes else table


def _is_day_first(table: Table, column: str, parts: pl.DataFrame, month_first: bool) -> bool:
    """Whether 03/04 is the 3rd of April. A number above 12 anywhere in the column settles it."""
    first, second = _whole("a"), _whole("b")
    open_to_doubt = parts.filter((pl.col("a").str.len_chars() <= 2) & (first != second))
    day_first, day_second = open_to_doubt.filter(first > 12), open_to_doubt.filter(second > 12)
    hint = key(table.headers[column].replace("/", ""))
    if "ddmm" in hint or "mmdd" in hint:
        return "ddmm" in hint
    short = open_to_doubt.filter((pl.col("mark") == "-") & (pl.col("c").str.len_chars() < 4))
    advice = f"write dates like 2025-06-01{table.advice(_STATE_FORMAT)}"
    cause = f"could start or end with its year; {advice}"
    table.refuse(column, pl.col(column).is_in(short["cell"].implode()), cause)
    if table.day_first is not None:
        return table.day_first
    if day_first.height or day_second.height:
        return day_first.height > day_second.height
    if (open_to_doubt["mark"] == ".").all():
        return True
    if not month_first:
        table.refuse(
            column,
            pl.col(column).is_in(open_to_doubt["cell"].implode()),
            f"could be month/day or day/month, and no row tells which; {advice}, "
            "or add (mm/dd/yyyy) or (dd/mm/yyyy) to the header",
        )
    return False


def _date(day_first: bool) -> pl.Expr:
    def month(name: str) -> pl.Expr:
        numbers = {month: number for number, month in enumerate(_MONTHS, 1)}
        return pl.col(name).str.head(3).replace_strict(numbers, default=None, return_dtype=pl.Int64)

    def written(year: pl.Expr, month: pl.Expr, day: pl.Expr) -> pl.Expr:
        return pl.format("{}-{}-{}", year, month, day)

    a, b, c = _whole("a"), _whole("b"), _whole("c")
    year = pl.when(pl.col("c").str.len_chars() == 2).then(c + 2000).otherwise(c)
    text = (
        pl.when(pl.col("a").str.contains(r"^\d{4}$"))
        .then(written(a, pl.coalesce(b, month("b")), c))
        .when(a.is_null())
        .then(written(year, month("a"), b))
        .when(b.is_null())
        .then(written(year, month("b"), a))
        .otherwise(written(year, b, a) if day_first else written(year, a, b))
    )
    compact = pl.col("compact").str.to_date("%Y%m%d", strict=False)
    return pl.coalesce(text.str.to_date("%Y-%m-%d", strict=False), compact).alias("date")


def _clock() -> pl.Expr:
    hour, half = _whole("hour"), pl.col("half")
    hours = (
        pl.when(half.is_null())
        .then(hour)
        .when(hour <= 12)
        .then(hour % 12 + 12 * (half == "p").cast(pl.Int64))
    )
    minutes = (hours + 24 * _whole("days").fill_null(0)) * 60 + _whole("minute").fill_null(0)
    # Rounding undoes the drift of a spreadsheet's times: 00:59:59.997 is one o'clock.
    seconds = pl.col("second").str.replace(",", ".").cast(pl.Float64).round().cast(pl.Int64)
    is_hour_alone = pl.col("minute").is_null() & (hour > 99)
    clock = pl.duration(seconds=minutes * 60 + seconds.fill_null(0), time_unit="us")
    return pl.when(~is_hour_alone).then(clock).alias("clock")


def _offset(named_hours: pl.Expr) -> pl.Expr:
    minutes = _whole("zone_hour") * 60 + _whole("zone_minute").fill_null(0)
    signed = pl.when(pl.col("sign") == "-").then(-minutes).otherwise(minutes)
    return pl.duration(minutes=pl.coalesce(signed, named_hours * 60), time_unit="us").alias(
        "offset"
    )


def _again() -> pl.Expr:
    return pl.when(pl.col("again").is_not_null()).then(True).alias("again")


def _has_parts() -> pl.Expr:
    has_date = pl.coalesce("a", "compact").is_not_null()
    return pl.struct(has_date=has_date, has_clock=pl.col("hour").is_not_null()).struct.unnest()


def _with_excel_times(parsed: pl.DataFrame) -> pl.DataFrame:
    """Excel keeps a time without a date as a moment in the first days of 1900."""
    is_time = (pl.col("date").is_between(date(1899, 12, 30), date(1900, 2, 28))).fill_null(False)
    days = (pl.col("date") - _EXCEL_DAY_ZERO).clip(pl.duration(days=0))
    return parsed.with_columns(
        clock=pl.when(is_time).then(pl.col("clock") + days).otherwise("clock"),
        date=pl.when(~is_time).then("date"),
        has_date=pl.col("has_date") & ~is_time,
    )
