"""What only ERCOT's API has. `test_every_market` holds it to the rest."""

import json
from datetime import date, timedelta
from itertools import pairwise

import pytest

from dc_platform.days import DAY, day_start
from dc_platform.errors import DayError, InputError, NotPublishedYet
from dc_platform.inputs.feeds import price_feed
from dc_platform.sources.services import check_request, missing_key
from dc_platform_tests.services.checks import (
    TODAY,
    TOMORROW,
    YESTERDAY,
    hours,
    kinds,
    prices,
    published,
    troubles,
)
from dc_platform_tests.services.imitations import Response, ercot_api
from dc_platform_tests.sites import TinySite

pytestmark = pytest.mark.usefixtures("ercot_account")


def asks(words):
    return lambda request: words in f"{request.service}/{request.path}"


def count(services, words):
    return sum(map(asks(words), services.requests))


def test_one_sign_in_serves_every_product_and_the_website_is_left_alone(services, fetch):
    for product, column, subject in [
        ("energy", None, "MILLPOND_RN"),
        ("reserve", "ECRS", "ECRS"),
        ("ramp_inject", "REGUP", "REGUP"),
    ]:
        first = TODAY - 40 * DAY
        fetched = fetch("ercot", "MILLPOND_RN", first, first + DAY, product=product, column=column)
        assert prices(fetched) == published(services, "ercot", subject, first, first + DAY)
        assert fetched.warnings == []
    assert [count(services, w) for w in ("ercot_token", "dam_clear_price", "ercot/")] == [1, 1, 0]
    assert check_request("ercot", "reserve", location=None, column=None) == []


@pytest.mark.parametrize(("minutes", "sign_ins"), [(54, 1), (56, 2)])
def test_a_token_is_renewed_before_it_lapses(services, fetch, time, minutes, sign_ins):
    fetch("ercot", "HB_NORTH", YESTERDAY)
    time.now += timedelta(minutes=minutes)
    assert fetch("ercot", "HB_NORTH", TODAY).problems == []
    assert (count(services, "ercot_token"), count(services, "pnt_prices")) == (sign_ins, 2)


def test_a_withdrawn_token_is_replaced(services, fetch):
    fetch("ercot", "HB_NORTH", YESTERDAY)
    services.tokens = dict.fromkeys(services.tokens)
    assert fetch("ercot", "HB_NORTH", TODAY).problems == []
    assert count(services, "ercot_token") == 2


@pytest.mark.parametrize(
    ("variable", "value", "words", "requests"),
    [
        ("ERCOT_API_PASSWORD", "wrong", "refused the sign-in", 1),
        ("ERCOT_API_KEY", "wrong", "refused the key in ERCOT_API_KEY", 4),
        ("ERCOT_API_USERNAME", "", "set ERCOT_API_USERNAME too", 0),
        ("ERCOT_API_KEY", " ", "set ERCOT_API_KEY too", 0),
    ],
)
def test_a_wrong_account_stops_the_run(
    services, fetch, monkeypatch, variable, value, words, requests
):
    monkeypatch.setenv(variable, value)
    with pytest.raises(InputError, match=words):
        fetch("ercot", "HB_NORTH", TODAY - 400 * DAY, TODAY)
    assert len(services.requests) == requests
    assert missing_key("ercot") == (None if requests else variable)


def test_the_password_follows_no_redirect(services, fetch):
    moved = Response(status=307, headers={"Location": "/ercot_token/moved"})
    services.fail(moved, when=asks("ercot_token"))
    assert "sign-in answered status 307" in str(fetch("ercot", "HB_NORTH", TODAY).problems[0].error)
    assert len(services.requests) == 1


def test_a_login_in_netrc_does_not_displace_the_token(fetch, monkeypatch, tmp_path):
    (tmp_path / "netrc").write_text("default login someone password something\n")
    monkeypatch.setenv("NETRC", str(tmp_path / "netrc"))
    assert fetch("ercot", "HB_NORTH", TODAY).problems == []


def test_pages_are_followed_at_thirty_requests_a_minute(services, fetch, monkeypatch):
    monkeypatch.setattr(ercot_api, "MAX_PAGE_ROWS", 20)
    monkeypatch.delenv("DC_PLATFORM_ERCOT_SPACING_SECONDS")
    fetched = fetch("ercot", "HB_NORTH", YESTERDAY, TODAY)
    assert prices(fetched) == published(services, "ercot", "HB_NORTH", YESTERDAY, TODAY)
    assert count(services, "pnt_prices") == 3
    assert {(b.at - a.at).total_seconds() for a, b in pairwise(services.requests)} == {2}


