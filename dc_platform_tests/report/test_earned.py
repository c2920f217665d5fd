"""A day whose dear hour was forecast at $100 and cleared at $2,000."""

import csv
import io

import pytest
from typer.testing import CliRunner

from dc_platform.cli import app
from dc_platform.home import HOME_VARIABLE
from dc_platform.inputs.advice import site_warnings
from dc_platform.parallel import WORKERS_VARIABLE
from dc_platform_tests.platform.processes import cli_in_process
from dc_platform_tests.sites import D1, D2, TinySite, evening_peak, local

ON_FORECASTS = {"operations": {"prices": "forecast"}}


def surprise(at):
    return 2000 if at == local(D1, 18) else evening_peak(at)


def test_the_lines_and_the_ready_query_lead_with_what_was_settled(tmp_path):
    # The battery moves 4 MWh from $20: 4 x 1,980 in the event, and 4 x 80 by the forecast.
    tiny = TinySite(tmp_path, price=surprise, span=(20, 1), **ON_FORECASTS)
    tiny.change(prices__energy={"forecast_file": "forecast.csv"})
    tiny.write_series("forecast.csv", "price", evening_peak)
    tiny.set_load(lambda at: 10 if at.date() <= D1 else None)
    call = ["run", str(tiny.path), "--from", str(D1), "--to", str(D2)]
    variables = {HOME_VARIABLE: str(tiny.home.root), WORKERS_VARIABLE: "1"}
    done = CliRunner().invoke(app, call, env=variables, catch_exceptions=False)

    first, second = (" ".join(x.split()) for x in done.stderr.splitlines() if " cash " in x)
    assert first.startswith(f"{D1} settled cash $7,920 penalties $0 value added $7,920 planned")
    assert "planned cash $320 gap" in first
    assert second.startswith(f"{D2} planned cash $320 penalties")
    _, earned, planned = done.stdout.splitlines()
    assert earned.startswith("At the meter, on 1 settled day, the battery earned $7,920 in cash")
    assert planned.startswith("As planned, on 2 days, the battery was to bring $640 in cash")

    printed = cli_in_process(tiny.home, "query", "value_by_month.sql", "--format", "csv")
    [month] = csv.DictReader(io.StringIO(printed))
    assert next(name for name in month if "usd" in name) == "realized_cash_usd"
    figures = (month[name] for name in ("settled_days", "realized_cash_usd", "days", "cash_usd"))
    assert list(map(float, figures)) == pytest.approx([1, 7920, 2, 640])


def test_only_a_closed_loop_without_real_time_prices_is_warned_of(tmp_path):
    tiny = TinySite(tmp_path, span=(0, 0))
    assert site_warnings(tiny.site) == []
    tiny.change(operations={"control": "closed_loop"})
    [warning] = site_warnings(tiny.site)
    assert "That flatters it; add `prices.energy_real_time`" in warning
    tiny.change(prices__energy_real_time={"file": "prices.csv"})
    assert site_warnings(tiny.site) == []
