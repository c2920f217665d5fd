"""What was stored with release f56fd6a opens whole, and what was written for it keeps working."""

import json
from datetime import date

import duckdb
import pytest
from typer.testing import CliRunner

from dc_platform.cli import app
from dc_platform.days import day_range
from dc_platform.home import HOME_VARIABLE
from dc_platform.runtime.pipeline import run_stages
from dc_platform.warehouse.migrations import migration_files
from dc_platform.warehouse.publishing import publish_marts
from dc_platform_tests.platform.processes import marts
from dc_platform_tests.release.home import ReleasedHome
from dc_platform_tests.release.surface import PINNED, surface

JULY_3, JULY_4, JULY_5 = day_range(date(2025, 7, 3), date(2025, 7, 5))
# Columns, by mart, that a migration alone corrects. Other tests say what they are now.
CORRECTED = {}


@pytest.fixture(scope="module")
def upgraded(tmp_path_factory):
    """Migrated and published, with nothing run. Not to be changed."""
    released = ReleasedHome(tmp_path_factory.mktemp("upgraded"))
    built = publish_marts(released.warehouse)
    assert {unique_id.split(".")[0] for unique_id in built.results} == {"model", "test"}
    return released


def columns_by_table(path):
    with duckdb.connect(path, read_only=True) as database:
        found = database.execute(
            """select table_name, list(column_name) from duckdb_columns()
            where not internal group by all"""
        )
        return dict(found.fetchall())


def rows(path, table, columns):
    cells = ", ".join(f'"{column}"::varchar' for column in columns)
    with duckdb.connect(path, read_only=True) as database:
        return database.execute(f"select {cells} from {table} order by all").fetchall()


def test_the_warehouse_migrates_with_every_row(released):
    path = released.home.warehouse
    tables = columns_by_table(path)
    del tables["schema_versions"]
    before = {table: rows(path, table, columns) for table, columns in tables.items()}
    assert len(before) == 15
    assert all(before.values())

    assert released.warehouse.read("from schema_versions").height == len(migration_files())
    assert {table: rows(path, table, columns) for table, columns in tables.items()} == before


def test_the_marts_keep_every_published_row(upgraded):
    for mart, columns in columns_by_table(upgraded.folder / "released_marts.duckdb").items():
        kept = ", ".join(f'"{c}"' for c in columns if c not in CORRECTED.get(mart, ()))
        sql = f"select {kept} from marts.{mart}"
        assert rounded(marts(upgraded.home, sql)) == rounded(upgraded.published(sql)), mart


def rounded(table):
    return sorted(
        str([round(cell, 4) + 0.0 if isinstance(cell, float) else cell for cell in row])
        for row in table
    )


def holds(now, before):
    """Later releases may add keys to JSON."""
    if isinstance(before, dict):
        return all(key in now and holds(now[key], value) for key, value in before.items())
    if isinstance(before, list):
        return len(now) == len(before) and all(map(holds, now, before))
    return now == before


def test_every_version_of_every_plan_exports_as_before(released):
    assert len(released.exports) == 4 * (8 + 3)
    # Each plan has four kinds of export, so every third covers all plans and all kinds.
    for export in released.exports[::3]:
        call = ["export", str(released.site_file(export["site"])), *export["flags"]]
        done = CliRunner().invoke(app, call, env={HOME_VARIABLE: str(released.home.root)})
        assert done.exit_code == 0, done.exception
        if "instance" in call:
            assert holds(json.loads(done.stdout), json.loads(export["printed"]))
        else:
            assert done.stdout == export["printed"]


def test_the_chain_continues_with_its_charge_and_its_overdue_work(released):
    released.fill_missing_price()
    site = released.site("chained")
    outcomes = list(run_stages(site, released.warehouse, [JULY_4, JULY_5]))
    assert [outcome.error for outcome in outcomes if outcome.error] == []

    [(end_soc,)] = released.published(
        f"""select arg_max(soc_mean, interval_start_utc) from marts.schedule
        where site = 'chained' and operating_day = '{JULY_3}'"""
    )
    fourth = f"plans.site = 'chained' and operating_day = '{JULY_4}'"
    [start_soc] = released.warehouse.read(f"select start_soc from plans where {fourth}")[
        "start_soc"
    ]
    assert start_soc == pytest.approx(end_soc, abs=0.05)
    # Of the 8 MWh released at 21:00 on the 3rd, 1 MW could do three.
    [overdue_mwh] = released.warehouse.read(
        f"""select work_mwh from plans join plan_jobs using (plan_id)
        where {fourth} and job like 'too late%'"""
    )["work_mwh"]
    assert overdue_mwh == pytest.approx(5)
    settled = "select max(operating_day) as day from plans join ledger_entries using (plan_id)"
    settled += " where book = 'realized'"
    assert released.warehouse.read(settled)["day"].item() == JULY_5


def test_the_releases_names_flags_keys_and_columns_remain(upgraded):
    pinned, now = set(PINNED.read_text().splitlines()), surface(upgraded.home)
    assert sorted(line for line in pinned - now if " requires " not in line) == []
    # What was required may become optional, but nothing released may require more.
    required = (line for line in now - pinned if " requires " in line)
    released_names = pinned | {"key site"}
    assert [line for line in required if line.split(" requires ")[0] in released_names] == []
