"""A site on paper: the test writes its plans and what happened, and the real books are kept."""

import json
from contextlib import nullcontext
from dataclasses import replace
from datetime import timedelta
from functools import cache

import numpy as np
import polars as pl

from dc_platform.core.work import Work, as_job
from dc_platform.days import day_start
from dc_platform.errors import PlatformError
from dc_platform.inputs.calendars import Calendars
from dc_platform.inputs.series import series_kind
from dc_platform.inputs.store import EARLIEST, LATEST, InputStore
from dc_platform.inputs.telemetry import Telemetry
from dc_platform.optimization import Instance, Plan
from dc_platform.optimization.instance import NO_BATTERY, Compute
from dc_platform.optimization.plan import GeneratorSteps, Steps
from dc_platform.planning import sections
from dc_platform.planning.records import PlannedDay, Solved
from dc_platform.runtime.booked_rows import booking_rows
from dc_platform.runtime.books import Books
from dc_platform.site import Site
from dc_platform.site.prices import PAPER_SERVICES, PRODUCTS
from dc_platform.sources.files import JobRow, Window
from dc_platform.warehouse.plans import StoredPlan
from dc_platform_tests.sites import D1, TABLES, ZONE

SETTINGS = {
    "name": "paper",
    "timezone": ZONE,
    "first_day": str(D1),
    "step_minutes": 30,
    "prices": {"energy": {"file": "/prices.csv"}},
    "load": {"file": "/load.csv"},
    "grid": {"load_limit_mw": 30},
    "compute": {"hardware_limit_mw": 20},
    "battery": TABLES["battery"] | {"degradation_usd_per_mwh": 0},
    "penalties": {"tardy_usd_per_mwh_hour": 0},
    "operations": {"carry_over": True, "telemetry": "/telemetry.csv"},
}
_site = cache(Site.model_validate_json)


def at(day, hour):
    return day_start(day, ZONE) + timedelta(hours=hour)


def job(name, release_hour, deadline_hour, work_mwh, day=None, rate_mw=2, weight=1):
    """A row of the jobs file."""
    release, deadline = timedelta(hours=release_hour), timedelta(hours=deadline_hour)
    return JobRow(name, day, release, deadline, work_mwh, rate_mw, weight)


def run(name, origin, work_mwh, hours=(0, 48), rate_mw=2, weight=1):
    """Hours count from its day's start. Without a day it is overdue, since the first day began."""
    release, deadline = (at(origin, hour) if origin else at(D1, 0) for hour in hours)
    sizes = {"work_mwh": work_mwh, "max_rate_mw": rate_mw, "weight": weight}
    return Work(job=name, origin=origin, release=release, deadline=deadline, **sizes)


def window(day, start_hour, end_hour, value):
    return Window(at(day, start_hour), at(day, end_hour), value, row=1)


def readings(*rows):
    """Each row is a time and its columns, in order."""
    rows = [{"time_utc": time, **columns} for time, columns in rows]
    return Telemetry(pl.DataFrame(rows, schema=Telemetry.empty().frame.schema))


