"""Writes `882cf0a.tar.xz` and `882cf0a.txt`: a home of that release, and what programs rely on.

All its data is generated. It runs on that release, and so imports its modules, not those of this
checkout:

    git worktree add --detach ../release 882cf0a
    PYTHONPATH=../release python dc_platform_tests/release/make_882cf0a.py
"""

import hashlib
import json
import os
import random
import shutil
import tarfile
from datetime import date, datetime, timedelta
from pathlib import Path
from types import SimpleNamespace
from zoneinfo import ZoneInfo

from clock import clock_at
from dc_platform.planning.pipeline import review, run_stages
from dc_platform.planning.registry import register
from surface import printed_columns, surface
from typer.testing import CliRunner

from dc_platform.cli import app
from dc_platform.home import Home
from dc_platform.site import load_site
from dc_platform.studies.catalog import STUDIES
from dc_platform.studies.pipeline import run_study
from dc_platform.studies.runner import Settings
from dc_platform.studies.staleness import review_studies
from dc_platform.warehouse import connection
from dc_platform.warehouse.publishing import publish_marts

FOLDER = Path("/tmp/dc-platform-release")
ZONE = ZoneInfo("America/Chicago")
WAREHOUSE = connection.Warehouse(Home(FOLDER / "home"))

SITE = f"""
timezone = "{ZONE}"
first_day = 2025-07-01

[prices.energy]
file = "prices.csv"

[load]
file = "load.csv"

[compute]
hardware_limit_mw = 20
jobs = "jobs.csv"

[battery]
energy_mwh = 4
charge_mw = 2
discharge_mw = 2
charge_efficiency = 0.9
discharge_efficiency = 1
soc_min = 0
soc_max = 1
soc_initial = 0.5

[solver]
gap_usd = 0
"""
LOOPED = f"""name = "looped"
sample_data = true{SITE}
[prices.reserve]
file = "reserve.csv"

[prices.energy_real_time]
file = "real_time.csv"

[grid]
load_limit_mw = 15
meter_minutes = 15
curtailments = "orders.csv"

[[generators]]
name = "diesel"
max_mw = 1
usd_per_mwh = 300
start_usd = 20

[scenarios]
count = 2
history_days = 7

[tariff]
delivery_usd_per_mwh = 2
demand_usd_per_mw_month = 1000
peak_windows = "peaks.csv"

[operations]
control = "closed_loop"
carry_over = true
telemetry = "telemetry.csv"
deployments = "calls.csv"
"""
OPEN = f"""name = "open"{SITE}
[grid]
load_limit_mw = 15
curtailments = "orders.csv"

[scenarios]
count = 1
load_forecast = "actual"
margin_mw = 0
"""
JOBS = "name,release,deadline,work_mwh,max_rate_mw,weight,day\nbatch,12:00,20:00,4,2,1,\n"
LOOPED_JOBS = f"""{JOBS}overnight,22:00,06:00+1,6,1,1,2025-07-03
long,22:00,06:00+1,7,1,1,2025-07-04
too late,21:00,24:00,8,1,1,2025-07-03
"""
ORDERS_HEADER = "start,end,load_limit_mw,announced\n"
# Day, hours, MW, and when on that day it was announced.
ORDERS = [(2, 15, 17, 9.5, "09:00"), (3, 15, 17, 8.5, "14:30"), (4, 16, 18, 8.5, "14:30")]
# The day and time of each reading, and its other cells.
READINGS = [
    (1, "13:00", ",,batch,2"),
    (1, "23:59", "0.5,11,,"),
    (2, "23:59", "0.4,11,,"),
    (3, "08:55", "0.9,10,,"),
    (3, "14:25", "0.95,10,,"),
    (3, "23:59", "0.45,12,,"),
    (4, "08:55", "0.9,10,,"),
    (4, "14:25", "0.95,10,,"),
]


def july(day, clock="00:00"):
    return datetime.fromisoformat(f"2025-07-{day:02} {clock}").replace(tzinfo=ZONE)


