"""The live service's log as an input: its orders, its readings, and what the equipment did."""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple, Self, TypeVar

import numpy as np
import polars as pl
from pydantic import BaseModel

from dc_platform.core.operated import (
    MINUTE,
    MINUTES,
    ORDERS,
    Minute,
    SeenOrder,
    log_root,
    minutes_file,
)
from dc_platform.days import OperatingDay
from dc_platform.errors import StorageError
from dc_platform.home import Home
from dc_platform.site import Site
from dc_platform.sources.files import Window
from dc_platform.sources.files.cache import version
from dc_platform.sources.series import UTC_TIME
from dc_platform.sources.steps import Floats
from dc_platform.warehouse.connection import fingerprint

_Line = TypeVar("_Line", bound=BaseModel)
_NUMBERS = ("net_load_mw", "fixed_load_mw", "battery_mw", "soc", "dvfs_level")
_BY_NAME = ("generator_mw", "job_mw")
_SCHEMA = pl.Schema(
    {"start": UTC_TIME, "is_sending": pl.Boolean(), "has_plan": pl.Boolean()}
    | dict.fromkeys(_NUMBERS, pl.Float64())
    | dict.fromkeys(_BY_NAME, pl.String())
)
_PARSED: dict[Path, tuple[object, pl.DataFrame]] = {}


class Followed(NamedTuple):
    """What the equipment did in a cycle. None where the log does not tell."""

    battery_mw: float | None
    dvfs_level: float | None
    generator_mw: dict[str, float] | None
    job_mw: dict[str, float] | None


def log_folder(home: Home, site: Site) -> Path:
    return log_root(home) / fingerprint(site.name)


def read_lines(path: Path, kind: type[_Line]) -> Iterator[_Line]:
    """A line that a kill or a full disk cut short is left out."""
    try:
        lines = path.read_bytes().splitlines()
    except FileNotFoundError:
        return
    except OSError as error:
        raise StorageError(f"cannot read the service's log {path}: {error.strerror}") from None
    for line in lines:
        try:
            yield kind.model_validate_json(line)
        except ValueError:
            continue


def order_windows(seen: Iterable[SeenOrder]) -> list[Window]:
    """Every version. What had passed when an order changed stands, and no change reaches back."""
    by_id: dict[str, list[SeenOrder]] = defaultdict(list)
    for each in seen:
        own = by_id[each.id]
        if not own or own[-1].spans != each.spans:
            # A clock that was set back must not put a change before what it changes.
            own[:] = [v.model_copy(update={"seen_at": min(v.seen_at, each.seen_at)}) for v in own]
            own.append(each)
    found = []
    for own in by_id.values():
        for number, each in enumerate(own):
            at, until = each.seen_at, next((v.seen_at for v in own[number + 1 :]), None)
            for start, end, mw in each.spans:
                start = max(start, at) if number else start
                cut = min(max(until or end, start), end)
                if start < cut:
                    found.append(Window(start, cut, mw, 0, at, None, at))
                if cut < end and until != at:
                    found.append(Window(cut, end, mw, 0, at, until, at))
    return sorted(found, key=lambda window: (window.start, window.end, window.value))


