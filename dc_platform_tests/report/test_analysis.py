"""The `prices` and `cash_flows` marts, `explain` and `compare`, on the sites of `conftest.py`."""

import json
import re
import shutil

import polars as pl
import pytest

from dc_platform.errors import InputError
from dc_platform.home import Home
from dc_platform.report.cash import concentration
from dc_platform.warehouse.connection import Warehouse
from dc_platform.warehouse.dbt import BuildFailed
from dc_platform.warehouse.publishing import publish_marts
from dc_platform_tests.platform.test_manual import blocks
from dc_platform_tests.shared import ROOT
from dc_platform_tests.sites import D1, D2, D3, local

# By stream, the first day's cash of the site and of its baseline.
CASH_USD = {
    # 10 MW for 23 hours at $20. At 18:00 the generator leaves 9 MW to buy at $100.
    "billed": {
        "day_ahead_energy": (-5500, -5500),
        "real_time_energy": (-500, -500),
        "delivery": (-2 * 240, -2 * 240),
        "demand_charge": (-100 * 11, -100 * 11),
        "coincident_peak": (-70 * 9, -70 * 9),
        "fuel": (-60, -60),
    },
    "served": {
        "day_ahead_energy": (-20 * 240, -20 * 240),
        "utility_energy": (-10 * 240, -10 * 240),
        "reserve": (5 * 4 * 24, 0),
        "fixed_charge": (-31, -31),
    },
    "spike": {"day_ahead_energy": (-20 * 234 - 2000 * 6, -20 * 230 - 2000 * 10)},
}


def test_the_season_is_in_the_marts_and_on_the_page_and_a_window_is_no_cash(analysed, tmp_path):
    peaks = (
        "peak_start_local, system_mw, net_load_mw, charge_usd, idle_load_mw, saving_usd, is_final"
    )
    assert analysed.rows(f"select {peaks} from marts.coincident_peaks") == [
        (local(D1, 18).replace(tzinfo=None), 1100, 9, 70 * 9, 10, 70, False)
    ]
    assert analysed.rows("select operating_day, system_mw, is_peak from marts.peak_chances") == [
        (D1, 1100, True),
        (D2, 1000, False),
    ]
    estimates = "select realized_peak_estimate_cost_usd from marts.daily_settlement"
    assert analysed.rows(f"{estimates} where site = 'billed'") == [(50 * 9,), (0,)]
    analysed.call("report", analysed.file("billed"), "--out", page := tmp_path / "page.html")
    text = words(page.read_text("utf-8"))
    assert "What avoiding the peaks of zone saved</h2> <strong>$70" in text
    assert "it drew 9.0 MW on average, against 10.0 MW for doing nothing" in text
    assert "A provisional peak of zone began at 18:00" in words(explain(analysed, "billed"))


def words(text):
    return " ".join(text.split())


@pytest.mark.parametrize("site", CASH_USD)
def test_the_streams_are_as_worked_by_hand_and_make_the_ledgers_cash(analysed, site):
    day = f"site = '{site}' and operating_day = '{D1}'"
    flows = analysed.rows(
        f"select stream, site_usd, baseline_usd from marts.cash_flows where {day}"
    )
    assert {stream: (round(a, 2), round(b, 2)) for stream, a, b in flows} == CASH_USD[site]
    booked = analysed.rows(
        f"select cash_usd from marts.ledger where {day} and book = 'realized' order by variant desc"
    )
    totals_usd = [sum(amounts) for amounts in zip(*CASH_USD[site].values(), strict=True)]
    assert [usd for (usd,) in booked] == pytest.approx(totals_usd, abs=0.01)


def test_only_settled_days_have_cash_flows(analysed):
    sql = "select distinct operating_day from marts.cash_flows where site = 'spike'"
    assert analysed.rows(sql) == [(D1,)]


def test_streams_that_miss_the_ledgers_cash_are_not_published(analysed, tmp_path):
    warehouse = Warehouse(Home(shutil.copytree(analysed.home.root, tmp_path / "home")))
    with warehouse.transaction() as connection:
        connection.execute("delete from cash_streams where stream = 'fuel' and variant != 'site'")
    with pytest.raises(BuildFailed, match="cash_flows_add_up_to_the_ledger"):
        publish_marts(warehouse)


@pytest.mark.parametrize(
    ("site", "hour", "prices"),
    [
        ("spike", 18, [("energy", 100, 2000)]),
        ("billed", 3, [("energy", None, 20), ("energy_real_time", None, 1940)]),
        ("served", 3, [("energy", 20, 20), ("reserve", 5, 5)]),  # without the utility's $10
    ],
)
def test_prices_have_the_forecast_beside_what_cleared(analysed, site, hour, prices):
    sql = f"""select product, round(forecast, 6), cleared from marts.prices
        where site = '{site}' and interval_start_local = '{D1} {hour}:00' order by product"""
    assert analysed.rows(sql) == prices


def explain(analysed, site, day=D1):
    return words(analysed.call("explain", analysed.file(site), "--day", day).stdout)


