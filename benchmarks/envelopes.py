"""How often real loads pass their envelopes, by month, and how high the envelopes go.

python -m benchmarks.envelopes DATA_FOLDER [--step-minutes 15] [--count 5] [--seed 1] [--risk 0.05]
"""

import argparse
import tempfile
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl

from dc_platform.days import DAY, day_range
from dc_platform.errors import DayError
from dc_platform.forecasts.draws import planning_scenarios
from dc_platform.forecasts.load_forecast import history_forecast
from dc_platform.home import Home
from dc_platform.inputs.feeds import file_feed
from dc_platform.inputs.series import read_load_file, series_kind
from dc_platform.site import Site


@dataclass(frozen=True)
class Trace:
    file: str
    scale: float
    """Makes it the fixed load of a 100 MW site."""
    first: date
    """Its first day with load."""
    last: date
    reported_from: date
    """The method's constants were chosen on the days before this one."""


def _google(pdu: int, reported_from: date) -> Trace:
    file = f"google/cella_pdu{pdu}_reduced.csv"
    return Trace(file, 112, date(2019, 5, 1), date(2019, 5, 31), reported_from)


TRACES = {
    "Hawk": Trace(
        "llnl-last/Hawk_power_15_min.csv",
        28,
        date(2023, 3, 17),
        date(2023, 12, 30),
        date(2023, 7, 1),
    ),
    "LUMI": Trace(
        "llnl-last/Lumi_power_10_min.csv",
        16,
        date(2023, 11, 8),
        date(2024, 3, 13),
        date(2024, 1, 1),
    ),
    "Google 6": _google(6, date.max),
    "Google 7": _google(7, date.min),
    "Google 8": _google(8, date.max),
    "Google 9": _google(9, date.min),
}


def measure(data: Path, trace: Trace, step_minutes: int = 60, **scenarios: float) -> pl.DataFrame:
    """A row for each measured step of each day that has history enough to be forecast."""
    site = Site.model_validate(
        {
            "name": "envelopes",
            "timezone": "America/Chicago",
            "first_day": trace.first,
            "step_minutes": step_minutes,
            "prices": {"energy": {"market": "ercot", "location": "HB_NORTH"}},
            "load": {"file": str(data.resolve() / trace.file), "scale": trace.scale},
            "grid": {"load_limit_mw": 100},
            "compute": {"hardware_limit_mw": 115},
            "scenarios": scenarios,
        },
        context={"folder": data},
    )
    with tempfile.TemporaryDirectory() as folder:
        series = read_load_file(site, Home(Path(folder)))
    load = file_feed(
        site, series_kind("load"), series, day_range(trace.first - 30 * DAY, trace.last)
    ).steps
    frames = []
    for day in day_range(trace.first, trace.last):
        try:
            forecast = history_forecast(site, day, load)
        except DayError:
            continue
        scenario_set = planning_scenarios(site, day, forecast)
        columns = {
            "actual_mw": load.on(site.operating_day(day)),
            "forecast_mw": np.array(forecast.forecast_mw),
            "high_mw": scenario_set.fixed_load_mw.max(axis=0),
            "envelope_mw": scenario_set.fixed_envelope_mw.max(axis=0),
        }
        frames.append(pl.DataFrame(columns, nan_to_null=True).with_columns(day=day))
    return (
        pl.concat(frames)
        .with_columns(
            yesterday_mw=pl.col("actual_mw").shift(24 * 60 // step_minutes),
            highest_mw=float(np.nanmax(load.values)),
            months=pl.when(pl.col("day") >= trace.reported_from)
            .then(pl.lit("reported"))
            .otherwise(pl.lit("chosen on")),
        )
        .drop_nulls("actual_mw")
    )


def summarize(steps: pl.DataFrame, *groups: str | pl.Expr) -> pl.DataFrame:
    actual_mw, envelope_mw = pl.col("actual_mw"), pl.col("envelope_mw")
    return steps.group_by(*groups, maintain_order=True).agg(
        days=pl.col("day").n_unique(),
        exceeded_percent=100 * (actual_mw > envelope_mw).mean(),
        without_margin_percent=100 * (actual_mw > pl.col("high_mw")).mean(),
        over_highest_percent=100 * ((envelope_mw / pl.col("highest_mw")).max() - 1),
        mean_room_mw=(envelope_mw - actual_mw).mean(),
        error_mw=(pl.col("forecast_mw") - actual_mw).abs().mean(),
        yesterday_error_mw=(pl.col("yesterday_mw") - actual_mw).abs().mean(),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, argument_default=argparse.SUPPRESS)
    parser.add_argument("data", type=Path)
    for flag, kind in (("step-minutes", int), ("count", int), ("seed", int), ("risk", float)):
        parser.add_argument(f"--{flag}", type=kind)
    options = vars(parser.parse_args())
    steps = pl.concat(
        measure(trace=trace, **options).with_columns(load=pl.lit(name))
        for name, trace in TRACES.items()
    )
    month = pl.col("day").dt.strftime("%Y-%m").alias("month")
    with pl.Config(tbl_rows=-1, tbl_cols=-1, tbl_width_chars=200, float_precision=2):
        print(summarize(steps, "load", "months", month))
        print(summarize(steps, "load", "months"))


if __name__ == "__main__":
    main()
