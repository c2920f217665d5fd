import csv
import io
import json
from decimal import Decimal
from importlib.metadata import version

import dagster as dg
import pytest

from dc_platform.cli.printing import print_rows
from dc_platform.definitions.instance import open_instance
from dc_platform.errors import InputError
from dc_platform.home import Home, bundled
from dc_platform.optimization import parse_instance
from dc_platform.warehouse.marts import run_query
from dc_platform_tests.platform.history import check_statuses
from dc_platform_tests.platform.processes import called, cli, cli_in_process, marts, steps_by_day
from dc_platform_tests.sites import D1, D2, D3, JOBS_HEADER, TinySite, evening_peak, local


def rows(home, sql):
    with run_query(home, sql) as (_, found):
        return list(found)


def test_the_demo_publishes_a_labelled_week(demo):
    home, printed = demo
    assert "generated sample data" in printed
    assert marts(home, "select days, is_sample_data from marts.monthly_value_added") == [(7, True)]
    [(total_usd,)] = marts(home, "select value_added_usd from marts.monthly_value_added")
    assert total_usd > 0
    assert f"value added ${total_usd:,.0f}" in printed


def test_every_mart_and_column_is_described(demo):
    for catalogue in ("duckdb_tables()", "duckdb_columns()"):
        sql = f"from {catalogue} where schema_name = 'marts'"
        assert marts(demo[0], sql)
        assert marts(demo[0], f"{sql} and coalesce(comment, '') = ''") == []


def test_the_marts_are_in_a_format_that_old_clients_read(demo):
    sql = "select tags['storage_version'] from duckdb_databases() where database_name = 'warehouse'"
    assert marts(demo[0], sql) == [("v1.0.0+",)]


@pytest.mark.parametrize("path", sorted(bundled("sql").glob("queries/*")), ids=lambda p: p.name)
def test_ready_queries_answer(demo, path):
    assert rows(demo[0], path.read_text())[0][0] == "demo"


@pytest.mark.parametrize("table", ["schedule", "marts.schedule", "marts.marts.schedule"])
def test_a_mart_answers_to_each_of_its_names(demo, table):
    assert rows(demo[0], f"select count(*) from {table}") == [(7 * 24,)]


def test_query_formats(demo):
    sql = "select operating_day, '=1+1' as text, 0.5 as x from daily_value_added limit 1"
    printed = {
        f: called(demo[0], "query", sql, "--format", f).stdout for f in ("csv", "json", "table")
    }
    assert printed["csv"] == "operating_day,text,x\n2025-07-01,'=1+1,0.5\n"
    assert json.loads(printed["json"]) == [
        {"operating_day": "2025-07-01", "text": "=1+1", "x": 0.5}
    ]
    assert printed["table"].splitlines()[2].split() == ["2025-07-01", "=1+1", "0.5"]


@pytest.mark.parametrize(
    ("column", "values", "shown"),
    [
        ("value_added_usd", [12345.678, -0.2, None], ["12,346", "0", ""]),
        ("sum(wear_usd)", [1.23456, -0.001], ["1.23", "0.00"]),
        ("capital_usd", [Decimal("2500000.75"), 1000], ["2,500,001", "1,000"]),
        ("price_usd_per_mwh", [4999.999, 20.494], ["5,000.00", "20.49"]),
        ("charge_mw", [3.14159, float("inf")], ["3.14", "inf"]),
        ("late_mwh", [0.00449], ["0.004"]),
        ("soc", [0.123456], ["0.1235"]),
        ("year", [2025], ["2025"]),
        ("is_usd", [True], ["True"]),
    ],
)
def test_a_table_is_rounded_by_its_columns_unit(capsys, column, values, shown):
    print_rows([column], [[value] for value in values], "table")
    assert [line.strip() for line in capsys.readouterr().out.splitlines()[2:]] == shown


@pytest.mark.parametrize("output_format", ["csv", "json"])
def test_csv_and_json_keep_every_digit(capsys, output_format):
    print_rows(["cash_usd"], [[12345.678901234]], output_format)
    assert "12345.678901234" in capsys.readouterr().out


def test_version_is_the_installed_packages(tmp_path):
    assert cli(Home(tmp_path), "--version").stdout == f"dc-platform {version('dc-platform')}\n"


@pytest.mark.parametrize(
    "sql",
    [
        "delete from marts.schedule",
        "select 1; drop table marts.schedule",
        "explain analyze delete from marts.schedule",
        "copy (select 1) to '{marts}'",
        "explain analyze copy (select 1) to '{marts}'",
        "attach '{marts}' as writable",
        "select nonsense from marts.schedule",
    ],
)
def test_query_cannot_change_the_marts(tiny, sql):
    before = tiny.home.marts.read_bytes()
    with pytest.raises(InputError):
        rows(tiny.home, sql.format(marts=tiny.home.marts))
    assert tiny.home.marts.read_bytes() == before


