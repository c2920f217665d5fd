"""A tiny site whose plans can be worked out by hand, and ways to run it."""

import json
from datetime import date, datetime, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

from dc_platform.core.outcome import Stage
from dc_platform.days import DAY, day_range, day_start
from dc_platform.home import Home
from dc_platform.planning.records import PlannedDay
from dc_platform.runtime.pipeline import RunOptions
from dc_platform.site import load_site
from dc_platform.warehouse.connection import Warehouse
from dc_platform.warehouse.plans import plan_versions
from dc_platform_tests.one_turn import run_in_one_turn

ZONE = "America/Chicago"
D1, D2, D3, D4 = day_range(date(2025, 6, 1), date(2025, 6, 4))
JOBS_HEADER = "name,release,deadline,work_mwh,max_rate_mw\n"

# An empty lossless 4 MWh battery beside a steady 10 MW load, under a 12 MW limit.
TABLES = {
    "prices.energy": {"file": "prices.csv"},
    "load": {"file": "load.csv"},
    "grid": {"load_limit_mw": 12},
    "compute": {"hardware_limit_mw": 20},
    "battery": {
        "energy_mwh": 4,
        "charge_mw": 4,
        "discharge_mw": 4,
        "charge_efficiency": 1,
        "discharge_efficiency": 1,
        "soc_min": 0,
        "soc_max": 1,
        "soc_initial": 0,
    },
    "scenarios": {"count": 3, "margin_mw": 0, "history_days": 7},
    "solver": {"gap_usd": 0},
}


def evening_peak(at):
    """$20, but $100 from 18:00 to 19:00: the battery earns 4 x 80 = $320 a day."""
    return 100 if at.hour == 18 else 20


def local(day, hour, minute=0):
    return datetime(day.year, day.month, day.day, hour, minute, tzinfo=ZoneInfo(ZONE))


def series_csv(column, value, first, last, minutes=60):
    """`value` maps a local time to a number, or to None for a missing row."""
    rows = ((stamp, value(at)) for at, stamp in _times(first, last, minutes))
    return "".join([f"time,{column}\n", *(f"{at},{n}\n" for at, n in rows if n is not None)])


@lru_cache(maxsize=16)
def _times(first, last, minutes):
    """Each as local time, and as a file has it."""
    start, step = day_start(first, ZONE), timedelta(minutes=minutes)
    times = (start + n * step for n in range(-((start - day_start(last + DAY, ZONE)) // step)))
    return [(at.astimezone(ZoneInfo(ZONE)), at.isoformat()) for at in times]


def _toml(values):
    return "".join(f"{key} = {_inline(value)}\n" for key, value in values.items())


def _inline(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_inline(each)}" for key, each in value.items()) + "}"
    return f"[{', '.join(map(_inline, value))}]" if isinstance(value, list) else json.dumps(value)


class TinySite:
    """Keyword arguments are merged into the tables above; None removes one.

    Its series reach `span` days before and after its first day.
    """

    def __init__(
        self, folder, *, home=None, price=evening_peak, load=lambda at: 10, span=(20, 35), **changes
    ):
        self._span = span
        self.folder, self.path = folder, folder / "site.toml"
        folder.mkdir(parents=True, exist_ok=True)
        self.home = Home(home or folder / "home")
        self.warehouse = Warehouse(self.home)
        self._top = {"name": "tiny", "timezone": ZONE, "first_day": str(D1)}
        self._tables = {name: dict(values) for name, values in TABLES.items()}
        self._generators = []
        self.change(**changes)
        self.set_prices(price)
        self.set_load(load)

    def change(self, **changes):
        for name, value in changes.items():
            name = name.replace("__", ".").removesuffix("_table")
            if name == "generators":
                self._generators = value
            elif value is None:
                del self._tables[name]
            elif isinstance(value, dict):
                self._tables.setdefault(name, {}).update(value)
            else:
                self._top[name] = value
        tables = "".join(f"\n[{name}]\n{_toml(values)}" for name, values in self._tables.items())
        tables += "".join(f"\n[[generators]]\n{_toml(values)}" for values in self._generators)
        self.path.write_text(_toml(self._top) + tables)

    def write(self, name, text):
        (self.folder / name).write_text(text)

    def write_series(self, name, column, value, minutes=60):
        first = date.fromisoformat(self._top["first_day"])
        before, after = self._span
        self.write(
            name, series_csv(column, value, first - before * DAY, first + after * DAY, minutes)
        )

    def set_prices(self, price):
        self.write_series("prices.csv", "price", price)

    def set_load(self, load, minutes=60):
        self.write_series("load.csv", "load_mw", load, minutes)

    @property
    def site(self):
        return load_site(self.path)

    def run(self, first=D1, last=None, **options):
        """Outcomes by stage and day."""
        days = day_range(first, last or first)
        outcomes = run_in_one_turn(self.site, self.warehouse, days, options=RunOptions(**options))
        return {(outcome.stage, outcome.day): outcome for outcome in outcomes}

    def plan(self, day=D1, **options):
        """A day's schedule outcome, which must not have failed."""
        outcomes = self.run(day, **options)
        assert not errors(outcomes)
        return outcomes[Stage.SCHEDULE, day]

    def stored(self, day=D1, variant="site"):
        plan_id = plan_versions(self.warehouse, self.site, day)[-1].plan_id
        return PlannedDay.read(self.warehouse, plan_id).variants[variant]

    def rows(self, sql):
        return self.warehouse.read(sql).rows()


def errors(outcomes):
    return {day: str(each.error) for (_, day), each in outcomes.items() if each.error}


def planned_days(outcomes):
    return [day for (stage, day), o in outcomes.items() if stage is Stage.SCHEDULE and not o.error]
