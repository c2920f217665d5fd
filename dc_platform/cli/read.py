"""`dc-platform read`: a file as it is understood."""

import sys
from collections.abc import Callable
from datetime import timedelta
from enum import StrEnum
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from dc_platform.cli.output import write_csv
from dc_platform.errors import InputError

if TYPE_CHECKING:
    from dc_platform.sources.files import JobRow
    from dc_platform.sources.series import Series


class Kind(StrEnum):
    prices = "prices"
    load = "load"
    temperature = "temperature"
    carbon = "carbon"
    jobs = "jobs"
    queue = "queue"


_TIME_OPTIONS = {"time_column", "time_format", "file_timezone", "stamps"}
_SERIES_OPTIONS = {"location", "column", *_TIME_OPTIONS}
_OPTIONS = {
    Kind.prices: {*_SERIES_OPTIONS, "product"},
    Kind.load: {*_SERIES_OPTIONS, "unit", "running_total"},
    Kind.temperature: {*_SERIES_OPTIONS, "unit"},
    Kind.carbon: {*_SERIES_OPTIONS, "unit"},
    Kind.jobs: set(),
    Kind.queue: {"nodes", "busy_kw_per_node", "idle_kw_per_node", "power_minutes"},
}


def read(
    kind: Annotated[Kind, typer.Argument(help="What the file holds. Solar output is `load`.")],
    file: Annotated[str, typer.Argument(help="A file, a folder, or a glob in quotes.")],
    timezone: Annotated[
        str | None,
        typer.Option(help="The site's zone, such as America/New_York, for a file that names none."),
    ] = None,
    location: Annotated[
        str | None, typer.Option(help="The node, zone, meter or sheet, where there are several.")
    ] = None,
    column: Annotated[
        str | None, typer.Option(help="The column or market product, where there are several.")
    ] = None,
    unit: Annotated[
        str | None,
        typer.Option(
            help="Where the file names none: MW, kW, W, MWh, kWh, Wh, J, C, F, g/kWh, ..."
        ),
    ] = None,
    product: Annotated[
        str | None,
        typer.Option(
            help="For prices: energy, energy_real_time, reserve, ramp_inject, ramp_absorb."
        ),
    ] = None,
    time_column: Annotated[
        list[str] | None, typer.Option(help="The column of times. Repeat it to join several.")
    ] = None,
    time_format: Annotated[
        str | None, typer.Option(help="How times are written, such as '%d/%m/%Y %H:%M'.")
    ] = None,
    file_timezone: Annotated[
        str | None, typer.Option(help="The zone of the file's times, whatever it says itself.")
    ] = None,
    stamps: Annotated[
        Literal["start", "end"] | None,
        typer.Option(help="Whether a row's time starts or ends its interval."),
    ] = None,
    running_total: Annotated[
        bool | None,
        typer.Option(help="Whether load is a meter's running total; --no-running-total denies it."),
    ] = None,
    nodes: Annotated[
        int | None, typer.Option(min=1, help="For a queue: the cluster's size.")
    ] = None,
    busy_kw_per_node: Annotated[
        float | None, typer.Option(help="For a queue: a node's power under an unmeasured job.")
    ] = None,
    idle_kw_per_node: Annotated[
        float | None, typer.Option(help="For a queue: a node's power without a job.")
    ] = None,
    power_minutes: Annotated[
        int | None,
        typer.Option(min=1, max=1440, help="For a queue: print its MW, in intervals this long."),
    ] = None,
) -> None:
    """Print a file as it is understood, as CSV: in $/MWh, MW, °C or tonnes per MWh."""
    import dc_platform.cli.console  # noqa: F401 (it shows the readers' warnings)
    from dc_platform.site.file_source import FileSource
    from dc_platform.site.prices import PRICE_NAMES
    from dc_platform.sources import files

    options: dict[str, Any] = {
        "location": location,
        "column": column,
        "unit": unit,
        "product": product,
        "time_column": time_column,
        "time_format": time_format,
        "file_timezone": file_timezone,
        "stamps": stamps,
        "running_total": running_total,
        "nodes": nodes,
        "busy_kw_per_node": busy_kw_per_node,
        "idle_kw_per_node": idle_kw_per_node,
        "power_minutes": power_minutes,
    }
    for option, value in options.items():
        if value is not None and option not in _OPTIONS[kind]:
            raise InputError(f"--{option.replace('_', '-')} does not apply to {kind}")
    if product not in (None, *PRICE_NAMES):
        raise InputError(f"{product!r} is not a product; use one of {', '.join(PRICE_NAMES)}")
    if kind is Kind.jobs:
        _print_jobs(files.read_jobs(file))
        return
    if kind is Kind.queue:
        from dc_platform.cli.read_queue import print_queue

        print_queue(file, timezone, **{key: options[key] for key in _OPTIONS[kind]})
        return
    readers: dict[Kind, Callable[..., Series]] = {
        Kind.prices: files.read_prices,
        Kind.load: partial(files.read_load, has_standby=True),
        Kind.temperature: files.read_temperature,
        Kind.carbon: files.read_carbon_intensity,
    }
    stated = FileSource.model_construct(**{key: options[key] for key in _TIME_OPTIONS})
    others = {key: options[key] for key in _OPTIONS[kind] - _TIME_OPTIONS}
    _print_series(readers[kind](file, timezone=timezone, stated=stated, **others))


def _print_jobs(jobs: "list[JobRow]") -> None:
    header = ["name", "release", "deadline", "work_mwh", "max_rate_mw", "weight", "day"]
    rows = [
        (j.name, _clock(j.release), _clock(j.deadline), j.work_mwh, j.max_rate_mw, j.weight, j.day)
        for j in jobs
    ]
    write_csv(header, rows, sys.stdout)


def _print_series(series: "Series") -> None:
    import polars as pl

    start, end = pl.col("interval_start_utc"), pl.col("interval_end_utc")
    rows = series.frame.select(start.dt.to_string("%Y-%m-%dT%H:%M:%SZ"), "value")
    write_csv(rows.columns, rows.iter_rows(), sys.stdout)
    gaps = series.frame.filter(start > end.shift(1))["interval_start_utc"]
    note = (
        f"; gaps: {gaps.len():,}, the first until {gaps[0]:%Y-%m-%d %H:%M} UTC"
        if gaps.len()
        else ""
    )
    for line in (*series.understood, f"{series.source}: {rows.height:,} intervals{note}"):
        print(line, file=sys.stderr)


def _clock(since_midnight: timedelta) -> str:
    minutes, seconds = divmod(int(since_midnight.total_seconds()), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}" + (f":{seconds:02}" if seconds else "")
