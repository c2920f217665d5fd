"""SunSpec devices, Prometheus, the site's commands and its webhook, and `check` on them."""

import json
import threading
import time
from contextlib import closing
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from dc_platform.cli.site_file import check
from dc_platform.errors import InputError, PlatformError
from dc_platform.inputs.series import read_load_file
from dc_platform.live.adapters.commands import Command
from dc_platform.live.adapters.prometheus import PrometheusMeter
from dc_platform.live.adapters.sunspec import SunSpecBattery
from dc_platform.live.devices import Fault
from dc_platform.runtime.alerts import Alert, send_alerts
from dc_platform.site.live import LiveCommand, LiveMeter
from dc_platform_tests.live.servers import SunSpecSite, running_prometheus
from dc_platform_tests.sites import TinySite

near = pytest.approx


@pytest.fixture
def modbus(rig):
    served = SunSpecSite(rig.world)
    rig.tiny.change(**served.tables())
    yield served
    served.stop()


def test_a_battery_is_set_read_back_and_let_go(rig, modbus):
    with closing(SunSpecBattery(rig.tiny.site.live.battery)) as battery:
        battery.write(-1.2349)
        assert (modbus.control.WSet.value, modbus.control.WSetEnaRvrt.value) == (1234, 0)
        rig.clock.advance(59)
        assert battery.read() == near((-1.234, 1 - 1.234 * 59 / 3600 / 4, 1.5, 2.5), abs=1e-4)
        rig.clock.advance(2)
        assert battery.read().mw == 0  # by its timer
        battery.write(-1)
        battery.release()
        assert (modbus.control.WSetEna.value, battery.read().mw) == (0, 0)

        modbus.stuck = {704: {"WSetRvrtTms": 0}, 713: {"SoC": None}}
        with pytest.raises(Fault, match="`WSetRvrtTms` was set to 60, and reads back as 0"):
            battery.write(-1)
        assert modbus.control.WSetEna.value == 0  # it is not switched on without its timer
        with pytest.raises(Fault, match="does not give `SoC`"):
            battery.read()
        modbus.stuck = {}
        modbus.stop()
        with pytest.raises(Fault, match="no SunSpec device answers"):
            battery.read()
        modbus.start()
        assert battery.read().soc > 0.99


def test_check_says_what_it_read_and_writes_nothing(rig, modbus, capsys):
    rig.world.set_battery(-1.5)
    check(rig.tiny.path)
    assert capsys.readouterr().out.splitlines()[-3:] == [
        "live.meter: the site is importing 10.1 MW, as of 0 s ago",
        "live.battery: it is discharging at 1.5 MW, is 100.0% full, and can charge at 1.5 MW and "
        "discharge at 2 MW",
        "tiny is valid",
    ]
    rig.tiny.change(live__meter={"sign": 1}, live__battery={"unit_id": 1})
    with pytest.raises(PlatformError, match="2 of the live connections"):
        check(rig.tiny.path)
    printed = capsys.readouterr().out
    assert "it reads -10.1 MW" in printed
    assert "has no model 701" in printed
    assert modbus.writes == 0


def test_prometheus_gives_the_load_with_its_gaps_and_the_meter_with_its_age(tmp_path):
    """Nine days need two requests. The load is 10 MW, but for twenty minutes without a sample."""
    now = int(time.time())
    first, hole = now // 60 * 60 - 9 * 86_400, now // 60 * 60 - 8 * 86_400
    times = [t + 15 for t in range(first, now - 300, 60) if not hole <= t < hole + 1200]
    samples = [f"load_watts 1e7 {t}\n" for t in times] + [f"fresh_watts -9e6 {now - 20}\n"]
    samples += [f'rack_watts{{rack="{n}"}} 1 {now - 20}\n' for n in "ab"]
    samples.append(f"stale_watts 1 {now - 120}\n")
    with running_prometheus(tmp_path, samples) as address:

        def meter(query):
            return PrometheusMeter(
                LiveMeter(prometheus=address, query=query, unit="W", sign=-1)
            ).read()

        mw, age_seconds = meter("fresh_watts")
        assert (mw, age_seconds >= 20) == (9, True)
        assert meter("-sum(rack_watts) * 1e6 # two racks").net_load_mw == 2
        for query, told in [
            ("stale_watts", "seconds old"),
            ("misspelt", "gives nothing"),
            ("rack_watts", "gives 2 series"),
            ("sum(", "refuses the query"),
        ]:
            with pytest.raises(PlatformError, match=told):
                meter(query)

        tiny = TinySite(tmp_path, span=(0, 0), first_day=str(datetime.now(UTC).date()))
        tiny.change(load={"file": address, "query": "load_watts", "unit": "W"})
        frame = read_load_file(tiny.site, tiny.home).frame
        assert frame["interval_start_utc"].dt.epoch("s").to_list() == [t - 15 for t in times]
        assert set(frame["value"]) == {10}
    with pytest.raises(PlatformError, match=r"Prometheus at .* cannot be reached"):
        read_load_file(tiny.site, tiny.home)


