"""The series that are measured at the site: load, and any sun, temperature and carbon intensity."""

from dataclasses import dataclass
from datetime import date
from typing import Self

import numpy as np

from dc_platform.days import OperatingDay
from dc_platform.errors import InputError
from dc_platform.home import Home
from dc_platform.inputs import feeds
from dc_platform.inputs.series import SeriesKind, read_load_file, series_of
from dc_platform.site import Site
from dc_platform.site.load import Load
from dc_platform.sources.series import Series
from dc_platform.sources.steps import Floats


@dataclass(frozen=True)
class MeasuredFile:
    kind: SeriesKind
    series: Series
    table: Load | None
    """The site's table, where it can have the file replayed."""

    @classmethod
    def read(cls, kind: SeriesKind, site: Site, home: Home, refresh: bool = False) -> Self:
        if kind.name != "load":
            return cls(kind, kind.read(site), kind.load_table(site))
        load = cls(kind, read_load_file(site, home, refresh), kind.load_table(site))
        load._require_intervals_of("grid.meter_minutes", site.grid.meter_minutes)
        if site.is_closed_loop:
            load._require_intervals_of(
                "operations.control_minutes", site.operations.control_minutes
            )
        return load

    def on(self, site: Site, days: list[date]) -> feeds.Delivery:
        return feeds.file_feed(site, self.kind, self.series, days)

    def _require_intervals_of(self, key: str, longest: int | None) -> None:
        """Repeated over shorter intervals, coarse readings would hide the very peaks that count."""
        frame = self.series.frame
        minutes = (frame["interval_end_utc"] - frame["interval_start_utc"]).dt.total_minutes()
        if longest and (usual := float(np.median(minutes.to_numpy()))) > longest:
            raise InputError(
                f"{self.series.source} has a reading every {usual:g} minutes, which is too coarse "
                f"for `{key}` = {longest}; give finer load, or raise that"
            )

    def require_no_gap(self, feed: feeds.Delivery, day: OperatingDay) -> None:
        """What has not been measured yet is no fault; a hole in what has been is."""
        begins, ends = feed.covers or (day.start, day.end)
        is_due = [begins <= start and start + day.step <= ends for start in day.step_starts]
        values = np.where(is_due, feed.steps.on(day), 0.0)
        day.require(values, f"{self.kind.label} in {feed.source}")


def read_measured(site: Site, home: Home, refresh: bool = False) -> list[MeasuredFile]:
    """Each such file that the site names, the load first."""
    return [MeasuredFile.read(kind, site, home, refresh) for kind in series_of(site, "measured")]


def cooling_overhead(site: Site, celsius: Floats) -> Floats:
    assert site.cooling
    return np.asarray(np.interp(celsius, *np.array(site.cooling.overhead).T))
