"""Which columns of a table tell the time, and how."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal

import polars as pl

from dc_platform.errors import InputError
from dc_platform.site.file_source import FileSource
from dc_platform.sources.files.cells import OtherTable, Table
from dc_platform.sources.files.headers import WRITTEN_WHEN, listing, title_of, words
from dc_platform.sources.files.zone_names import (
    OFFSET_HOURS,
    as_kept,
    header_zone,
    stated_zone,
    title_zone,
)

STATED, RANGE_END = "#stated", "#end"
"""The column that the user named as the time, and what marks the column of a range's ends."""
NAME_COLUMN = "name the time's column with `time_column` (--time-column)"
STATE_STAMPS = "say which with `stamps` (--stamps start, or end)"
_TIME_NAME = re.compile(
    r"time|stamp|date|datum|zeit|^(interval|period|hour)|\b(day|hour|hr|he|hb|ts?|dt|ds|mtu|epoch|"
    r"unix|start|begin|end|from|to|until|utc|gmt|when|von|bis|anfang|ende|stunde|heure|hora)\b"
)
_NOT_THE_INTERVAL = re.compile(
    rf"{WRITTEN_WHEN}|zone|length|duration|uptime|runtime|price|usd|lmp|load|\b[km]wh?\b|ahead|"
    r"real ?time|of ?(week|use)|weekday|type|name"
)
_ENDING = (
    r"(?<!tr)end(s|e|ed|ing|time|date|utc|local)?\b|\b(he|to|till?|until|stop|bis|fin|opr hr)\b"
)
_STARTING = r"start|begin|\b(hb|from|von|anfang|début)\b"
_TITLE_ENDING = (  # but not "billing period ending July 31", or "peak in hour ending 18"
    r"(?i)(hour|interval|period)s?[- ]end(ing|s)?\b(?![ :]*(on )?(\w{3,9}\W)?\d(?!-2))"
    r"|end of (the |each |its )?(\S+ )?(interval|period|hour)|stamps? (are|is|marks?) (the )?end"
    r"|(stamps?|\btimes|convention|label(s|l?ing)?|alignment)[ :=]+"
    r"(at )?(the )?end(ing|s)?\W*(\n|$)"
    r"|\b(for|over|covers?|represents?|refers? to|(sum|mean|average|total) of) the "
    r"(preceding|previous|prior) ((half.)?hour|interval|\d+.min(ute)?s?)\b(?![ :]*\d)"
)
_OFFSET_NAME = r"(utc|gmt|tz|zone)offset|offset(from|to)?(utc|gmt)"
_OFFSET_CELL = r"^((UTC|GMT) ?[-+\u2212][0-9:]+|[-+\u2212]([01][0-9]:[03]0|0[0-9][03]0))$"
_DURATION_NAME = r"(interval|period)?(duration|(?<=[ld])length)(in)?(s|sec.*|min.*|h|hrs?|hours?)?"
_HAS_DATE = r"(?i)\d[-/.]\d\d?[-/. ]+\d|[a-z]{3}.*\d\d|^\d{5}|\d[- ][a-z]{3}"
_HAS_CLOCK = r"(?i)\d:\d\d|\d[ t]\d\d?( ?[ap]m)?$|^\d{5}[.,]\d|^\d{9}|\dt\d"
_MIDNIGHT = r"[ T]00:00:00(\.0+)?$| 12:00(:00)? AM$"
_EXCEL_TIME = r"^(1899-12-3|1900-0)"
_ONLY_CLOCK = rf"(?i)^(he ?)?\d{{1,4}}(\.0+|[x*]|[:h]\d\d.*| ?[ap]\.?m\.?)?$|^0[.,]|{_EXCEL_TIME}"
_ONLY_HOURS = r"(?i)hour|^h[eb]\b|hr\b|hr_|stunde|heure|hora"
_PERIOD_MINUTES = {
    n + change: 1440 // n for n in (24, 48, 96, 288) for change in (-n // 24, 0, n // 24)
}


