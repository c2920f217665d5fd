"""What the closed loop costs: a live call by time of day and by history, and a backtest's day.

python -m benchmarks.loop_speed calls NEW_FOLDER
python -m benchmarks.loop_speed month DATA_FOLDER NEW_FOLDER RELEASE_FOLDER
"""

import os
import resource
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, date, datetime, timedelta
from functools import partial
from itertools import product
from pathlib import Path
from statistics import median
from typing import Annotated

import numpy as np
import polars as pl
import typer

from benchmarks.closed_loop import Load
from benchmarks.timing import header, row
from dc_platform.core.outcome import Stage
from dc_platform.core.schedule import Replan
from dc_platform.days import DAY, day_range, day_start
from dc_platform.home import Home
from dc_platform.runtime.pipeline import run_stages
from dc_platform.samples.starter import template
from dc_platform.site import load_site
from dc_platform.warehouse.connection import Warehouse
from dc_platform.warehouse.plans import stored_plans
from dc_platform.warehouse.replans import store_replans

app = typer.Typer()
_DAY, _MINUTE = date(2025, 11, 15), timedelta(minutes=1)
_SITE = """\
name = "live"
timezone = "UTC"
first_day = {first_day}
prices = {{ energy.file = "prices.csv", reserve.file = "reserve.csv" }}
load.file = "load.csv"
compute = {{ hardware_limit_mw = 115, jobs = "jobs.csv" }}
battery = {{ energy_mwh = 36, charge_mw = 12, discharge_mw = 12 }}
grid = {{ load_limit_mw = 100, meter_minutes = 5, curtailments = "orders.csv" }}
scenarios.count = 5

[operations]
control = "closed_loop"
telemetry = "telemetry.csv"
deployments = "calls.csv"
"""
# The command, on a clock that stands still. It ends by saying what it took once it had started.
_CALL = """\
import atexit, datetime, sys, time
from dc_platform import cli
from dc_platform.runtime import live

class Clock(datetime.datetime):
    now = classmethod(lambda cls, zone: datetime.datetime.fromisoformat("{now}"))

live.datetime, began = Clock, time.process_time()
atexit.register(lambda: print(time.process_time() - began, file=sys.stderr))
sys.argv[1:] = ["replan", "site.toml"]
cli.main()
"""
_FIRST_DAYS = {Load.GOOGLE: date(2023, 1, 2), Load.HAWK: date(2023, 5, 1)}
# A long run less a short one, after another that pays for imports. It must run in a release too.
_DAYS = """\
import gc, sys
from datetime import date, timedelta
from pathlib import Path
from benchmarks.closed_loop import Load, write_site
from benchmarks.in_process import run

gc.set_threshold(100_000)  # as the command does
data, folder, load, first, days = sys.argv[1:]
first, days, runs = date.fromisoformat(first), int(days), []
for number, count in enumerate([2, 2, 2 + days]):
    (own := Path(folder, str(number))).mkdir(parents=True)
    site = write_site(Path(data), own, Load(load), "closed_loop", first, 20)
    runs.append(run(site, first, first + timedelta(count - 1)))
_, short, long = runs
print((long.cpu_seconds - short.cpu_seconds) / days, long.total("value_usd", "site"))
"""


@app.command()
def calls(folder: Path, long_days: int = 300, repeats: int = 5, long_load: bool = False) -> None:
    """Time `replan` on a site that has called every five minutes, with and without a new order.

    The files of load and prices hold the last 33 days or, with `long_load`, the whole history.
    """
    midnight = day_start(_DAY, "UTC")
    cases = {
        "3 days, 00:10": (3, midnight + 10 * _MINUTE),
        "3 days, 23:50": (3, midnight + DAY - 10 * _MINUTE),
        f"{long_days} days, 23:50": (long_days, midnight + DAY - 10 * _MINUTE),
    }
    sites = {name: _lived(folder / str(n), *case) for n, (name, case) in enumerate(cases.items())}
    for site in () if long_load else sites.values():
        for path in (site / f"{name}.csv" for name in ("load", "prices", "reserve")):
            pl.read_csv(path).filter(pl.col("time") >= str(_DAY - 33 * DAY)).write_csv(path)
    seconds: dict[tuple[str, bool], list[tuple[float, float]]] = {}
    for repeat in range(repeats):
        for name, (_, now) in cases.items():
            for has_order in (False, True):
                at = now + timedelta(seconds=2 * repeat + has_order)
                if has_order:
                    with (sites[name] / "orders.csv").open("a") as orders:
                        start = now + 60 * _MINUTE
                        orders.write(f"{start},{start + 60 * _MINUTE},{85 - repeat},{at}\n")
                seconds.setdefault((name, has_order), []).append(_call(sites[name], at))
    header("History and time", "No change, CPU s (after imports)", "A new order")
    for name in cases:
        medians = (map(median, zip(*seconds[name, each], strict=True)) for each in (False, True))
        row(name, *("{:.2f} ({:.2f})".format(*each) for each in medians))


