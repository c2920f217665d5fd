"""A grid's coincident peaks, and what became of them at the site, as rows of the warehouse."""

from collections.abc import Iterable, Iterator
from datetime import date
from zoneinfo import ZoneInfo

import numpy as np

from dc_platform.core.state import VARIANTS
from dc_platform.inputs.actuals import Actuals
from dc_platform.inputs.peaks import intervals, true_peaks
from dc_platform.inputs.store import InputStore
from dc_platform.ledger.peaks import peak_loads
from dc_platform.ledger.realized import Recorded
from dc_platform.runtime.books import Booked
from dc_platform.sources.steps import Floats
from dc_platform.warehouse.connection import Row, stored_time
from dc_platform.warehouse.plans import StoredPlan


def system_peak_rows(store: InputStore, plans: Iterable[StoredPlan]) -> Iterator[Row]:
    """Of each month or season that has a plan, by the rule of its last."""
    periods = {
        (rule.title, rule.season_of(plan.day), rule.per == "month" and plan.day.month): (plan, rule)
        for plan in plans
        for rule in plan.settings.tariff.coincident_peaks
        if plan.day.month in rule.months
    }
    seen: set[tuple[str, date]] = set()  # a rule that was changed may find a day twice
    for plan, rule in reversed(periods.values()):
        peaks, is_final = true_peaks(store.hindsight(plan.settings), rule, plan.day)
        for peak in peaks:
            local = peak.start.astimezone(ZoneInfo(plan.settings.timezone)).replace(tzinfo=None)
            if (rule.title, local.date()) not in seen:
                seen.add((rule.title, local.date()))
                yield {
                    "site": store.site.name,
                    "rule": rule.title,
                    "season_start": rule.season_of(plan.day),
                    "operating_day": local.date(),
                    "peak_start_utc": stored_time(peak.start),
                    "peak_start_local": local,
                    "peak_end_utc": stored_time(peak.end),
                    "system_mw": peak.system_mw,
                    "is_official": peak.is_official,
                    "is_final": is_final or peak.is_official,
                }


def titles_in_season(plans: Iterable[StoredPlan]) -> dict[str, set[str]]:
    return {
        plan.plan_id: {rule.title for rule in rules if plan.day.month in rule.months}
        for plan in plans
        if (rules := plan.settings.tariff.coincident_peaks)
    }


def day_rows(actuals: Actuals) -> Iterator[Row]:
    """For each rule in season: the most that the rest of the day was ever given."""
    day = actuals.day
    for outlook in (each for each in actuals.outlooks if day.day in each.days):
        load_mw = outlook.load.on(intervals(outlook.site, outlook.rule, day.day))
        yield {
            "rule": outlook.rule.title,
            "highest_chance": max(outlook.chance_from(day.day, at)[0] for at in day.step_starts),
            "system_mw": None if np.isnan(load_mw).all() else float(np.nanmax(load_mw)),
        }


def settled_rows(booked: Booked) -> Iterator[Row]:
    """For each peak that fell on a settled day."""
    actuals, results, accounts = booked.actuals, booked.results, booked.booking.closing.realized
    assert results
    own, baseline = (results[name].realized.flows for name in VARIANTS)
    recorded, day = results["site"].recorded, actuals.day
    bare = results["no_battery"].recorded
    surprise_mw = results["no_battery"].realized.judged_mw - bare.record.net_load_mw
    surprise_mw += bare.unexplained_mw
    idle = peak_loads(actuals, own.utility, _idle_mw(recorded) + surprise_mw)
    for (rule, peak), site, without, nothing in zip(
        actuals.peaks, own.peaks, baseline.peaks, idle, strict=True
    ):
        outlook = next(each for each in actuals.outlooks if each.rule.title == rule.title)
        chances = outlook.chances(day.day, peak.start - (peak.start - day.start) % day.step)
        first, end = ((at - day.start) // outlook.load.step for at in (peak.start, peak.end))
        yield {
            "rule": rule.title,
            "peak_start_utc": stored_time(peak.start),
            "chance": float(chances[first:end].sum()),
            "net_load_mw": site.load_mw,
            "charge_usd": site.charge_usd(accounts["site"].peak_surplus_usd),
            "no_battery_net_load_mw": without.load_mw,
            "no_battery_charge_usd": without.charge_usd(accounts["no_battery"].peak_surplus_usd),
            "idle_load_mw": nothing.load_mw,
            "idle_charge_usd": nothing.usd_per_mw * nothing.load_mw,
            "idle_surplus_usd": nothing.surplus_usd,
        }


def _idle_mw(recorded: Recorded) -> Floats:
    """With no battery or generator, the nominal clock, jobs spread evenly, and no queue held."""
    day, record, queue = recorded.day, recorded.record, recorded.queue
    overhead = np.array(day.cooling.overhead if day.cooling else 0.0)
    servers_mw = record.fixed_load_mw + record.job_power_mw.mean()
    servers_mw += queue.unmanaged_mw if queue else 0.0
    return np.asarray((1 + overhead) * servers_mw - (day.scenarios[0].solar_available_mw or 0.0))