@dataclass(frozen=True)
class Clock:
    """How a table tells the time. Columns are named by their keys."""

    stamp: str
    """A date and time, or a date to go with `time`."""
    time: str | None = None
    """The time of day, or the number of the hour."""
    ending: bool | None = False
    """Whether a row's time is its interval's end. None leaves it to the values: 24:00 is one."""
    zone: str | None = None
    """The zone of times without an offset. None is the site's."""
    end: "Clock | None" = None
    """Where a row gives its end as well."""
    format: str | None = None
    """How `stamp` is written, where the user has said so."""
    repeated_flag: str | None = None
    zone_label: str | None = None
    """A column of EST, EDT and the like, or of offsets from UTC."""
    duration: str | None = None
    """A column that says how long each row lasts."""
    part: str | None = None
    """A column that numbers the intervals within the hour from 1."""
    minute: str | None = None
    """A column of minutes past the hour in `time`."""
    period: str | None = None
    """A column that numbers the day's intervals from 1."""
    length_minutes: int | None = None
    """The length of every interval, where the layout fixes it."""
    is_market: bool = False
    """Then dates are month first, and rows on the hour are hourly however few there are."""
    may_drift: bool = False
    """Whether uneven stamps are averaged onto a grid, and not refused."""
    are_reports: bool = False
    """Whether rows are a weather station's reports, which also come between the hours."""
    holds: Literal["rate", "amount", "running total"] = "rate"
    """An amount, such as energy, becomes a rate by its interval's length."""
    microseconds_from: str | None = None
    """The instant from which `stamp` counts, where it is such a count."""

    @property
    def time_columns(self) -> list[str]:
        return list(filter(None, [self.stamp, self.time, self.part, self.minute, self.period]))

    @property
    def columns(self) -> list[str]:
        own = [
            *self.time_columns,
            *filter(None, [self.repeated_flag, self.zone_label, self.duration]),
        ]
        return list(dict.fromkeys([*own, *(self.end.columns if self.end else ())]))


def time_like(table: Table) -> dict[str, str]:
    """The columns whose headers speak of the row's time, with those headers' words."""
    spelled = {column: " ".join(words(header)) for column, header in table.headers.items()}
    return {
        column: name
        for column, name in spelled.items()
        if column == STATED or (_TIME_NAME.search(name) and not _NOT_THE_INTERVAL.search(name))
    }


def looks(table: Table, columns: Iterable[str]) -> dict[str, str]:
    """Those columns of which most cells are a `stamp`, a `date` or a `clock`, in their order."""
    found = {}
    for column in filter(set(columns).__contains__, table.headers):
        cells = table.frame[column].head(2000).drop_nulls()
        cells = cells.filter(cells.str.contains(r"\d"))

        def mostly(pattern: str, cells: pl.Series = cells) -> bool:
            return 2 * cells.str.contains(pattern).sum() > cells.len()

        if table.frame.is_empty():
            found[column] = "stamp"
        elif mostly(_ONLY_CLOCK):
            counts = not mostly(r"(?i):|[ap]m|^\d{4}$|^0[.,]\d\d") and "time" not in column
            if not counts or re.search(_ONLY_HOURS, table.headers[column]):
                found[column] = "clock"
        elif mostly(_HAS_DATE):
            timed = cells.str.contains(_HAS_CLOCK) & ~cells.str.contains(_MIDNIGHT)
            found[column] = "stamp" if timed.any() else "date"
    return found


def find_clock(table: Table, stated: FileSource | None = None, known: Clock | None = None) -> Clock:
    """The table's clock, or its layout's `known` one, corrected by what the user has stated."""
    stated = stated or FileSource()
    clock = known if known and not stated.time_column else _own_clock(table, stated)
    if clock.end and stated.stamps == "end":
        raise InputError(f"{table.name}: gives each row's start and its end; leave out `stamps`")

    def restated(clock: Clock) -> Clock:
        if stated.file_timezone:
            clock = replace(clock, zone=stated_zone(stated.file_timezone), zone_label=None)
        return replace(clock, format=stated.time_format)

    ending = stated.stamps == "end" if stated.stamps else clock.ending
    return replace(restated(clock), ending=ending, end=clock.end and restated(clock.end))


def remarks(table: Table, value: str) -> str:
    """What the values' header, or a note in the header's row, says of the times, as a title."""
    notes = [
        header
        for column, header in table.headers.items()
        if re.search(r": |\b(are|in)\b", header) and table.frame[column].is_null().all()
    ]
    header = table.headers[value]
    # Outside brackets, capitals such as EST are more likely a place or an estimate.
    said = [header.replace("_", " ").lower(), *re.findall(r"[(\[].*?[)\]]", header)]
    title = title_of([[line] for line in (*said, *notes)])
    return title if as_kept(title_zone(title), title) or re.search(_TITLE_ENDING, title) else ""


