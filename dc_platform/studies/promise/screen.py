"""Arithmetic on every start at once, which says where a simulation is worth its time."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import partial
from typing import Literal, Self, get_args

import numpy as np
from numpy.typing import NDArray

from dc_platform.days import DAY, HOUR
from dc_platform.optimization.plan import TOLERANCE
from dc_platform.sources.steps import Floats
from dc_platform.studies.promise.terms import Terms
from dc_platform.studies.promise.timeline import Indices, Timeline, clock_powers

Lever = Literal["jobs", "clock", "battery", "generators", "solar"]
LEVERS: tuple[Lever, ...] = get_args(Lever)

_HALVINGS = 18


@dataclass(frozen=True)
class Screen:
    """Lowest limits, a value for each start of the timeline."""

    bound_mw: Floats
    """No control keeps a lower one: it knows the load, and charges all through the notice."""
    unprepared_mw: Floats
    """With only the charge that the site had anyway, and jobs and a clock that lag."""
    sure_mw: Floats
    """The guard keeps any higher one with no battery and no generator, whatever was planned."""
    surprise_mw: Floats
    """How far the order's load lies above that of the hour before it."""
    short_mw: Callable[[float], Floats]
    """By how much a limit breaks, if the battery is sold down to what the guard keeps for it."""

    @classmethod
    def of(cls, line: Timeline, terms: Terms) -> Self:
        count = line.intervals_in(terms.duration)
        after = line.intervals_in(DAY) if line.is_at_stake.any() else 0
        steps = _steps(line, count + after)
        least_mw, allowed_mw = _at(line.least_mw, steps), _at(line.allowed_mw, steps, np.inf)
        least_mw += line.lasting_mw(len(steps), terms.notice)
        lag = min(line.site.compute.response_minutes / line.site.meter_minutes, 1.0)
        lag_mw = lag * _at(line.jobs_mw + line.clock_mw + line.slowest_mw, steps, 0.0)
        best_mw, late_mw = (
            least_mw - _generators_mw(line, terms, steps, is_best_case=is_best_case)
            for is_best_case in (True, False)
        )
        bound_mw = _lowest_mw(line, best_mw, allowed_mw, count, _charged_mwh(line, terms))
        unprepared_mw = _lowest_mw(
            line, late_mw, allowed_mw, count, line.stored_mwh[line.starts], lag_mw
        )
        sure_mw = _at(line.least_mw + lag * _most_flexible_mw(line), steps[:count]).max(axis=0)
        if (queue := line.site.queue) and queue.interruption == "none":
            sure_mw += np.inf  # it depends on the jobs that happen to run
        sure_mw[(least_mw > allowed_mw).any(axis=0)] = np.inf
        hour_before = line.starts - 1 - np.arange(line.intervals_in(HOUR))[:, None]
        seen_mw = _at(line.least_mw, hour_before, np.inf).min(axis=0)
        surprise_mw = np.maximum(least_mw[:count].max(axis=0) - seen_mw, 0)
        short_mw = partial(_short_mw, line, late_mw[:count], _charged_mwh(line, terms))
        return cls(bound_mw, np.maximum(unprepared_mw, bound_mw), sure_mw, surprise_mw, short_mw)


def bound_with_mw(line: Timeline, terms: Terms, levers: Collection[Lever]) -> float:
    """The highest bound of any start, if the other levers were left as they ran, or idle."""
    count = line.intervals_in(terms.duration)
    steps = _steps(line, count)
    draw_mw = line.fixed_mw + (-line.slowest_mw if "clock" in levers else line.clock_mw)
    draw_mw += ("jobs" not in levers) * line.jobs_mw - ("solar" in levers) * line.sun_mw
    draw_mw = _at(draw_mw + line.idle_mw, steps)
    if "jobs" in levers:
        draw_mw += line.lasting_mw(count, terms.notice)
    if "generators" in levers:
        draw_mw -= _generators_mw(line, terms, steps, is_best_case=True)
    if "battery" not in levers:
        return max(float(draw_mw.max()), 0.0)
    unlimited_mw = np.full_like(draw_mw, np.inf)
    return float(_lowest_mw(line, draw_mw, unlimited_mw, count, _charged_mwh(line, terms)).max())


def _steps(line: Timeline, count: int) -> Indices:
    """So many intervals from each start on, as [interval, start]."""
    return line.starts + np.arange(count)[:, None]


def _at(values: Floats, steps: Indices, unknown: float = -np.inf) -> Floats:
    taken = values.take(steps, mode="clip")
    return np.where((steps < 0) | (steps >= len(values)) | np.isnan(taken), unknown, taken)


def _announced(line: Timeline, terms: Terms) -> Indices:
    """The interval in which each start's order is announced, or else the first of all."""
    return np.maximum(line.starts - line.intervals_in(terms.notice), 0)


def _charged_mwh(line: Timeline, terms: Terms) -> Floats:
    """The most that the battery can hold at each start."""
    if (battery := line.site.battery) is None:
        return np.zeros(len(line.starts))
    supply_mw = sum(each.max_mw for each in line.site.generators)
    room_mw = np.nan_to_num(line.allowed_mw + supply_mw - line.least_mw, nan=np.inf)
    in_mwh = line.interval_hours * battery.charge_efficiency * room_mw.clip(0, battery.charge_mw)
    so_far_mwh, announced = np.cumsum([0.0, *in_mwh]), _announced(line, terms)
    stored_mwh = np.nan_to_num(line.stored_mwh[announced], nan=battery.energy_mwh)
    charged_mwh = stored_mwh + so_far_mwh[line.starts] - so_far_mwh[announced]
    full_mwh = np.maximum(battery.soc_max * battery.energy_mwh, stored_mwh)
    return np.asarray(np.minimum(charged_mwh, full_mwh))