class Paper:
    """A steady 10 MW at $50 in half hours, with carry-over and an empty lossless 4 MWh battery.

    A series is one number, or numbers by hour with `...` for all other hours, which are else 0.
    A key such as 23.5 sets the second half of an hour.
    """

    def __init__(self, *jobs, utility=None, **changes):
        self.jobs, self.orders, self.peak_windows, self.utility = list(jobs), [], [], utility
        self.plans, self.documents, self.tables, self.failed = {}, {}, {}, set()
        self._settings, self._values, self._readings = SETTINGS, {}, []
        self.change(**changes)

    def change(self, **changes):
        for name, new in changes.items():
            merged = (self._settings.get(name) or {}) | new if isinstance(new, dict) else new
            self._settings = self._settings | {name: merged}
        self.site = _site(json.dumps(self._settings))

    def happen(self, day, **series):
        """Stores what was measured. NaN is a step that is still awaited."""
        for name, values in series.items():
            steps = zip(self.site.operating_day(day).step_starts, self._steps(values), strict=True)
            for start, value in steps:
                place = start.replace(tzinfo=None), name, self.site.step_minutes
                self._values[place] = series_kind(name).source_key(self.site), value

    def read(self, day, hour, **columns):
        self._readings.append((at(day, hour), columns))

    def live(self, day, **plan):
        """Plans a day that goes as the defaults expect."""
        self.happen(day, load=10, energy=50)
        return self.plan(day, **plan)

    def plan(self, day, *, afresh=False, is_stale=False, expects=(), **set_points):
        """Books these set points; the baseline has those that are not the battery's."""
        books, variants = self.books(), {}
        opening = books.opening(day, afresh=afresh)
        for name, start in opening.states.items():
            battery = self.site.battery if name == "site" else None
            instance = self._instance(day, start, battery, **dict(expects))
            plan = self._plan(instance, **set_points)
            variants[name] = Solved(start=start, instance=instance, plan=plan)
        planned = PlannedDay(
            plan_id=f"plan {len(self.documents)}",
            day=day,
            timezone=ZONE,
            step_minutes=self.site.step_minutes,
            carries_over=self.site.operations.carry_over,
            continues=opening.continues,
            job_rows=opening.job_rows,
            variants=variants,
            utility=self.utility,
        )
        books.add(planned, is_stale=is_stale)
        if self.site.is_chained:
            self.plans |= {d: replace(p, is_stale=True) for d, p in self.plans.items() if d > day}
        self.documents[planned.plan_id] = planned
        self.plans[day] = StoredPlan(day, planned.plan_id, self.site, is_stale)
        self.tables |= booking_rows(books.take_unstored())
        if any(later > day for later in self.plans):
            self.just_booked = self.settle()
        return opening

    def as_first_released(self, day):
        """Release 0.1.0 kept no rows of the jobs file with a plan, and no closings."""
        plan_id = self.plans[day].plan_id
        self.documents[plan_id] = self.documents[plan_id].model_copy(update={"job_rows": None})
        del self.tables[plan_id]

    def store(self):
        calendars = Calendars(
            self.jobs,
            self.orders if self.site.grid.curtailments else [],
            self.peak_windows,
            self.utility,
        )
        values = {key: rows for (key,), rows in self._stored_values().group_by("source_key")}
        span, failed = (EARLIEST, LATEST), self.failed
        return InputStore(
            self.site, span, values, calendars, self._stored_readings(), failed=failed
        )

    def reading(self):
        return nullcontext(self)

    def books(self):
        return Books(self, self.store())

    def opening(self, day, afresh=False):
        return self.books().opening(day, afresh=afresh)

    def settle(self, books=None):
        """The days that had to be booked."""
        books = books or self.books()
        books.book_all()
        rows = booking_rows(books.take_unstored())
        self.tables |= rows
        return sorted(self.documents[plan_id].day for plan_id in rows)

    def rows(self, table):
        current = (self.plans[day].plan_id for day in sorted(self.plans))
        return [row for plan_id in current for row in self.tables[plan_id].get(table, [])]

    def booked(self, column, variant="site", book="realized"):
        rows = self.rows("ledger_entries")
        return [row[column] for row in rows if (row["variant"], row["book"]) == (variant, book)]

    def _steps(self, values):
        by_hour = values if isinstance(values, dict) else {...: values}
        hours = np.arange(0, 24, self.site.step_minutes / 60)
        return [float(by_hour.get(h, by_hour.get(int(h), by_hour.get(..., 0)))) for h in hours]

    def _instance(
        self, day, start, battery, *, loads=(10,), margin=0, energy=50, reserve=0, **parts
    ):
        """`loads` has a series for each scenario."""
        site, steps, today = self.site, self._steps, self.site.operating_day(day)
        limit_mw, prices = steps(site.grid.load_limit_mw), {"energy": energy, "reserve": reserve}
        if battery:
            soc = {"soc_initial": start.stored_mwh / battery.energy_mwh, "soc_terminal": None}
            site_only = {"soc_order_reserve", "availability", "offer_rule"}
            battery = battery.model_dump(exclude=site_only) | soc
        return Instance(
            step_hours=today.step_hours,
            prices={product: steps(prices.get(product, 0)) for product in PRODUCTS},
            grid={
                "load_limit_mw": limit_mw,
                "ramp_limit_mw_per_hour": site.grid.ramp_limit_mw_per_hour,
                "initial_net_load_mw": start.net_load_mw,
                "limits_include_deployment": True,
            },
            compute=site.compute.model_dump(include=set(Compute.model_fields)),
            battery=battery or NO_BATTERY,
            jobs=[as_job(each, today, float(np.mean(steps(energy)))) for each in start.backlog],
            penalties=site.penalties.model_dump(),
            scenarios=[
                {
                    "fixed_load_mw": steps(load),
                    "fixed_envelope_mw": [mw + margin for mw in steps(load)],
                    "solar_available_mw": steps(parts["solar"]) if site.solar else None,
                    **{f"{service}_deployed": steps(0) for service in PAPER_SERVICES},
                }
                for load in loads
            ],
            tariff={
                "delivery_usd_per_mwh": site.tariff.delivery_usd_per_mwh,
                "demand_usd_per_mw": site.tariff.demand_usd_per_mw_month,
                "peak_usd_per_mw": steps(parts.get("peak_usd_per_mw", 0)),
                "demand_charges": sections.demand_charges(self.utility, today, start, margin),
            },
            generators=sections.generators(site, start, limit_mw),
            cooling=site.cooling and {"overhead": steps(parts["overhead"])},
            carbon=site.carbon and {"tonnes_per_mwh": steps(parts["tonnes"]), "usd_per_tonne": 10},
        )

    def _plan(self, instance, *, jobs=(), generate=0, level=1, **battery_mw):
        steps, has_battery = self._steps, instance.battery.energy_mwh > 0
        powers_mw = {
            f"{name}_mw": steps(battery_mw.get(name, 0) if has_battery else 0)
            for name in ("charge", "discharge", *PAPER_SERVICES)
        }
        modes = ["charge" if mw else "discharge" for mw in powers_mw["charge_mw"]]
        generated = GeneratorSteps(on=[mw > 0 for mw in steps(generate)], power_mw=steps(generate))
        return Plan.model_construct(
            steps=Steps(dvfs_level=steps(level), battery_mode=modes, **powers_mw),
            job_power_mw={each.name: steps(dict(jobs).get(each.name, 0)) for each in instance.jobs},
            generators={each.name: generated for each in instance.generators},
        )

    # What the warehouse would answer.

    home = None  # only a closed loop keeps files there

    def _stored_values(self):
        rows = [(start, *stored, False) for (start, *_), stored in sorted(self._values.items())]
        schema = {
            "interval_start_utc": pl.Datetime("us"),
            "source_key": pl.String,
            "value": pl.Float64,
            "is_interpolated": pl.Boolean,
        }
        return pl.DataFrame(rows, schema, orient="row")

    def _stored_readings(self):
        return readings(*sorted(self._readings, key=lambda row: row[0])).frame

    def stored_plans(self, site, since=None):
        assert site == self.site
        return list(self.plans.values())

    def read_closings(self, site, since):
        assert site == self.site
        days = {plan_id: tables["ledger_days"][0] for plan_id, tables in self.tables.items()}
        return {plan_id: (day["inputs_key"], day["closing"]) for plan_id, day in days.items()}

    def read_plan(self, plan_id):
        if self.documents[plan_id] is None:
            raise PlatformError(f"cannot read {plan_id}")
        return self.documents[plan_id]
