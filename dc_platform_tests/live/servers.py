"""Real servers on loopback: Slurm, Prometheus, SunSpec devices by pymodbus, and openleadr's."""

import asyncio
import getpass
import os
import re
import shutil
import struct
import subprocess
import tempfile
import threading
from contextlib import contextmanager, suppress
from pathlib import Path

import requests
from openleadr import OpenADRServer
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice
from sunspec2.device import Model

from dc_platform_tests.live.rig import free_ports, lacking, wait_for
from dc_platform_tests.shared import ROOT


class Cluster:
    def __init__(self, folder):
        self.folder = folder

    def run(self, *arguments):
        done = subprocess.run(arguments, capture_output=True, text=True, cwd=self.folder / "work")
        return done.stdout

    def wait_until_idle(self):
        wait_for(lambda: self.run("sinfo", "-h", "-o", "%t %D").split() == ["idle", "8"])

    def submit(self, *options, minutes=600):
        """The job ends once `finish` has been called, if it is running. It leaves a file."""
        script = "until [ -e finish ]; do sleep 0.2; done; touch done.$SLURM_JOB_ID"
        (self.folder / "work" / "finish").unlink(missing_ok=True)
        arguments = "--parsable", "-o", "/dev/null", "-t", str(minutes), "--wrap", script
        return self.run("sbatch", *arguments, *options).strip()

    def finish(self):
        (self.folder / "work" / "finish").touch()

    def has_finished(self, job):
        return (self.folder / "work" / f"done.{job}").exists()

    def jobs(self, state):
        return sorted(self.run("squeue", "-h", "-t", state, "-o", "%A").split())

    def reservations(self):
        return re.findall(r"ReservationName=\S+", self.run("scontrol", "show", "reservation"))


@contextmanager
def running_slurm():
    is_there = shutil.which("slurmd", path=f"{os.environ['PATH']}:/usr/sbin")
    if not (is_there and (os.geteuid() == 0 or os.environ.get("CI"))):
        lacking("Slurm, which needs root,")
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as name:
        (folder := Path(name)).chmod(0o755)
        (folder / "work").mkdir()
        as_root = ["sudo", "-n"] if os.geteuid() else []
        command = [*as_root, ROOT / ".ci/slurm", name, getpass.getuser(), *map(str, free_ports(9))]
        with (
            (folder / "log").open("w") as log,
            subprocess.Popen(command, stdin=subprocess.PIPE, stdout=log, stderr=log) as daemons,
        ):
            wait_for(lambda: (folder / "munge/pid").exists() or daemons.poll() is not None)
            if daemons.poll() is not None:
                lacking(f"Slurm ({(folder / 'log').read_text()[-300:]})")
            yield Cluster(folder)


@contextmanager
def running_prometheus(folder, samples):
    """`samples` are lines of OpenMetrics, which it begins with."""
    if not shutil.which("prometheus"):
        lacking("Prometheus")
    (folder / "old.txt").write_text("".join(samples) + "# EOF\n")
    (folder / "p.yml").write_text("")
    backfill = (
        "promtool tsdb create-blocks-from openmetrics --max-block-duration=1000h old.txt data"
    )
    subprocess.run(backfill.split(), cwd=folder, check=True, capture_output=True)
    address = f"127.0.0.1:{free_ports(1)[0]}"
    options = "--config.file=p.yml", "--storage.tsdb.path=data", "--storage.tsdb.retention.time=10y"

    def is_ready():
        with suppress(OSError):
            return requests.get(f"http://{address}/-/ready", timeout=5).ok

    command = ["prometheus", *options, f"--web.listen-address={address}"]
    with subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL) as server:
        try:
            wait_for(is_ready)
            yield f"http://{address}"
        finally:
            server.kill()


class Loop:
    """An event loop on a thread, for servers that need one."""

    def __init__(self):
        self._loop = asyncio.new_event_loop()
        threading.Thread(target=self._loop.run_forever, daemon=True).start()

    def call(self, make):
        async def made():
            return await make()

        return asyncio.run_coroutine_threadsafe(made(), self._loop).result(30)


LOOP = Loop()


