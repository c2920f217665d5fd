"""The site's jobs, orders, peak windows and utility tariff, and what they mean for one day."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from typing import Literal, get_args

import numpy as np

from dc_platform.days import DAY, OperatingDay
from dc_platform.errors import InputError
from dc_platform.inputs.orders import path_of, review
from dc_platform.site import Site
from dc_platform.sources import files
from dc_platform.sources.files import JobRow, Window
from dc_platform.sources.steps import Floats
from dc_platform.sources.tariffs import UtilityTariff, read_tariff
from dc_platform.warehouse.connection import Warehouse
from dc_platform.warehouse.orders import Kind, read_versions

Flow = Literal["charge", "discharge"]
FLOWS: tuple[Flow, ...] = get_args(Flow)
Deratings = Mapping[Flow, Sequence[Window]]
"""The most MW that the battery can take or give, for a while."""


@dataclass(frozen=True)
class Calendars:
    jobs: list[JobRow]
    curtailments: list[Window]
    """Every version of each order. Pick from them with `known_by`, `seen_by` or `standing`."""
    peak_windows: list[Window]
    """Likewise."""
    utility: UtilityTariff | None
    deratings: Deratings = field(default_factory=lambda: {"charge": [], "discharge": []})

    @classmethod
    def of(
        cls, jobs: list[JobRow], windows: Mapping[Kind, list[Window]], utility: UtilityTariff | None
    ) -> "Calendars":
        deratings: Deratings = {flow: windows[flow] for flow in FLOWS}
        return cls(jobs, windows["orders"], windows["peak_windows"], utility, deratings)

    @classmethod
    def read(cls, site: Site, warehouse: Warehouse | None = None) -> "Calendars":
        """The files as they are now, and with a warehouse the versions that it holds."""

        def windows(kind: Kind) -> list[Window]:
            is_named = path_of(site, kind) is not None
            stored = read_versions(warehouse, site, kind) if warehouse and is_named else []
            found = review(site, kind, stored, datetime.now(UTC), "run")
            if found.errors:
                raise found.errors[0]
            return found.windows

        return cls.of(read_jobs(site), {k: windows(k) for k in get_args(Kind)}, read_utility(site))

    def orders(self, day: OperatingDay, known_at: datetime | None = None) -> list[Window]:
        """The curtailments and seasonal limits that touch a day: known at a time, or in the end."""
        found = touching(self.curtailments, day)
        return known_by(found, known_at) if known_at else standing(found)

    def peak_usd_per_mw(self, day: OperatingDay) -> list[float] | None:
        usd_per_mw = window_usd_per_mw(day, standing(self.peak_windows))
        return usd_per_mw.tolist() if usd_per_mw.any() else None


def available_mw(
    site: Site, days: Sequence[OperatingDay], deratings: Deratings
) -> dict[str, list[float]]:
    """The battery's keys of an instance of these days. A derating holds for any step it touches."""
    if not (battery := site.battery) or not battery.availability:
        return {}

    def by_step(flow: Flow, day: OperatingDay) -> Floats:
        most_mw = np.full(len(day.step_starts), getattr(battery, f"{flow}_mw"), dtype=float)
        for each in touching(list(deratings[flow]), day):
            most_mw = np.where(overlap(each, day) > 0, np.minimum(most_mw, each.value), most_mw)
        return most_mw

    return {
        f"available_{flow}_mw": np.concatenate([by_step(flow, day) for day in days]).tolist()
        for flow in FLOWS
    }


def read_jobs(site: Site) -> list[JobRow]:
    jobs, carry_over = site.compute.jobs, site.operations.carry_over
    return files.read_jobs(jobs, carry_over=carry_over) if jobs else []


