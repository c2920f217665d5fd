"""The live demo's site, and the order that it gets at short notice."""

from collections.abc import Callable
from datetime import date, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from dc_platform.days import day_start
from dc_platform.samples.generated import generated_load, generated_prices
from dc_platform.samples.queue import generated_queue
from dc_platform.samples.starter import template

DAY = date(2025, 7, 6)
_TIMEZONE, _SHARE_OF_THE_DEMO = "America/Chicago", 0.18
BEGINS = datetime(2025, 7, 6, 13, 45, tzinfo=ZoneInfo(_TIMEZONE))
ANNOUNCED, STARTS, ENDS, OVER = (BEGINS + timedelta(minutes=n) for n in (10, 15, 45, 55))
ORDERED_MW = 14.5


def write_live_site(folder: Path) -> tuple[Path, Callable[[datetime], float]]:
    """Returns the site file, and the fixed load at any moment. Its file ends as the demo begins."""
    random = np.random.default_rng(2025)
    generated_prices(random).write_csv(folder / "prices.csv", float_precision=2)
    load = generated_load(random).with_columns(pl.col("load_mw") * _SHARE_OF_THE_DEMO)
    seconds = load["time"].str.to_datetime("%Y-%m-%dT%H:%M%:z").dt.epoch("s").to_numpy()
    load.filter(seconds < BEGINS.timestamp()).write_csv(folder / "load.csv", float_precision=3)
    midnight = int(day_start(date(2025, 6, 1), _TIMEZONE).timestamp())
    generated_queue(2025, midnight, 70, 256, 0.9, jobs_a_day=80).write_csv(folder / "queue.csv")
    (folder / "live.toml").write_text(template("live.toml"), encoding="utf-8")
    middles, load_mw = seconds + 450, load["load_mw"].to_numpy()

    def at(moment: datetime) -> float:
        ripple_mw = 0.04 * np.sin(moment.timestamp() / 97)
        return float(np.interp(moment.timestamp(), middles, load_mw) + ripple_mw)

    return folder / "live.toml", at
