import json
import shutil
import threading
from datetime import datetime
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from dc_platform.core.outcome import Stage
from dc_platform.inputs import calendars, operations
from dc_platform.runtime import live
from dc_platform_tests.control.calls import NOTICE, ORDER, SECRET, read, until_notice
from dc_platform_tests.control.sites import ORDERS, Looped
from dc_platform_tests.one_turn import run_in_one_turn
from dc_platform_tests.sites import D1


@pytest.fixture(scope="module")
def _planned(tmp_path_factory):
    """A full battery, and a job of 4 MWh that would run from 15:00 to 17:00. Load ends at 14:50."""
    tiny = Looped(
        tmp_path_factory.mktemp("live"),
        load=until_notice,
        jobs=",a,12:00,24:00,4,2\n",
        price=lambda at: 49 if at.hour in (15, 16) else 50,
        battery={"soc_initial": 1, "soc_terminal": 0.25, "charge_efficiency": 0.9},
        operations={"look_ahead_hours": 0},
    )
    # Selling never pays, so the battery stays full until it is needed.
    tiny.change(battery={"degradation_usd_per_mwh": 1000, "cycle_limit": 0})
    run_in_one_turn(tiny.site, tiny.warehouse, [D1], list(Stage)[:-1])
    shutil.copytree(tiny.folder, kept := tmp_path_factory.mktemp("kept") / "live")
    return tiny, kept


@pytest.fixture
def tiny(_planned, monkeypatch):
    """That site just after the order came. Its folder stays, as stored plans name their files."""
    tiny, kept = _planned
    shutil.rmtree(tiny.folder)
    shutil.copytree(kept, tiny.folder)
    tiny.write("orders.csv", ORDERS + ORDER)
    read(tiny, "14:45")
    monkeypatch.setenv("DC_PLATFORM_HOME", str(tiny.home.root))
    return tiny


@pytest.fixture
def set_clock(monkeypatch):
    def set_to(at):
        class Clock(datetime):
            @classmethod
            def now(cls, tz=None):
                return at.astimezone(tz)

        for module in (live, operations, calendars):
            monkeypatch.setattr(module, "datetime", Clock)

    set_to(NOTICE)
    return set_to


@pytest.fixture
def webhook(tiny, monkeypatch):
    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            server.bodies.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(server.status)
            self.end_headers()

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.bodies, server.status = [], 204
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        monkeypatch.setenv("NO_PROXY", "127.0.0.1")
        monkeypatch.setenv("HOOK", f"http://127.0.0.1:{server.server_port}/{SECRET}")
        tiny.path.write_text(tiny.path.read_text() + '[alerts]\nwebhook_variable = "HOOK"\n')
        yield server
        server.shutdown()
