"""A spread of small sites on seeded data, and the rows that a run of each stores.

`python -m dc_platform_tests.golden.sites [NAME ...]` pins those rows again. They guard against
changes that nobody meant, and prove nothing right: a commit that changes them names the fault.
"""

import sys
import tempfile
import zlib
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl

from dc_platform.days import DAY
from dc_platform_tests.sites import JOBS_HEADER, TinySite, errors

PINNED = Path(__file__).with_name("rows")
MAY_30, MAY_31, JUNE_1 = date(2025, 5, 30), date(2025, 5, 31), date(2025, 6, 1)
_JOBS = "day,06:00,20:00,6,1\nnight,22:00,06:00+1,4,1\n"
_ORDERS = (
    f"{MAY_30} 11:00,{MAY_30} 12:30,9.5,{MAY_30} 10:50\n"
    f"{MAY_31} 17:15,{MAY_31} 19:00,9,{MAY_30} 08:00\n"
)
_READINGS = (
    f"time,soc,net_load_mw,job,unfinished_mwh\n{MAY_30} 04:07,0.41,,,\n{MAY_30} 09:00,,12.4,,\n"
    f"{MAY_30} 13:00,,,day,5\n{MAY_31} 07:30,0.62,,,\n{MAY_31} 12:10,,,day,0\n"
)
_CLOSED, _CHAINED = {"control": "closed_loop"}, {"carry_over": True}
_METERED = {"meter_minutes": 15, "curtailments": "orders.csv"}
_CLOCK = {"dvfs_levels": [0.8, 0.9, 1], "max_mean_slowdown": 0.01}
_SERVICES = {
    f"prices__{name}": {"file": f"{name}.csv"} for name in ("reserve", "ramp_inject", "ramp_absorb")
}
_DIESEL = {"name": "diesel", "max_mw": 3, "min_mw": 1, "usd_per_mwh": 180, "start_usd": 40}
_PLANT = {
    "compute": {"dvfs_levels": [0.8, 1], "dvfs_power": [0.7, 1]},
    "cooling": {"overhead": [[10, 0.05], [35, 0.15]], "temperature_file": "air.csv"},
    "solar": {"file": "sun.csv"},
    "carbon": {"file": "carbon.csv", "usd_per_tonne": 20},
    "generators": [_DIESEL | {"tonnes_per_mwh": 0.7}],
}
_REAL_TIME = {"prices__energy_real_time": {"file": "rt.csv"}}
_BILLED = {"tariff": {"demand_usd_per_mw_month": 3000, "peak_windows": "windows.csv"}}

SITES = {
    "alone": {"compute": _CLOCK, **_SERVICES},
    "billed": {
        "operations": _CHAINED | {"prices": "forecast"},
        "grid": _METERED | {"ramp_limit_mw_per_hour": 3},
        **_REAL_TIME,
        **_BILLED,
    },
    "plant": {"operations": _CHAINED, "grid": _METERED, **_PLANT},
    "measured": {
        "operations": _CHAINED | {"telemetry": "telemetry.csv", "deployments": "calls.csv"},
        **_SERVICES,
        **_BILLED,
    },
    "rounded_offers": {"operations": _CHAINED | {"offer_increment_mw": 0.5}, **_SERVICES},
    "closed_orders": {
        "operations": _CLOSED | {"prices": "forecast"},
        "grid": _METERED | {"ramp_limit_mw_per_hour": 3},
        "compute": _CLOCK,
        **_REAL_TIME,
    },
    "closed_billed": {"operations": _CLOSED, "grid": _METERED, **_BILLED},
    "closed_services": {
        "operations": _CLOSED | {"deployments": "calls.csv"},
        "grid": _METERED,
        "battery": {"soc_order_reserve": 0.3, "backup_minutes": 2},
        **_SERVICES,
    },
    "closed_plant": {"operations": _CLOSED, "grid": _METERED, **_PLANT},
    "closed_measured": {"operations": _CLOSED | {"telemetry": "telemetry.csv"}, "grid": _METERED},
    "closed_clock_change": {
        "first_day": "2025-11-01",
        "step_minutes": 30,
        "operations": _CLOSED | {"look_ahead_hours": 0},
        "grid": {"meter_minutes": 15},
        "jobs": "cut,06:20,19:40,6,1\n",
    },
    "closed_midnight": {
        "operations": _CLOSED,
        "grid": _METERED,
        "battery": None,
        "generators": [_DIESEL | {"max_mw": 5}],
        "orders": f"{MAY_31} 00:00,{MAY_31} 01:00,7,{MAY_30} 20:00\n",
    },
}
_CURRENT = "(from plans qualify version = max(version) over (partition by operating_day))"
_TABLES = {
    "ledger": f"""select operating_day::varchar as day, entries.* exclude (plan_id, is_legacy),
        if(book = 'realized' and variant = 'site', columns('^(undelivered|curtailed|unbacked)_'), 0)
        from ledger_entries as entries join {_CURRENT} using (plan_id)
        join ledger_days using (plan_id) order by day, book, variant""",
    "meter": """select interval_start_utc::varchar as start, fixed_load_mw, dvfs_level,
        job_power_mw, battery_mw, cooling_mw, solar_mw, generator_mw, net_load_mw, load_limit_mw,
        soc, position_mw, called_mw, columns('^guard_') from meter_intervals order by start""",
}


