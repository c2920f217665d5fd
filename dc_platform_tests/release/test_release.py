"""What was stored with a release opens whole, and what was written for it keeps working."""

import csv
import io
import json
from datetime import date
from pathlib import Path

import duckdb
import pytest

from dc_platform.days import day_range
from dc_platform.runtime.pipeline import run_stages
from dc_platform.warehouse.engines import attached
from dc_platform.warehouse.migrations import migration_files
from dc_platform.warehouse.publishing import publish_marts
from dc_platform.warehouse.readings import read_readings
from dc_platform_tests.platform.processes import cli_in_process, marts
from dc_platform_tests.release.clock import clock_at
from dc_platform_tests.release.home import LAST_MOMENT, ReleasedHome
from dc_platform_tests.release.surface import printed_columns, surface

RELEASES = ("f56fd6a", "882cf0a")
JULY_3, JULY_4, JULY_5 = day_range(date(2025, 7, 3), date(2025, 7, 5))
# Columns, by mart, that a migration alone corrects. Other tests say what they are now.
CORRECTED = {}


@pytest.fixture(scope="module", params=RELEASES)
def upgraded(request, tmp_path_factory):
    """Migrated and published, with nothing run. Not to be changed."""
    released = ReleasedHome(tmp_path_factory.mktemp("upgraded"), request.param)
    built = publish_marts(released.warehouse)
    assert {unique_id.split(".")[0] for unique_id in built.results} == {"model", "test"}
    return released


def columns_by_table(path):
    with attached(path, "read_only") as database:
        found = database.execute(
            """select table_name, list(column_name) from duckdb_columns()
            where not internal group by all"""
        )
        return dict(found.fetchall())


def rows(path, table, columns):
    cells = ", ".join(f'"{column}"::varchar' for column in columns)
    with attached(path, "read_only") as database:
        return database.execute(f"select {cells} from {table} order by all").fetchall()


@pytest.mark.parametrize(("release", "filled_tables"), [("f56fd6a", 15), ("882cf0a", 16)])
def test_the_warehouse_migrates_with_every_row(tmp_path, release, filled_tables):
    released = ReleasedHome(tmp_path, release)
    path = released.home.warehouse
    tables = columns_by_table(path)
    del tables["schema_versions"]
    tables.pop("readings", None)  # the next test's
    before = {table: rows(path, table, columns) for table, columns in tables.items()}
    assert sum(map(bool, before.values())) == filled_tables

    assert released.warehouse.read("from schema_versions").height == len(migration_files())
    assert {table: rows(path, table, columns) for table, columns in tables.items()} == before


def test_every_reading_is_kept_though_the_file_has_lost_some(tmp_path):
    released = ReleasedHome(tmp_path, "882cf0a")
    site, columns = released.site("looped"), ("soc", "net_load_mw", "job", "unfinished_mwh")
    with duckdb.connect(released.home.warehouse, read_only=True) as database:
        stored = database.execute(f"select time_utc, {', '.join(columns)} from readings").fetchall()
    assert (len(stored), (tmp_path / "looped/telemetry.csv").read_text().count("2025-")) == (8, 5)

    def values(readings):
        """Each with its time, column and job, however the values of a moment are put in rows."""
        return sorted(
            (at.replace(tzinfo=None), column, job or "", value)
            for at, soc, net_load_mw, job, unfinished_mwh in readings
            for column, value in enumerate([soc, net_load_mw, unfinished_mwh])
            if value is not None
        )

    def kept():
        return read_readings(released.warehouse, site).select("time_utc", *columns).rows()

    assert values(kept()) == values(stored)
    with clock_at(LAST_MOMENT):
        list(run_stages(site, released.warehouse, []))
    assert values(kept()) == values(stored)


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
    """Later releases may add keys to JSON, and columns to a table."""
    if isinstance(before, dict):
        return all(key in now and holds(now[key], value) for key, value in before.items())
    if isinstance(before, list):
        return len(now) == len(before) and all(map(holds, now, before))
    return now == before


def parsed(printed):
    if printed.startswith("{"):
        return json.loads(printed)
    return list(csv.DictReader(io.StringIO(printed)))


@pytest.mark.parametrize(("release", "count"), [("f56fd6a", 4 * (8 + 3)), ("882cf0a", 5 * (4 + 2))])
def test_every_version_of_every_plan_exports_as_before(tmp_path, release, count):
    released = ReleasedHome(tmp_path, release)
    assert len(released.exports) == count
    # With four kinds of export to a plan, every third covers all plans and all kinds.
    for export in released.exports[:: 3 if release == "f56fd6a" else 1]:
        site_file, flags = released.site_file(export["site"]), export["flags"]
        printed = cli_in_process(released.home, "export", site_file, *flags)
        assert holds(parsed(printed), parsed(export["printed"])), (export["site"], flags)


def test_the_first_releases_chain_continues_with_its_charge_and_its_overdue_work(released):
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


def pinned_by(release):
    return set(Path(__file__).with_name(f"{release}.txt").read_text().splitlines())


def test_the_columns_of_replan_and_of_each_export_remain(tmp_path):
    released = ReleasedHome(tmp_path, "882cf0a")
    pinned = {line for line in pinned_by("882cf0a") if line.startswith("printed ")}
    assert "printed replan as csv has hold" in pinned
    assert pinned - set(printed_columns(released.home, released.site_file("looped"))) == set()


def test_the_releases_names_flags_keys_and_columns_remain(upgraded):
    pinned = {line for line in pinned_by(upgraded.release) if not line.startswith("printed ")}
    now = surface(upgraded.home)
    assert sorted(line for line in pinned - now if " requires " not in line) == []
    # What was required may become optional, but nothing released may require more.
    required = (line for line in now - pinned if " requires " in line)
    released_names = pinned | {"key site"}
    assert [line for line in required if line.split(" requires ")[0] in released_names] == []
