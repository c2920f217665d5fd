"""The kinds of day that the solver is timed on, generated or from real prices and load."""

import tempfile
from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from enum import StrEnum
from pathlib import Path

import numpy as np

from benchmarks.generate import SLOW, TYPICAL, Recipe, generate_day
from benchmarks.real_sites import write_site
from dc_platform.days import day_range
from dc_platform.errors import InputError
from dc_platform.home import Home
from dc_platform.inputs.feeds import price_feed
from dc_platform.optimization import Instance
from dc_platform.site import Site, load_site
from dc_platform.studies.days import site_days
from dc_platform.warehouse.connection import Warehouse

_REAL_DAYS = day_range(date(2023, 2, 1), date(2024, 12, 31))
_SPIKE_USD_PER_MWH = 500


class Kind(StrEnum):
    ORDINARY = "ordinary"
    QUARTER_HOURS = "96_steps"
    PRICE_SPIKE = "price_spike"
    LARGE_BATTERY = "large_battery"
    MANY_JOBS = "1000_jobs"
    MOST_JOBS = "2000_jobs"


SLOW_KINDS = (Kind.QUARTER_HOURS, Kind.PRICE_SPIKE, Kind.LARGE_BATTERY, Kind.MANY_JOBS)
_JOB_COUNTS = {Kind.MANY_JOBS: 1000, Kind.MOST_JOBS: 2000}
_MIXED = [TYPICAL[name] for name in ("base", "site", "paper")]
_RECIPES: dict[Kind, list[Recipe]] = {
    Kind.ORDINARY: [recipe for name, recipe in TYPICAL.items() if name != "price_spike"],
    Kind.QUARTER_HOURS: [replace(each, steps=96) for each in _MIXED[:2]],
    Kind.PRICE_SPIKE: [replace(each, evening_spike_usd_per_mwh=1500) for each in _MIXED[:2]],
    Kind.LARGE_BATTERY: [SLOW["large_battery"], SLOW["large_battery_paper"]],
    **{kind: [replace(each, jobs=jobs) for each in _MIXED] for kind, jobs in _JOB_COUNTS.items()},
}


def generated_days(kind: Kind, seeds: range) -> Iterator[tuple[str, Instance]]:
    """A day a seed, with its name. The kind's recipes take turns."""
    for seed in seeds:
        yield f"seed {seed}", generate_day(_RECIPES[kind][seed % len(_RECIPES[kind])], seed)


def real_days(
    kind: Kind, seeds: range, data: Path, dates: list[date] | None = None
) -> Iterator[tuple[str, Instance]]:
    """Days of the site in `real_sites`, each by itself. No two seeds give the same date.

    Many jobs are generated ones, since no public trace has their deadlines.
    """
    with tempfile.TemporaryDirectory() as name:
        site = load_site(write_site(Path(name), data, "north", "2023-01-01"))
        warehouse = Warehouse(Home(Path(name) / "home"))
        dates = dates or _draw_dates(kind, seeds, site, warehouse.home)
        if kind is Kind.QUARTER_HOURS:
            site = site.on_steps_of(15)
        for seed, day in enumerate(dates, seeds.start):
            found, errors = site_days(site, warehouse, [day])
            if errors:
                raise errors[day]
            yield str(day), _varied(found[0].instance, kind, seed)


def _draw_dates(kind: Kind, seeds: range, site: Site, home: Home) -> list[date]:
    dates = _REAL_DAYS
    if kind is Kind.PRICE_SPIKE:
        prices = price_feed(site, home, "energy", dates).steps
        dates = [d for d in dates if prices.on(site.operating_day(d)).max() >= _SPIKE_USD_PER_MWH]
    if seeds.stop > len(dates):
        raise InputError(f"the data has {len(dates)} days of the kind {kind}; use a lower seed")
    order = np.random.default_rng(list(Kind).index(kind)).permutation(len(dates))
    return [dates[order[seed]] for seed in seeds]


def _varied(day: Instance, kind: Kind, seed: int) -> Instance:
    if kind is Kind.LARGE_BATTERY:
        size = {"energy_mwh": 100.0, "charge_mw": 25.0, "discharge_mw": 25.0}
        return day.model_copy(update={"battery": day.battery.model_copy(update=size)})
    if kind in _JOB_COUNTS:
        jobs = generate_day(Recipe(scenarios=1, jobs=_JOB_COUNTS[kind]), seed).jobs
        return day.model_copy(update={"jobs": jobs})
    return day