def read_utility(site: Site) -> UtilityTariff | None:
    if not (path := site.tariff.urdb_file):
        return None
    days = site.tariff.holidays
    holidays = tuple(sorted(set(days))) if isinstance(days, list) else days
    utility = read_tariff(path, holidays=holidays, most_mw=site.grid.load_limit_mw)
    if utility.energy is None and site.prices.energy is None:
        raise InputError(
            f"{path} has no energy rates, so energy would be free; add a [prices.energy] table"
        )
    if bool(utility.coincident) != any(r.rule == "urdb" for r in site.tariff.coincident_peaks):
        raise InputError(
            f"{path}: `coincidentratestructure` bills the load at the utility's own monthly peak; "
            'add [[tariff.coincident_peaks]] with `rule = "urdb"`, and the utility\'s load as its '
            "`system_load`"
            if utility.coincident
            else f'{path} has no rate in `coincidentratestructure` for `rule = "urdb"` to bill'
        )
    return utility


def known_by(windows: list[Window], at: datetime) -> list[Window]:
    """Those that had been announced by a moment, and not yet withdrawn."""
    return [
        each
        for each in windows
        if (each.announced is None or each.announced <= at)
        and (each.withdrawn is None or at < each.withdrawn)
    ]


def seen_by(windows: list[Window], at: datetime) -> list[Window]:
    """Each version that had been announced by a moment, with no word of what became of it later."""
    return [
        replace(each, withdrawn=None) if each.withdrawn and each.withdrawn > at else each
        for each in windows
        if each.announced is None or each.announced <= at
    ]


def standing(windows: Iterable[Window]) -> list[Window]:
    """Those that hold in the end, and that a day is judged against."""
    return [each for each in windows if each.withdrawn is None]


def window_usd_per_mw(day: OperatingDay, windows: list[Window]) -> Floats:
    """By step. A peak window's price is on its mean load, so it is spread over its steps."""
    usd_per_mw = np.zeros(len(day.step_starts))
    for window in touching(windows, day):
        usd_per_mw += window.value * overlap(window, day) / ((window.end - window.start) / day.step)
    return usd_per_mw


def orders_known_at(site: Site, day: OperatingDay) -> datetime:
    """A plan of a past day knows the orders of its bid deadline. A later one knows all so far."""
    now, deadline = datetime.now(UTC), site.bid_deadline(day.day)
    return deadline if now >= day.end else max(now, deadline)


def load_limit_mw(site: Site, day: OperatingDay, orders: list[Window]) -> list[float]:
    limit_mw, ordered_mw = float(site.grid.load_limit_mw), curtailed_mw(day, orders)
    return [min(limit_mw, ordered_mw.get(step, limit_mw)) for step in range(len(day.step_starts))]


def curtailed_mw(day: OperatingDay, orders: list[Window]) -> dict[int, float]:
    """The lowest order in each step that has one. An order in any part of a step holds for all."""
    lowest_mw: dict[int, float] = {}
    for order in orders:
        for step in overlap(order, day).nonzero()[0].tolist():
            lowest_mw[step] = float(min(order.value, lowest_mw.get(step, order.value)))
    return lowest_mw


def reserve_socs(site: Site, days: list[OperatingDay], orders: list[Window]) -> list[float] | None:
    """The charge kept for orders in each step, which an order frees."""
    if not (site.battery and site.battery.soc_order_reserve):
        return None
    return [
        0.0 if limit_mw < site.grid.load_limit_mw else site.battery.soc_order_reserve
        for day in days
        for limit_mw in load_limit_mw(site, day, without_seasons(orders))
    ]


def without_seasons(orders: list[Window]) -> list[Window]:
    """A limit that lasts over a day is a season's, and no order."""
    return [order for order in orders if order.end - order.start <= DAY]


def overlap(window: Window, day: OperatingDay) -> Floats:
    """The share of each step that lies in a window."""
    edges = np.arange(len(day.step_starts) + 1)
    begins, ends = ((at - day.start) / day.step for at in (window.start, window.end))
    return np.diff(np.clip(edges, begins, ends)).astype(float)


def touching(windows: list[Window], day: OperatingDay) -> list[Window]:
    start, end = day.start, day.end
    return [window for window in windows if window.start < end and window.end > start]
