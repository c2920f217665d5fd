"""A generated grid, and the tiny site beside it."""

from datetime import date
from math import cos, pi

from dc_platform.inputs.store import EARLIEST, LATEST, InputStore
from dc_platform_tests.ledger.sites import Chain
from dc_platform_tests.sites import series_csv

JUNE_28, JUNE_29, JUNE_30 = (date(2025, 6, day) for day in (28, 29, 30))
DIESEL = {"name": "diesel", "max_mw": 1, "usd_per_mwh": 500}
# June's one highest hour costs $24,000 a MW.
RULE = {
    "months": [6],
    "count": 1,
    "per": "month",
    "interval_minutes": 60,
    "usd_per_mw_year": 24_000,
    "system_load": {"file": "system.csv"},
}
FORECAST = {"system_forecast": {"file": "forecast.csv"}}


def system(heights_mw):
    """A load that peaks at 17:00, at 1,000 MW or at a day's own height, from 600 at 05:00."""

    def load_mw(at):
        share = ((1 + cos(2 * pi * (at.hour - 17) / 24)) / 2) ** 4
        return round(600 + share * (heights_mw.get(at.date(), 1000) - 600), 3)

    return load_mw


HOT, USUAL = system({JUNE_29: 1180}), system({date(2025, 6, 3): 1100})


def surprising(until=None):
    """`USUAL`, times a share that each morning shows. On 29 June it is 1.17, up to a time."""

    def load_mw(at):
        share = 1.17 if at.date() == JUNE_29 else 1 + 0.01 * (at.toordinal() * 7 % 11 - 5)
        share = 1 if until and at >= until else share
        return USUAL(at) * (1 + (share - 1) * min(at.hour / 12, 1))

    return load_mw


class Peaked(Chain):
    """A steady 10 MW at $50 at the end of June, whose forecast of the system is perfect."""

    def __init__(self, folder, *, rule=(), load_mw=HOT, forecast_mw=HOT, **changes):
        rules = [RULE | FORECAST | dict(rule)]
        series = {key: changes.pop(key) for key in ("price", "jobs") if key in changes}
        tariff = {"coincident_peaks": rules}
        super().__init__(folder, first_day=str(JUNE_28), span=(8, 4), tariff=tariff, **series)
        self.change(**changes)
        self.set_system(load_mw)
        self.set_system(forecast_mw, "forecast.csv")

    def set_system(self, load_mw, name="system.csv", first=date(2025, 4, 20), last=JUNE_30):
        self.write(name, series_csv("load_mw", load_mw, first, last))

    def view(self):
        """Of the files as they are, without a run."""
        return InputStore(self.site, (EARLIEST, LATEST), {}, reads_files=True).hindsight()

    def meter(self, columns, where="true"):
        return self.rows(
            f"select {columns} from meter_intervals where {where} order by interval_start_utc"
        )
