"""A grid's coincident peaks: those that are billed, and the chances of the ones to come."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from dc_platform.days import DAY, OperatingDay
from dc_platform.forecasts import peak_chances
from dc_platform.forecasts.system_load import Grid, History, Indices
from dc_platform.inputs.series import forecast_known_at, known_steps, system_series
from dc_platform.inputs.store import View
from dc_platform.site import Site
from dc_platform.site.tariff import CoincidentPeaks
from dc_platform.sources.files import Window
from dc_platform.sources.steps import Floats, StepSeries
from dc_platform.sources.tariffs import UtilityTariff

# A smaller chance is taken as none, so that quiet days are planned as if out of season.
_LEAST_CHANCE = 2e-4
_DIGITS = 6
_LONGEST_SILENCE = timedelta(hours=2)


class SystemPeak(NamedTuple):
    """A billed interval. Where the system's load is coarser than the rule, it is that long."""

    start: datetime
    end: datetime
    system_mw: float | None
    is_official: bool


def intervals(site: Site, rule: CoincidentPeaks, day: date) -> OperatingDay:
    return site.on_steps_of(rule.interval_minutes).operating_day(day)


def usd_per_mw(rule: CoincidentPeaks, utility: UtilityTariff | None, day: OperatingDay) -> Floats:
    """For each step: what a MW in it is charged, if it is a peak."""
    if rule.usd_per_mw_year is not None:
        return np.full(len(day.step_starts), rule.usd_per_mw_year / rule.peaks_a_year)
    assert utility
    assert utility.coincident
    rates = utility.coincident
    return np.array([rates.usd_per_mw[period] for period in rates.of_steps(day)]) / rule.count


def first_day_read(rule: CoincidentPeaks, day: date) -> date:
    season = rule.season_of(day)
    return season.replace(year=season.year - peak_chances.YEARS_READ) - 14 * DAY


def peaks_on(view: View, day: date) -> list[tuple[CoincidentPeaks, SystemPeak]]:
    """The day's own of each rule's peaks, by all the other days that are known."""
    steps = view.site.operating_day(day)
    return [
        (rule, peak)
        for rule in view.site.tariff.coincident_peaks
        for peak in true_peaks(view, rule, day)[0]
        if steps.start <= peak.start < steps.end
    ]


def true_peaks(view: View, rule: CoincidentPeaks, day: date) -> tuple[list[SystemPeak], bool]:
    """Those of the day's month or season so far, and whether they are final."""
    if not (period := rule.period_of(day)):
        return [], False
    on_intervals = view.site.on_steps_of(rule.interval_minutes)
    days = [on_intervals.operating_day(each) for each in period]
    load = view.series(system_series(rule, "load"), period[0], period[-1], rule.interval_minutes)
    load.values[known_steps(load, datetime.now(UTC), timedelta(0)) :] = np.nan
    official, flags, found, is_whole = view.official_peaks(rule), load.flags(), [], True
    for each in days:
        values_mw = load.on(each)
        is_whole &= not np.isnan(values_mw).all()
        if stated := [peak for peak in official if each.start <= peak.start < each.end]:
            found.append(SystemPeak(*stated[0], is_official=True))
        elif not np.isnan(values_mw).all():
            first = last = int(np.nanargmax(values_mw))
            is_unended = flags.on(each)[:-1]
            while last < len(is_unended) and is_unended[last]:
                last += 1
            start, end = (each.start + t * each.step for t in (first, last + 1))
            found.append(SystemPeak(start, end, float(values_mw[first]), is_official=False))
    found.sort(key=lambda peak: (not peak.is_official, -(peak.system_mw or 0)))
    peaks, is_whole = found[: rule.count], is_whole and not np.isnan(load.values[-1])
    is_declared = sum(peak.is_official for peak in peaks) == rule.count
    return sorted(peaks, key=lambda peak: peak.start), is_whole or is_declared