@pytest.mark.parametrize(("times", "problems"), [(1, {}), (2, {TODAY: DayError})])
def test_rows_that_change_between_pages_are_read_again(
    services, fetch, monkeypatch, times, problems
):
    def grown(true):
        return Response(
            json.dumps(json.loads(true.body) | {"_meta": {"totalRecords": 48}}).encode()
        )

    monkeypatch.setattr(ercot_api, "MAX_PAGE_ROWS", 20)
    services.fail(grown, times=times, when=lambda request: request.query.get("page") == "2")
    assert kinds(fetch("ercot", "HB_NORTH", TODAY), "ercot") == problems


def test_an_endless_table_is_refused(services, fetch):
    endless = Response(b'{"_meta": {"totalRecords": 9000000}, "data": [[1]]}')
    services.fail(endless, when=asks("ercot_api"))
    assert "the limit is 500,000" in str(fetch("ercot", "HB_NORTH", TODAY).problems[0].error)


def bulk_sizes(services, product):
    requests = filter(asks(f"{product}/download"), services.requests)
    return [len(request.form["docIds"]) for request in requests]


def quarters(services, subject, first, last=None):
    starts = services.elapsed(hours("ercot", first, last), 15)
    return {start: services.price(f"rt:{subject}", start) for start in starts}


@pytest.mark.parametrize(("point", "is_bare"), [("HB_NORTH", False), ("MILLPOND_RN", True)])
def test_days_before_the_tables_come_from_the_archive_corrected(services, fetch, point, is_bare):
    services.bare_postings = is_bare
    services.first_day, services.last_day = first, last = date(2023, 12, 10), date(2023, 12, 13)
    services.corrected = {(point, hours("ercot", day)[9]): 999.0 for day in (first, last)}
    for _ in ("downloaded", "stored"):
        fetched = fetch("ercot", point, first, last)
        assert prices(fetched) == published(services, "ercot", point, first, last)
        assert fetched.warnings == []
    assert (bulk_sizes(services, "np4-190-cd"), count(services, "ercot/")) == ([2], 0)


def test_real_time_postings_come_as_many_whole_days_as_fit_a_request(services, fetch):
    services.first_day, services.last_day = first, last = date(2023, 10, 27), date(2023, 11, 6)
    fetched = fetch("ercot", "LZ_NORTH", first, last, product="energy_real_time")
    assert prices(fetched) == quarters(services, "LZ_NORTH", first, last)
    assert bulk_sizes(services, "np6-905-cd") == [9 * 96 + 100, 96]  # with the autumn day


@pytest.mark.parametrize("fault", ["table_gaps", "table_conflicts"])
def test_a_day_that_the_table_spoils_comes_from_the_archive(services, fetch, fault):
    first, spoilt, last = (TODAY - n * DAY for n in (22, 21, 20))
    getattr(services, fault).add(hours("ercot", spoilt)[17])
    for _ in ("downloaded", "stored"):
        fetched = fetch("ercot", "LZ_NORTH", first, last, product="energy_real_time")
        assert (prices(fetched), fetched.warnings) == (
            quarters(services, "LZ_NORTH", first, last),
            [],
        )
    assert bulk_sizes(services, "np6-905-cd") == [96]


@pytest.mark.parametrize("point", ["HB_NORTH", "MILLPOND_RN"])
def test_a_day_that_the_archive_lacks_too_comes_from_the_yearly_file(services, fetch, point):
    services.first_day, services.last_day = first, last = date(2025, 5, 1), date(2025, 5, 4)
    services.table_gaps = {*hours("ercot", first, last)} - {hours("ercot", last)[0]}
    services.archive_gaps = {int(f"12331{first.toordinal()}")}
    fetched = fetch("ercot", point, first, last)
    assert bulk_sizes(services, "np4-190-cd") == [4, 2, 2, 1, 1]
    if point == "HB_NORTH":
        assert prices(fetched) == published(services, "ercot", point, first, last)
        assert ["lacks 2025-05-01, " in w and "robots.txt" in w for w in fetched.warnings] == [True]
    else:
        assert ([*kinds(fetched, "ercot")], count(services, "ercot/")) == ([first], 0)


def test_days_older_than_the_archive_come_from_the_yearly_file(services, fetch):
    services.first_day = services.last_day = day = date(2018, 3, 1)
    fetched = fetch("ercot", "HB_NORTH", day)
    assert prices(fetched) == published(services, "ercot", "HB_NORTH", day)
    assert "2018-03-01 may be uncorrected" in fetched.warnings[-1]


def test_a_conflict_that_nothing_settles_fails_only_its_day(services, fetch):
    first, spoilt = TODAY - 29 * DAY, TODAY - 9 * DAY
    services.table_conflicts.add(hours("ercot", spoilt)[17])
    services.fail(Response(b'{"_meta": {"totalRecords": 0}}'), when=asks("archive"))
    fetched = fetch("ercot", "MILLPOND_RN", first, TODAY)
    assert (kinds(fetched, "ercot"), len(prices(fetched))) == ({spoilt: DayError}, 29 * 24)
    assert "two different values for 2026-07-06 22:00 UTC" in str(fetched.problems[0].error)


