import shutil

import duckdb
import pytest

from dc_platform.errors import PlatformError
from dc_platform.home import Home
from dc_platform.warehouse import connection
from dc_platform.warehouse.connection import Warehouse
from dc_platform.warehouse.engines import attached
from dc_platform.warehouse.migrations import migrate, migration_files
from dc_platform_tests.sites import D1, D2, TinySite

LATEST = len(migration_files())


def contents(path):
    with attached(path, "read_only") as database:
        tables = [name for (name,) in database.execute("show tables").fetchall()]
        return {
            name: database.execute(f"select columns(*)::varchar from {name}").fetchall()
            for name in tables
        }


@pytest.fixture(scope="module")
def two_days(tmp_path_factory):
    tiny = TinySite(tmp_path_factory.mktemp("two_days"))
    tiny.run(D1, D2)
    return tiny.home.root


@pytest.mark.parametrize("version", range(1, LATEST))
def test_each_earlier_warehouse_opens_whole_after_a_backup(tmp_path, two_days, version):
    tiny = TinySite(tmp_path / "site")
    shutil.copytree(two_days, tiny.home.root, dirs_exist_ok=True)
    filled = tiny.home.warehouse.rename(tmp_path / "filled.duckdb")
    migrate(tiny.home, migration_files()[:version])
    with duckdb.connect(tiny.home.warehouse) as old:
        old.execute(f"attach '{filled}' as filled (read_only)")
        own = "select table_name from duckdb_tables() where database_name != 'filled'"
        for (table,) in old.sql(own).fetchall():
            if table != "schema_versions":
                columns = ", ".join(old.table(table).columns)
                old.execute(f"insert into {table} select {columns} from filled.{table}")
    before = contents(tiny.home.warehouse)
    assert len(before["plan_steps"]) == 48

    tiny.warehouse = Warehouse(tiny.home)
    assert tiny.stored(D2).plan.status == "optimal"
    after = contents(tiny.home.warehouse)
    assert len(after["schema_versions"]) == LATEST
    for table, rows in before.items():
        # A migration may add rows and columns after those that were there.
        assert [new[: len(old)] for new, old in zip(after[table], rows, strict=False)] == rows
    [backup] = (tiny.home.root / "backups").iterdir()
    assert contents(backup) == before
    assert tiny.plan(D2).facts["value_added_usd"] == pytest.approx(320)


def with_one_more(tmp_path, sql):
    (tmp_path / "999_next.sql").write_text(sql)
    return [*migration_files(), tmp_path / "999_next.sql"]


def test_a_newer_warehouse_is_refused_untouched(tmp_path):
    home = Home(tmp_path)
    migrate(home, with_one_more(tmp_path, "create table future (x integer)"))
    before = home.warehouse.read_bytes()
    with pytest.raises(PlatformError, match=f"schema version {LATEST + 1}.*left untouched"):
        Warehouse(home).read("from plans")
    assert home.warehouse.read_bytes() == before


def test_a_migration_that_fails_changes_nothing(tmp_path, monkeypatch):
    home = Home(tmp_path)
    migrate(home, migration_files()[:1])
    before = contents(home.warehouse)
    broken = with_one_more(tmp_path, "drop table plans; select * from no_such_table")
    monkeypatch.setattr(connection, "migration_files", lambda: broken)
    with pytest.raises(PlatformError, match="no_such_table"):
        Warehouse(home).read("from plans")
    assert contents(home.warehouse) == before
