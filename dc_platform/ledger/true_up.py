"""What a utility bills only once a month is known in full: its tiers and its minimums.

Day by day, a site is billed as one that is large enough to pass both.
"""

from calendar import monthrange
from datetime import date

import numpy as np
from pydantic import BaseModel

from dc_platform.core.state import Peaks, highest
from dc_platform.days import DAY
from dc_platform.ledger.flows import Flows


class Tally(BaseModel, frozen=True):
    """The utility's own part of the days that are booked."""

    day: date
    """The last of them."""
    month_days: int = 0
    by_period_mwh: dict[int, float] = {}
    month_usd: float = 0.0
    """Without the demand charges."""
    year_days: int = 0
    """In its whole months."""
    year_usd: float = 0.0


def true_up(tally: Tally | None, flows: Flows, peaks_mw: Peaks) -> tuple[Tally | None, float]:
    """The tally with one more day, and what is added to that day's bill."""
    utility, period, day = flows.utility, flows.period, flows.period.day
    if utility is None or not utility.needs_true_up:
        return None, 0.0
    if tally is None or tally.day.year != day.year:
        tally = Tally(day=day)
    if tally.day.month != day.month:
        tally = Tally(day=day, year_days=tally.year_days, year_usd=tally.year_usd)
    drawn_mwh, by_period_mwh = period.step_hours * flows.drawn_mw, dict(tally.by_period_mwh)
    periods = utility.energy.of_steps(period, utility.holidays) if utility.energy else []
    for number, mwh in zip(periods, drawn_mwh.tolist(), strict=False):
        by_period_mwh[number] = by_period_mwh.get(number, 0.0) + mwh
    month_usd = tally.month_usd + float(np.dot(drawn_mwh, utility.energy_usd_per_mwh(period)))
    month_usd += utility.fixed_usd(day)
    month_usd += sum(each.usd_per_mw * each.load_mw for each in flows.peaks if each.is_utilitys)
    days, year_days, year_usd, usd = tally.month_days + 1, tally.year_days, tally.year_usd, 0.0
    if days == monthrange(day.year, day.month)[1]:
        billed_mw = highest(peaks_mw, flows.rates.ratchets_mw)
        charges = utility.demand_charges(period)
        bill_usd = month_usd + sum(c.usd_per_mw * billed_mw.get(c.name, 0.0) for c in charges)
        usd = utility.tiers_usd(period, by_period_mwh, billed_mw)
        if minimum_usd := utility.minimum_usd(day):
            usd = max(usd, minimum_usd - bill_usd)
        year_days, year_usd = year_days + days, year_usd + bill_usd + usd
        is_whole_year = (day + DAY).month == 1 and year_days == day.timetuple().tm_yday
        if is_whole_year and utility.minimum_usd_per_year:
            usd += max(utility.minimum_usd_per_year - year_usd, 0.0)
    return Tally(
        day=day,
        month_days=days,
        by_period_mwh=by_period_mwh,
        month_usd=month_usd,
        year_days=year_days,
        year_usd=year_usd,
    ), usd