def _wave(name, mean, swing, noise, peak_hour=17):
    def value(at):
        random = np.random.default_rng([zlib.crc32(name.encode()), int(at.timestamp())])
        daily = np.cos((at.hour + at.minute / 60 - peak_hour) * np.pi / 12)
        return round(max(mean + swing * daily + random.uniform(-noise, noise), 0), 3)

    return value


def _sun_mw(at):
    return _wave("sun", 0, 4, 0.8, peak_hour=13)(at) if 7 < at.hour < 19 else 0


def build(name, folder):
    changes = dict(SITES[name])
    jobs, orders = changes.pop("jobs", _JOBS), changes.pop("orders", _ORDERS)
    tiny = TinySite(
        folder,
        span=(9, 4),
        first_day=changes.pop("first_day", str(MAY_30)),
        price=_wave("price", 55, 30, 15),
        grid={"load_limit_mw": 13},
        compute={"jobs": "jobs.csv"},
        battery={"soc_initial": 0.5, "charge_efficiency": 0.93, "discharge_efficiency": 0.95},
        scenarios={"margin_mw": 0.1},
        solver={"gap_usd": 0.01},
    )
    tiny.change(**changes)
    tiny.set_load(_wave("load", 10, 0.8, 0.6), minutes=15)
    tiny.write("jobs.csv", JOBS_HEADER + jobs)
    tiny.write("orders.csv", f"start,end,load_limit_mw,announced\n{orders}")
    tiny.write("windows.csv", f"start,end,usd_per_mw\n{MAY_31} 15:00,{MAY_31} 17:00,400\n")
    tiny.write("telemetry.csv", _READINGS)
    for service in ("reserve", "ramp_inject", "ramp_absorb"):
        tiny.write_series(f"{service}.csv", "price", _wave(service, 6, 3, 3))
    tiny.write_series("rt.csv", "price", _wave("real time", 55, 60, 70), minutes=15)
    tiny.write_series("air.csv", "temperature (°C)", _wave("air", 24, 7, 1))
    tiny.write_series("sun.csv", "solar_mw", _sun_mw, minutes=15)
    tiny.write_series("carbon.csv", "intensity (t/MWh)", _wave("carbon", 0.4, 0.1, 0.05))
    calls = [_wave(service, -0.7, 0, 1) for service in ("out", "in")]
    tiny.write_series(
        "calls.csv",
        "reserve,ramp_inject,ramp_absorb",
        lambda at: f"{int(at.hour == 14 and not at.minute)},{calls[0](at)},{calls[1](at)}",
        minutes=15,
    )
    return tiny


def stored_rows(name, folder):
    """Those of the site's first three days, or two in closed loop."""
    tiny = build(name, folder)
    first = tiny.site.first_day
    assert not errors(tiny.run(first, first + (1 if tiny.site.is_closed_loop else 2) * DAY))
    return {table: tiny.warehouse.read(sql) for table, sql in _TABLES.items()}


if __name__ == "__main__":
    PINNED.mkdir(exist_ok=True)
    for name in sys.argv[1:] or SITES:
        with tempfile.TemporaryDirectory() as folder:
            for table, rows in stored_rows(name, Path(folder)).items():
                rounded = rows.with_columns(pl.col(pl.Float64).round(4) + 0.0)
                rounded.write_csv(PINNED / f"{name}.{table}.csv")
