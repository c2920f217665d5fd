"""The operator's view: the page in a real Chromium, `status`, and the metrics."""

import shutil
import subprocess

import psutil
import pytest
import requests
import typer
from playwright.sync_api import expect

from dc_platform.cli.operate import status
from dc_platform.errors import PlatformError
from dc_platform.live.devices import OrdersReading
from dc_platform.live.web import serving
from dc_platform_tests.live.rig import Rig, free_ports, lacking, make_site
from dc_platform_tests.sites import D1

MARKUP = '<img src=x onerror=alert(1)>"\\'


def test_the_page_follows_the_service_and_says_when_it_is_lost(rig, tab):
    page = tab.page
    rig.issue()
    rig.start().run("14:57")
    with serving("127.0.0.1", 0) as server:
        server.status, address = (
            lambda: rig.service.status,
            f"http://127.0.0.1:{server.server_port}",
        )
        page.set_viewport_size({"width": 360, "height": 740})
        page.goto(address)
        expect(page.locator("#order")).to_contain_text("9 MW15:00 to 15:10, begins in 3 min")
        expect(page.locator("#mode")).to_have_text("Sending")
        expect(page.locator("#load .big")).to_have_text("11.6 of 14 MW")

        rig.devices.orders.read = lambda: OrdersReading({}, {"a": "no", MARKUP: MARKUP * 9})
        rig.run("15:03")
        expect(page.locator("#load .big")).to_have_text("8.95 of 9 MW")
        expect(page.locator("#charge")).to_contain_text("98%")  # 1.9 MW for 3 minutes of 4 MWh
        expect(page.locator("#sending")).to_contain_text(
            "5 jobs suspended, no startsto keep the 9 MW"
        )
        expect(page.locator("#troubles")).to_contain_text(MARKUP)
        assert page.locator("img").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        assert tab.errors == []

        rig.clock.advance(600)
        expect(page.locator("#lost")).to_contain_text("has stalled")
    expect(page.locator("#lost")).to_contain_text("Lost the service", timeout=30_000)
    assert all(each.startswith(address) for each in tab.requests)


def test_status_and_metrics_tell_the_same_and_nothing_can_be_changed(tmp_path, capsys):
    if not shutil.which("promtool"):
        lacking("Prometheus")
    port = free_ports(1)[0]
    tiny = make_site(tmp_path, name=MARKUP, queue=None, prices__reserve={"file": "prices.csv"})
    tiny.change(live={"port": port}, live__battery={"sunspec": "127.0.0.1:1"})
    tiny.plan(D1)
    with pytest.raises(PlatformError, match="does not answer"):
        status(tiny.path)
    rig, address = Rig(tiny).start(), f"http://127.0.0.1:{port}"
    with serving(tiny.site.live.host, port) as server:
        server.status = lambda: rig.service.status
        rig.run("14:56")
        status(tiny.path)
        assert "load: 10 MW, against 14 MW\norder: none\ncharge: 100%" in capsys.readouterr().out
        rig.devices.battery.read = lambda: 1 / 0
        rig.run("14:57")
        with pytest.raises(typer.Exit):
            status(tiny.path)
        assert "at risk: up to 2 MW of reserve rest on a battery" in capsys.readouterr().out

        text = requests.get(f"{address}/metrics").text
        subprocess.run(["promtool", "check", "metrics"], input=text.encode(), check=True)
        values = {line.split("{")[0]: line.split()[-1] for line in text.splitlines()}
        assert (values["dc_platform_net_load_watts"], values["dc_platform_offers_at_risk"]) == (
            "10000000.0",
            "1.0",
        )
        assert requests.post(address).status_code == 501
        assert requests.get(address, headers={"Host": "elsewhere.example"}).status_code == 403
        own = psutil.Process().net_connections()
        assert {each.laddr.ip for each in own if each.status == "LISTEN"} == {"127.0.0.1"}
    rig.stop()