def series(header, value, until, minutes=60):
    """The intervals from 16 June that have ended by `until`."""
    start, step = july(1) - timedelta(days=15), timedelta(minutes=minutes)
    times = (start + number * step for number in range((until - start) // step))
    return f"time,{header}\n" + "".join(f"{at.isoformat()},{value(at)}\n" for at in times)


def price(at):
    """No two hours cost the same, so that no plan hangs on how the solver breaks a tie."""
    return round((100 if at.hour in (18, 19) else 20 if at.hour < 6 else 40) + at.hour / 10, 1)


def load_mw(at):
    if at == july(1, "10:15"):
        return 14.6  # July's peak, at a time when the battery backs an offer
    return round(10 + random.Random(at.isoformat()).uniform(-0.1, 0.1), 2)


def called(at):
    return 1 if at in (july(2, "11:00"), july(3, "11:00")) else 0


def looped_files(now):
    """As they stand at a moment. The telemetry holds only that day's and the day before's."""
    cleared_until = july(now.day + (2 if now.hour >= 13 else 1))
    orders = [
        f"{july(day, f'{start}:00')},{july(day, f'{end}:00')},{limit_mw},{july(day, told)}\n"
        for day, start, end, limit_mw, told in ORDERS
        if july(day, told) <= now
    ]
    readings = [
        f"{july(day, clock)},{cells}\n"
        for day, clock, cells in READINGS
        if july(now.day - 1) <= july(day, clock) <= now
    ]
    return {
        "site.toml": LOOPED,
        "jobs.csv": LOOPED_JOBS,
        "peaks.csv": "start,end,usd_per_mw\n2025-07-02 18:00,2025-07-02 19:00,200\n",
        "prices.csv": series("price", price, cleared_until),
        "reserve.csv": series("reserve", lambda at: 5 + at.hour / 100, cleared_until),
        "real_time.csv": series("price", lambda at: round(price(at) + 3, 1), now, 15),
        "load.csv": series("load_mw", load_mw, now, 15),
        "calls.csv": series("reserve", called, now, 15),
        "orders.csv": ORDERS_HEADER + "".join(orders),
        "telemetry.csv": "time,soc,net_load_mw,job,unfinished_mwh\n" + "".join(readings),
    }


def write(name, files):
    (FOLDER / name).mkdir(exist_ok=True)
    for file, text in files.items():
        (FOLDER / name / file).write_text(text)


def site_file(name):
    return FOLDER / name / "site.toml"


def run(name, now, *days):
    site = load_site(site_file(name))
    register(WAREHOUSE.home, site, site_file(name))
    with clock_at(now):
        outcomes = list(run_stages(site, WAREHOUSE, [date(2025, 7, day) for day in days]))
        review(site, WAREHOUSE)
    assert not [outcome.error for outcome in outcomes if outcome.error], outcomes


def printed(now, command, name, *flags):
    with clock_at(now):
        done = CliRunner().invoke(app, [command, str(site_file(name)), *flags])
    assert done.exit_code == 0, done.output
    return done.stdout


def study(name, site_name, now, options):
    site, chosen = load_site(site_file(site_name)), STUDIES[name]
    days = [date(2025, 7, 1), date(2025, 7, 2)]
    with clock_at(now):
        run_study(chosen, chosen.parse(options), site, days, WAREHOUSE, Settings(site.solver, 0.01))
        assert not review_studies(site, WAREHOUSE)


def make_looped():
    """Returns what each live call printed, by its moment."""
    sent = {}

    def plan(now, *days):
        write("looped", looped_files(now))
        run("looped", now, *days)

    def call(now):
        write("looped", looped_files(now))
        sent[now.isoformat()] = printed(now, "replan", "looped")

    plan(july(2, "23:00"), 1, 2, 3)
    call(july(3, "09:00"))
    call(july(3, "14:40"))  # a backtest would have heeded the order ten minutes earlier
    plan(july(3, "23:00"), 4)
    call(july(4, "09:00"))
    call(july(4, "09:10"))  # nothing has changed
    call(july(4, "12:00"))  # fails, as the telemetry is old
    printed(july(4, "12:10"), "replan", "looped", "--now", "2025-07-01 13:05")
    call(july(4, "14:30"))
    plan(july(4, "14:35"))  # only settles
    fleets = {"products": ["Megapack 2XL"], "units": [1], "cycle_limits": [1]}
    study("sizing", "looped", july(4, "14:35"), {**fleets, "consecutive": True})
    write("looped/later", looped_files(july(6)))
    return sent


def make_open():
    files = {
        "site.toml": OPEN,
        "jobs.csv": JOBS,
        "prices.csv": series("price", price, july(4)),
        "load.csv": series("load_mw", lambda at: 10, july(4)),
        "orders.csv": ORDERS_HEADER + "2025-07-02 15:00,2025-07-02 17:00,9.5,\n",
    }
    write("open", files)
    run("open", july(4, "14:35"), 1, 2)
    study("levers", "open", july(4, "14:35"), {})


def exports():
    """What `export` printed, with its arguments, for every plan."""
    plans = WAREHOUSE.read("select site, operating_day, version from plans order by all")
    for site, day, version in plans.iter_rows():
        for what in ("dispatch", "offers", "jobs", "guard", "instance"):
            flags = ["--day", str(day), "--version", str(version), "--what", what]
            text = printed(july(4, "14:35"), "export", site, *flags)
            yield {"site": site, "flags": flags, "printed": text}


def note_hashed_texts():
    """Gathers the texts whose hashes change when the folder moves, each after those it rests on."""
    texts = {}

    def sha256(content):
        digest, text = hashlib.sha256(content), content.decode()
        if any(part in text for part in (str(FOLDER), *texts)):
            texts[digest.hexdigest()[:24]] = text
        return digest

    connection.hashlib = SimpleNamespace(sha256=sha256)
    return texts


def anonymous(member):
    return member.replace(uid=0, gid=0, uname="", gname="", mtime=0, deep=False)


def main():
    FOLDER.mkdir()
    home, here = WAREHOUSE.home, Path(__file__).parent
    os.environ |= {"DC_PLATFORM_HOME": str(home.root), "DC_PLATFORM_WORKERS": "1"}
    try:
        texts = note_hashed_texts()
        sent = make_looped()
        make_open()
        publish_marts(WAREHOUSE)
        keys = "select source_key from series_values union select source_key from load_forecasts"
        assert set(WAREHOUSE.read(keys)["source_key"]) <= set(texts)
        facts = {
            "folder": str(FOLDER),
            "hashed_texts": list(texts.values()),
            "exports": list(exports()),
            "sent": sent,
        }
        (FOLDER / "facts.json").write_text(json.dumps(facts))
        shutil.rmtree(home.root / "dbt", ignore_errors=True)  # a cache of the release's own paths
        with tarfile.open(here / "882cf0a.tar.xz", "w:xz") as archive:
            archive.add(FOLDER, ".", filter=anonymous)
        lines = {*surface(home), *printed_columns(home, site_file("looped"))}
        (here / "882cf0a.txt").write_text("".join(f"{line}\n" for line in sorted(lines)))
    finally:
        shutil.rmtree(FOLDER)


if __name__ == "__main__":
    main()
