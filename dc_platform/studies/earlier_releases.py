"""Judges the studies of releases that kept a key for each of a fixed set of inputs, or none.

The keys must stay as those releases computed them, or all their studies would turn stale.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, date, datetime
from functools import cached_property
from pathlib import Path

import numpy as np

from dc_platform.core.work import Work, independent_work
from dc_platform.days import DAY, OperatingDay, day_range
from dc_platform.forecasts.load_forecast import lookback_days, recent_days
from dc_platform.inputs import feeds
from dc_platform.inputs.series import series_kind, series_of
from dc_platform.inputs.store import LATEST, InputStore, WindowName
from dc_platform.site.prices import PAPER_SERVICES, REAL_TIME
from dc_platform.sources.files import read_deployments
from dc_platform.warehouse.connection import Row, Warehouse, fingerprint, stored_time

_PRICE_HISTORY_DAYS, _REACH_DAYS = 28, 31


@dataclass(frozen=True)
class EarlierStudy:
    """The inputs of some days as they are now, in those releases' terms."""

    store: InputStore
    days: tuple[date, ...]

    def keys(self, *, is_consecutive: bool) -> dict[str, str]:
        keys = {name: fingerprint(part) for name, part in self._planned_on()}
        settled_on = self._settled_on() if is_consecutive else []
        return keys | {name: fingerprint(keys.get(name), part) for name, part in settled_on}

    def presumed_keys(self, warehouse: Warehouse, run: Row) -> dict[str, str | None]:
        """For the first release's run: today's keys, and None for each that shows a change."""
        site, finished = self.store.site, run["finished_at_utc"]
        prices = [self._was_corrected(warehouse, p, finished) for p in site.prices.offered()]
        changed = {
            "prices": any(prices),
            "load": self._was_corrected(warehouse, "load", finished),
            "jobs": self._work_differs(warehouse, run),
            # Of these nothing was stored, so only the file's own date can tell.
            "orders": self._windows("orders") and _was_written(site.grid.curtailments, finished),
            "peak windows": self._windows("peak windows")
            and _was_written(site.tariff.peak_windows, finished),
        }
        # Any other input is one that the release could not read.
        keys = self.keys(is_consecutive=False)
        return {name: None if changed.get(name, True) else key for name, key in keys.items()}

    def corrections(self, run: Row) -> list[str]:
        """What has been corrected since the first release that would change this run's figures."""
        site = self.store.site
        has_ramp_limit = site.grid.ramp_limit_mw_per_hour or run["study"] == "interconnection"
        edges = (
            (d, at)
            for d, runs in self._work.items()
            for w in runs
            for at in (w.release, w.deadline)
        )
        applies = {
            "load scenarios": run["load_basis"] != "actual",
            # The price rose, and only on short steps, so a plan without a breach is still the best.
            "ramp breach prices": has_ramp_limit and site.step_minutes < 60 and run["has_breach"],
            "job windows within a step": any((at - day.start) % day.step for day, at in edges),
        }
        return [name for name, is_changed in applies.items() if is_changed]

    def _planned_on(self) -> Iterator[tuple[str, object]]:
        site, prices = self.store.site, []
        for product, source in site.prices.offered().items():
            if not site.plans_on_forecasts:
                prices.append(self._texts(product))
            elif source.forecast_file:
                prices.append(self._texts(f"{product}_forecast", self._span(0)))
            else:
                prices.append(self._texts(product, self._span(_PRICE_HISTORY_DAYS)[:-1]))
        yield "prices", prices
        history, deadline = self._span(lookback_days(site)), site.bid_deadline(self.days[-1])
        for kind in series_of(site, "measured"):
            is_forecast = site.plans_on_forecasts
            if kind.name in ("load", "solar"):
                is_forecast = site.scenarios.load_forecast != "actual"
            texts = self._texts(kind.name, *((history, deadline) if is_forecast else ()))
            if kind.name == "load" and site.scenarios.load_forecast_file:
                texts += self._texts("load_forecast", history)
            yield kind.label, texts
        work = [
            (w.job, w.release, w.deadline, round(w.work_mwh, 6), w.max_rate_mw, w.weight)
            for runs in self._work.values()
            for w in runs
        ]
        yield "jobs", sorted(work)
        yield "orders", self._windows("orders")
        yield "peak windows", self._windows("peak windows")
        if utility := self.store.hindsight().tariff():
            yield "tariff", utility.model_dump(mode="json", exclude={"name", "utility", "label"})

    def _settled_on(self) -> Iterator[tuple[str, object]]:
        site, view, span = self.store.site, self.store.hindsight(), self._span(_PRICE_HISTORY_DAYS)
        until = site.operating_day(self.days[-1] + _REACH_DAYS * DAY)
        orders = view.windows("orders", site.operating_day(self.days[0]).start, until.end)
        yield "prices", [self._texts(product, span) for product in site.prices.offered()]
        yield "orders", [(each.start, each.end, each.value, each.announced) for each in orders]
        yield "jobs", [row for row in view.jobs() if row.day is None or row.day <= until.day]
        if series_kind(REAL_TIME).is_local_file(site):
            yield "real-time prices", [self._texts(REAL_TIME, at_meter=True)]
        for kind in series_of(site, "measured"):
            days = self._span(recent_days(site)) if kind.name == "load" else None
            yield kind.label, [self._texts(kind.name, days, at_meter=True)]
        if path := site.operations.deployments:
            given = read_deployments(path, timezone=site.timezone).required().series
            yield (
                "calls",
                [
                    (s, self._texts(f"{s}_deployed", at_meter=True))
                    for s in PAPER_SERVICES
                    if s in given
                ],
            )

    def _texts(
        self,
        name: str,
        days: list[date] | None = None,
        known_at: datetime = LATEST,
        *,
        at_meter: bool = False,
    ) -> list[str]:
        """A series by day. Of a file, only what it holds now."""
        site, kind, days = self.store.site, series_kind(name), days or list(self.days)
        site = site.on_steps_of(site.meter_minutes) if at_meter else site
        if kind.is_local_file(site):
            series = feeds.file_feed(site, kind, kind.read(site), days).steps
        else:
            series = self.store.hindsight(site).series(name, days[0], days[-1])
        series = series if known_at == LATEST else kind.known_at(site, series, known_at)
        return [str((series.on(site.operating_day(day)).round(6) + 0.0).tolist()) for day in days]

    def _span(self, history_days: int) -> list[date]:
        return day_range(self.days[0] - history_days * DAY, self.days[-1])

    def _windows(self, name: WindowName) -> list[tuple[datetime, datetime, float]]:
        view = self.store.hindsight()
        touching = {each for day in self._work for each in view.windows(name, day.start, day.end)}
        return sorted((each.start, each.end, each.value) for each in touching)

    @cached_property
    def _work(self) -> dict[OperatingDay, list[Work]]:
        jobs, days = self.store.hindsight().jobs(), map(self.store.site.operating_day, self.days)
        return {day: independent_work(jobs, day) for day in days}

    def _was_corrected(self, warehouse: Warehouse, name: str, since: datetime) -> bool:
        """The warehouse dates each value that it corrects; a file may hold one not seen yet."""
        site = self.store.site
        rows = warehouse.read(
            """select interval_start_utc as "at", value, ingested_at_utc from series_values
            where site = ? and series = ? and step_minutes = ? order by interval_start_utc""",
            [site.name, name, site.step_minutes],
        )
        for day in self._work:
            stored = rows.filter(
                rows["at"].is_between(stored_time(day.start), stored_time(day.end), "left")
            )
            now = self.store.hindsight().on(name, day.day)
            is_same = len(stored) == len(now) and np.allclose(stored["value"], now, 0, 1e-6)
            if not is_same or (stored["ingested_at_utc"] > since).any():
                return True
        return False

    def _work_differs(self, warehouse: Warehouse, run: Row) -> bool:
        """Every study has a variant with the day's work as it was."""
        stored = warehouse.read(
            "select operating_day, work_mwh from study_results where study_run = ?",
            [run["study_run"]],
        )
        for day, runs in self._work.items():
            studied_mwh = stored.filter(operating_day=day.day)["work_mwh"].to_numpy()
            if not np.isclose(studied_mwh, sum(work.work_mwh for work in runs)).any():
                return True
        return False


def _was_written(path: str | None, since: datetime) -> bool:
    if path is None or not Path(path).is_file():
        return False
    return stored_time(datetime.fromtimestamp(Path(path).stat().st_mtime, UTC)) > since
