"""Which hours are cut, what is refused, and what is published."""

import pytest

from dc_platform.errors import InputError
from dc_platform.report.page import render_report
from dc_platform.runtime.world import World
from dc_platform.studies import connection
from dc_platform.studies.connection.cuts import find_cuts
from dc_platform.studies.pipeline import read_answer
from dc_platform.studies.staleness import review_studies
from dc_platform.warehouse.publishing import publish_marts
from dc_platform_tests.control.sites import ORDERS
from dc_platform_tests.one_turn import one_turn
from dc_platform_tests.platform.processes import marts
from dc_platform_tests.sites import D1, D2, local
from dc_platform_tests.studies import tools
from dc_platform_tests.studies.connection.sites import DAYS, site, study


def cuts(tiny, **options):
    chosen = connection.STUDY.parse({"firm_limits": [8]} | options)
    with one_turn(tiny.warehouse) as warehouse:
        return find_cuts(chosen, World.read(tiny.site, warehouse, DAYS)[0])


def hours(orders):
    return [(each.start, each.end, each.value, each.announced) for each in orders]


def test_the_tightest_hours_are_rounded_up_and_joined(tmp_path):
    # By the quarter hour, 09:00 has the highest reading, but 17:00, 18:00 and 03:00 the means.
    peaks = {(D2, 17): 9, (D2, 18): 8, (D1, 3): 7}
    tiny = site(tmp_path)
    tiny.write_series(
        "system.csv",
        "load_kw",
        lambda at: 20 if (at.hour, at.minute) == (9, 0) else peaks.get((at.date(), at.hour), 1),
        minutes=15,
    )
    found = cuts(
        tiny, system_load=str(tmp_path / "system.csv"), curtailed_shares=[0.001, 0.05, 0.08]
    )
    least, more, tied = found.terms
    assert hours(least.orders) == [(local(D2, 17), local(D2, 18), 8, local(D2, 15))]
    assert hours(more.orders) == [
        (local(D1, 3), local(D1, 4), 8, local(D1, 1)),
        (local(D2, 17), local(D2, 19), 8, local(D2, 15)),
    ]
    assert tied.orders[1].start == local(D1, 9)
    assert "at 8%; the earliest were taken" in found.notes[1]


def test_without_a_system_load_the_sites_own_orders_are_cut_to_the_firm_limit(tmp_path):
    tiny = site(tmp_path, grid={"load_limit_mw": 12, "curtailments": "orders.csv"})
    rows = f"{D2} 17:00,{D2} 20:00,11,{D2} 16:30\n2025-05-01 00:00,2025-09-01 00:00,11.5,\n"
    tiny.write("orders.csv", ORDERS + rows)
    found = cuts(tiny)
    [terms], [season] = found.terms, found.others
    assert hours(terms.orders) == [(local(D2, 17), local(D2, 20), 8, local(D2, 16, 30))]
    assert (terms.curtailed_share, season.value) == (3 / 48, 11.5)
    assert cuts(tiny, notice_minutes=[60]).terms[0].orders[0].announced == local(D2, 16)


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"firm_limits": None}, "firm-limits: missing"),
        ({"firm_limits": [0]}, "firm-limits: must be greater than 0"),
        ({"firm_limits": [13]}, "13 MW is above the connection's 12 MW"),
        ({"curtailed_shares": [0.25, 1]}, "curtailed-shares: must be less than 1"),
        ({"notice_minutes": [10, 120]}, "notice-minutes: takes one value"),
        ({"battery_fade": 30}, "battery-fade: must be less than 1"),
        ({"battery_order_reserve": 0.95}, "0.95 is above `soc_max`"),
        ({"system_load": None}, "curtailed-shares: needs a system-load file"),
        ({"system_load": None, "curtailed_shares": None}, "nothing says when"),
        ({"system_load": "nowhere.csv"}, "system-load: .*nowhere.csv"),
        ({"system_load_column": "WEST"}, "system-load: .*WEST"),
        ({}, "does not cover 2025-06-02; the first hour that it lacks starts at 05:00"),
    ],
)
def test_a_wrong_call_is_refused_before_any_solve(tmp_path, options, reason):
    tiny = site(tmp_path)
    tiny.write_series("system.csv", "ERCOT", lambda at: None if at == local(D2, 5) else 500)
    with pytest.raises(InputError, match=reason):
        study(tiny, **options)
    assert not any(tiny.home.folder("solves").iterdir())


def test_a_negative_system_load_is_a_missing_hour(tmp_path):
    tiny = site(tmp_path)
    tiny.write_series("system.csv", "ERCOT", lambda at: -999 if at == local(D2, 5) else 500)
    with pytest.raises(InputError, match="lacks starts at 05:00 on 2025-06-02"):
        study(tiny)


def test_a_run_is_published_resumes_and_goes_stale_with_its_system_load(tmp_path, monkeypatch):
    tiny = site(tmp_path)
    monkeypatch.chdir(tmp_path)
    options = {"system_load": "system.csv", "curtailed_shares": [0.04], "battery_mwh": [0]}
    first, again = (tools.study(tiny, "connection", firm_limits=[8], **options) for _ in range(2))
    assert (again.solved, again.reused) == (0, first.solved + first.reused)
    publish_marts(tiny.warehouse)
    assert "the best is a generator of 2 MW" in read_answer(tiny.home, again)[2]
    sql = (
        "select start_time, end_time, load_limit_mw, announced from marts.connection_orders limit 1"
    )
    times = [f"2025-06-02T{hour}:00:00-05:00" for hour in (17, 19, 15)]
    assert marts(tiny.home, sql) == [(times[0], times[1], 8, times[2])]
    sql = (
        "select compute_scale, next_fails_on from marts.connection_growth where is_latest and fits"
    )
    assert marts(tiny.home, sql) == [(1.2, "arithmetic")]
    assert "What a smaller firm connection costs" in render_report(tiny.site, tiny.home)

    monkeypatch.chdir(tmp_path.parent)
    assert not review_studies(tiny.site, tiny.warehouse)
    tiny.write_series("system.csv", "ERCOT", lambda at: at.hour)
    [warning] = review_studies(tiny.site, tiny.warehouse)
    assert "the system load that it was made from changed" in warning
