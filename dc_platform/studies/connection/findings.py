"""The study's rows for its four marts, and its notes."""

from collections.abc import Iterator
from datetime import datetime
from zoneinfo import ZoneInfo

from dc_platform.inputs.calendars import standing
from dc_platform.studies.connection.case import Case, Setting
from dc_platform.studies.connection.equipment import Equipment
from dc_platform.studies.connection.growth import MOST_PERCENT, TODAY_PERCENT, Growth
from dc_platform.studies.connection.outcome import Outcome
from dc_platform.studies.connection.search import Searched, worthwhile_usd
from dc_platform.studies.design import Row
from dc_platform.studies.prorating import peak_notes
from dc_platform.studies.study import Findings
from dc_platform.wording import count, listed

_DAYS_A_YEAR = 365


def findings(setting: Setting, searched: Searched, growth: Growth, notes: list[str]) -> Findings:
    cases, sizes_mwh = searched.cases, searched.battery_sizes_mwh
    rows = {
        "equipment": [_ran(c, each, sizes_mwh) for c in cases for each in sorted(c.trials)],
        "screened": [row for case in cases for row in _screened(case, sizes_mwh)],
        "orders": [row for case in cases for row in _orders(case)],
        "growth": list(_growth(setting, growth)),
    }
    notes = [*notes, *peak_notes(setting.world), *_cautions(setting)]
    return Findings(rows, notes=[_growth_in_words(setting, growth), *notes])


def _terms(case: Case) -> dict[str, float]:
    return {key: getattr(case.terms, key) for key in ("firm_limit_mw", "curtailed_share")}


def _ran(case: Case, equipment: Equipment, sizes_mwh: list[float]) -> Row:
    setting, trial = case.setting, case.trials[equipment]
    options, site, days = setting.options, setting.world.site, setting.world.settled_days
    outcome, usual, yearly = trial.outcome, setting.outcomes[0], setting.times_a_year
    orders, is_best = len(trial.excess_mw), equipment == case.best
    least = min(case.enough, key=lambda each: each.capital_usd(options), default=None)
    return {
        **_terms(case),
        "battery_mwh": equipment.battery_mwh,
        "generator_mw": equipment.generator_mw,
        "battery_mw": equipment.battery_mw(options),
        "battery_bought_mwh": equipment.battery_bought_mwh(options),
        "is_enough": trial.is_enough,
        "is_best": is_best,
        "is_least_capital": equipment == least,
        "is_at_range_edge": 0 < equipment.battery_mwh == sizes_mwh[-1]
        or 0 < equipment.generator_mw == case.generator_sizes_mw[-1],
        "orders": orders,
        "curtailed_hours": case.terms.curtailed_hours,
        "notice_minutes": options.given_notice_minutes,
        "orders_kept_share": trial.orders_kept / orders if orders else 1.0,
        "worst_excess_mw": round(max(trial.excess_mw, default=0.0), 4),
        "work_done_share": outcome.work_done_share,
        "most_overdue_mwh": outcome.most_overdue_mwh,
        "cost_usd_per_year": case.cost_usd(equipment),
        "annuity_usd_per_year": equipment.annuity_usd(options),
        "upkeep_usd_per_year": equipment.upkeep_usd(options),
        "bill_change_usd_per_year": setting.bill_change_usd(outcome),
        "battery_earnings_usd_per_year": setting.earnings_usd(equipment.battery_mwh) + 0.0,
        "penalties_change_usd_per_year": yearly * (outcome.penalties_usd - usual.penalties_usd),
        "untried_saving_usd_per_year": _untried_saving_usd(case, sizes_mwh) if is_best else None,
        "capital_usd": equipment.capital_usd(options),
        "bill_usd": outcome.bill_usd,
        "generator_hours_per_year": yearly * trial.generator_hours,
        "slowed_hours_change_per_year": yearly * (outcome.slowed_hours - usual.slowed_hours),
        "other_load_breaches": max(outcome.load_breaches - trial.intervals_over, 0),
        "ramp_breaches_added": outcome.ramp_breaches - usual.ramp_breaches,
        "site_file_lines": equipment.site_file_lines(site, options) or None,
        "connection_mw": site.grid.load_limit_mw,
        "days": len(days),
        "first_day": days[0],
        "last_day": days[-1],
    }


def _untried_saving_usd(case: Case, sizes_mwh: list[float]) -> float | None:
    most_usd = max(worthwhile_usd(case, sizes_mwh).values(), default=0.0)
    return None if most_usd == float("inf") else most_usd


