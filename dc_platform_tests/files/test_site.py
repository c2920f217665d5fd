"""What a site's owner sees of the readers: keys, `check`, warnings and stored values."""

import io
import json
import subprocess
import sys

import pytest

from dc_platform.cli.console import messages
from dc_platform.cli.output import guard_streams
from dc_platform.cli.printing import print_rows
from dc_platform.inputs.checking import check_site
from dc_platform.inputs.ingest import ingest_prices
from dc_platform_tests.files.tools import lines
from dc_platform_tests.shared import ROOT
from dc_platform_tests.sites import D1, JOBS_HEADER, TinySite
from dc_platform_tests.tariffs.records import record


def test_check_shows_how_stated_times_were_understood(tmp_path):
    keys = {"time_column": "b", "time_format": "%d/%m/%Y %H", "file_timezone": "EST"}
    tiny = TinySite(tmp_path, load_table={**keys, "stamps": "end"})
    tiny.write("load.csv", lines("a,b,kWh", "x,01/06/2025 03,9000", "x,01/06/2025 04,8000"))
    shown = list(check_site(tiny.site, tiny.home))
    assert shown[shown.index("load: no whole day") + 2 :][:2] == [
        "  values in kWh, times from 'b', in UTC-5 all year, as ends",
        "  2 intervals; the first is 9, from 2025-06-01 02:00 to 03:00 CDT",
    ]


def test_check_covers_only_the_days_that_have_a_carbon_intensity(tmp_path):
    tiny = TinySite(tmp_path, carbon={"file": "carbon.csv"})
    tiny.write("carbon.csv", lines("time,g/kWh", *(f"{D1} {hour}:00,400" for hour in range(24))))
    shown = list(check_site(tiny.site, tiny.home))
    assert shown[shown.index(f"carbon intensity: {D1}") + 3].startswith(
        "  24 intervals; the first is 0.4,"
    )
    assert shown[-1].endswith(f"cover: {D1}")


def test_check_shows_the_first_months_rates_of_a_tariff(tmp_path):
    rates = {"tariff": {"urdb_file": "tariff.json"}, "prices__energy": None}
    tiny = TinySite(tmp_path, **rates)
    tiny.write("tariff.json", json.dumps(record(lookbackpercent=0.8, lookbackrange=6)))
    shown = list(check_site(tiny.site, tiny.home))
    assert shown[shown.index("utility tariff: Large general service, Example Light & Power") :][
        2:7
    ] == [
        "  energy in 2025-06: $50.00 to $120.00 a MWh",
        "  flat demand: $10,000 a MW",
        "  demand period 2: $15,000 a MW",
        "  fixed charge: $930 a month",
        "  ratchet: up to 80% of the peaks of the last 6 months",
    ]


def test_reading_again_replaces_what_was_misread(tmp_path):
    tiny = TinySite(tmp_path)
    rows = [f"{D1} {hour}:00,3" for hour in range(24)]
    for title, stored in (("Hourly prices", 3), ("Hourly prices in cents/kWh", 30)):
        tiny.write("prices.csv", lines(title, "time,price", *rows))
        ingest_prices(tiny.site, tiny.warehouse, [D1])
        assert tiny.rows("select value, count(*) from series_values group by all") == [(stored, 24)]


def test_check_warns_once_and_prints_no_control_character(tmp_path):
    both = {"file": "\x1b[2J.csv"}
    tiny = TinySite(tmp_path, compute={"jobs": "jobs.csv"})
    tiny.change(prices__energy={**both, "forecast_file": both["file"]})
    tiny.write_series(both["file"], "price (EUR/MWh)", lambda at: 20)
    tiny.write("jobs.csv", JOBS_HEADER)
    command = [sys.executable, "-m", "dc_platform", "check", str(tiny.path)]
    done = subprocess.run(command, capture_output=True, text=True, cwd=ROOT, check=False)
    assert done.stderr.count("is in EUR, not US dollars") == 1
    assert "\\u001b[2J.csv" in done.stdout
    assert "\x1b" not in done.stdout + done.stderr


NAME = "\x1b[31m\x9b\u202ered"


@pytest.mark.parametrize("is_terminal", [True, False])
@pytest.mark.parametrize("output_format", ["table", "csv", "json"])
def test_only_csv_for_a_program_keeps_control_characters(monkeypatch, output_format, is_terminal):
    stream = io.StringIO()
    stream.isatty = lambda: is_terminal
    monkeypatch.setattr(sys, "stdout", stream)
    monkeypatch.setattr(sys, "stderr", io.StringIO())
    guard_streams()
    print_rows(["job"], [[NAME]], output_format)
    text = stream.getvalue()
    if output_format == "csv" and not is_terminal:
        assert text == lines("job", NAME)
    else:
        assert "\\u001b[31m\\u009b\\u202ered" in text
    if output_format == "json":
        assert json.loads(text) == [{"job": NAME}]


def test_messages_escape_control_characters():
    with messages.capture() as shown:
        messages.print(f"failed: {NAME}")
    assert shown.get() == "failed: \\u001b[31m\\u009b\\u202ered\n"