@dataclass(frozen=True)
class Outlook:
    """What a view holds of one rule's system, and the chances at any moment up to the view's."""

    site: Site
    rule: CoincidentPeaks
    days: tuple[date, ...]
    """Those in season, of the ones that were asked for."""
    load: StepSeries
    forecast: StepSeries | None
    celsius: StepSeries | None
    _found: dict[tuple[date, int, bool], Floats | None] = field(default_factory=dict)

    @classmethod
    def read(cls, view: View, days: Sequence[date]) -> list[Self]:
        """One for each of the site's rules that has any of these days in season."""
        site, found = view.site, []
        for rule in site.tariff.coincident_peaks:
            if not (own := tuple(day for day in days if day.month in rule.months)):
                continue
            span = first_day_read(rule, own[0]), own[-1], rule.interval_minutes
            has = {"load": True, "forecast": rule.system_forecast, "temperature": site.cooling}
            load, forecast, celsius = (
                view.series(system_series(rule, part), *span) if has[part] else None for part in has
            )
            assert load
            found.append(cls(site, rule, own, load, forecast, celsius))
        return found

    def chances(self, day: date, at: datetime) -> Floats:
        """For each of the rule's intervals of a day, those that have passed among them."""
        count = len(intervals(self.site, self.rule, day).step_starts)
        if (by_cell := self._by_cell(day, at)) is None:
            return np.zeros(count)
        return np.pad(by_cell, (max(count - len(by_cell), 0), 0))[-count:]

    def chance_from(self, day: date, at: datetime) -> tuple[float, str]:
        """That of the rest of a day, and a sentence if it is worth a warning."""
        steps, chances = intervals(self.site, self.rule, day), self.chances(day, at)
        chances[: max((at - steps.start) // steps.step, 0)] = 0
        chance, clock = min(float(chances.sum()), 1.0), steps.clock(int(chances.argmax()))
        text = (
            f"the chance of a peak of {self.rule.title} is {chance:.0%}, most likely from {clock}"
        )
        return chance, text if chance >= self.rule.alert_chance else ""

    def windows(self, at: datetime, utility: UtilityTariff | None) -> list[Window]:
        """Each interval to come that has a chance, with the charge that a MW in it can expect."""
        found = []
        for day in self.days:
            steps = intervals(self.site, self.rule, day)
            if (chances := self.chances(day, at)).any():
                usd = (chances * usd_per_mw(self.rule, utility, steps)).round(2).tolist()
                found += [
                    Window(start, start + steps.step, each, 0)
                    for start, each in zip(steps.step_starts, usd, strict=True)
                    if each and start + steps.step > at
                ]
        return found

    def doubts(self, day: date, at: datetime) -> list[str]:
        """Why the chances are poorer than they could be."""
        if day not in self.days:
            return []
        title, history = self.rule.title, self._history
        if self._by_cell(day, at) is None:
            return [f"{title} has neither a forecast nor a recent load yet, so it gives no chances"]
        found, row = [], history.grid.row(day)
        if self._forecast_is_due(day, at) and not history.has_forecast(day):
            found.append(f"{title}'s `system_forecast` lacks this day, so its history stands in")
        if np.isnan(history.peaks[row - 378 : row - 350]).all():
            found.append(f"{title}'s `system_load` lacks last year, so its chances are rough")
        return found

    def silence(self, at: datetime) -> str | None:
        """A warning if the system's load has stopped coming."""
        read = np.flatnonzero(~np.isnan(self.load.values))
        until = self.load.start + (int(read[-1]) + 1 if len(read) else 0) * self.load.step
        if at - self._delay - until <= _LONGEST_SILENCE:
            return None
        return f"the system load of {self.rule.title} is not current, so its chances are not either"

    def _by_cell(self, day: date, at: datetime) -> Floats | None:
        if day not in self.days:
            return None
        history, steps = self._history, known_steps(self.load, at, self._delay)
        cells = int(history.grid.places.ravel().searchsorted(steps))
        read = self._read_cells[: self._read_cells.searchsorted(cells)]
        latest = int(read[-1]) if len(read) else -1
        uses_forecast = self._forecast_is_due(day, at) and history.has_forecast(day)
        if (key := (day, latest, uses_forecast)) not in self._found:
            found = None
            if (paths := history.paths(day, latest, uses_forecast=uses_forecast)) is not None:
                period = self._periods[day]
                found = peak_chances.chances(self.rule, history, period, day, latest, paths)
                found = np.where(found < _LEAST_CHANCE, 0, found).round(_DIGITS)
            self._found[key] = found
        return self._found[key]

    def _forecast_is_due(self, day: date, at: datetime) -> bool:
        return self.forecast is not None and at >= forecast_known_at(self.site, self.rule, day)

    @property
    def _delay(self) -> timedelta:
        return timedelta(minutes=self.rule.system_load.delay_minutes)

    @cached_property
    def _history(self) -> History:
        first = first_day_read(self.rule, self.days[0])
        grid = Grid.of(first, self.days[-1], self.site.timezone, self.load.step)
        load, forecast = (np.log(grid.rows(each)) for each in (self.load, self.forecast))
        return History(grid, load, forecast, grid.rows(self.celsius))

    @cached_property
    def _read_cells(self) -> Indices:
        return np.flatnonzero(~np.isnan(self._history.load))

    @cached_property
    def _periods(self) -> dict[date, Indices]:
        row = self._history.grid.row
        return {day: np.array([*map(row, self.rule.period_of(day))]) for day in self.days}
