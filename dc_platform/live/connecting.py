"""From a site's `live` tables to its connections, and a trial of each that writes nothing."""

from collections.abc import Iterator
from pathlib import Path

from dc_platform import wording
from dc_platform.core.queue import QueueReading
from dc_platform.errors import InputError, PlatformError
from dc_platform.live.adapters import files
from dc_platform.live.adapters.commands import Command
from dc_platform.live.adapters.prometheus import PrometheusMeter
from dc_platform.live.adapters.slurm import Slurm
from dc_platform.live.clock import Clock
from dc_platform.live.devices import (
    BatteryReading,
    Device,
    Devices,
    Message,
    MeterReading,
    OrdersReading,
)
from dc_platform.live.gauging import BatteryGauge, LoadGauge, Parts, flow
from dc_platform.live.notebook import Notebook
from dc_platform.site import Site


def secret_variables(site: Site) -> list[str]:
    """The environment variables that the site file names."""
    tables = site.live.meter, site.live.orders, site.alerts, site.load
    return [v for t in tables if t for key, v in t if key.endswith("_variable") and v]


def connect(site: Site, folder: Path, clock: Clock, notebook: Notebook) -> Devices:
    """Nothing is reached yet. `folder` is the site file's."""
    live, devices, hidden = site.live, Devices(), secret_variables(site)
    try:
        _by_library(site, devices, clock)
    except ImportError as error:
        raise InputError(
            f"these connections need {error.name}; run `pip install 'dc-platform[live]'`"
        ) from None
    if live.meter and live.meter.prometheus:
        devices.meter = PrometheusMeter(live.meter)
    if site.operations.telemetry:
        devices.meter = devices.meter or files.TelemetryMeter(site, clock)
        if site.battery and not live.battery:
            devices.charge = files.TelemetryCharge(site, clock)
    if site.grid.curtailments:
        devices.orders_file = files.OrdersFile(site, clock)
    if live.slurm:
        devices.slurm = Slurm(site, clock, notebook, hidden)
    off = {each.name: {"mw": 0.0, "standby": False} for each in site.generators}
    at_rest: dict[str, Message] = {
        "clock": {"dvfs_level": 1.0},
        "generators": {"generators": off},
        "jobs": {"job_caps_mw": None},
    }
    for name, message in at_rest.items():
        if table := getattr(live, name):
            setattr(devices, name, Command(table, folder, message, hidden))
    return devices


def _by_library(site: Site, devices: Devices, clock: Clock) -> None:
    """Those that need the `live` extra."""
    live = site.live
    if live.meter and live.meter.sunspec:
        from dc_platform.live.adapters.sunspec import SunSpecMeter

        devices.meter = SunSpecMeter(live.meter)
    if live.battery:
        from dc_platform.live.adapters.sunspec import SunSpecBattery

        devices.battery = SunSpecBattery(live.battery)
    if live.orders and live.orders.version == "2.0b":
        from dc_platform.live.adapters.openadr2 import OpenAdr2

        devices.orders = OpenAdr2(live.orders)
    elif live.orders:
        from dc_platform.live.adapters.openadr3 import OpenAdr3

        devices.orders = OpenAdr3(live.orders, clock)


def try_connections(site: Site, folder: Path, notebook: Notebook) -> Iterator[tuple[str, bool]]:
    """A line for each, and whether it can be used."""
    for name, device in vars(connect(site, folder, Clock(), notebook)).items():
        if getattr(site.live, name, None) and isinstance(device, Device):
            try:
                yield f"live.{name}: {_described(site, device, device.read())}", True
            except PlatformError as error:
                yield f"live.{name}: {error}", False
            finally:
                device.close()


def _described(site: Site, device: object, reading: object) -> str:
    match reading:
        case MeterReading(mw, age_seconds):
            (gauge := LoadGauge(site)).sample(0, reading, Parts(), None, 0)
            _believe(gauge.fault)
            way = "importing" if mw >= 0 else "EXPORTING"
            return f"the site is {way} {abs(mw):.4g} MW, as of {age_seconds:.0f} s ago"
        case BatteryReading(mw, soc) if site.battery:
            (battery := BatteryGauge(site.battery)).take(0, reading, None)
            _believe(battery.fault)
            rated = "can charge at {:g} MW and discharge at {:g} MW".format(*battery.most_mw)
            return f"it is {flow(mw)}, is {soc:.1%} full, and {rated}"
        case OrdersReading(spans, unread):
            _believe(wording.some([f"{name!r}: {why}" for name, why in unread.items()]))
            found = sorted(span for each in spans.values() for span in each)
            told = [f"{mw:g} MW from {a:%F %R} to {b:%F %R} UTC" for a, b, mw in found]
            return f"{wording.count(len(spans), 'event')}; {wording.some(told) or 'no limit'}"
        case QueueReading(running=running) if isinstance(device, Slurm) and site.queue:
            nodes, busy = len(device.nodes()), sum(job.nodes for job in running)
            if nodes != site.queue.nodes:
                _believe(f"it has {nodes:,} nodes, and `queue.nodes` is {site.queue.nodes:,}")
            mw = site.queue.idle_mw + busy * site.queue.node_mw()
            jobs = wording.count(len(running), "running job")
            return f"{jobs} on {busy:,} of {nodes:,} nodes, taken to draw {mw:.4g} MW in all"
    return "its program is there, and was not run"


def _believe(doubt: str | None) -> None:
    if doubt:
        raise PlatformError(doubt)
