"""Writes `f56fd6a.tar.xz`: what a user of release f56fd6a has on disk. All its data is generated.

It runs on that release, and so imports its modules, not those of this checkout:

    git worktree add --detach ../release f56fd6a
    PYTHONPATH=../release python -P dc_platform_tests/release/make_f56fd6a.py
"""

import json
import os
import random
import shutil
import tarfile
from datetime import date, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

from dc_platform.planning.pipeline import run_stages
from dc_platform.planning.registry import register
from typer.testing import CliRunner

from dc_platform.cli import app
from dc_platform.days import day_range, day_start
from dc_platform.home import Home
from dc_platform.site import load_site
from dc_platform.studies.catalog import STUDIES
from dc_platform.studies.pipeline import run_study
from dc_platform.studies.runner import Settings
from dc_platform.warehouse.connection import Warehouse, fingerprint
from dc_platform.warehouse.publishing import publish_marts

FOLDER = Path("/tmp/dc-platform-release")
ZONE = "America/Chicago"
JOBS_HEADER = "name,release,deadline,work_mwh,max_rate_mw,weight,day\n"

SITE = f"""
timezone = "{ZONE}"
first_day = 2025-06-27

[prices.energy]
file = "prices.csv"

[load]
file = "load.csv"

[battery]
energy_mwh = 4
charge_mw = 2
discharge_mw = 2
charge_efficiency = 1
discharge_efficiency = 1
soc_min = 0
soc_max = 1
soc_initial = 0.5

[solver]
gap_usd = 0
"""
CHAINED = f"""name = "chained"
sample_data = true{SITE}
[prices.reserve]
file = "reserve.csv"

[grid]
load_limit_mw = 15
curtailments = "orders.csv"

[compute]
hardware_limit_mw = 20
jobs = "jobs.csv"

[scenarios]
count = 3
history_days = 7

[tariff]
delivery_usd_per_mwh = 2
demand_usd_per_mw_month = 1000

[operations]
carry_over = true
telemetry = "telemetry.csv"
"""
INDEPENDENT = f"""name = "independent"{SITE}
[grid]
load_limit_mw = 50
curtailments = "orders.csv"

[compute]
hardware_limit_mw = 20
dvfs_levels = [0.9, 1.0]
jobs = "jobs.csv"

[scenarios]
count = 1
load_forecast = "actual"
margin_mw = 0
"""
STUDY_OPTIONS = {
    "levers": {},
    "sizing": {"products": ["Megapack 2XL"], "units": [1, 2], "cycle_limits": [1]},
    "interconnection": {"load_limits": [11], "ramp_limits": [10], "fixed_shares": []},
    "dvfs": {"levels": [3], "spans": [0.1]},
    "workload": {"load_scales": [1.1], "job_scales": [2]},
    "robustness": {"scenario_counts": [2], "fresh_scenarios": 10},
}


def series(column, value):
    """`value` maps a local time to a number, or to None for a missing row."""
    start, lines = day_start(date(2025, 6, 10), ZONE), [f"time,{column}\n"]
    for hour in range(31 * 24):
        at = (start + timedelta(hours=hour)).astimezone(ZoneInfo(ZONE))
        if (number := value(at)) is not None:
            lines.append(f"{at.isoformat()},{number}\n")
    return "".join(lines)


def price(at):
    return 100 if at.hour in (18, 19) else 20 if at.hour < 6 else 40


def price_with_a_hole(at):
    return None if (at.month, at.day, at.hour) == (7, 4, 12) else price(at)


def write_site(name, files, home):
    (FOLDER / name).mkdir()
    for file, text in files.items():
        (FOLDER / name / file).write_text(text)
    site = load_site(FOLDER / name / "site.toml")
    register(home, site, FOLDER / name / "site.toml")
    return site


def run(site, warehouse, first, last):
    outcomes = run_stages(site, warehouse, day_range(first, last))
    return sorted({outcome.day for outcome in outcomes if outcome.error})


def study(name, site, warehouse, days):
    options = STUDIES[name].parse(STUDY_OPTIONS[name])
    run_study(STUDIES[name], options, site, days, warehouse, Settings(site.solver, 0.01))