def test_a_refresh_with_an_account_corrects_what_the_website_could_not(
    services, fetch, monkeypatch
):
    services.first_day = services.last_day = day = TODAY - 400 * DAY
    services.corrected["RRS", hours("ercot", day)[3]] = 999.0
    with monkeypatch.context() as without_account:
        for name in services.ercot_account:
            without_account.delenv(name)
        fetch("ercot", None, day, product="reserve")
    assert "with an account, --refresh" in fetch("ercot", None, day, product="reserve").warnings[0]
    fetched = fetch("ercot", None, day, product="reserve", refresh=True)
    assert (prices(fetched), fetched.warnings) == (published(services, "ercot", "RRS", day), [])


def test_a_dated_correction_outranks_one_with_only_a_time_of_day(services, fetch):
    def first_correction(true):
        return Response(true.body.replace(b"999.0", b"555.0").replace(b"09:00:00", b"23:00:00"))

    hour = hours("ercot", YESTERDAY)[3]
    services.corrected["HB_NORTH", hour] = 999.0
    services.fail(first_correction, when=asks("corrections_spp"))
    assert prices(fetch("ercot", "HB_NORTH", YESTERDAY))[hour] == 999


@pytest.mark.parametrize("has_gap", [False, True])
def test_a_load_zones_energy_weighted_price_is_had_by_naming_it(services, fetch, has_gap):
    services.corrected["rt:LZ_NORTH", hours("ercot", YESTERDAY)[3]] = 999.0
    services.table_gaps = {*hours("ercot", YESTERDAY)[:has_gap]}
    fetched = fetch("ercot", "LZ_NORTH (LZEW)", YESTERDAY, product="energy_real_time")
    plain = quarters(services, "LZ_NORTH", YESTERDAY)
    assert prices(fetched) == pytest.approx({start: usd + 3 for start, usd in plain.items()})


@pytest.mark.parametrize("route", ["table", "archive", "website", "yearly file"])
def test_a_services_real_time_prices(services, fetch, time, monkeypatch, route):
    services.first_day = services.last_day = day = date(2026, 11, 1)  # it has 25 hours
    time.now = day_start(day + (30 if route == "yearly file" else 3) * DAY, "UTC")
    services.table_gaps = {*hours("ercot", day)} if route == "archive" else set()
    for name in services.ercot_account if route in ("website", "yearly file") else ():
        monkeypatch.delenv(name)
    fetched = fetch("ercot", None, day, product="service_real_time", column="regdn")
    assert (prices(fetched), troubles(fetched)) == (quarters(services, "REGDN", day), [])
    assert len(prices(fetched)) == 100


def test_a_listed_service_fetches_its_real_time_prices(services, tmp_path):
    ercot = {"market": "ercot"}
    tiny = TinySite(
        tmp_path, services=[{"name": "RRS", "prices": ercot, "real_time_prices": ercot}]
    )
    feed = price_feed(tiny.site.on_steps_of(15), tiny.home, "RRS_real_time", [YESTERDAY])
    assert feed.steps.values.tolist() == [*quarters(services, "RRS", YESTERDAY).values()]


@pytest.mark.parametrize("index", [1, 2])
@pytest.mark.parametrize(("product", "subject"), [("energy", "HB_NORTH"), ("reserve", "RRS")])
def test_a_correction_lands_in_its_own_hour(services, fetch, product, subject, index):
    day = date(2025, 11, 2)
    starts = hours("ercot", day)
    services.corrected = {(subject, starts[index]): 999.0, ("ECRS", starts[6]): 1}
    fetched = fetch("ercot", "HB_NORTH", day, product=product)
    assert (prices(fetched), troubles(fetched)) == (published(services, "ercot", subject, day), [])


def test_corrections_that_cannot_be_had_are_a_warning(services, fetch):
    services.fail(Response(status=500), when=asks("corrections"))
    fetched = fetch("ercot", "HB_NORTH", TODAY)
    assert fetched.problems == []
    assert ["corrections is unchecked" in warning for warning in fetched.warnings] == [True]


def test_another_points_stored_reply_does_not_put_this_one_in_doubt(services, fetch):
    fetch("ercot", "HB_NORTH", TOMORROW)
    services.last_day = TODAY
    assert kinds(fetch("ercot", "LZ_NORTH", TOMORROW), "ercot") == {TOMORROW: NotPublishedYet}


def test_what_the_website_gave_is_still_used(services, fetch, monkeypatch):
    services.corrected["LZ_NORTH", hours("ercot", TODAY)[3]] = 999.0
    with monkeypatch.context() as without_account:
        for name in services.ercot_account:
            without_account.delenv(name)
        fetch("ercot", "HB_NORTH", TODAY)
    services.requests.clear()
    fetched = fetch("ercot", "LZ_NORTH", TODAY)
    assert prices(fetched) == published(services, "ercot", "LZ_NORTH", TODAY)
    assert services.requests == []
