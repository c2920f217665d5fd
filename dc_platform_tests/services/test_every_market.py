"""What holds for all four markets."""

from datetime import UTC, date, datetime

import pytest

from dc_platform.days import DAY, day_start
from dc_platform.errors import DayError, InputError, NotPublishedYet
from dc_platform.sources.series import SERIES_SCHEMA
from dc_platform.sources.services import fetch_prices
from dc_platform_tests.services.checks import (
    PLACES,
    TODAY,
    TOMORROW,
    YESTERDAY,
    errors,
    hours,
    kinds,
    prices,
    published,
    troubles,
)
from dc_platform_tests.services.imitations import Response


@pytest.fixture(params=[*PLACES, "ercot_api"])
def route(request):
    if request.param == "ercot_api":
        request.getfixturevalue("ercot_account")
    return request.param


@pytest.fixture
def market(route):
    return route.removesuffix("_api")


@pytest.fixture
def place(market):
    return PLACES[market]


@pytest.fixture(autouse=True)
def a_short_history(services):
    services.first_day = TODAY - 2 * DAY


def test_history_and_tomorrow_are_fetched_once(services, fetch, monkeypatch, route, market, place):
    services.first_day = first = TODAY - 35 * DAY
    fetched = fetch(market, place, first, TOMORROW)
    assert (fetched.problems, troubles(fetched)) == ([], [])
    assert prices(fetched) == published(services, market, place, first, TOMORROW)
    assert list(prices(fetched)) == hours(market, first, TOMORROW)
    requests = {"pjm": 1, "caiso": 2, "ercot": 12, "ercot_api": 4, "nyiso": 3}
    assert len(services.requests) == requests[route]

    services.requests.clear()
    monkeypatch.delenv("PJM_API_KEY")
    monkeypatch.delenv("ERCOT_API_KEY")
    assert prices(fetch(market, place, first, TOMORROW)) == prices(fetched)
    assert prices(fetch(market, place, TOMORROW)) == published(services, market, place, TOMORROW)
    assert services.requests == []


@pytest.mark.parametrize(
    ("day", "length", "days_later"),
    [
        (date(2025, 11, 2), 25, 0),
        (date(2025, 11, 2), 25, 100),
        (date(2025, 3, 9), 23, 0),
        (date(2024, 2, 29), 24, 100),
    ],
)
def test_odd_days_keep_each_hour(services, fetch, time, market, place, day, length, days_later):
    time.now = day_start(day + days_later * DAY, "UTC")
    services.first_day = services.last_day = day
    fetched = prices(fetch(market, place, day))
    assert len(fetched) == length
    assert fetched == published(services, market, place, day)


def test_a_site_in_another_zone_gets_both_market_days(services, store, market, place):
    start = datetime(2026, 7, 14, tzinfo=UTC)
    fetched = fetch_prices(
        market, "energy", location=place, column=None, start=start, end=start + DAY, store=store
    )
    assert prices(fetched) == published(services, market, place, YESTERDAY - DAY, YESTERDAY)


@pytest.mark.parametrize("state", ["withheld_days", "half_days"])
def test_tomorrow_is_asked_for_again_until_it_is_whole(services, fetch, market, place, state):
    getattr(services, state).add(TOMORROW)
    early = fetch(market, place, TODAY, TOMORROW)
    assert kinds(early, market) == {TOMORROW: NotPublishedYet}
    assert early.problems[0].end - early.problems[0].start == DAY
    assert prices(early) == published(services, market, place, TODAY)

    getattr(services, state).clear()
    later = fetch(market, place, TODAY, TOMORROW)
    assert later.problems == []
    assert prices(later) == published(services, market, place, TODAY, TOMORROW)


def test_half_a_day_alone_is_not_stored(services, fetch, store, market, place):
    services.half_days.add(TOMORROW)
    fetched = fetch(market, place, TOMORROW)
    assert "only partly published" in str(fetched.problems[0].error)
    assert fetched.series.frame.is_empty()
    assert list(store.rglob("*.zip")) == []


def test_days_after_tomorrow_cost_no_request(services, fetch, market, place):
    fetched = fetch(market, place, TOMORROW + DAY)
    assert kinds(fetched, market) == {TOMORROW + DAY: NotPublishedYet}
    assert fetched.series.frame.schema == SERIES_SCHEMA
    assert services.requests == []


def test_holes_in_the_past_fail_only_their_days(services, fetch, market, place):
    services.first_day = first = TODAY - 4 * DAY
    absent, half = first + DAY, first + 2 * DAY
    services.withheld_days.add(absent)
    services.half_days.add(half)
    fetched = fetch(market, place, first, YESTERDAY)
    assert kinds(fetched, market) == {absent: DayError, half: DayError}
    assert "lacks some hours" in str(errors(fetched, market)[half])
    assert list(prices(fetched)) == hours(market, first) + hours(market, YESTERDAY)


def test_only_a_refresh_picks_up_a_correction(services, fetch, market, place):
    before = prices(fetch(market, place, YESTERDAY, TODAY))
    hour = hours(market, YESTERDAY)[17]
    services.corrected[place, hour] = -12.5
    assert prices(fetch(market, place, YESTERDAY, TODAY)) == before
    assert prices(fetch(market, place, YESTERDAY, refresh=True))[hour] == -12.5
    services.requests.clear()
    assert prices(fetch(market, place, YESTERDAY, TODAY)) == before | {hour: -12.5}
    assert services.requests == []


@pytest.mark.parametrize("trouble", ["outage", "half a day"])
def test_a_failed_refresh_loses_nothing_and_says_so(services, fetch, market, place, trouble):
    before = prices(fetch(market, place, TODAY))
    if trouble == "outage":
        services.fail(Response(status=503))
    else:
        services.half_days.add(TODAY)
    refreshed = fetch(market, place, TODAY, refresh=True)
    assert (prices(refreshed), refreshed.problems) == (before, [])
    assert any("could not refresh" in warning for warning in refreshed.warnings)
    assert prices(fetch(market, place, TODAY)) == before


@pytest.mark.parametrize(
    "fault",
    [
        Response(status=429),
        Response(b"<html>Down for maintenance</html>"),
        Response(b""),
        Response(delivery="dropped"),
        lambda true: Response(true.body, delivery="cut"),
    ],
    ids=["throttled", "page", "empty", "dropped", "cut"],
)
def test_a_passing_fault_is_retried(services, fetch, market, place, fault):
    services.fail(fault, times=3)
    assert prices(fetch(market, place, TODAY)) == published(services, market, place, TODAY)


def test_an_outage_is_not_mistaken_for_an_unpublished_day(services, fetch, market, place):
    services.fail(Response(status=500))
    fetched = fetch(market, place, TOMORROW)
    assert kinds(fetched, market) == {TOMORROW: DayError}
    assert "4 attempts: status 500" in str(fetched.problems[0].error)
    assert len(services.requests) == 4


@pytest.mark.parametrize(("wrong", "day"), [("NOWHERE", TOMORROW), ("../../outside", YESTERDAY)])
def test_a_wrong_location_is_the_users_mistake(fetch, tmp_path, market, place, wrong, day):
    fetch(market, place, day)
    with pytest.raises(InputError, match=f"(?i){wrong}"):
        fetch(market, wrong, day)
    assert [path.name for path in tmp_path.iterdir()] == ["replies"]
    assert not [path for path in tmp_path.rglob("*") if wrong[-7:].lower() in path.name.lower()]


def test_a_location_may_be_in_any_letter_case(services, fetch, market, place):
    fetched = fetch(market, f" {place.lower()} ", TODAY)
    assert prices(fetched) == published(services, market, place, TODAY)