def _own_clock(table: Table, stated: FileSource) -> Clock:
    named = time_like(table)
    seen = looks(table, named)
    if STATED in named and seen.get(STATED) != "clock":
        seen.setdefault(STATED, "stamp")
    have = {*seen.values()}
    if "stamp" not in have and have != {"date", "clock"}:  # values may tell what headers do not
        unnamed = looks(
            table, (c for c in table.dated_or_timed() if not re.search(WRITTEN_WHEN, c))
        )
        seen = {column: look for column, look in unnamed.items() if look not in have} | seen
    if stated.time_format and not {"stamp", "date"} & {*seen.values()}:
        seen = dict.fromkeys(named, "stamp")
    clocks = _plausible(table, _clocks(table, seen))
    if not clocks:
        lack = f"no column of dates{', only times of day' if seen else ' and times'}"
        raise OtherTable(
            f"{table.name}: has {lack}; its columns are {listing(table.headers.values())}; "
            f"add `time`, or `date` and `hour_ending`{table.advice(NAME_COLUMN)}"
        )
    in_utc = [clock for clock in clocks if clock.zone == "UTC"]
    if in_utc and len(clocks) > 1 + (not in_utc[0].ending):  # a lone end shares its start's zone
        clocks = in_utc
    ends = [clock for clock in clocks if clock.ending]
    starts = [clock for clock in clocks if not clock.ending]
    clock = _best(table, starts or ends)
    if starts and ends:
        end = _best(table, ends)
        same = table.frame[clock.time or clock.stamp].equals(table.frame[end.time or end.stamp])
        paired = replace(clock, end=end, zone=clock.zone or end.zone)
        clock = end if same and clock.ending is None else paired
    if clock.ending is None and _says_ending(table, clock, seen):
        clock = replace(clock, ending=True)
    return _as_kept(table, _with_other_parts(table, clock))


def _as_kept(table: Table, clock: Clock) -> Clock:
    said = "\n".join([table.title, *(table.headers[column] for column in clock.time_columns)])
    end = clock.end and (_as_kept(table, clock.end) if clock.end.zone else clock.end)
    return replace(clock, zone=as_kept(clock.zone, said), end=end)


def _clocks(table: Table, seen: dict[str, str]) -> list[Clock]:
    """Every way in which the table tells the time."""
    titled = title_zone(table.title)

    def ending(column: str) -> bool | None:
        if column.endswith(RANGE_END) or column + RANGE_END in table.headers:
            return column.endswith(RANGE_END)
        name = " ".join(words(table.headers[column]))
        return False if re.search(_STARTING, name) else bool(re.search(_ENDING, name)) or None

    def zone(*columns: str) -> str | None:
        headers = [table.headers[column] for column in columns]
        is_local = titled == "UTC" and any("local" in words(header) for header in headers)
        return next(filter(None, map(header_zone, headers)), None if is_local else titled)

    dates, times = ([c for c in seen if seen[c] == look] for look in ("date", "clock"))
    stamps = [column for column in seen if seen[column] == "stamp"]
    if not times and not (stamps and not any(map(ending, seen))):
        stamps += dates
    clocks = [Clock(stamp, None, ending(stamp), zone(stamp)) for stamp in stamps]
    for time in times:  # an end goes with the end's date, and UTC with UTC's
        fit = {d: (bool(ending(d)) == bool(ending(time)), zone(d) == zone(time)) for d in dates}
        for day in (day for day in dates if fit[day] == max(fit.values())):
            is_end = ending(day) if ending(time) is None and len(dates) > 1 else ending(time)
            clocks.append(Clock(day, time, is_end, zone(time, day)))
    return clocks


def _plausible(table: Table, clocks: list[Clock]) -> list[Clock]:
    """Leaves out times that stay the same while another moves on, such as a revision's."""
    if named := [clock for clock in clocks if STATED in clock.time_columns]:
        has_end = all(clock.ending is False for clock in named)
        return named + [clock for clock in clocks if clock.ending and has_end]
    top = table.frame.head(20_000)
    counts = {clock: top.select(clock.time_columns).n_unique() for clock in clocks}
    on_minutes = [clock for clock in clocks if not _has(table, clock, r":\d\d:([1-5]\d|0[1-9])")]
    most = max((counts[clock] for clock in on_minutes), default=0)
    clocks = [clock for clock in clocks if counts[clock] > 0.6 * most or most <= 1]
    # A whole stamp goes before a date with a time of day, unless only the stamp has stray seconds.
    stamps, pairs = [c for c in clocks if not c.time], [c for c in clocks if c.time]
    is_fine = any(clock in on_minutes or clock.ending is not None for clock in stamps)
    return pairs if not stamps or (not is_fine and {*pairs} & {*on_minutes}) else stamps


