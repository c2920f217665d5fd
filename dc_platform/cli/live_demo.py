"""`dc-platform demo --live`: the service keeps an order on simulated devices, at a quick clock."""

import shutil
import threading
from datetime import UTC

from dc_platform.cli.console import messages
from dc_platform.core.outcome import Stage
from dc_platform.errors import PlatformError
from dc_platform.home import Home
from dc_platform.inputs.queue import read_trace
from dc_platform.live.clock import QuickClock
from dc_platform.live.running import opened, run_until_stopped
from dc_platform.live.service import Service
from dc_platform.live.simulated import SimulatedSite
from dc_platform.live.web import page_address, serving
from dc_platform.runtime.pipeline import run_stages
from dc_platform.samples import live as sample
from dc_platform.site import load_site
from dc_platform.sources.job_trace import as_jobs
from dc_platform.warehouse.connection import Warehouse

SPEED = 50


def run_live_demo(home: Home) -> None:
    """It has a home of its own, which each demo begins anew."""
    shutil.rmtree(home.root / "live_demo", ignore_errors=True)
    home = Home(home.folder("live_demo"))
    path, load_mw = sample.write_live_site(home.root)
    site = load_site(path)
    with serving(site.live.host, 0) as server:
        print(
            f"The operator's page is at {page_address(site.live.host, server.server_port)}",
            flush=True,
        )
        messages.print(f"Planning a made-up site's day. Its clock will run {SPEED} times as fast.")
        for outcome in run_stages(site, Warehouse(home), [sample.DAY], list(Stage)[:-1]):
            if outcome.error:
                raise outcome.error
        trace, clock, stop = read_trace(site), QuickClock(sample.BEGINS, SPEED), threading.Event()
        assert trace
        world = SimulatedSite(site, clock, load_mw, as_jobs(trace.rows))
        world.queue()
        span = sample.STARTS.astimezone(UTC), sample.ENDS.astimezone(UTC), sample.ORDERED_MW
        world.orders["demo"] = sample.ANNOUNCED, (span,)
        with opened(site, path, home, clock, lambda _: world.devices()) as service:
            server.status = lambda: service.status
            threading.Thread(target=_narrate, args=[service, stop], daemon=True).start()
            run_until_stopped(service, path, stop)
    _sum_up(service)


def _narrate(service: Service, stop: threading.Event) -> None:
    """A line every five minutes of the site's, and one whenever an order comes or goes."""
    told: object = None
    while not stop.wait(0.05):
        status = service.status
        if status.at >= sample.OVER:
            stop.set()
        if status.net_load_mw is None or (news := (status.at.minute // 5, status.orders)) == told:
            continue
        if status.orders and not (isinstance(told, tuple) and told[1]):
            start, end, mw = dict(status.orders[0]).values()
            span = f"from {status.clock(start)} to {status.clock(end)}"
            print(f"{status.clock(status.at)}  An order arrives: {mw:g} MW {span}")
        told, load = news, f"{status.net_load_mw:5.2f} of {status.load_limit_mw:g} MW"
        levers = "; ".join(f"{each.lever}: {each.what}" for each in status.sending)
        print(f"{status.clock(status.at)}  {load}; {levers}", flush=True)


def _sum_up(service: Service) -> None:
    status, by_interval = service.status, dict[int, list[float]]()
    if status.at < sample.ENDS:
        return
    for point in status.history:
        if sample.STARTS <= point.at < sample.ENDS and point.net_load_mw is not None:
            interval = point.at.minute // service.site.meter_minutes
            by_interval.setdefault(interval, []).append(point.net_load_mw)
    means_mw = [sum(each) / len(each) for each in by_interval.values()]
    read = f"the meter's intervals read {' and '.join(f'{mw:.2f}' for mw in means_mw)} MW"
    if not means_mw or max(means_mw) > sample.ORDERED_MW:
        raise PlatformError(f"the order was not kept: {read}")
    print(f"The {sample.ORDERED_MW:g} MW order was kept: {read}. All of this was simulated.")