def test_a_command_that_fails_or_hangs_is_a_fault(tmp_path):
    def command(*arguments):
        return Command(LiveCommand(command=[*arguments], timeout_seconds=0.2), tmp_path, {}, ())

    with pytest.raises(Fault, match="sh ended with 3: no GPU"):
        command("sh", "-c", "echo no GPU >&2; exit 3").write({})
    with pytest.raises(Fault, match=r"did not end in 0\.2 seconds"):
        command("sh", "-c", "sleep 1000 & wait").write({})
    with pytest.raises(Fault, match="is not there"):
        command("./missing").read()


def _slack_takes(body):
    return body.keys() <= {"text", "mrkdwn"} and "<" not in body["text"] and body["text"]


def _teams_takes(body):
    [attachment] = body["attachments"]
    card, kind = attachment["content"], "application/vnd.microsoft.card.adaptive"
    assert (body["type"], attachment["contentType"], card["type"]) == (
        "message",
        kind,
        "AdaptiveCard",
    )
    runs = [run for block in card["body"] for run in block["inlines"] if run["type"] == "TextRun"]
    return " ".join(run["text"] for run in runs)


def _pagerduty_takes(body):
    payload = body["payload"]
    assert (body["routing_key"], body["event_action"]) == ("k" * 32, "trigger")
    assert payload["severity"] in ("critical", "error", "warning", "info")
    return len(payload["summary"]) <= 1024 and payload["source"] and payload["summary"]


@pytest.fixture
def receiver(monkeypatch):
    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            server.bodies += [body] * (server.status < 300)
            self.send_response(server.status)
            self.end_headers()

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.bodies, server.status = [], 202
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        monkeypatch.setenv("HOOK", f"http://127.0.0.1:{server.server_port}/")
        monkeypatch.setenv("KEY", "k" * 32)
        yield server
        server.shutdown()


@pytest.mark.parametrize(
    ("keys", "takes"),
    [
        ({"format": "slack"}, _slack_takes),
        ({"format": "teams"}, _teams_takes),
        ({"format": "pagerduty", "routing_key_variable": "KEY"}, _pagerduty_takes),
    ],
)
def test_an_alert_has_the_form_that_its_receiver_takes(tmp_path, receiver, keys, takes):
    tiny = TinySite(tmp_path, span=(0, 0), alerts={"webhook_variable": "HOOK", **keys})
    assert (
        send_alerts(tiny.site, tiny.home, [Alert("breach", "a", "over by 2 MW <!channel>" * 99)])
        == []
    )
    [body] = receiver.bodies
    assert "over by 2 MW" in takes(body)


def test_a_trouble_is_told_once_even_if_it_passed_while_the_receiver_was_down(rig, receiver):
    rig.tiny.change(alerts={"webhook_variable": "HOOK"})
    rig.start().run("14:56")
    receiver.status, read = 503, rig.devices.meter.read
    rig.devices.meter.read = lambda: 1 / 0
    rig.run("14:58")
    rig.devices.meter.read = read
    rig.run("14:59")
    receiver.status = 202
    assert rig.run("15:03").troubles == []
    assert [(b["event"], b["text"]) for b in receiver.bodies] == [
        ("service", "tiny: meter: it failed with a ZeroDivisionError")
    ]


@pytest.mark.parametrize(
    ("tables", "told"),
    [
        ({"live__meter": {"sunspec": "meter"}}, "a host and a port"),
        ({"live__meter": {"prometheus": "http://p", "query": "x"}}, "the `unit`"),
        ({"live__orders": {"openadr": "https://a:pw@vtn", "version": "3.1"}}, "no login"),
        ({"live__orders": {"openadr": "https://vtn", "version": "3.1"}}, "`client_id_variable`"),
        ({"live__slurm": {"partitions": ["batch"]}}, r"needs a \[queue\]"),
        ({"live__slurm": {"partitions": ["--all"]}}, "not a partition's name"),
        ({"live__clock": {"command": "set-clock 1"}}, "live.clock.command"),
        ({"live": {"sned": True}}, "did you mean `send`"),
        ({"alerts": {"webhook_variable": "A", "format": "pagerduty"}}, "routing_key_variable"),
    ],
)
def test_a_wrong_table_is_refused_with_its_cause(tmp_path, tables, told):
    with pytest.raises(InputError, match=told) as refusal:
        _ = TinySite(tmp_path, span=(0, 0), **tables).site
    assert "pw" not in str(refusal.value).split("mending")[1]
