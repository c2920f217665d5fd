"""What a utility charges. Stored with every plan, so a new field needs a default."""

from calendar import SATURDAY, monthrange
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Annotated

import numpy as np
from pydantic import BaseModel, Field

from dc_platform.days import OperatingDay, describe_days
from dc_platform.sources.steps import Floats
from dc_platform.sources.tariffs.holidays import Holidays, is_holiday
from dc_platform.sources.tariffs.tiers import Tiers
from dc_platform.wording import count, listed, usd

OVERALL_PEAK = ""  # the key of a month's highest load at any hour, beside the charges' names
FLAT_DEMAND, HOURS_OF_USE = "flat demand", "tiers in kWh per kW"
USUAL_RATCHET_MONTHS = 11
MAX_RATCHET_MONTHS = 36  # the ledger keeps no older peaks
# Plans are compared by a tariff's text, so one that lacks a newer field must read as it used to.
_IF_ANY = Field(exclude_if=lambda value: not value)

Schedule = tuple[tuple[int, ...], ...]  # a period for each of 12 months and 24 hours


@dataclass(frozen=True)
class Charge:
    """A price on the month's highest load in the steps where it applies."""

    name: str
    usd_per_mw: float
    applies: list[bool]


class Periods(BaseModel, frozen=True):
    """Which time-of-use period each local hour is in."""

    weekday: Schedule
    weekend: Schedule
    tiers: Annotated[dict[int, Tiers], _IF_ANY] = {}  # by period

    def of_steps(self, day: OperatingDay, holidays: Holidays | None = None) -> list[int]:
        is_off = day.day.weekday() >= SATURDAY or is_holiday(day.day, holidays)
        schedule = self.weekend if is_off else self.weekday
        return [schedule[day.day.month - 1][start.hour] for start in day.local_starts]

    def of_month(self, month: int) -> list[int]:
        return sorted({*self.weekday[month - 1], *self.weekend[month - 1]})


class EnergyRates(Periods, frozen=True):
    usd_per_mwh: dict[int, float]  # by period

    def passed_usd(self, day: date, *, per_mw: bool) -> float:
        """The extra of the month's earlier tiers, for a steady load in a usual week."""
        hours = [*self.weekday[day.month - 1] * 5, *self.weekend[day.month - 1] * 2]
        return sum(
            hours.count(period) / len(hours) * tiers.passed_usd(_days_in_month(day))
            for period, tiers in self.tiers.items()
            if tiers.is_per_mw == per_mw
        )


class DemandRates(Periods, frozen=True):
    usd_per_mw: dict[int, float]  # by period


class Ratchet(BaseModel, frozen=True):
    """Demand is billed for at least a share of earlier months' peaks."""

    shares: tuple[float, ...]  # by the calendar month in which the earlier peak fell
    months: int | None = None  # how far back it looks, if the record says