def _screened(case: Case, sizes_mwh: list[float]) -> Iterator[Row]:
    """For each battery: the largest generator that is too small, and the smallest that is not."""
    if Equipment() in case.enough:
        return
    reasons = dict.fromkeys(case.broke, "broke an order")
    open_mwh, worthwhile = case.open_mwh(sizes_mwh), worthwhile_usd(case, sizes_mwh)
    for mwh in sizes_mwh:
        possible_mw = case.possible_mw(mwh)
        if too_small_mw := [mw for mw in case.generator_sizes_mw if mw not in possible_mw]:
            reasons[Equipment(mwh, too_small_mw[-1])] = "too small"
        if mwh in open_mwh:
            reasons[Equipment(mwh, possible_mw[0])] = "not tried" if mwh in worthwhile else "dearer"
    for each in sorted(reasons.keys() - case.trials.keys()):
        yield {**_terms(case), **vars(each), "reason": reasons[each]}


def _orders(case: Case) -> Iterator[Row]:
    zone = ZoneInfo(case.setting.world.site.timezone)

    def written(at: datetime | None) -> str | None:
        return at.astimezone(zone).isoformat(timespec="seconds") if at else None

    for number, order in enumerate(sorted(standing(case.orders), key=lambda each: each.start), 1):
        yield {
            **_terms(case),
            "order_number": number,
            "start_time": written(order.start),
            "end_time": written(order.end),
            "load_limit_mw": order.value,
            "announced": written(order.announced),
            "is_cut": order in case.terms.orders,
        }


def _growth(setting: Setting, growth: Growth) -> Iterator[Row]:
    for percent, outcome in sorted(x for x in growth.outcomes.items() if x[0] >= growth.percent):
        is_bounded = growth.fits(percent) and percent < MOST_PERCENT
        yield {
            "compute_scale": percent / 100,
            "fits": growth.fits(percent),
            "hardware_limit_mw": percent * setting.world.site.compute.hardware_limit_mw / 100,
            "next_fails_on": growth.evidence if is_bounded else None,
            "days_over_slowdown_budget": growth.days_over_budget[percent],
            **outcome.model_dump(exclude={"prorated_bill_usd"}),
        }


def _growth_in_words(setting: Setting, growth: Growth) -> str:
    site, percent = setting.world.site, growth.percent
    behind = f"behind today's {site.grid.load_limit_mw:g} MW connection"
    outcome, days = growth.outcomes[percent], growth.days_over_budget[percent]
    if not growth.fits(percent):
        slowed = f"needs more than its slowdown budget on {count(days, 'day')}"
        fault = slowed if days and not outcome.load_breaches else _fault(outcome)
        return f"No more compute fits {behind}: today's already {fault}."
    if not (more := percent - TODAY_PERCENT):
        return f"Today's compute fits {behind}, but 1% more does not."
    said = (
        f"{more}% more compute fits {behind} with no new equipment: "
        f"{round(more * site.compute.hardware_limit_mw / 100, 2):,g} MW more of hardware"
    )
    prices = []
    if outcome.most_overdue_mwh >= 1:
        prices.append(f"up to {outcome.most_overdue_mwh:,.0f} MWh of work overdue")
    if round(share := outcome.slowed_hours / (24 * len(setting.world.settled_days)), 2):
        prices.append(f"the clock slowed in {min(share, 1):.0%} of hours")
    if prices:
        said += f", with {listed(prices)}"
    return f"{said}. {'No more was tried' if percent == MOST_PERCENT else f'{more + 1}% does not'}."


def _fault(outcome: Outcome) -> str:
    if outcome.load_breaches:
        return f"breaks its load limit in {count(outcome.load_breaches, 'meter interval')}"
    if not outcome.does_the_work:
        return f"finishes only {outcome.work_done_share:.1%} of its work"
    return f"falls {outcome.most_overdue_mwh:,.0f} MWh behind, which is more than a day's work"


def _cautions(setting: Setting) -> Iterator[str]:
    usual, days = setting.outcomes[0], len(setting.world.settled_days)
    if usual.load_breaches:
        yield (
            f"With no cut, the site already {_fault(usual)}. Only the cuts are judged here; "
            "see `other_load_breaches`."
        )
    if not usual.does_the_work:
        yield f"With no cut, the site finishes only {usual.work_done_share:.1%} of its work."
    if days < _DAYS_A_YEAR:
        yield (
            f"A year is taken as {setting.times_a_year:.3g} times {count(days, 'studied day')}. "
            "That misleads if they are dearer than the rest, as summer's often are, or if the "
            "year's longest cut is not among them."
        )
