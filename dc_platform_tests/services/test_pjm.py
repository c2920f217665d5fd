import json
from datetime import date

import pytest

from dc_platform.days import DAY
from dc_platform.errors import DayError, InputError, NotPublishedYet
from dc_platform.sources.services import missing_key, pjm_api
from dc_platform_tests.services.checks import TODAY, YESTERDAY, errors, kinds, prices, published
from dc_platform_tests.services.imitations import Response, pjm

CUTOFF = TODAY - 731 * DAY


def edited(change):
    def edit(true):
        reply = json.loads(true.body)
        change(reply)
        return Response(json.dumps(reply).encode())

    return edit


def test_a_year_at_one_node_is_one_request(services, fetch):
    first = TODAY - 364 * DAY
    fetched = fetch("pjm", "35010337", first, TODAY)
    assert prices(fetched) == published(services, "pjm", "DOMINION HUB", first, TODAY)
    assert len(services.requests) == 1


def test_names_are_looked_up_once(services, fetch):
    assert prices(fetch("pjm", "DOM", TODAY)) == published(services, "pjm", "DOM", TODAY)
    assert prices(fetch("pjm", "Millpond", TODAY)) == published(services, "pjm", "MILLPOND", TODAY)
    assert [request.query.get("pnode_id") for request in services.requests] == [None, "900", "901"]


def test_a_name_cannot_be_judged_before_anything_is_published(services, fetch):
    services.last_day = YESTERDAY
    assert kinds(fetch("pjm", "DOM", TODAY), "pjm") == {TODAY: NotPublishedYet}


@pytest.mark.parametrize(
    ("location", "advice"),
    [("DOMINON HUB", "did you mean 'DOMINION HUB'"), ("TWINFORK", "902.*903"), ("77", "pnode_id")],
)
def test_a_wrong_node_gets_advice(fetch, location, advice):
    with pytest.raises(InputError, match=advice):
        fetch("pjm", location, TODAY)


def test_pages_are_followed(services, fetch, monkeypatch):
    monkeypatch.setattr(pjm_api, "PAGE_ROWS", 20)
    fetched = fetch("pjm", "1", YESTERDAY, TODAY)
    assert prices(fetched) == published(services, "pjm", "PJM-RTO", YESTERDAY, TODAY)
    assert [request.query["startRow"] for request in services.requests] == ["1", "21", "41"]


@pytest.mark.parametrize(("times", "hours"), [(1, 24), (2, 0)])
@pytest.mark.parametrize("change", [{"totalRows": 30}, {"items": []}])
def test_pages_that_disagree_are_read_once_more(services, fetch, monkeypatch, change, times, hours):
    monkeypatch.setattr(pjm_api, "PAGE_ROWS", 20)
    services.fail(
        edited(lambda reply: reply.update(change)),
        times=times,
        when=lambda request: request.query["startRow"] == "21",
    )
    assert len(prices(fetch("pjm", "1", TODAY))) == hours
    assert [request.query["startRow"] for request in services.requests] == ["1", "21", "1", "21"]


def test_an_endless_query_is_refused(services, fetch):
    services.fail(edited(lambda reply: reply.update(totalRows=10**9)))
    assert "the limit is 500,000" in str(fetch("pjm", "1", TODAY).problems[0].error)
    assert len(services.requests) == 1


@pytest.mark.parametrize("true_cutoff_days", [730, 731, 732])
def test_a_range_may_cross_the_archives_cutoff(services, fetch, monkeypatch, true_cutoff_days):
    monkeypatch.setattr(pjm, "ARCHIVE_CUTOFF_DAYS", true_cutoff_days)
    first, last = CUTOFF - 3 * DAY, CUTOFF + 3 * DAY
    fetched = fetch("pjm", "WESTERN HUB", first, last)
    assert prices(fetched) == published(services, "pjm", "WESTERN HUB", first, last)


def test_new_years_eve_in_the_archive_takes_two_requests(services, fetch):
    day = date(2022, 12, 31)
    assert prices(fetch("pjm", "1", day)) == published(services, "pjm", "PJM-RTO", day)
    assert len(services.requests) == 2


def test_a_bus_is_served_only_outside_the_archive(fetch):
    fetched = fetch("pjm", "901", CUTOFF, CUTOFF + DAY)
    assert len(prices(fetched)) == 24
    assert "use a zone or hub" in str(errors(fetched, "pjm")[CUTOFF])


def test_one_reply_serves_every_reserve(services, fetch):
    for location, column, subject in [
        ("RTO", None, f"Synchronized Reserve/{pjm.RTO}"),
        ("mad", None, f"Synchronized Reserve/{pjm.MAD}"),
        (pjm.RTO, "primary reserve", f"Primary Reserve/{pjm.RTO}"),
    ]:
        fetched = fetch("pjm", location, TODAY, product="reserve", column=column)
        assert prices(fetched) == published(services, "pjm", subject, TODAY)
    assert len(services.requests) == 1


@pytest.mark.parametrize(("key", "late"), [("locale", pjm.MAD), ("service", "Primary Reserve")])
def test_a_reserve_that_comes_after_the_others_is_waited_for(services, fetch, key, late):
    def without_it(reply):
        reply["items"] = [row for row in reply["items"] if row[key] != late]
        reply["totalRows"] = len(reply["items"])

    services.fail(edited(without_it))
    fetched = fetch("pjm", "MAD", TODAY, product="reserve", column="Primary Reserve")
    assert kinds(fetched, "pjm") == {TODAY: NotPublishedYet}


def test_reserve_prices_have_a_first_day(services, fetch):
    fetched = fetch("pjm", "RTO", date(2022, 9, 30), product="reserve")
    assert "start on 2022-10-01" in str(fetched.problems[0].error)
    assert services.requests == []


@pytest.mark.parametrize("status", [200, 400])
def test_a_refusal_is_quoted_and_not_repeated(services, fetch, status):
    services.fail(Response(b'{"errors": [{"message": "Feed retired"}]}', status))
    assert "Feed retired" in str(fetch("pjm", "1", TODAY).problems[0].error)
    assert len(services.requests) == 1


def test_an_unreadable_price_is_not_stored(services, fetch):
    services.fail(edited(lambda reply: reply["items"][3].update(total_lmp_da="soon")), times=1)
    assert kinds(fetch("pjm", "1", YESTERDAY), "pjm") == {YESTERDAY: DayError}
    assert len(prices(fetch("pjm", "1", YESTERDAY))) == 24


@pytest.mark.parametrize(
    ("key", "requests"), [("", 0), ("secret\nwith a line", 0), ("secret-but-wrong", 1)]
)
def test_a_bad_key_is_named_but_not_shown(services, fetch, monkeypatch, key, requests):
    monkeypatch.setenv("PJM_API_KEY", key)
    with pytest.raises(InputError, match="PJM_API_KEY") as caught:
        fetch("pjm", "1", TODAY)
    assert "secret" not in str(caught.value)
    assert len(services.requests) == requests


def test_only_pjm_needs_a_key(monkeypatch):
    assert missing_key("pjm") is None
    monkeypatch.setenv("PJM_API_KEY", " ")
    missing = [missing_key(market) for market in ("pjm", "caiso", "ercot", "nyiso")]
    assert missing == ["PJM_API_KEY", None, None, None]
