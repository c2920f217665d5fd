"""`python -m benchmarks.live_service cycle|memory`: the live service on the live demo's site."""

import os
import subprocess
import sys
import tempfile
import threading
import time
from datetime import UTC, timedelta
from pathlib import Path

import numpy as np
import psutil
import typer

from dc_platform.core.outcome import Stage
from dc_platform.days import DAY
from dc_platform.home import Home
from dc_platform.inputs.queue import read_trace
from dc_platform.live.adapters.sunspec import SunSpecBattery, SunSpecMeter
from dc_platform.live.clock import DrivenClock, QuickClock
from dc_platform.live.running import opened
from dc_platform.live.simulated import SimulatedSite
from dc_platform.runtime.pipeline import run_stages
from dc_platform.samples import live as sample
from dc_platform.samples.generated import write_demo_site
from dc_platform.site import load_site
from dc_platform.site.live import LiveBattery, LiveMeter
from dc_platform.sources.job_trace import as_jobs
from dc_platform.warehouse.connection import Warehouse
from dc_platform_tests.live.servers import SunSpecSite

app = typer.Typer(add_completion=False)
MINUTE = timedelta(minutes=1)


def _planned(folder: str):
    home = Home(Path(folder))
    path, load_mw = sample.write_live_site(home.folder("site"))
    site = load_site(path)
    for outcome in run_stages(site, Warehouse(home), [sample.DAY], list(Stage)[:-1]):
        assert not outcome.error, outcome.error
    return home, path, site, load_mw, as_jobs(read_trace(site).rows)


@app.command()
def cycle(orders: int = 20, speed: float = 5) -> None:
    """Times cycles and orders over Modbus, while `run` backfills another site in the same home.

    The clock is quick, but as many cycles step the controller as on a real one, and more.
    """
    with tempfile.TemporaryDirectory() as folder:
        home, path, site, load_mw, jobs = _planned(folder)
        clock, stop = QuickClock(sample.BEGINS, speed), threading.Event()
        world = SimulatedSite(site, clock, load_mw, jobs)
        devices, modbus = world.devices(), SunSpecSite(world)
        world.queue()
        devices.meter = SunSpecMeter(LiveMeter(**modbus.tables()["live__meter"]))
        devices.battery = SunSpecBattery(LiveBattery(**modbus.tables()["live__battery"]))
        read, write = devices.orders.read, devices.battery.write
        seen, answered, spent = {}, {}, []

        def noting_read():
            found = read()
            for name in found.spans:
                seen.setdefault(name, clock.seconds())
            return found

        def noting_write(mw):
            heeded = {each.value for each in service.steering.view.orders}
            write(mw)
            for name, (_, [(*_, limit_mw)]) in list(world.orders.items()):
                if limit_mw in heeded and mw < 0:
                    answered.setdefault(name, clock.seconds())

        def issue():
            for n in range(orders):
                stop.wait(29.3 / speed)
                at = clock.now()
                world.orders[str(n)] = at, ((at, at + 30 * MINUTE, 17 - n / 100),)
            stop.wait(20 / speed)
            stop.set()

        def timed():
            began = time.thread_time(), time.perf_counter()
            whole()
            spent.append(np.subtract((time.thread_time(), time.perf_counter()), began))

        devices.orders.read, devices.battery.write = noting_read, noting_write
        other = write_demo_site(home.folder("demo"))
        days = "--from", "2025-07-01", "--to", "2025-11-28"
        backfill = subprocess.Popen(
            [sys.executable, "-m", "dc_platform", "run", other, *days],
            env=os.environ | {"DC_PLATFORM_HOME": folder},
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        try:
            with opened(site, path, home, clock, lambda _: devices) as service:
                whole, service.cycle = service.cycle, timed
                threading.Thread(target=issue, daemon=True).start()
                service.start()
                service.run(stop)
            assert backfill.poll() is None, "the backfill ended first"
        finally:
            backfill.kill()
            backfill.wait()
    cycles = [(answered[name] - at) / site.live.cycle_seconds for name, at in seen.items()]
    for name, ms in zip(("own work", "by the wall clock"), 1000 * np.array(spent).T, strict=True):
        median, high, most = np.percentile(ms, [50, 99, 100])
        print(f"{len(ms)} cycles, {name}: median {median:.1f} ms, 99% {high:.1f}, most {most:.1f}")
    print(
        f"{len(cycles)} orders, from seen to read back: median {np.median(cycles):.2f} cycles, "
        f"most {max(cycles):.2f}"
    )
    print(f"the machine's load: {os.getloadavg()[0]:.1f} on {os.cpu_count()} cores")
    raise typer.Exit(int(np.percentile(spent, 99, axis=0)[0] >= 0.05 or max(cycles) > 2))


def _mb(process: psutil.Process) -> float:
    try:
        return process.memory_info().rss / 1e6
    except psutil.NoSuchProcess:  # a worker that was just renewed
        return 0.0


@app.command()
def memory(days: int = 30) -> None:
    """Drives the clock through days with an order each. After the first, it plans for itself."""
    with tempfile.TemporaryDirectory() as folder:
        home, path, site, load_mw, jobs = _planned(folder)
        site = site.model_copy(update={"live": site.live.model_copy(update={"cycle_seconds": 30})})
        clock, own_mb, over = DrivenClock(sample.BEGINS), [], 0
        world = SimulatedSite(site, clock, load_mw, jobs)
        with opened(site, path, home, clock, lambda _: world.devices()) as service:
            for day in range(days):
                start, end = (at.astimezone(UTC) + day * DAY for at in (sample.STARTS, sample.ENDS))
                world.orders = {str(day): (start - 5 * MINUTE, ((start, end, 16.5),))}
                for _ in range(2880):
                    service.cycle()
                    clock.advance(30)
                    if clock.now() == end + MINUTE:
                        over += any("exceeded" in each for each in service.status.troubles)
                own_mb.append((own := psutil.Process()).memory_info().rss / 1e6)
                worker_mb = sum(map(_mb, own.children()))
                print(
                    f"day {day + 1}: {own_mb[-1]:.1f} MB, its worker {worker_mb:.0f} MB", flush=True
                )
        log_mb = sum(each.stat().st_size for each in service.log.folder.iterdir()) / 1e6
    growth_mb = own_mb[-1] - own_mb[min(4, days - 1)]
    print(
        f"growth after day 5: {growth_mb:+.1f} MB; log: {log_mb / days:.1f} MB a day; "
        f"orders broken: {over}"
    )
    raise typer.Exit(int(growth_mb > 5))


if __name__ == "__main__":
    app()