class UtilityTariff(BaseModel, frozen=True):
    """Energy rates, demand charges, a ratchet and a fixed charge, all by the local clock."""

    name: str = ""
    utility: str = ""
    label: str = ""
    first_day: date | None = None
    last_day: date | None = None

    energy: EnergyRates | None = None
    fuel_usd_per_mwh: tuple[float, ...] = (0.0,) * 12
    demand: DemandRates | None = None
    flat_usd_per_mw: tuple[float, ...] = (0.0,) * 12
    ratchet: Ratchet | None = None
    fixed_usd_per_month: float = 0.0
    fixed_usd_per_day: float = 0.0

    flat_tiers: Annotated[dict[int, Tiers], _IF_ANY] = {}  # by the month's number
    coincident: Annotated[DemandRates | None, _IF_ANY] = None
    """On the load at the utility's own peak in each month."""
    holidays: Annotated[Holidays | None, Field(exclude_if=lambda days: days is None)] = None
    minimum_usd_per_day: Annotated[float, _IF_ANY] = 0.0
    minimum_usd_per_year: Annotated[float, _IF_ANY] = 0.0
    demand_window_minutes: float | None = None  # for `warnings` alone, as the next is
    reactive_usd_per_kvar: float = 0.0
    minimum_usd_per_month: float = 0.0
    service_type: str = ""

    def energy_usd_per_mwh(self, day: OperatingDay) -> Floats:
        """The price of energy drawn in each step."""
        prices = np.full(len(day.step_starts), self.fuel_usd_per_mwh[day.day.month - 1])
        if self.energy:
            prices += [self.energy.usd_per_mwh[p] for p in self.energy.of_steps(day, self.holidays)]
        return prices

    def demand_charges(self, day: OperatingDay) -> list[Charge]:
        """All charges of the day's month, also those that apply in no step of this day."""
        charges, always, month = [], [True] * len(day.step_starts), day.day.month
        if self.flat_usd_per_mw[month - 1] or month in self.flat_tiers:
            charges.append(Charge(FLAT_DEMAND, self.flat_usd_per_mw[month - 1], always))
        if self._has_hours_of_use and self.energy:
            # Where later tiers are dearer, a higher peak lowers the bill. No plan seeks that.
            usd_per_mw = max(round(self.energy.passed_usd(day.day, per_mw=True), 9), 0.0)
            charges.append(Charge(HOURS_OF_USE, usd_per_mw, always))
        if self.demand:
            of_steps = self.demand.of_steps(day, self.holidays)
            charges += [
                Charge(_period_name(period), rate, [each == period for each in of_steps])
                for period in self.demand.of_month(day.day.month)
                if (rate := self.demand.usd_per_mw[period]) or period in self.demand.tiers
            ]
        return charges

    def tiers_usd(
        self, day: OperatingDay, by_period_mwh: Mapping[int, float], billed_mw: Mapping[str, float]
    ) -> float:
        """What a whole month's tiers cost beyond the charges above, which assume a large site.

        Energy tiers count the month's energy in all periods, and each period takes its share.
        """
        days, total_mwh = _days_in_month(day.day), sum(by_period_mwh.values())
        peak_mw, usd = billed_mw.get(HOURS_OF_USE, 0.0), -self.passed_usd(day.day)
        for period, tiers in self.energy.tiers.items() if self.energy and total_mwh > 0 else ():
            usd += by_period_mwh.get(period, 0.0) / total_mwh * tiers.usd(total_mwh, days, peak_mw)
        for name, tiers in self._demand_tiers(day.day.month):
            usd += tiers.usd(billed_mw.get(name, 0.0), days, 0)
        assumed = (each for each in self.demand_charges(day) if each.name == HOURS_OF_USE)
        return usd - peak_mw * sum(each.usd_per_mw for each in assumed)

    def minimum_usd(self, day: date) -> float:
        """The least that the day's month is billed."""
        return max(self.minimum_usd_per_month, self.minimum_usd_per_day * _days_in_month(day))

    @property
    def needs_true_up(self) -> bool:
        """Whether a month's bill can differ from the sum of its days'."""
        minimums = self.minimum_usd_per_day, self.minimum_usd_per_month, self.minimum_usd_per_year
        return any(minimums) or bool(self._every_tiers)

    @property
    def _every_tiers(self) -> list[Tiers]:
        by_period = [each.tiers for each in (self.energy, self.demand) if each]
        return [tiers for each in (*by_period, self.flat_tiers) for tiers in each.values()]

    @property
    def _has_hours_of_use(self) -> bool:
        return any(tiers.is_per_mw for tiers in self._every_tiers)

    def _demand_tiers(self, month: int) -> Iterator[tuple[str, Tiers]]:
        if month in self.flat_tiers:
            yield FLAT_DEMAND, self.flat_tiers[month]
        for period, tiers in self.demand.tiers.items() if self.demand else ():
            if self.demand and period in self.demand.of_month(month):
                yield _period_name(period), tiers

    def passed_usd(self, day: date) -> float:
        """The extra of the month's tiers in kW and in kWh, for a site that passes them."""
        usd = self.energy.passed_usd(day, per_mw=False) if self.energy else 0.0
        return usd + sum(tiers.passed_usd(1) for _, tiers in self._demand_tiers(day.month))

    @property
    def ratchet_months(self) -> int:
        """How many months `ratchets_mw` looks back."""
        return (self.ratchet.months or USUAL_RATCHET_MONTHS) if self.ratchet else 0

    def ratchets_mw(
        self, month: date, earlier_mw: Mapping[date, Mapping[str, float]]
    ) -> dict[str, float]:
        """The least MW for which each of the month's charges is billed; 0 where nothing holds it.

        `earlier_mw` has measured peaks by month, then by charge name or `OVERALL_PEAK`.
        """
        shares = self.ratchet.shares if self.ratchet else ()
        counted = [
            (shares[earlier.month - 1], peaks_mw)
            for earlier, peaks_mw in earlier_mw.items()
            if 0 < _months_between(earlier, month) <= self.ratchet_months
        ]
        return {
            name: max([0.0, *(share * mw[peak] for share, mw in counted if peak in mw)])
            if peak is not None
            else 0.0
            for name, peak in self._ratcheted_peaks(month.month)
        }

    def _ratcheted_peaks(self, month: int) -> Iterator[tuple[str, str | None]]:
        """Each charge of the month, and which earlier peak holds it up, if any does."""
        if self.flat_usd_per_mw[month - 1] or month in self.flat_tiers:
            yield FLAT_DEMAND, OVERALL_PEAK
        if self._has_hours_of_use:
            yield HOURS_OF_USE, OVERALL_PEAK
        if self.demand is None:
            return
        periods = self.demand.of_month(month)
        for period in filter(self.demand.usd_per_mw.get, periods):
            name = _period_name(period)
            if any(self.flat_usd_per_mw):
                yield name, None
            else:  # a period that fills its month is a flat charge in all but name
                yield name, OVERALL_PEAK if len(periods) == 1 else name

    def fixed_usd(self, day: date) -> float:
        """The day's share of the month's fixed charge, and of its earlier tiers' extra."""
        by_month_usd = self.fixed_usd_per_month + self.passed_usd(day)
        return self.fixed_usd_per_day + by_month_usd / _days_in_month(day)

    def warnings(self, site_step_minutes: int, days: Sequence[date]) -> list[str]:
        """Where the utility's bill may differ from ours."""
        found = [*self._on_dates(days), *self._on_ratchet(), *self._on_unbilled()]
        found += [*self._on_holidays(days), *self._on_tiers(), *self._on_minimums()]
        window = self.demand_window_minutes
        if window and window != site_step_minutes and (self.demand or any(self.flat_usd_per_mw)):
            found.append(
                f"measures demand over {window:g} minutes (`demandwindow`) and the site over "
                f"{site_step_minutes}, so the utility may bill a "
                f"{'higher' if window < site_step_minutes else 'lower'} peak"
            )
        return [f"the tariff {sentence}" for sentence in found]

    def _on_dates(self, days: Sequence[date]) -> Iterator[str]:
        if early := [day for day in days if self.first_day and day < self.first_day]:
            yield f"starts on {self.first_day} (`startdate`) and is used for {describe_days(early)}"
        if late := [day for day in days if self.last_day and day > self.last_day]:
            yield f"ends on {self.last_day} (`enddate`) and is used for {describe_days(late)}"

    def _on_holidays(self, days: Sequence[date]) -> Iterator[str]:
        if all(each.weekday == each.weekend for each in (self.energy, self.demand) if each):
            return
        if self.holidays is None:
            yield (
                "has weekday rates and no holidays, so a holiday is billed as a working day; set "
                '`tariff.holidays` to "nerc" or to the rate sheet\'s dates, or to [] for none'
            )
        elif self.holidays and self.holidays != "nerc":
            for year in sorted({d.year for d in days} - {d.year for d in self.holidays}):
                yield f"has no holiday in {year}; add that year's to `tariff.holidays`"

    def _on_tiers(self) -> Iterator[str]:
        if not (passed := [each for each in self._every_tiers if each.last_reached]):
            return
        of_energy = list(self.energy.tiers.values()) if self.energy else []

        def where(tiers: Tiers) -> str:
            unit = "kWh per kW" if tiers.is_per_mw else "MWh" if tiers in of_energy else "MW"
            return f"{tiers.begins:,.10g} {unit}{' a day' * tiers.is_daily}"

        ends = listed([*dict.fromkeys(map(where, passed))])
        yield (
            f"has tiers, and plans take each month to pass {ends}; "
            "one that does not is corrected on its last day, if all its days are settled"
        )
        if len({each.ends for each in of_energy}) > 1:
            yield "ends its energy tiers differently by period; each counts all periods' energy"

    def _on_minimums(self) -> Iterator[str]:
        by_span = {
            "day": self.minimum_usd_per_day,
            "month": self.minimum_usd_per_month,
            "year": self.minimum_usd_per_year,
        }
        for span in filter(by_span.get, by_span):
            yield (
                f"has a minimum of {usd(by_span[span])} a {span}, which plans take the site to "
                f"pass; a {'year' if span == 'year' else 'month'} that does not is topped up on "
                "its last day, if all its days are settled"
            )

    def _on_ratchet(self) -> Iterator[str]:
        if self.ratchet and self.ratchet.months is None:
            yield (
                "does not say how far back its ratchet looks, so "
                f"{count(USUAL_RATCHET_MONTHS, 'month')} are taken; set `lookbackrange` to say"
            )
        if self.ratchet and self.demand:
            held = (
                "the flat demand charge alone"
                if any(self.flat_usd_per_mw)
                else "each demand period by that period's own earlier peaks"
            )
            yield f"does not say which charges its ratchet holds up, so it holds up {held}"

    def _on_unbilled(self) -> Iterator[str]:
        if self.reactive_usd_per_kvar:
            yield (
                f"charges ${self.reactive_usd_per_kvar:g} a kVAR (`demandreactivepowercharge`); "
                "the bill here takes a power factor of 1, at which that costs nothing"
            )
        if self.energy is None:
            yield "has no energy rates (`energyratestructure`); `prices.energy` must give them"
        elif self.service_type.casefold() == "delivery":
            yield "covers delivery alone (`servicetype`); `prices.energy` must give the supply"
        if self.service_type.casefold() == "energy":
            yield "covers supply alone (`servicetype`), without the charges for delivery"


def _period_name(period: int) -> str:
    return f"demand period {period}"


def _days_in_month(day: date) -> int:
    return monthrange(day.year, day.month)[1]


def _months_between(earlier: date, later: date) -> int:
    return 12 * (later.year - earlier.year) + later.month - earlier.month