class SunSpecSite:
    """A simulated site's meter, as unit 1, and its battery, as unit 2, in the official models.

    Power is in steps of 1 kW. The meter shows import as negative.
    """

    def __init__(self, world):
        self.world, self.writes, self.stuck = world, 0, {}
        self.port = free_ports(1)[0]
        control = dict.fromkeys(["WSetEna", "WSetMod", "WSet", "WSetRvrtTms"], 0)
        self.control = Model(704, data={**control, "WSet_SF": 3, "WSetEnaRvrt": 1})
        self.start()

    def start(self):
        async def serve():
            self._server = ModbusTcpServer(devices, address=("127.0.0.1", self.port))
            await self._server.serve_forever(background=True)

        devices = [self._device(1, self._meter), self._device(2, self._battery)]
        LOOP.call(serve)

    def stop(self):
        LOOP.call(self._server.shutdown)

    def tables(self):
        address = f"127.0.0.1:{self.port}"
        return {
            "live__meter": {"sunspec": address, "sign": -1},
            "live__battery": {"sunspec": address, "unit_id": 2},
        }

    def _meter(self):
        return [_packed(203, W=-round(1000 * self.world.net_load_mw()), W_SF=3)]

    def _battery(self):
        mw, soc, *_ = self.world.battery()
        return [
            self.control.get_mb(),
            _packed(701, W=round(-1000 * mw), W_SF=3, ConnSt=1),
            _packed(702, WChaRteMaxRtg=1500, WDisChaRteMaxRtg=2500, W_SF=3),
            _packed(713, **{"SoC": round(10_000 * soc), "Pct_SF": -2} | self.stuck.get(713, {})),
        ]

    def _device(self, unit, models):
        def words():
            raw = b"SunS" + b"".join(models()) + b"\xff\xff\0\0"
            return list(struct.unpack(f">{len(raw) // 2}H", raw))

        async def act(code, first, address, count, registers, values):
            if values is None:
                now = words()
                registers[40_000 - first : 40_000 - first + len(now)] = now
            else:
                self._write(address - 40_002, values)

        data = SimData(40_000, values=words(), datatype=DataType.REGISTERS)
        return SimDevice(unit, [data], action=act)

    def _write(self, offset, values):
        self.writes, control = self.writes + 1, self.control
        raw = bytearray(control.get_mb())
        raw[2 * offset : 2 * (offset + len(values))] = struct.pack(f">{len(values)}H", *values)
        control.set_mb(bytes(raw), dirty=False)
        for point, value in self.stuck.get(704, {}).items():
            control.points[point].value = value
        is_on = control.WSetEna.value == 1 and control.WSetMod.value == 1
        self.world.set_battery(-control.WSet.value / 1000 * is_on, control.WSetRvrtTms.value)


_MODELS = {}


def _packed(number, **points):
    """Making a model takes milliseconds, so each is made once."""
    model = _MODELS.get(number) or _MODELS.setdefault(number, Model(number, data={}))
    for point, value in points.items():
        model.points[point].value = value
    return model.get_mb()


class Vtn2:
    """openleadr's server. `replies` are the site's answers, by event."""

    def __init__(self, **tls):
        self.port, self._tls, self.replies = free_ports(1)[0], tls, {}
        scheme = "https" if tls else "http"
        address = f"{scheme}://127.0.0.1:{self.port}/OpenADR2/Simple/2.0b"
        self.table = {"openadr": address, "version": "2.0b", "ven_name": "site"}

    def start(self):
        async def serve():
            self.server = OpenADRServer(
                "VTN", http_port=self.port, verify_message_signatures=False, **self._tls
            )
            self.server.add_handler("on_create_party_registration", lambda _: ("ven", "reg"))
            await self.server.run()

        LOOP.call(serve)
        return self

    def stop(self):
        LOOP.call(self.server.stop)

    def add(self, name, spans, signal=("LOAD_DISPATCH", "setpoint"), measurement=None):
        def replied(ven_id, event_id, opt_type):
            self.replies[event_id] = opt_type

        intervals = [{"dtstart": a, "duration": b - a, "signal_payload": v} for a, b, v in spans]
        self.server.add_event("ven", *signal, intervals, callback=replied, event_id=name)
        event = self.server.events["ven"][-1]
        event.event_signals[0].measurement = measurement
        return event
