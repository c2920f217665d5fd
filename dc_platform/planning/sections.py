"""The sections of an instance for a site's generators and utility tariff."""

from datetime import date

import numpy as np

from dc_platform.core.state import Peaks, State
from dc_platform.days import DAY, OperatingDay, day_start
from dc_platform.optimization.instance import DemandCharge, Generator
from dc_platform.site import Site
from dc_platform.sources.files import Window
from dc_platform.sources.steps import Floats
from dc_platform.sources.tariffs import UtilityTariff


def generators(
    site: Site, start: State, load_limit_mw: list[float], kept_hours: float = 0.0
) -> list[Generator]:
    """Of their hours, `kept_hours` are held back, unless today's own orders need them."""
    is_curtailed = [limit_mw < site.grid.load_limit_mw for limit_mw in load_limit_mw]
    curtailed_hours = sum(is_curtailed) * site.step_minutes / 60

    def hours_left(name: str, hours_per_year: float) -> float:
        left = max(hours_per_year - start.generator_hours.get(name, 0.0), 0.0)
        return max(left - kept_hours, min(left, curtailed_hours))

    return [
        Generator(
            **each.model_dump(include={"name", "max_mw", "min_mw", "usd_per_mwh", "start_usd"}),
            tonnes_per_mwh=each.tonnes_per_mwh or 0.0,
            initially_on=each.name in start.generators_on,
            hours_left=each.hours_per_year and hours_left(each.name, each.hours_per_year),
            may_run=is_curtailed if each.only_under_orders else None,
        )
        for each in site.generators
    ]


def later_order_hours(site: Site, day: OperatingDay, orders: list[Window]) -> float:
    """The hours of the steps that orders touch in the rest of the year. A season is no order."""
    year_end, steps = day_start(date(day.day.year + 1, 1, 1), day.timezone), set[int]()
    for order in orders:
        if order.value < site.grid.load_limit_mw and order.end - order.start <= DAY:
            first, last = max(order.start, day.end) - day.end, min(order.end, year_end) - day.end
            steps.update(range(first // day.step, -(-last // day.step)))
    return len(steps) * day.step_hours


def utility_usd_per_mwh(utility: UtilityTariff | None, day: OperatingDay) -> Floats:
    return utility.energy_usd_per_mwh(day) if utility else np.zeros(len(day.step_starts))


def ratchets_mw(utility: UtilityTariff | None, day: date, start: State) -> Peaks:
    """The least that each of the utility's charges is billed for in this day's month."""
    return utility.ratchets_mw(day.replace(day=1), start.earlier_peaks_mw) if utility else {}


def demand_charges(
    utility: UtilityTariff | None, day: OperatingDay, start: State, margin_mw: float
) -> list[DemandCharge]:
    """Each with the peak that is paid for already, as loads that include the margin reach it."""
    least_mw, charges = ratchets_mw(utility, day.day, start), []
    for charge in utility.demand_charges(day) if utility else []:
        paid_mw = max(start.month_peaks_mw.get(charge.name, 0.0), least_mw.get(charge.name, 0.0))
        charges.append(
            DemandCharge(
                name=charge.name,
                usd_per_mw=charge.usd_per_mw,
                applies=charge.applies,
                month_peak_mw=max(paid_mw + margin_mw, 0.0) if paid_mw > 0 else 0.0,
            )
        )
    return charges
