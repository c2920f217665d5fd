"""When the connection is cut, and the orders that each firm limit then means."""

import math
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import numpy as np

from dc_platform.days import HOUR
from dc_platform.errors import InputError
from dc_platform.inputs.calendars import overlap, standing, without_seasons
from dc_platform.runtime.world import World
from dc_platform.sources.files import Window
from dc_platform.studies.connection.options import (
    DEFAULT_SHARES,
    ConnectionOptions,
)
from dc_platform.wording import notice


@dataclass(frozen=True)
class Terms:
    """One firm limit and one share."""

    firm_limit_mw: float
    curtailed_share: float
    curtailed_hours: float
    orders: tuple[Window, ...]
    """Empty where the firm limit is the whole connection."""


@dataclass(frozen=True)
class Cuts:
    terms: list[Terms]
    others: list[Window]
    """The site's own orders and seasonal limits that stay in force beside any terms."""
    notes: list[str]


def find_cuts(options: ConnectionOptions, world: World) -> Cuts:
    assert options.firm_limits
    connection_mw = world.site.grid.load_limit_mw
    if (highest_mw := options.firm_limits[-1]) > connection_mw:
        raise InputError(
            f"firm-limits: {highest_mw:g} MW is above the connection's {connection_mw:g} MW; "
            "a firm limit is the part of `grid.load_limit_mw` that is never cut"
        )
    find = _in_tightest_hours if options.system_load else _in_own_orders
    by_share, others, notes = find(options, world)
    terms = [
        Terms(
            limit_mw,
            share,
            _hours(world, windows),
            tuple(replace(each, value=limit_mw) for each in windows if limit_mw < connection_mw),
        )
        for limit_mw in options.firm_limits
        for share, windows in by_share.items()
    ]
    return Cuts(terms, others, notes)


_Found = tuple[dict[float, list[Window]], list[Window], list[str]]


def _in_tightest_hours(options: ConnectionOptions, world: World) -> _Found:
    hourly, days = world.site.on_steps_of(60), world.settled_days
    starts = [at for day in days for at in hourly.operating_day(day).step_starts]
    load_mw = np.concatenate(options.system_load_mw(world.site, days)).round(6)
    ranked = np.argsort(-load_mw, kind="stable")
    minutes = options.given_notice_minutes or 0
    by_share, tied = {}, []
    for share in options.curtailed_shares or DEFAULT_SHARES:
        hours = max(math.ceil(round(share * len(starts), 6)), 1)
        cut = [starts[n] for n in sorted(ranked[:hours])]
        by_share[share] = _joined(cut, timedelta(minutes=minutes))
        if hours < len(starts) and load_mw[ranked[hours]] == load_mw[ranked[hours - 1]]:
            tied.append(f"{100 * share:g}%")
    notes = [f"Each order comes at {notice(minutes)}."]
    if tied:
        notes.append(
            f"Hours of equal system load lie on both sides of the cut at {', '.join(tied)}; "
            "the earliest were taken."
        )
    if _touching(world, world.calendars.curtailments):
        notes.append("The site's own orders also stay in force.")
    return by_share, world.calendars.curtailments, notes


def _joined(hours: list[datetime], ahead: timedelta) -> list[Window]:
    """Adjacent hours are one order."""
    orders: list[Window] = []
    for start in hours:
        if orders and orders[-1].end == start:
            orders[-1] = replace(orders[-1], end=start + HOUR)
        else:
            orders.append(Window(start, start + HOUR, 0.0, len(orders) + 1, start - ahead))
    return orders


def _in_own_orders(options: ConnectionOptions, world: World) -> _Found:
    every = world.calendars.curtailments
    if not (own := without_seasons(_touching(world, every))):
        raise InputError(
            "nothing says when the connection is cut: give a system-load file, or a "
            "`grid.curtailments` file with an order of at most a day on the studied days"
        )
    others, ahead = [each for each in every if each not in own], "the notice that they had"
    if (minutes := options.notice_minutes) is not None:
        own = [replace(each, announced=each.start - timedelta(minutes=minutes)) for each in own]
        ahead = notice(minutes)
    steps = [world.site.operating_day(day) for day in world.settled_days]
    share = _hours(world, own) / sum(each.hours_until(each.end) for each in steps)
    notes = [f"The cuts are the windows of the site's own orders, at {ahead}."]
    if _touching(world, others):
        notes.append("Those that last over a day are seasonal limits, and stay as they are.")
    return {round(share, 6): own}, others, notes


def _touching(world: World, windows: list[Window]) -> list[Window]:
    days = [world.site.operating_day(day) for day in world.settled_days]
    return [
        w for w in standing(windows) if any(w.start < day.end and w.end > day.start for day in days)
    ]


def _hours(world: World, windows: list[Window]) -> float:
    """Of the meter's intervals that any of them touches."""
    at_meter, hours = world.site.on_steps_of(world.site.meter_minutes), 0.0
    for meter in map(at_meter.operating_day, world.settled_days):
        shares = [overlap(w, meter) for w in windows if w.start < meter.end and w.end > meter.start]
        hours += meter.step_hours * int(np.any(shares, axis=0).sum())
    return round(hours, 6)