def make_chained(warehouse):
    noise = random.Random(0)
    files = {
        "site.toml": CHAINED,
        "prices.csv": series("price", price_with_a_hole),
        "reserve.csv": series("reserve", lambda at: 5),
        "load.csv": series("load_mw", lambda at: round(10 + noise.uniform(-0.3, 0.3), 2)),
        "orders.csv": "start,end,load_limit_mw\n2025-06-29 15:00,2025-06-29 17:00,9.5\n",
        "jobs.csv": JOBS_HEADER
        + "overnight,22:00,06:00+1,8,2,1,\n"
        + "training,12:00,12:00+3,60,2,1,2025-06-29\n"
        + "too big,20:00,24:00,10,1,1,2025-06-28\n"
        + "too late,21:00,24:00,8,1,1,2025-07-03\n",
        "telemetry.csv": "time,soc,net_load_mw,job,unfinished_mwh\n"
        + "2025-06-28 23:59,0.4,12,,\n"
        + "2025-06-30 23:59,,,training,30\n",
    }
    site = write_site("chained", files, warehouse.home)
    assert run(site, warehouse, date(2025, 6, 27), date(2025, 7, 4)) == [date(2025, 7, 4)]
    # A corrected price has 2 July planned again, which leaves the 3rd stale.
    corrected = files["prices.csv"].replace("07-02T10:00:00-05:00,40", "07-02T10:00:00-05:00,300")
    (FOLDER / "chained/prices.csv").write_text(corrected)
    assert not run(site, warehouse, date(2025, 7, 2), date(2025, 7, 2))
    study("levers", site, warehouse, [date(2025, 6, 27)])
    return site


def make_independent(warehouse):
    files = {
        "site.toml": INDEPENDENT,
        "prices.csv": series("price", price),
        "load.csv": series("load_mw", lambda at: 10),
        "orders.csv": "start,end,load_limit_mw\n2025-06-30 15:00,2025-06-30 17:00,7\n",
        "jobs.csv": JOBS_HEADER + "batch,08:00,20:00,6,2,1,\n",
    }
    site = write_site("independent", files, warehouse.home)
    assert not run(site, warehouse, date(2025, 6, 29), date(2025, 7, 1))
    for name in STUDY_OPTIONS:
        study(name, site, warehouse, [date(2025, 7, 1)])
    return site


def exports(warehouse):
    """What `export` printed, with its arguments, for every version of every plan."""
    plans = warehouse.read("select site, operating_day, version from plans order by all")
    for site, day, version in plans.iter_rows():
        for what in ("dispatch", "offers", "jobs", "instance"):
            flags = ["--day", str(day), "--version", str(version), "--what", what]
            done = CliRunner().invoke(app, ["export", str(FOLDER / site / "site.toml"), *flags])
            assert done.exit_code == 0, done.output
            yield {"site": site, "flags": flags, "printed": done.stdout}


def hashed_texts(sites, warehouse):
    """What each stored `source_key` is a hash of. They hold paths, so moving must hash again."""
    parts = []
    for site in sites:
        for name, table in {**site.prices.offered(), "load": site.load}.items():
            settings = table.model_dump(exclude_defaults=True)
            parts.append([name, settings, site.timezone, site.step_minutes])
        method = [site.scenarios.load_forecast, site.scenarios.history_days]
        parts.append([fingerprint(*parts[-1]), method, site.operations.bid_deadline])
    keys = "select source_key from series_values union select source_key from load_forecasts"
    assert set(warehouse.read(keys)["source_key"]) == {fingerprint(*each) for each in parts}
    return [json.dumps(each, sort_keys=True, default=str) for each in parts]


def anonymous(member):
    return member.replace(uid=0, gid=0, uname="", gname="", mtime=0, deep=False)


def main():
    FOLDER.mkdir()
    home = Home(FOLDER / "home")
    os.environ |= {"DC_PLATFORM_HOME": str(home.root), "DC_PLATFORM_WORKERS": "1"}
    try:
        warehouse = Warehouse(home)
        sites = [make_chained(warehouse), make_independent(warehouse)]
        publish_marts(warehouse)
        shutil.rmtree(home.root / "dbt")  # a cache, full of the release's own paths
        facts = {
            "folder": str(FOLDER),
            "hashed_texts": hashed_texts(sites, warehouse),
            "exports": list(exports(warehouse)),
        }
        (FOLDER / "facts.json").write_text(json.dumps(facts))
        with tarfile.open(Path(__file__).with_name("f56fd6a.tar.xz"), "w:xz") as archive:
            archive.add(FOLDER, ".", filter=anonymous)
    finally:
        shutil.rmtree(FOLDER)


if __name__ == "__main__":
    main()