def test_explain_finds_the_hour_that_made_the_day(analysed):
    text = explain(analysed, "spike")
    assert "The site paid $16,680 in all. The battery earned $7,920 in cash" in text
    assert "As planned, on forecast prices, it was to bring $320 in cash" in text
    assert "All cash -$16,680 -$24,600 $7,920" in text
    # The means are (23 x 20 + 2,000) / 24, and the same with 100.
    assert "Day-ahead energy $2,000 18:00 $100 $102 $23.33" in text
    assert "18:00 $12,000 $2,000 6.0 6.0 4.0" in text
    assert "$2,000 at 18:00, the battery gave all its 4 MW." in text


def test_explain_prices_a_departure_in_real_time(analysed):
    text = explain(analysed, "billed")
    assert "paid $8,270 in all. That is the dearest of 2 settled days" in text
    assert "03:00 $700 $20.00 $500 10.0 11.0" in text
    assert "battery" not in text.lower()


def test_explain_names_what_held_the_site_back(analysed):
    _, _, text = explain(analysed, "strained").partition("What held the site back")
    assert "At the meter, net load exceeds the 12 MW limit by 5.0 MW at 15:00" in text
    assert "1.0 MWh of work were dropped" in text
    assert "The connection's limit bound the plan from 15:00 to 16:00" in text
    assert "work stayed undone: 1.0 MWh of recommendation_retraining" in text


def test_explain_says_that_the_battery_was_standing_by(analysed):
    said = "gave 0.0 of its 4 MW, and ended at 100%. It had offered 4.0 MW of reserve."
    assert said in explain(analysed, "served")


def test_explain_calls_a_day_that_is_not_settled_planned(analysed):
    text = explain(analysed, "spike", D2)
    assert "It is not settled. As planned, the site's cash is -$5,280." in text
    assert "earned" not in text
    with pytest.raises(InputError, match=f"no plan of spike for {D3}"):
        explain(analysed, "spike", D3)


def test_compare_keeps_to_the_days_that_all_have_settled(analysed):
    files = map(analysed.file, ("spike", "served", "strained"))
    done = analysed.call("compare", *files, "--format", "json")
    assert done.stderr.startswith(f"1 settled day: {D1}.")
    figures = {name: values for name, *values in map(dict.values, json.loads(done.stdout))}
    # The third draws 7 MWh more at 15:00, and 4 MWh for its job.
    assert figures["day_ahead_energy_usd"] == pytest.approx([-16_680, -4800, -5600 - 20 * 11])
    assert figures["reserve_usd"] == pytest.approx([0, 480, 0])
    assert figures["cash_usd"] == pytest.approx([-16_680, -6751, -5820])
    assert figures["cash_added_usd"] == pytest.approx([7920, 480, 0])
    # The load limit once, and the ramp limit up and down.
    assert figures["breaches"] == [0, 0, 3]
    assert figures["done_mwh"] == pytest.approx([0, 0, 4])
    assert figures["cancelled_mwh"] == pytest.approx([0, 0, 1])


def test_compare_warns_of_an_unequal_footing(analysed):
    done = analysed.call("compare", *map(analysed.file, ("served", "billed")), "--from", D2)
    assert re.search(r"^Reserve +\$480 +\$0$", done.stdout, re.M)
    assert f"billed had hindsight of prices on {D2}" in done.stderr
    assert "billed was billed $1,100 more of demand charges on other days" in done.stderr


@pytest.mark.parametrize(
    ("sites", "flags", "cause"),
    [
        (["spike"], [], "two or more"),
        (["spike", "spike"], [], "both named 'spike'"),
        (["spike", "served"], ["--from", D2], f"no day in that range .* spike has {D1}; served"),
        (["spike", "served"], ["--from", D2, "--to", D1], "is before"),
    ],
)
def test_compare_refuses_what_it_cannot_compare(analysed, sites, flags, cause):
    with pytest.raises(InputError, match=cause):
        analysed.call("compare", *map(analysed.file, sites), *flags)


@pytest.mark.parametrize(
    ("cash_usd", "said"),
    [
        ([10] * 18 + [400, 420], "Its 2 best days brought 82% of that."),
        ([100, -30, -20], "Its best day brought more than all of that; the 2 others lost money."),
        ([-100, 30], ""),
        ([100], ""),
    ],
)
def test_the_share_of_the_best_tenth_of_days(cash_usd, said):
    assert concentration(pl.DataFrame({"realized_cash_added_usd": cash_usd})) == said


def test_the_manuals_notebook_reads_the_marts(analysed, monkeypatch):
    monkeypatch.setenv("DC_PLATFORM_HOME", str(analysed.home.root))
    [cell], names = blocks(ROOT / "docs" / "analysis.md", "python"), {}
    exec(cell, names)
    spike = names["flows"].filter(site="spike")
    assert spike.select("stream", pl.col("added_usd").round()).rows() == [
        ("day_ahead_energy", 7920)
    ]
