"""The demo site: made-up prices and load with a plausible shape, the same every time."""

from datetime import date, timedelta
from pathlib import Path

import numpy as np
import polars as pl

from dc_platform.days import day_start
from dc_platform.samples.queue import generated_queue
from dc_platform.samples.starter import template
from dc_platform.sources.steps import Floats

DEMO_DAYS = date(2025, 7, 1), date(2025, 7, 7)
_TIMEZONE = "America/Chicago"
_DATA_FROM, _DATA_UNTIL = date(2025, 5, 1), date(2025, 12, 1)
_NODES = 256
_CURTAILMENTS = """\
start,end,load_limit_mw,announced
2025-07-03 16:00,2025-07-03 19:00,86,2025-07-01 16:00
2025-07-06 14:00,2025-07-06 16:00,84,2025-07-06 13:50
"""


def write_demo_site(folder: Path) -> Path:
    """Writes the site and its data, and returns the site file."""
    random = np.random.default_rng(2025)
    (prices := generated_prices(random)).write_csv(folder / "prices.csv", float_precision=2)
    generated_load(random).write_csv(folder / "load.csv", float_precision=3)
    _system_load(random).write_csv(folder / "system_load.csv", float_precision=0)
    _real_time(random, prices).write_csv(folder / "real_time_prices.csv", float_precision=2)
    midnight, days = day_start(_DATA_FROM, _TIMEZONE), (_DATA_UNTIL - _DATA_FROM).days
    queue = generated_queue(2025, int(midnight.timestamp()), days, _NODES, jobs_a_day=20)
    queue.write_csv(folder / "queue.csv")
    (folder / "curtailments.csv").write_text(_CURTAILMENTS, encoding="utf-8")
    for name in ("jobs.csv", "demo.toml"):
        (folder / name).write_text(template(name), encoding="utf-8")
    return folder / "demo.toml"


def generated_prices(random: np.random.Generator) -> pl.DataFrame:
    """Cheap at night and under the midday sun; dear on hot evenings, which come in spells."""
    times, hour = _clock(timedelta(hours=1))
    heat = np.exp(_drift(random, len(hour), memory=0.98, spread=0.6))
    evening, noon = _bump(hour, at=19, width=2), _bump(hour, at=11.5, width=2.5)

    def noisy(shape: Floats) -> Floats:
        return shape * random.lognormal(0, 0.12, len(hour))

    return pl.DataFrame(
        {
            "time": times,
            "energy": noisy(27 + 8 * _bump(hour, at=7, width=1.5) - 9 * noon + 70 * heat * evening),
            "reserve": noisy(2 + 11 * heat * evening),
            "ramp_inject": noisy(0.5 + 22 * _bump(hour, at=17.5, width=1.5)),
            "ramp_absorb": noisy(0.5 + 16 * noon),
        }
    )


def _real_time(random: np.random.Generator, day_ahead: pl.DataFrame) -> pl.DataFrame:
    """It strays from the day-ahead price for a few hours at a time."""
    factor = np.exp(_drift(random, len(day_ahead), memory=0.7, spread=0.15))
    return day_ahead.select("time", price=pl.col("energy") * factor)


def generated_load(random: np.random.Generator) -> pl.DataFrame:
    times, hour = _clock(timedelta(minutes=15))
    daily_mw = 75 + 6 * _bump(hour, at=15, width=4.5)
    wander_mw = _drift(random, len(hour), memory=0.985, spread=1.5)
    return pl.DataFrame({"time": times, "load_mw": daily_mw + wander_mw})


def _system_load(random: np.random.Generator) -> pl.DataFrame:
    """Of the whole grid, for the connection study. It peaks on hot afternoons."""
    times, hour = _clock(timedelta(hours=1))
    heat = np.exp(_drift(random, len(hour), memory=0.98, spread=0.15))
    return pl.DataFrame(
        {"time": times, "load_mw": 45_000 + 25_000 * heat * _bump(hour, at=16.5, width=4)}
    )


def _clock(step: timedelta) -> tuple[pl.Series, Floats]:
    """Each interval's start as text with its offset, and its local hour of the day."""
    start, end = day_start(_DATA_FROM, _TIMEZONE), day_start(_DATA_UNTIL, _TIMEZONE)
    utc = pl.datetime_range(start, end, step, closed="left", eager=True)
    local = utc.dt.convert_time_zone(_TIMEZONE)
    hour = local.dt.hour() + local.dt.minute() / 60
    return local.dt.strftime("%Y-%m-%dT%H:%M%:z"), hour.to_numpy()


def _bump(hour: Floats, at: float, width: float) -> Floats:
    hours_away = (hour - at + 12) % 24 - 12
    return np.exp(-0.5 * (hours_away / width) ** 2)


def _drift(random: np.random.Generator, count: int, memory: float, spread: float) -> Floats:
    """Noise that fades by `memory` a step, with a standard deviation of `spread`."""
    echo = memory ** np.arange(500)
    shocks = random.normal(0, spread / np.linalg.norm(echo), count + len(echo) - 1)
    return np.convolve(shocks, echo, mode="valid")
