"""Days and variants for the runner, and studies of the tiny site."""

from datetime import date

import numpy as np

from dc_platform.days import DAY, day_range
from dc_platform.studies import recipe, sizing
from dc_platform.studies.catalog import STUDIES
from dc_platform.studies.changes import Changes
from dc_platform.studies.days import Day
from dc_platform.studies.design import Variant
from dc_platform.studies.pipeline import run_study
from dc_platform.studies.runner import Settings
from dc_platform_tests.one_turn import one_turn
from dc_platform_tests.optimization.builders import battery, tiny
from dc_platform_tests.sites import D1, D2

# At no interest, a unit costs $50 a day for 20 years.
CUBE = "Cube,1,1,365000,1"


def as_day(instance, index=0, **fields):
    day = date(2025, 6, 1) + index * DAY
    return Day(day, instance, max(instance.grid.load_limit_mw), None, None, **fields)


def arbitrage_days(*peaks):
    """A 10 MW load. What the limit leaves is bought at $20 and used at the day's peak price."""
    instances = [tiny([20, peak], battery=battery(4, 4)) for peak in peaks]
    return [as_day(instance, index) for index, instance in enumerate(instances)]


def limit_sweep(*limits_mw):
    """Each starts from the one before."""
    changes = [Changes(load_limit_mw=limit) for limit in limits_mw]
    return [
        Variant(f"{each.load_limit_mw} MW", {}, each, before)
        for each, before in zip(changes, [None, *changes], strict=False)
    ]


def values(results):
    return [
        [round(figures["operating_value_usd"], 2) for _, figures in by_variant]
        for by_variant in results.figures.values()
    ]


def path_dependent_study():
    """At a wide gap these solves end on other plans if they start from other plans."""
    days = recipe.benchmark_days(np.full((2, 24), 81.0), seed=1)
    for day in days:
        day.instance = day.instance.model_copy(update={"scenarios": day.draw(4)})
    options = sizing.SizingOptions(products=["Megapack 3"], units=[4, 5, 6], cycle_limits=[0.5, 1])
    return days, sizing.design(options, days).variants


def without_timings(results):
    return {
        day: [{**figures, "solve_seconds": None} for _, figures in by_variant]
        for day, by_variant in results.figures.items()
    }


def study(tiny_site, name, last=D2, first=D1, **options):
    chosen, settings = STUDIES[name], Settings(gap_usd=0)
    days = day_range(first, last)
    with one_turn(tiny_site.warehouse) as warehouse:
        return run_study(chosen, chosen.parse(options), tiny_site.site, days, warehouse, settings)