@app.command()
def month(
    data: Path,
    folder: Path,
    release: Path,
    days: Annotated[int, typer.Option(min=1, help="Beyond the two of the short run.")] = 20,
    repeats: Annotated[int, typer.Option(min=1)] = 1,
    load: Annotated[list[Load] | None, typer.Option(help="Else both.")] = None,
) -> None:
    """Time a closed-loop day beyond a run's fixed cost, here and in a release's checkout.

    The two run side by side, so that other work on the machine slows both.
    """
    header("Site", "Release, CPU s a day", "Present", "Ratio", "Release's value", "Present value")
    roots = {"release": release.resolve(), "present": Path.cwd()}

    def timed(site: Load, repeat: int, name: str) -> list[float]:
        own = (folder / f"{site}_{name}_{repeat}").resolve()
        command = [sys.executable, "-c", _DAYS, str(data.resolve()), str(own), site]
        command += [str(_FIRST_DAYS[site]), str(days)]
        env = os.environ | {"PYTHONPATH": str(roots[name]), "DC_PLATFORM_WORKERS": "1"}
        said = subprocess.check_output(command, cwd=roots[name], env=env, text=True)
        return [float(each) for each in said.split()[-2:]]

    with ThreadPoolExecutor(len(roots)) as pool:
        for site, repeat in product(load or Load, range(repeats)):
            (was, was_usd), (now, now_usd) = pool.map(partial(timed, site, repeat), roots)
            seconds = f"{was:.3f}", f"{now:.3f}", f"{now / was:.2f}"
            row(site, *seconds, f"{was_usd:,.0f}", f"{now_usd:,.0f}")


def _lived(folder: Path, days: int, now: datetime) -> Path:
    """A site that has been planned, run live and settled for so many days, up to a moment."""
    folder.mkdir(parents=True)
    first, random = _DAY - days * DAY, np.random.default_rng(0)

    def write(name: str, minutes: int, end: datetime, **means: float) -> None:
        start = day_start(first - 30 * DAY * (name not in ("telemetry", "calls")), "UTC")
        times = pl.datetime_range(start, end, f"{minutes}m", closed="left", eager=True)
        wave = 1 + 0.02 * np.sin(times.dt.hour().to_numpy() / 4) + 0.01 * random.random(len(times))
        columns = {column: (mean * wave).round(3) for column, mean in means.items()}
        frame = pl.DataFrame({"time": times, **columns})
        frame.write_csv(folder / f"{name}.csv", datetime_format="%Y-%m-%dT%H:%MZ")

    write("prices", 60, now + 3 * DAY, price=40)
    write("reserve", 60, now + 3 * DAY, price=5)
    write("load", 5, now, load_mw=70)
    write("calls", 5, now, reserve=0)
    # Its readings come after the plans, or each day would be backtested with a look every minute.
    (folder / "telemetry.csv").write_text("time,soc,net_load_mw\n")
    (folder / "jobs.csv").write_text(template("jobs.csv"))
    (folder / "orders.csv").write_text("start,end,load_limit_mw,announced\n")
    (folder / "site.toml").write_text(_SITE.format(first_day=first))
    site, warehouse = load_site(folder / "site.toml"), Warehouse(Home(folder.resolve() / "home"))

    def run(stages: list[Stage]) -> None:
        outcomes = run_stages(site, warehouse, day_range(first, _DAY), stages)
        # By the real clock the last day is over, and lacks the rest of its calls.
        unended = Stage.SETTLEMENT, _DAY
        if failed := [o for o in outcomes if o.error and (o.stage, o.day) != unended]:
            sys.exit(f"{failed[0].day} failed: {failed[0].error}")

    run(list(Stage)[:-1])
    for plan in stored_plans(warehouse, site):
        moments = (day_start(plan.day, "UTC") + 5 * n * _MINUTE for n in range(288))
        made = [Replan(at, at, "nothing that matters") for at in moments if at < now - 5 * _MINUTE]
        store_replans(warehouse, plan.plan_id, "live", made)
    write("telemetry", 1, now, soc=0.6, net_load_mw=80)
    run([Stage.SETTLEMENT])
    _call(folder, now - 5 * _MINUTE)
    _call(folder, now - _MINUTE)
    return folder


def _call(folder: Path, now: datetime) -> tuple[float, float]:
    """The CPU seconds of the whole command, and of what follows its imports."""

    def used_seconds() -> float:
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    before, code = used_seconds(), _CALL.format(now=now.astimezone(UTC).isoformat())
    env = os.environ | {"DC_PLATFORM_HOME": "home"}
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=folder, env=env, capture_output=True, text=True
    )
    if done.returncode:
        sys.exit(done.stderr)
    return used_seconds() - before, float(done.stderr.splitlines()[-1])


if __name__ == "__main__":
    app()