def test_a_range_with_a_bad_day_publishes_the_rest_beside_another_site(tiny, tmp_path):
    name = "Bob's <b>site</b>; --"
    other = TinySite(
        tmp_path / "other",
        home=tiny.home.root,
        name=name,
        price=lambda at: None if at == local(D2, 15) else evening_peak(at),
        load=lambda at: 18.2 if at.hour == 15 else 10,
    )
    done = called(tiny.home, "run", other.path, "--from", D1, "--to", D3, status=1)
    assert "on 2025-06-02 at 15:00" in done.stderr
    assert "net load exceeds the 12 MW limit by 2.2 MW at 15:00" in done.stderr
    assert "planned 2 of 3 days" in done.stdout
    days = marts(tiny.home, "select site, operating_day from marts.daily_value_added")
    assert days == [(name, D1), (name, D3), ("tiny", D1)]
    assert marts(tiny.home, "select site, operating_day from marts.failed_days") == [(name, D2)]
    assert marts(tiny.home, "select count(*) from marts.breaches") == [(2,)]

    with open_instance(tiny.home) as instance:
        [key] = [k for k in instance.get_asset_keys() if k.path[-1] == "day_ahead_schedule"]
        events = instance.fetch_materializations(key, limit=9, ascending=True).records
        assert [event.partition_key for event in events] == [str(D1), str(D3)]
        assert {"value_added_usd", "solver_gap_usd", "status", "schedule"} <= set(
            events[0].asset_materialization.metadata
        )
        shown = check_statuses(instance, dg.AssetCheckKey(key, "limits_hold"))
        assert shown == {D1: "FAILED", D2: "SKIPPED", D3: "FAILED"}


def test_the_marts_of_a_day_worked_out_by_hand(tiny):
    def one(mart, columns, where="true"):
        [row] = marts(tiny.home, f"select {columns} from marts.{mart} where {where}")
        return row

    parts = "value_added_usd, energy_usd, cash_usd, penalties_usd, no_battery_value_usd"
    assert one("daily_value_added", parts) == pytest.approx((320, 320, 320, 0, -5600))
    at_six = "interval_start_local = '2025-06-01 18:00' and interval_start_utc = '2025-06-01 23:00'"
    step = "discharge_mw, net_load_max_mw, no_battery_net_load_max_mw, soc_mean"
    assert one("schedule", step, at_six) == pytest.approx((4, 6, 10, 0))
    assert one("load_envelopes", "forecast_mw, envelope_mw, actual_mw", at_six) == (10, 10, 10)
    realized = "realized_value_added_usd, realized_energy_cost_usd, realized_breaches"
    assert one("daily_settlement", realized) == pytest.approx((320, 5280, 0))
    assert one("robustness", "scenario_count, load_step_violation_rate") == (500, 0)
    assert one("forecast_errors", "series, steps, mean_absolute_error") == ("load", 24, 0)


def test_export(tiny):
    tiny.change(compute={"jobs": "jobs.csv"})
    tiny.write("jobs.csv", JOBS_HEADER + "=cmd(),03:00,04:00,1,1\n")
    tiny.plan(D2)

    def export(what, *options):
        return cli_in_process(tiny.home, "export", tiny.path, "--day", D2, "--what", what, *options)

    cap = list(csv.DictReader(io.StringIO(export("jobs"))))[3]
    assert (cap["job"], cap["power_cap_mw"]) == ("'=cmd()", "1.0")
    assert cap["interval_start"] == "2025-06-02T03:00:00-05:00"
    assert json.loads(export("dispatch", "--format", "json"))[18]["discharge_mw"] == 4
    assert parse_instance(export("instance")) == tiny.stored(D2).instance


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "absent.toml"], "cannot read the site file"),
        (["run", "site.toml", "--from", "June"], "is not a day"),
        (["run", "site.toml", "--from", "2025-06-01", "--to", "2125-06-01"], "the limit is"),
        (["query", "absent.sql"], "one_more_mw.sql"),
        (["export", "site.toml", "--day", "2025-06-09", "--what", "offers"], "has no plan"),
    ],
)
def test_a_wrong_call_exits_with_2(tiny, arguments, message):
    assert message in cli(tiny.home, *arguments, status=2, cwd=tiny.folder).stderr


def test_a_wrong_input_file_exits_with_2_and_loses_nothing(tiny):
    tiny.write("prices.csv", "time,price\n2025-06-01 00:00,cheap\n2025-06-01 01:00,20\n")
    assert "cheap" in called(tiny.home, "run", tiny.path, "--from", D1, status=2).stderr
    assert steps_by_day(tiny.home) == {D1: 24}


def test_help_loads_neither_dagster_nor_dbt(tmp_path):
    traced = cli(Home(tmp_path), "--help", PYTHONPROFILEIMPORTTIME="1").stderr
    modules = {line.split("|")[-1].strip().split(".")[0] for line in traced.splitlines()}
    assert "typer" in modules
    assert not modules & {"dagster", "dbt", "pyomo", "polars", "duckdb"}