def _generators_mw(line: Timeline, terms: Terms, steps: Indices, *, is_best_case: bool) -> Floats:
    """At best, one that was to run anyway needs no start, and any hour left serves throughout."""
    hours = line.interval_hours * np.arange(1, len(steps) + 1)[:, None]
    announced, supply_mw = _announced(line, terms), np.zeros(steps.shape)
    lead_minutes = terms.notice_minutes
    if is_best_case:
        lead_minutes = line.site.meter_minutes * line.intervals_in(terms.notice)
    runs_so_far = np.cumsum([0, *(np.nan_to_num(line.generator_mw, nan=1.0) > 0)])
    was_to_run = (
        runs_so_far.take(steps + 1, mode="clip") > runs_so_far[np.maximum(announced - 1, 0)]
    )
    for generator, hours_left in zip(
        line.site.generators, line.generator_hours_left.T, strict=True
    ):
        ready_hour = (generator.start_minutes - lead_minutes) / 60
        share = ((hours - ready_hour) / line.interval_hours).clip(0, 1)
        if is_best_case:
            has_hours = np.maximum(hours_left[announced], hours_left.take(steps, mode="clip")) > 0
            supply_mw += generator.max_mw * np.maximum(share, was_to_run) * has_hours
        else:
            supply_mw += generator.max_mw * share * (hours <= hours_left[line.starts])
    return supply_mw


def _most_flexible_mw(line: Timeline) -> Floats:
    """The most that jobs and the clock can draw above the least load, in any plan."""
    site = line.site
    fastest_mw = line.fixed_mw * (1 + clock_powers(site, site.compute.dvfs_levels).max())
    most_mw = np.maximum(line.hardware_mw, fastest_mw) if site.compute.jobs else fastest_mw
    return np.asarray(most_mw - line.fixed_mw + line.slowest_mw)


def _short_mw(line: Timeline, draw_mw: Floats, stored_mwh: Floats, limit_mw: float) -> Floats:
    """The guard keeps energy for the recent highest load, so this finds the loads that pass it.

    It is the mean of two cases: all other energy is sold, or only what was sold with no order.
    """
    if (battery := line.site.battery) is None:
        return np.asarray(draw_mw.max(axis=0) - limit_mw)
    steps, hours = _steps(line, len(draw_mw)), line.interval_hours / battery.discharge_efficiency
    feared_mw = draw_mw + _at(line.feared_mw - line.least_mw, steps, 0.0) - limit_mw
    kept_mwh = hours * feared_mw.clip(0, battery.discharge_mw)[::-1].cumsum(axis=0)[::-1]
    floor_mwh = _at(line.floor_mwh, steps, 0.0)
    usual_mwh = _at(line.stored_mwh, steps, 0.0) - floor_mwh
    most_mwh = np.stack([kept_mwh, np.maximum(kept_mwh, usual_mwh)], axis=1)
    left_mwh, short_mw = stored_mwh - floor_mwh[0], np.full(most_mwh.shape[1:], -np.inf)
    for out_mw, at_most_mwh in zip(draw_mw - limit_mw, most_mwh, strict=True):
        left_mwh = np.minimum(left_mwh, at_most_mwh)
        spare_mw = (left_mwh / hours).clip(0, battery.discharge_mw)
        short_mw = np.maximum(short_mw, out_mw - spare_mw)
        left_mwh = left_mwh - hours * out_mw.clip(-battery.charge_mw, spare_mw)
    return np.asarray(short_mw.mean(axis=0))


def _lowest_mw(
    line: Timeline,
    draw_mw: Floats,
    allowed_mw: Floats,
    count: int,
    stored_mwh: Floats,
    lag_mw: Floats | None = None,
) -> Floats:
    """The lowest limit on the first `count` intervals that the battery can bridge.

    It gives just what each interval needs and charges in any room, which no other use betters.
    """
    lag_mw = np.zeros_like(draw_mw) if lag_mw is None else lag_mw
    peak_mw = np.maximum((draw_mw + lag_mw)[:count].max(axis=0), 0)
    if (battery := line.site.battery) is None:
        return np.asarray(peak_mw)
    hours, full_mwh = line.interval_hours, battery.soc_max * battery.energy_mwh
    floor_mwh = _at(line.floor_mwh, _steps(line, len(draw_mw)), 0.0)

    def is_kept(limit_mw: Floats) -> NDArray[np.bool_]:
        left_mwh, kept = stored_mwh, np.ones(len(limit_mw), dtype=bool)
        for t, own_limit_mw in enumerate(allowed_mw):
            out_mw = draw_mw[t] - (
                np.minimum(own_limit_mw, limit_mw) if t < count else own_limit_mw
            )
            spare_mw = (left_mwh - floor_mwh[t]) * battery.discharge_efficiency / hours
            kept &= out_mw + lag_mw[t] <= spare_mw.clip(0, battery.discharge_mw) + TOLERANCE
            in_mwh = hours * battery.charge_efficiency * (-out_mw).clip(0, battery.charge_mw)
            out_mwh = hours / battery.discharge_efficiency * out_mw.clip(0)
            left_mwh = np.minimum(left_mwh + in_mwh, np.maximum(left_mwh, full_mwh)) - out_mwh
        return kept

    low_mw, high_mw = np.maximum(peak_mw - battery.discharge_mw - lag_mw.max(), 0), peak_mw
    high_mw = high_mw + battery.charge_mw * (len(draw_mw) > count)
    for _ in range(_HALVINGS):
        middle_mw = (low_mw + high_mw) / 2
        kept = is_kept(middle_mw)
        low_mw, high_mw = np.where(kept, low_mw, middle_mw), np.where(kept, middle_mw, high_mw)
    return np.asarray(low_mw)
