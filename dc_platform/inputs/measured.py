"""The series that are measured at the site: load, and any sun, temperature and carbon intensity."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from dc_platform.days import OperatingDay
from dc_platform.errors import InputError
from dc_platform.home import Home
from dc_platform.inputs import feeds, readers
from dc_platform.site import Site
from dc_platform.site.load import Load
from dc_platform.site.plant import Solar
from dc_platform.sources import files
from dc_platform.sources.series import Series
from dc_platform.sources.steps import Floats
from dc_platform.warehouse.inputs import Measured

LABELS: dict[Measured, str] = {
    "load": "load",
    "solar": "solar output",
    "temperature": "temperature",
    "carbon_intensity": "carbon intensity",
}
# An array this far from the hardware limit, either way, is a mistake of units.
_SOLAR_TOO_HIGH, _SOLAR_TOO_LOW = 20, 1 / 5000


@dataclass(frozen=True)
class MeasuredFile:
    name: Measured
    series: Series
    table: Load | None
    """The site's table, where it can have gaps bridged or the file replayed."""

    @property
    def max_gap_minutes(self) -> int:
        return self.table.max_gap_minutes if self.table else 0

    def on(self, site: Site, days: list[date]) -> feeds.Delivery:
        if self.table:
            return feeds.load_feed(site, self.series, days, self.table)
        steps = feeds.on_steps(site, self.series, days, timedelta(0))
        return feeds.Delivery(steps, self.series.source, covers=self.series.covers)

    def require_intervals_of(self, meter_minutes: int | None) -> None:
        """Repeated over shorter intervals, coarse readings would hide the very peaks that count."""
        frame = self.series.frame
        minutes = (frame["interval_end_utc"] - frame["interval_start_utc"]).dt.total_minutes()
        if meter_minutes and (usual := float(np.median(minutes.to_numpy()))) > meter_minutes:
            raise InputError(
                f"{self.series.source} has a reading every {usual:g} minutes, which is too coarse "
                f"for `grid.meter_minutes` = {meter_minutes}; give finer load, or raise that"
            )

    def require_no_gap(self, feed: feeds.Delivery, day: OperatingDay) -> None:
        """What has not been measured yet is no fault; a hole in what has been is."""
        begins, ends = feed.covers or (day.start, day.end)
        is_due = [begins <= start and start + day.step <= ends for start in day.step_starts]
        values = np.where(is_due, feed.steps.on(day), 0.0)
        day.require(values, f"{LABELS[self.name]} in {feed.source}")


def read_measured(site: Site, home: Home, refresh: bool = False) -> Iterator[MeasuredFile]:
    """Each such file that the site names, the load first."""
    yield MeasuredFile("load", readers.read_load_file(site, home, refresh), site.load)
    zone = site.timezone
    if solar := site.solar:
        yield MeasuredFile("solar", _read_solar(site, solar), solar)
    if table := site.cooling:
        series = files.read_temperature(
            table.temperature_file,
            timezone=zone,
            column=table.column,
            unit=table.unit,
            stated=table,
        )
        yield MeasuredFile("temperature", series, None)
    if carbon := site.carbon:
        series = files.read_carbon_intensity(
            carbon.file, timezone=zone, column=carbon.column, unit=carbon.unit, stated=carbon
        )
        yield MeasuredFile("carbon_intensity", series, None)


def cooling_overhead(site: Site, celsius: Floats) -> Floats:
    assert site.cooling
    return np.asarray(np.interp(celsius, *np.array(site.cooling.overhead).T))


def _read_solar(site: Site, solar: Solar) -> Series:
    series = files.read_load(
        solar.file,
        timezone=site.timezone,
        column=solar.column,
        location=solar.location,
        unit=solar.unit,
        scale=solar.scale,
        running_total=solar.running_total,
        has_standby=True,
        stated=solar,
    )
    most_mw, limit_mw = (
        float(series.frame["value"].to_numpy().max()),
        site.compute.hardware_limit_mw,
    )
    if most_mw > _SOLAR_TOO_HIGH * limit_mw or 0 < most_mw < _SOLAR_TOO_LOW * limit_mw:
        raise InputError(
            f"{series.source}: solar output reaches {most_mw:,.6g} MW, against a hardware limit "
            f"of {limit_mw:g} MW. Check its units: set `solar.unit` or `solar.scale`"
        )
    return series
