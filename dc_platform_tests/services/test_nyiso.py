from datetime import date

from dc_platform.errors import DayError
from dc_platform_tests.services.checks import TODAY, TOMORROW, YESTERDAY, kinds, prices, published
from dc_platform_tests.services.imitations import Response


def paths(services):
    return [request.path for request in services.requests]


def test_the_daily_run_fetches_one_small_file(services, fetch):
    fetch("nyiso", "WEST", TOMORROW)
    assert paths(services) == ["damlbmp/20260716damlbmp_zone.csv"]


def test_a_months_zip_serves_all_its_days_zones_and_reserves(services, fetch):
    for day, zone, column, subject in [
        (date(2025, 11, 2), "WEST", None, "10 Min Spinning Reserve/WEST"),
        (date(2025, 11, 30), "nyc", "30 min operating reserve", "30 Min Operating Reserve/N.Y.C."),
    ]:
        fetched = fetch("nyiso", zone, day, product="reserve", column=column)
        assert prices(fetched) == published(services, "nyiso", subject, day)
    assert paths(services) == ["damasp/20251101damasp_csv.zip"]


def test_daily_files_stand_in_for_a_zip_that_fails(services, fetch):
    services.fail(Response(status=500), when=lambda request: request.path.endswith(".zip"))
    fetched = fetch("nyiso", "WEST", YESTERDAY, TODAY)
    assert prices(fetched) == published(services, "nyiso", "WEST", YESTERDAY, TODAY)
    assert fetched.problems == []


def test_a_missing_month_in_the_past_is_not_waited_for(services, fetch):
    day = date(1998, 5, 1)
    assert kinds(fetch("nyiso", "WEST", day), "nyiso") == {day: DayError}
    assert len(services.requests) == 1