def _has(table: Table, clock: Clock, pattern: str) -> bool:
    return table.frame[clock.time or clock.stamp].head(100).str.contains(pattern).any()


def _best(table: Table, clocks: list[Clock]) -> Clock:
    """Of several, one in UTC, else a start, else one with offsets. The user settles a tie."""

    def rank(clock: Clock) -> tuple[bool, ...]:
        return (
            clock.zone == "UTC",
            clock.ending is False,
            _has(table, clock, r"^\d{10}(\d{3})*$|:\d\d(\.\d+)? ?(Z|UTC|[-+]\d\d:?\d\d)$"),
            _has(table, clock, ":"),
            "time" in (clock.time or clock.stamp),
            bool(clock.time) and clock.stamp == "date",
        )

    best = max(clocks, key=rank)
    tied = [clock.time_columns for clock in clocks if rank(clock) == rank(best)]
    if len({tuple(table.frame.select(columns).hash_rows()) for columns in tied}) > 1:
        names = listing(" with ".join(map(table.headers.__getitem__, each)) for each in tied)
        advice = f"keep one{table.advice(NAME_COLUMN)}"
        raise InputError(f"{table.name}: several columns could be the time ({names}); {advice}")
    return best


def _says_ending(table: Table, clock: Clock, seen: dict[str, str]) -> bool:
    """By the title, or by a column of hours ending that agrees with the stamps."""
    hour = table.find("hour_ending", "he", "hr_end")
    if hour in seen and not clock.time:
        hours = pl.col(clock.stamp).str.extract(r"(\d\d?):"), pl.col(hour).str.extract(r"(\d+)")
        shown, counted = (each.cast(pl.Int64) % 12 for each in hours)
        return bool(table.frame.select((shown == counted).mean() > 0.9).item())
    return bool(re.search(_TITLE_ENDING, table.title))


def _with_other_parts(table: Table, clock: Clock) -> Clock:
    """Adds the columns that refine the time: minutes, numbered intervals, flags and zones."""
    are_hours = clock.time and not _has(table, clock, ":")
    if are_hours and (minute := table.find("minute")):
        if clock.ending:
            raise InputError(f"{table.name}: minutes of an hour ending are unclear; give one time")
        clock = replace(clock, minute=minute, ending=False)
    for column in filter(re.compile("interval|period|quarter").search, table.headers):
        numbers = table.frame[column].cast(pl.Int64, strict=False).drop_nulls().unique().sort()
        count = numbers.len() if numbers.to_list() == [*range(1, numbers.len() + 1)] else 0
        if (
            count in (4, 12)
            and are_hours
            and (clock.ending or "24" in table.frame[str(clock.time)])
        ):
            clock = replace(clock, ending=True, part=column, length_minutes=60 // count)
        elif count in _PERIOD_MINUTES and not clock.time and not _has(table, clock, "[1-9]:"):
            clock = replace(clock, period=column, length_minutes=_PERIOD_MINUTES[count])
    if label := table.find("time zone", "tz"):
        labels = table.frame[label].drop_nulls().unique()
        if labels.len() == 1 and labels[0].lower() not in OFFSET_HOURS:
            clock, label = replace(clock, zone=stated_zone(labels[0])), None
    if not label and not clock.zone:
        label = next((c for c in table.headers if _holds_offsets(table, c)), None)
    if not clock.end:
        lengths = filter(re.compile(_DURATION_NAME).fullmatch, table.headers)
        clock = replace(clock, duration=next(lengths, None))
    flag = table.find("Repeated Hour Flag", "DSTFlag", "repeated hour")
    return replace(clock, repeated_flag=flag, zone_label=label)


def _holds_offsets(table: Table, column: str) -> bool:
    cells = table.frame[column].head(100).drop_nulls()
    form = r"^.{1,9}$" if re.search(_OFFSET_NAME, column) else _OFFSET_CELL  # not a whole stamp
    is_other = re.search("^dst|daylight|lead|horizon", column)
    return not (is_other or cells.is_empty()) and cells.str.contains(form).all()
