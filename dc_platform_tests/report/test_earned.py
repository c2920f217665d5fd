"""Whatever is called earned is settled. A dear hour was forecast at $100, and cleared at $2,000."""

import csv
import io

import pytest

from dc_platform.cli.running import _Tally
from dc_platform.core.outcome import Outcome, Stage
from dc_platform.inputs.advice import site_warnings
from dc_platform.report.page import render_report
from dc_platform.site import load_site
from dc_platform.studies.staleness import stale_studies
from dc_platform_tests.report.conftest import surprised
from dc_platform_tests.sites import D1, D2, TinySite, evening_peak
from dc_platform_tests.studies.tools import study


def test_a_runs_lines_lead_with_what_was_settled(analysed):
    # The battery moves 4 MWh from $20: 4 x 1,980 in the event, and 4 x 80 by the forecast.
    lines = analysed.printed("days").splitlines()
    first, second = (" ".join(line.split()) for line in lines if " cash " in line)
    assert first.startswith(f"{D1} settled cash $7,920 penalties $0 value added $7,920 planned")
    assert "planned cash $320 gap" in first
    assert second.startswith(f"{D2} planned cash $320 penalties")
    _, earned, planned = analysed.printed("run").splitlines()
    assert earned.startswith("At the meter, on 1 settled day, the battery earned $7,920 in cash")
    assert planned.startswith("As planned, on 2 days, the battery was to bring $640 in cash")


def test_a_day_that_is_settled_outside_the_range_has_its_line_and_counts(capsys):
    tally = _Tally(D2, lambda _: None)
    facts = {f"realized_{name}_added_usd": 7 for name in ("cash", "penalties", "value")}
    tally.add(Outcome(Stage.SETTLEMENT, D1, facts))
    assert " ".join(capsys.readouterr().err.split()).startswith(f"{D1} settled cash $7 penalties")
    [earned] = tally.earnings()
    assert earned.startswith("At the meter, on 1 settled day, the battery earned $7 in cash")


def test_the_ready_query_leads_with_it_and_keeps_its_planned_columns(analysed):
    printed = analysed.call("query", "value_by_month.sql", "--format", "csv").stdout
    [month] = (row for row in csv.DictReader(io.StringIO(printed)) if row["site"] == "spike")
    assert next(name for name in month if "usd" in name) == "realized_cash_usd"
    figures = (month[name] for name in ("settled_days", "realized_cash_usd", "days", "cash_usd"))
    assert list(map(float, figures)) == pytest.approx([1, 7920, 2, 640])


def test_sizing_buys_the_fleet_that_pays_at_the_cleared_prices(analysed):
    # One MWh gains $1,980, or $80 by the forecast, against $500 of capital.
    heading, best, _, planned, *_ = analysed.printed("sizing").splitlines()
    assert "on forecast prices, settled on the cleared ones" in heading
    assert "the best is 1 x Cube (1 MWh), cycle limit 1: it nets $1,480 in cash" in best
    assert planned == "  As planned, on the forecast prices, it was to net -$420."
    sql = """select value_basis, round(net_value_usd_per_day),
        round(planned_value_added_usd_per_day)
        from marts.battery_sizing"""
    assert analysed.rows(sql) == [("cleared_prices", 1480, 80)]


def test_unshifted_jobs_are_settled_too_and_the_report_says_earned(analysed):
    # Unshifted, 2 MWh run at 18:00.
    assert "job shifting: $3,960 in cash" in analysed.printed("levers")
    page = render_report(load_site(analysed.file("shifting")), analysed.home)
    assert "What flexibility earned</h2>\n    <strong>$3,960 a day" in page


def test_a_study_never_averages_settled_days_with_others(tmp_path):
    tiny = surprised(tmp_path, None)
    tiny.set_prices(lambda at: evening_peak(at) if at.date() < D2 else None)
    run = study(tiny, "workload", load_scales=[1])
    assert f"Left out for want of cleared prices: {D2}." in run.notes
    assert tiny.rows("select operating_day from study_results") == [(D1,)]

    assert stale_studies(tiny.site, tiny.warehouse) == {}
    tiny.set_prices(evening_peak)
    assert (
        "the prices that it was made from" in stale_studies(tiny.site, tiny.warehouse)["workload"]
    )


def test_an_earlier_releases_study_on_forecasts_is_stale(tmp_path):
    tiny = surprised(tmp_path, None)
    study(tiny, "workload", D1, load_scales=[1])
    with tiny.warehouse.transaction() as connection:
        connection.execute("update study_runs set method_version = 2, value_basis = 'planned'")
    assert "on forecast prices alone" in stale_studies(tiny.site, tiny.warehouse)["workload"]


def test_only_a_closed_loop_without_real_time_prices_is_warned_of(tmp_path):
    tiny = TinySite(tmp_path, span=(0, 0))
    assert site_warnings(tiny.site) == []
    tiny.change(operations={"control": "closed_loop"})
    [warning] = site_warnings(tiny.site)
    assert "That flatters it; add `prices.energy_real_time`" in warning
    tiny.change(prices__energy_real_time={"file": "prices.csv"})
    assert site_warnings(tiny.site) == []
