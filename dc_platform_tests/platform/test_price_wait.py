"""The daily run, when an imitation of NYISO is late with tomorrow's prices."""

from datetime import UTC, datetime, timedelta

import dagster as dg
import pytest

from dc_platform.days import DAY, today
from dc_platform.definitions import price_wait
from dc_platform.definitions.build import assemble
from dc_platform.definitions.site_assets import QUIET, site_assets
from dc_platform.definitions.site_jobs import site_definitions
from dc_platform_tests.platform.history import materialized, notes
from dc_platform_tests.services.imitations import Response, imitate_services
from dc_platform_tests.sites import TinySite

ZONE = "America/New_York"
PRICES = dg.AssetKey(["tiny", "market_prices"])


class Daemon:
    """Ticks a site's schedule and sensor, and launches what they ask for."""

    def __init__(self, tiny, instance, market, tomorrow):
        site = tiny.site
        self.tiny, self.instance, self.market, self.tomorrow = tiny, instance, market, tomorrow
        self._definitions = assemble(tiny.home, site_definitions(site, site_assets(site)))
        self._context = {
            "instance": instance,
            "repository_def": self._definitions.get_repository_def(),
            "resources": self._definitions.resources,
        }

    def daily(self):
        now = datetime.now(UTC)
        with dg.build_schedule_context(scheduled_execution_time=now, **self._context) as context:
            return self._definitions.resolve_schedule_def("plan_tiny_daily").evaluate_tick(context)

    def sense(self):
        with dg.build_sensor_context(**self._context) as context:
            sensor = self._definitions.resolve_sensor_def("plan_tiny_on_prices")
            return sensor.evaluate_tick(context)

    def launch(self, tick):
        [request] = tick.run_requests
        return self._definitions.resolve_job_def("plan_tiny").execute_in_process(
            QUIET | request.run_config, self.instance, tags=request.tags, raise_on_error=False
        )


@pytest.fixture
def late(tmp_path, instance, alerts, monkeypatch):
    """After a daily run that found no prices."""
    now = today(ZONE)
    with imitate_services(last_day=now) as market:
        for name, value in market.environment.items():
            monkeypatch.setenv(name, value)
        tiny = TinySite(tmp_path, timezone=ZONE, first_day=str(now), span=(20, 0))
        tiny.change(prices__energy=None, alerts={"webhook_variable": "HOOK"})
        tiny.change(prices__energy={"market": "nyiso", "location": "WEST"})
        daemon = Daemon(tiny, instance, market, now + DAY)
        assert daemon.sense().skip_message == "no day awaits its prices"
        assert market.requests == []
        result = daemon.launch(daemon.daily())
        assert result.success
        assert materialized(result, "day_ahead_schedule") == {}
        assert notes(instance, PRICES)[daemon.tomorrow].startswith("awaited")
        yield daemon


def test_the_day_is_planned_when_its_prices_come(late, alerts):
    assert late.sense().skip_message.startswith("waiting until")
    late.market.fail(Response(b"down", 503))
    assert late.sense().skip_message.startswith("waiting until")

    late.market.faults.clear()
    late.market.last_day = late.tomorrow
    tick = late.sense()
    assert late.sense().run_requests[0].run_key == tick.run_requests[0].run_key
    result = late.launch(tick)

    assert result.success
    assert list(materialized(result, "day_ahead_schedule")) == [late.tomorrow]
    published = [late.market.price("WEST", h) for h in late.market.hours(late.tomorrow, ZONE)]
    mean_price = materialized(result, "market_prices")[late.tomorrow].metadata["energy_mean_price"]
    assert mean_price.value == pytest.approx(sum(published) / len(published), abs=0.006)
    assert late.sense().skip_message == "no day awaits its prices"
    assert alerts == []


def test_the_day_fails_with_one_alert_after_six_hours(late, alerts, monkeypatch):
    def sense_after(hours):
        monkeypatch.setattr(price_wait, "_now", lambda: datetime.now(UTC) + timedelta(hours=hours))
        return late.sense()

    assert not sense_after(5.8).run_requests
    assert alerts == []
    assert not late.launch(sense_after(6)).success
    assert notes(late.instance, PRICES)[late.tomorrow].startswith("failed")
    assert [(each["event"], str(late.tomorrow) in each["text"]) for each in alerts] == [
        ("failed_day", True)
    ]
    assert late.sense().skip_message == "no day awaits its prices"