@dataclass(frozen=True)
class Operated:
    """A site's log, as far as it was loaded."""

    minutes: pl.DataFrame = field(default_factory=_SCHEMA.to_frame)
    orders: list[Window] = field(default_factory=list)

    @classmethod
    def read(cls, home: Home, site: Site, start: datetime, end: datetime) -> Self:
        if not (folder := log_folder(home, site)).is_dir():
            return cls()
        files = sorted(folder.glob(f"*.{MINUTES}"))
        files = [path for path in files if minutes_file(start) <= path.name <= minutes_file(end)]
        minutes = pl.concat([_SCHEMA.to_frame(), *map(_read, files)])
        return cls(minutes.rechunk(), order_windows(read_lines(folder / ORDERS, SeenOrder)))

    def load_alone(self, factor: float) -> Self:
        """For a study of other equipment, with a multiple of the load."""
        if self.minutes.is_empty():
            return type(self)()
        others = (name for name in (*_NUMBERS, *_BY_NAME) if name != "fixed_load_mw")
        blanks = (pl.lit(None, _SCHEMA[name]).alias(name) for name in others)
        load_mw = pl.col("fixed_load_mw") * factor
        return type(self)(self.minutes.with_columns(load_mw, *blanks, has_plan=True))

    def between(self, start: datetime, end: datetime) -> pl.DataFrame:
        """The minutes that lie wholly in a span."""
        if self.minutes.is_empty():
            return self.minutes
        return self.minutes.filter(pl.col("start").is_between(start, end - MINUTE))

    def load_mw(self, start: datetime, step: timedelta, count: int) -> Floats:
        """The fixed load in so many steps, with NaN where less than half of one was measured."""
        rows = self.between(start, start + count * step)
        return _means(_by_minute(rows, "fixed_load_mw", start, count * (step // MINUTE)), count)

    def readings(self, site: Site) -> pl.DataFrame:
        """As telemetry: the meter in the middle of each minute, and the charge at its edges."""
        start = pl.col("start")
        meter = self.minutes.select(time_utc=start + MINUTE / 2, net_load_mw="net_load_mw")
        charge = self.minutes.select(time_utc=start + MINUTE, soc="soc")
        minute = pl.col("time_utc").dt.convert_time_zone(site.timezone).dt.minute()
        charge = charge.filter(minute % site.meter_minutes == 0)
        charge = charge.drop_nulls()
        opening = _opening_socs(self.minutes, site).join(charge, on="time_utc", how="anti")
        charge = pl.concat([charge, opening]).sort("time_utc")
        return pl.concat([meter.drop_nulls(), charge], how="diagonal")


def _opening_socs(rows: pl.DataFrame, site: Site) -> pl.DataFrame:
    """The charge as each interval began: its first reading, less what had flowed in by then.

    Without it, the interval in which the service starts would begin on a simulated charge.
    """
    if (battery := site.battery) is None:
        return pl.DataFrame(schema={"time_utc": UTC_TIME, "soc": pl.Float64()})
    start, mw = pl.col("start"), pl.col("battery_mw").fill_null(0)
    minute = start.dt.convert_time_zone(site.timezone).dt.minute() % site.meter_minutes
    gain_mw = (
        mw.clip(0) * battery.charge_efficiency + mw.clip(None, 0) / battery.discharge_efficiency
    )
    gain = gain_mw.cum_sum().over("time_utc") / 60 / (battery.energy_mwh or np.inf)
    rows = rows.with_columns(time_utc=(start - pl.duration(minutes=minute)).cast(UTC_TIME))
    socs = rows.select("time_utc", soc=(pl.col("soc") - gain).clip(0, 1))
    return socs.drop_nulls().unique("time_utc", keep="first")


def unsampled_mw(rows: pl.DataFrame, times: pl.Series, meter: OperatingDay) -> Floats:
    """The battery's mean power in each interval, less its mean at the meter's readings.

    It is 0 where the log does not tell. A minute whose mean lies between those of its neighbours
    is taken to have stepped from one to the other, at the moment that gives that mean.
    """
    count = len(meter.step_starts)
    by_minute = _bridged(_by_minute(rows, "battery_mw", meter.start, count * meter.step_minutes))
    seconds = (times - meter.start).dt.total_seconds().to_numpy()
    minute, second = np.divmod(seconds[(seconds >= 0) & (seconds < 60 * len(by_minute))], 60)
    before, own, after = (np.pad(by_minute, 1, mode="edge")[minute + n] for n in range(3))
    is_mean = ~np.isnan(_by_minute(rows, "net_load_mw", meter.start, len(by_minute)))[minute]
    has_stepped = ((before - own) * (own - after) > 0) & ~is_mean
    is_before = second * np.abs(before - after) < 60 * np.abs(own - after)
    then_mw = np.where(has_stepped, np.where(is_before, before, after), own)
    interval = minute // meter.step_minutes
    mean_mw = by_minute.reshape(count, -1).mean(axis=1)
    sums_mw = np.bincount(interval, mean_mw[interval] - then_mw, minlength=count)
    return np.asarray(np.nan_to_num(sums_mw) / np.bincount(interval, minlength=count).clip(1))


def logged_mw(rows: pl.DataFrame, meter: OperatingDay) -> Floats:
    """The meter's mean in each interval, with NaN where less than half of one was read.

    A minute that was not read has the load of the others, and its own battery power or none.
    """
    count = len(meter.step_starts)
    net_mw, battery_mw = (
        _bridged(_by_minute(rows, column, meter.start, count * meter.step_minutes))
        for column in ("net_load_mw", "battery_mw")
    )
    battery_mw = np.nan_to_num(battery_mw)
    return np.asarray(_means(net_mw - battery_mw, count) + _means(battery_mw, count))


def followed(rows: pl.DataFrame, cycles: OperatingDay, known_at: datetime) -> dict[int, Followed]:
    """By cycle. `rows` are the day's minutes, and the last one before them.

    Once a service that was sending has stopped, the battery's timer has put it to rest.
    """
    count, each = len(cycles.step_starts), cycles.step_minutes
    first = cycles.start - MINUTE
    rows = rows.with_columns(is_held=pl.col("is_sending") & pl.col("battery_mw").is_not_null())
    is_held = pl.Series(_by_minute(rows, "is_held", first, count * each + 1), nan_to_null=True)
    rests = is_held.forward_fill().fill_null(0).to_numpy()[1:] > 0
    rows = rows.filter(pl.col("start") > first)

    def means(column: str, rows: pl.DataFrame = rows) -> list[float | None]:
        values = _by_minute(rows, column, cycles.start, count * each)
        if column == "battery_mw":
            values = _bridged(values)
            values[np.isnan(values) & rests] = 0.0
            begins = int(np.isnan(values).argmin())
            values[begins - begins % each : begins] = 0.0  # a late start stands for no earlier flow
        return [None if np.isnan(mean) else mean for mean in _means(values, count).tolist()]

    def named_means(column: str) -> list[dict[str, float] | None]:
        known = rows.drop_nulls(column).with_columns(is_known=1.0)
        cells: list[dict[str, float]] = [json.loads(cell) for cell in known[column]]
        by_name = {
            name: means("mw", known.with_columns(mw=pl.Series([c.get(name, 0.0) for c in cells])))
            for name in sorted({name for cell in cells for name in cell})
        }
        return [
            {name: mw for name, own in by_name.items() if (mw := own[n])} if is_known else None
            for n, is_known in enumerate(means("is_known", known))
        ]

    ended = max((known_at - cycles.start) // cycles.step, 0)
    found = map(Followed, means("battery_mw"), means("dvfs_level"), *map(named_means, _BY_NAME))
    return {n: f for n, f in zip(range(ended), found, strict=False) if f.count(None) < len(f)}


def _by_minute(rows: pl.DataFrame, column: str, start: datetime, count: int) -> Floats:
    values = np.full(count, np.nan)
    values[(rows["start"] - start).dt.total_minutes().to_numpy()] = rows[column].cast(pl.Float64)
    return values


def _bridged(by_minute: Floats) -> Floats:
    """A quick restart loses one minute, through which the battery keeps its set point."""
    around = np.pad((by_minute[:-2] + by_minute[2:]) / 2, 1, constant_values=np.nan)
    return np.where(np.isnan(by_minute), around, by_minute)


def _means(by_minute: Floats, count: int) -> Floats:
    values = by_minute.reshape(count, -1)
    known = (~np.isnan(values)).sum(axis=1)
    means = np.nansum(values, axis=1) / np.maximum(known, 1)
    return np.where(2 * known >= values.shape[1], means, np.nan)


def _read(path: Path) -> pl.DataFrame:
    """Each stage of a run asks for it. Only a file's latest version is kept."""
    if (known := _PARSED.get(path)) is None or known[0] != version(path):
        known = _PARSED[path] = version(path), _parsed(path)
    return known[1]


def _parsed(path: Path) -> pl.DataFrame:
    """A minute that a clock which was set back went through twice counts as it last did."""
    rows = [
        vars(line) | {k: json.dumps(v) for k in _BY_NAME if (v := getattr(line, k)) is not None}
        for line in read_lines(path, Minute)
    ]
    return pl.DataFrame(rows, _SCHEMA).unique("start", keep="last").sort("start")
