"""Real-time prices, from each market's service to a site's steps."""

from datetime import UTC, date, datetime, timedelta

import numpy as np
import pytest

from dc_platform.days import DAY, day_start
from dc_platform.errors import DayError, InputError, NotPublishedYet
from dc_platform.inputs.feeds import price_feed, require_prices
from dc_platform.sources.steps import to_steps
from dc_platform_tests.services.checks import (
    TODAY,
    TOMORROW,
    YESTERDAY,
    ZONES,
    errors,
    hours,
    kinds,
    prices,
    troubles,
)
from dc_platform_tests.services.imitations import Response
from dc_platform_tests.sites import D1, TinySite, local

NAME = "energy_real_time"
MINUTE = timedelta(minutes=1)
AUTUMN_DAY, SPRING_DAY = date(2025, 11, 2), date(2026, 3, 8)
PLACES = {"pjm": "DOM", "caiso": "DLAP_PGAE-APND", "ercot": "LZ_NORTH", "nyiso": "WEST"}
REPORTS = [
    ("pjm", None, 60),
    ("pjm", "5min", 5),
    ("caiso", None, 5),
    ("caiso", "15 min", 15),
    ("ercot_api", None, 15),
    ("nyiso", None, 5),
    ("nyiso", "hourly", 60),
]


@pytest.fixture
def market(request, route):
    if route == "ercot_api":
        request.getfixturevalue("ercot_account")
    return route.removesuffix("_api")


