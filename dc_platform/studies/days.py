"""The days that a study varies. Each starts from the site file's state, whatever came before."""

import calendar
import logging
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import date
from functools import partial

import numpy as np

from dc_platform.days import day_range
from dc_platform.errors import PlatformError
from dc_platform.inputs.calendars import curtailed_mw
from dc_platform.inputs.reach import days_read
from dc_platform.inputs.store import InputStore, Read, View
from dc_platform.optimization import Instance, Plan, Scenario
from dc_platform.planning.instances import DayInputs, fresh_scenarios, stacked
from dc_platform.runtime.pipeline import gather_inputs
from dc_platform.site import Site
from dc_platform.site.markets import SiteMarkets
from dc_platform.sources.steps import Floats
from dc_platform.warehouse.connection import Warehouse

log = logging.getLogger(__name__)


@dataclass(eq=False)
class Day:
    """One day of the site as it is, and what its variants need besides."""

    day: date
    instance: Instance
    load_limit_mw: float
    """The connection's own limit, which curtailments may lower in some steps."""
    draw: Callable[[int], list[Scenario]]
    """So many scenarios to plan on."""
    draw_fresh: Callable[[int], list[Scenario]]
    """So many scenarios that no plan has seen."""
    curtailed_mw: dict[int, float] = field(default_factory=dict)
    """The lowest order in each step that has one."""
    markets: SiteMarkets | None = None
    queue: Plan | None = None
    """When jobs run if nobody shifts them. Worked out for the studies that ask."""
    reads: list[Read] = field(default_factory=list)
    """What it was made from."""
    cleared_prices: dict[str, Floats] | None = None
    """In place of the instance's, where those are forecasts and the day's own are known."""


def site_days(
    site: Site, warehouse: Warehouse, wanted: list[date]
) -> tuple[list[Day], dict[date, PlatformError]]:
    """Ingests the inputs. Returns the days that have them, and what is wrong with the others."""
    errors = gather_inputs(site, warehouse, wanted)
    operations = site.operations.model_copy(update={"carry_over": False})
    site = site.model_copy(update={"operations": operations})
    store = InputStore.load(site, warehouse, days_read(site, wanted), forecasts_of=wanted)
    days = []
    for day in (day for day in wanted if day not in errors):
        try:
            inputs = DayInputs.read(store, day, alone=True).require_whole()
            days.append(each := _independent_day(inputs))
        except PlatformError as error:
            errors[day] = error
            continue
        if site.plans_on_forecasts:
            each.cleared_prices = _cleared_prices(each, inputs, store.hindsight(reads=each.reads))
    return days, errors


def _cleared_prices(day: Day, inputs: DayInputs, hindsight: View) -> dict[str, Floats] | None:
    """The instance's energy price has the utility's rates, so it moves by the forecast's error."""
    cleared = {product: hindsight.on(product, day.day) for product in inputs.prices}
    if "energy" in cleared:
        cleared["energy"] = day.instance.prices.energy + (
            cleared["energy"] - inputs.prices["energy"]
        )
    return None if any(np.isnan(each).any() for each in cleared.values()) else cleared


def assumptions(site: Site) -> list[str]:
    """Where independent days differ from the site's daily operation."""
    notes = []
    if site.operations.carry_over:
        notes.append("Nothing is carried over: each day starts from the site file's state.")
    if site.has_demand_charge:
        notes.append(
            "The monthly demand charge is spread over the month's days, each on its own peak."
        )
    if site.tariff.urdb_file:
        notes.append("The utility's fixed charge and any ratchet are left out.")
    if site.tariff.coincident_peaks or site.tariff.peak_windows:
        notes.append(
            "Coincident peaks count at their expected charge, as a penalty and not as cash."
        )
    return notes


def _independent_day(inputs: DayInputs) -> Day:
    day, instance = inputs.day.day, inputs.instance(inputs.alone())
    for warning in inputs.warnings:
        log.warning("%s: %s", day, warning)
    _, days_in_month = calendar.monthrange(day.year, day.month)
    charged_days = _charged_days(
        inputs, day_range(day.replace(day=1), day.replace(day=days_in_month))
    )
    spread = {
        "demand_usd_per_mw": instance.tariff.demand_usd_per_mw / days_in_month,
        "demand_charges": [
            charge.model_copy(update={"usd_per_mw": charge.usd_per_mw / charged_days[charge.name]})
            for charge in instance.tariff.demand_charges
            if any(charge.applies)
        ],
    }
    instance = instance.model_copy(update={"tariff": instance.tariff.model_copy(update=spread)})
    return Day(
        day=day,
        instance=instance,
        load_limit_mw=inputs.site.grid.load_limit_mw,
        draw=partial(_planning_scenarios, inputs),
        draw_fresh=lambda count: fresh_scenarios(inputs, count).listed(),
        curtailed_mw=curtailed_mw(inputs.day, inputs.orders),
        markets=inputs.site.markets,
        reads=inputs.reads,
    )


def _charged_days(inputs: DayInputs, month: list[date]) -> Counter[str]:
    """On how many days each of the utility's demand charges applies: some skip weekends."""
    if (utility := inputs.calendars.utility) is None:
        return Counter()
    charges = (
        each for day in month for each in utility.demand_charges(inputs.site.operating_day(day))
    )
    return Counter(charge.name for charge in charges if any(charge.applies))


def _planning_scenarios(inputs: DayInputs, count: int) -> list[Scenario]:
    scenarios = inputs.site.scenarios.model_copy(update={"count": count})
    redrawn = replace(inputs, site=inputs.site.model_copy(update={"scenarios": scenarios}))
    return stacked(redrawn.scenarios).listed()
