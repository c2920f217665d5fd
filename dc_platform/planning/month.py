"""The peak that the month is expected to need, which a day may then use free of charge.

Weighed against one day's gain, a rise in the peak never pays, though the month's days together
may be worth it many times over.
"""

from functools import reduce

import numpy as np

from dc_platform.core.state import ALL_HOURS, State
from dc_platform.inputs.reach import rest_of_month
from dc_platform.optimization import Instance
from dc_platform.optimization.day import by_scenario, demand_charges
from dc_platform.optimization.month_peak import expected_peaks_mw
from dc_platform.planning.horizons import (
    at_its_envelope,
    changed,
    joined,
    per_server_mw,
    with_load,
)
from dc_platform.planning.instances import DayInputs
from dc_platform.planning.later_days import LaterDays
from dc_platform.site import Site

# Each kind of later day costs a linear program.
_KINDS_OF_DAY = 6
# A month's worst spell is likely to pass the days that are pictured. Holding too low a peak until
# then empties the battery, so a month starts higher by this share of the load's doubt.
_HEDGE_SHARE = 0.15
_PEAK_DIGITS = 6  # a watt


def with_expected_peaks(inputs: DayInputs, start: State) -> Instance:
    """The day's instance, with each paid-for peak raised to what the remaining days will need."""
    site, later, instance = inputs.site, rest_of_month(inputs.day.day), inputs.instance(start)
    tariff = instance.tariff
    if not (tariff.demand_usd_per_mw or tariff.demand_charges):
        return instance
    needed_mw = dict.fromkeys((each.name for each in demand_charges(instance)), 0.0)
    if later:
        today, later_days = at_its_envelope(instance), LaterDays(inputs, start, instance)
        if site.is_closed_loop:
            today = with_load(today, by_scenario(instance, "fixed_load_mw").mean(0), site.margin_mw)
        days = [later_days.likely_on(each, hours_share=1 / len(later)) for each in later]
        count = _joined_to_today(site, days)
        first = reduce(_as_one, days[:count], today)
        needed = expected_peaks_mw([(first, 1), *_merged(days[count:])])
        needed_mw = {ALL_HOURS: needed.flat_mw, **needed.by_charge_mw}
        if site.battery and not start.month_peaks_mw:
            hedge_mw = _HEDGE_SHARE * _guarded_mw(site, instance) * len(later) / 30
            needed_mw = {name: mw + hedge_mw for name, mw in needed_mw.items()}

    def raised(name: str, paid_mw: float) -> dict[str, object]:
        peak_mw = max(round(needed_mw[name], _PEAK_DIGITS), paid_mw)
        return {"month_peak_mw": peak_mw + _guarded_mw(site, instance)}

    charges = [c.model_copy(update=raised(c.name, c.month_peak_mw)) for c in tariff.demand_charges]
    flat = raised(ALL_HOURS, tariff.month_peak_mw) if tariff.demand_usd_per_mw else {}
    return changed(instance, tariff={**flat, "demand_charges": charges})


def peak_room_mw(site: Site, day_ahead: Instance) -> float:
    """How far the peaks of a day's plans lie above those that the meter is expected to show."""
    return site.margin_mw * float(per_server_mw(day_ahead).max()) + _guarded_mw(site, day_ahead)


def _guarded_mw(site: Site, day_ahead: Instance) -> float:
    """How far the highest scenario lies above the mean, where a guard will hold the peak.

    A plan that held it in that scenario would save the battery for a load that seldom comes.
    """
    if not site.is_closed_loop:
        return 0.0
    load_mw = by_scenario(day_ahead, "fixed_load_mw") * per_server_mw(day_ahead)
    return round(float(np.mean(load_mw.max(axis=0) - load_mw.mean(axis=0))), _PEAK_DIGITS)


def _joined_to_today(site: Site, days: list[Instance]) -> int:
    """How many later days share today's battery, so that it need not be refilled by midnight.

    That is tomorrow or, if the heaviest day is near, all up to the day after that.
    """
    if not (site.battery and site.operations.look_ahead_hours) or site.battery.soc_terminal:
        return 0
    heaviest = max(range(len(days)), key=lambda n: _weight(days[n]))
    return heaviest + 2 if heaviest < 2 else 1


def _merged(days: list[Instance]) -> list[tuple[Instance, int]]:
    """Equal days count once. Of many kinds, a middling day stands for those of like weight.

    The heaviest sets the least peak, so it is kept whole, with the day before it to charge in and
    the day after it to recover in.
    """
    kinds: list[Instance] = []
    for day in days:
        if day not in kinds:
            kinds.append(day)
    if len(kinds) <= _KINDS_OF_DAY:
        return [(kind, days.count(kind)) for kind in kinds]
    heaviest = max(range(len(days)), key=lambda n: _weight(days[n]))
    first, end = max(heaviest - 1, 0), heaviest + 2
    rest = sorted([*days[:first], *days[end:]], key=_weight, reverse=True)
    groups = np.array_split(np.arange(len(rest)), min(len(rest), _KINDS_OF_DAY - 2))
    spell = reduce(_as_one, days[first:end])
    return [(spell, 1), *((rest[group[len(group) // 2]], len(group)) for group in groups)]


def _as_one(first: Instance, second: Instance) -> Instance:
    hours, jobs = first.step_count * first.step_hours, list(first.jobs)
    for job in second.jobs:  # users' own names can hold no line break
        shifted = {key: getattr(job, key) + hours for key in ("release_hour", "deadline_hour")}
        jobs.append(job.model_copy(update={"name": f"\n{len(jobs)}", **shifted}))
    both = joined(first, second)
    generators = [
        each.model_copy(update={"hours_left": (each.hours_left or 0) + later.hours_left})
        if later.hours_left
        else each
        for each, later in zip(both.generators, second.generators, strict=True)
    ]
    cycles = first.battery.cycle_limit + second.battery.cycle_limit
    both = changed(both, battery={"cycle_limit": cycles})
    return both.model_copy(update={"jobs": jobs, "generators": generators})


def _weight(day: Instance) -> tuple[float, float]:
    """Days that the dear charges cover come first, and among them those with most to draw."""
    charged_usd = sum(each.usd_per_mw * any(each.applies) for each in day.tariff.demand_charges)
    load_mw = np.array(day.scenarios[0].fixed_envelope_mw)
    work_mw = sum(job.work_mwh for job in day.jobs) / (day.step_count * day.step_hours)
    # A small battery is bound by a day's peak, and a large one by its mean.
    return charged_usd, float(load_mw.max() + load_mw.mean()) / 2 + work_mw