def intervals(services, market, minutes, first, last=None, place=None):
    step, subject = timedelta(minutes=minutes), f"rt:{place or PLACES[market]}"
    starts = [h + n * step for h in hours(market, first, last) for n in range(60 // minutes)]
    return [(start, start + step, services.price(subject, start)) for start in starts]


@pytest.mark.parametrize("day", [AUTUMN_DAY, SPRING_DAY])
@pytest.mark.parametrize(("route", "column", "minutes"), REPORTS)
def test_each_price_lands_in_its_own_interval(services, fetch, time, market, column, minutes, day):
    time.now = day_start(day + 4 * DAY, "UTC")
    services.first_day, services.last_day = day - DAY, day
    fetched = fetch(market, PLACES[market], day - DAY, day, product=NAME, column=column)
    assert (fetched.problems, fetched.warnings) == ([], [])
    assert fetched.series.frame.rows() == intervals(services, market, minutes, day - DAY, day)
    services.requests.clear()
    stored = fetch(market, PLACES[market], day, product=NAME, column=column)
    assert stored.series.frame.rows() == intervals(services, market, minutes, day)
    assert services.requests == []


@pytest.mark.parametrize("route", [*PLACES, "ercot_api"])
def test_a_day_is_awaited_until_it_is_over_and_then_overdue(services, fetch, time, market):
    early = fetch(market, PLACES[market], TODAY, TOMORROW, product=NAME)
    assert kinds(early, market) == {TODAY: NotPublishedYet, TOMORROW: NotPublishedYet}
    assert services.requests == []
    services.first_day = services.last_day = YESTERDAY - DAY
    for days_later, kind in [(0, NotPublishedYet), (9, DayError)]:
        time.now += days_later * DAY
        assert kinds(fetch(market, PLACES[market], YESTERDAY, product=NAME), market) == {
            YESTERDAY: kind
        }


@pytest.mark.parametrize("route", ["pjm", "caiso", "ercot_api", "nyiso"])
def test_a_wrong_location_is_the_users_mistake(fetch, market):
    with pytest.raises(InputError, match="NOWHERE"):
        fetch(market, "NOWHERE", YESTERDAY, product=NAME)


def test_nyisos_look_ahead_rows_never_pass_for_prices(services, fetch, time):
    # At 22:30 today's file already reaches midnight, and the month's zip holds it.
    services.first_day, time.now = YESTERDAY - DAY, datetime(2026, 7, 16, 2, 30, tzinfo=UTC)
    evening = fetch("nyiso", "WEST", YESTERDAY - DAY, TODAY, product=NAME)
    assert kinds(evening, "nyiso") == {TODAY: NotPublishedYet}
    time.now += DAY / 2
    fetched = fetch("nyiso", "WEST", TODAY, product=NAME)
    assert fetched.series.frame.rows() == intervals(services, "nyiso", 5, TODAY)
    assert services.requests[-1].path == "realtime/20260715realtime_zone.csv"


def test_an_extra_dispatch_in_nyiso_splits_its_interval(services, fetch):
    def with_extra(true):
        row = b'"07/14/2026 10:05:00","CAPITL"'
        extra = b'"07/14/2026 10:02:34","WEST",61752,500,0,0\r\n'
        return Response(true.body.replace(row, extra + row))

    services.fail(with_extra)
    fetched = fetch("nyiso", "WEST", YESTERDAY, product=NAME)
    ten = hours("nyiso", YESTERDAY)[10]
    assert fetched.problems == []
    step = to_steps(fetched.series, ten, ten + 5 * MINUTE, 5 * MINUTE).values[0]
    assert step == pytest.approx((154 * 500 + 146 * services.price("rt:WEST", ten)) / 300)


def test_pjms_weekend_waits_for_monday(fetch, time):
    friday = date(2026, 7, 10)
    time.now = day_start(friday + 3 * DAY, ZONES["pjm"])
    assert kinds(fetch("pjm", "1", friday, product=NAME), "pjm") == {friday: NotPublishedYet}
    time.now += DAY / 2
    assert len(prices(fetch("pjm", "1", friday, product=NAME))) == 24


def test_pjms_archive_has_hours_but_no_five_minutes(services, fetch):
    day = TODAY - 800 * DAY
    hourly = fetch("pjm", "DOM", day, product=NAME)
    assert hourly.series.frame.rows() == intervals(services, "pjm", 60, day)
    day = TODAY - 190 * DAY
    fine = fetch("pjm", "DOM", day, product=NAME, column="5min")
    assert 'column = "hourly"' in str(errors(fine, "pjm")[day])


@pytest.mark.parametrize("route", ["ercot", "ercot_api"])
def test_ercots_repeated_hour_and_its_correction(services, fetch, time, market):
    time.now = day_start(AUTUMN_DAY + 3 * DAY, "UTC")
    services.first_day = services.last_day = AUTUMN_DAY
    services.corrected["rt:LZ_NORTH", hours("ercot", AUTUMN_DAY)[2] + 30 * MINUTE] = 999.0
    fetched = fetch(market, "LZ_NORTH", AUTUMN_DAY, product=NAME)
    assert troubles(fetched) == []
    assert fetched.series.frame.rows() == intervals(services, market, 15, AUTUMN_DAY)


def test_a_day_between_ercots_yearly_file_and_its_list_is_awaited(services, fetch):
    services.first_day = first = TODAY - 7 * DAY
    fetched = fetch("ercot", "LZ_NORTH", first, first + DAY, product=NAME)
    assert fetched.series.frame.rows() == intervals(services, "ercot", 15, first)
    assert kinds(fetched, "ercot") == {first + DAY: NotPublishedYet}


@pytest.mark.usefixtures("ercot_account")
@pytest.mark.parametrize("point", ["LZ_NORTH", "MILLPOND_RN"])
def test_ercots_archive_has_real_time_prices(services, fetch, point):
    services.first_day = services.last_day = day = date(2023, 8, 17)
    fetched = fetch("ercot", point, day, product=NAME)
    assert fetched.series.frame.rows() == intervals(services, "ercot", 15, day, place=point)


@pytest.mark.parametrize("step_minutes", [60, 15])
def test_a_site_gets_each_steps_mean(services, tmp_path, step_minutes):
    source = {"market": "nyiso", "location": "WEST"}
    tiny = TinySite(tmp_path, step_minutes=step_minutes, prices__energy_real_time=source)
    services.first_day, services.last_day = D1, D1 + DAY
    day = tiny.site.operating_day(D1)
    found = require_prices(price_feed(tiny.site, tiny.home, NAME, [D1]), NAME, day)
    # Chicago's day starts an hour into New York's.
    fives = [price for *_, price in intervals(services, "nyiso", 5, D1, D1 + DAY)][12:300]
    assert found == pytest.approx(np.reshape(fives, (-1, step_minutes // 5)).mean(axis=1))
    assert list(tiny.site.prices.offered()) == ["energy"]


def test_a_file_is_awaited_past_its_end_and_wrong_where_it_has_a_hole(tmp_path):
    def price(at):
        return None if at == local(D1, 7, 15) or at >= local(D1 + 2 * DAY, 12) else at.minute

    tiny = TinySite(tmp_path, prices__energy_real_time={"file": "real_time.csv"})
    tiny.write_series("real_time.csv", "price", price, minutes=15)
    holed, whole, unfinished = (tiny.site.operating_day(D1 + n * DAY) for n in range(3))
    feed = price_feed(tiny.site, tiny.home, NAME, [holed.day, whole.day, unfinished.day])
    assert require_prices(feed, NAME, whole) == pytest.approx([(0 + 15 + 30 + 45) / 4] * 24)
    with pytest.raises(DayError, match=r"no real-time price in .* at 07:00"):
        require_prices(feed, NAME, holed)
    with pytest.raises(NotPublishedYet):
        require_prices(feed, NAME, unfinished)
