import os
import shutil
from dataclasses import dataclass, field

import dagster as dg
import pytest
from playwright.sync_api import Page, sync_playwright

from dc_platform.definitions.instance import open_instance
from dc_platform.home import Home
from dc_platform.warehouse.publishing import publish_marts
from dc_platform_tests.platform.processes import PATIENCE_SECONDS, called
from dc_platform_tests.sites import D1, TinySite

OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]


@pytest.fixture(scope="session")
def _one_day(once):
    def make(folder):
        tiny = TinySite(folder)
        tiny.plan(D1)
        publish_marts(tiny.warehouse)
        open_instance(tiny.home).dispose()

    return once("one_day", make)


@pytest.fixture
def tiny(_one_day, tmp_path):
    """The tiny site, in a home of its own where the first day is already published."""
    shutil.copytree(_one_day / "home", tmp_path / "home")
    return TinySite(tmp_path)


@pytest.fixture(scope="session")
def demo(once):
    """A home after `dc-platform demo`, and what that printed. Not to be changed."""

    def make(folder):
        return called(Home(folder), "demo").stdout

    folder = once("demo", make)
    return Home(folder), (folder / "done").read_text()


@pytest.fixture
def instance():
    """A history in memory."""
    with dg.DagsterInstance.ephemeral() as history:
        yield history


@pytest.fixture
def alerts(monkeypatch):
    """What was sent to the webhook in `HOOK`."""
    sent = []
    monkeypatch.setenv("HOOK", "never called")
    monkeypatch.setattr("dc_platform.runtime.alerts._post", lambda _, body: sent.append(body))
    return sent


@dataclass
class Tab:
    page: Page
    errors: list = field(default_factory=list)
    requests: list = field(default_factory=list)


@pytest.fixture
def tab():
    """It can reach files and the loopback address, and nothing else."""
    if not (chromium := shutil.which("chromium")):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not installed")
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium, args=OFFLINE).new_page()
        page.set_default_timeout(1000 * PATIENCE_SECONDS)
        page.route(
            lambda url: not url.startswith(("file:", "http://127.0.0.1")), lambda r: r.abort()
        )
        tab = Tab(page)
        page.on("console", lambda line: line.type == "error" and tab.errors.append(line.text))
        page.on("pageerror", lambda error: tab.errors.append(str(error)))
        page.on("request", lambda request: tab.requests.append(request.url))
        yield tab
