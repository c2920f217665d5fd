"""Only the marts that changed are built, and none is ever left stale or missing."""

import re
import shutil

import duckdb
import pytest

from dc_platform.home import bundled
from dc_platform.studies.catalog import STUDIES
from dc_platform.studies.pipeline import run_study
from dc_platform.studies.runner import Settings
from dc_platform.warehouse import dbt, lineage
from dc_platform.warehouse.publishing import is_behind, publish_marts
from dc_platform_tests.platform.processes import marts
from dc_platform_tests.sites import D1, D2, TinySite


def names(unique_ids):
    return {unique_id.split(".")[2] for unique_id in unique_ids}


def everything_in(home):
    columns = "select table_name, column_name, data_type, comment from duckdb_columns()"
    described = marts(home, f"{columns} where schema_name = 'marts' order by all")
    tables = {table for table, *_ in described}
    return described, {table: marts(home, f"from marts.{table} order by all") for table in tables}


def would_build(tiny, monkeypatch):
    """The names that the next publication hands to dbt, which is not started."""
    asked = set()

    def refuse(home, nodes):
        asked.update(node["name"] for node in nodes)
        raise dbt.BuildFailed("refused", [])

    with monkeypatch.context() as patch, pytest.raises(dbt.BuildFailed):  # noqa: PT012
        patch.setattr(dbt, "build", refuse)
        publish_marts(tiny.warehouse)
    return asked


def test_marts_built_in_parts_equal_marts_built_whole(tiny, tmp_path, monkeypatch):
    study = STUDIES["workload"]
    options = study.parse({"load_scales": [1], "job_scales": [1]})
    run_study(study, options, tiny.site, [D1], tiny.warehouse, Settings())
    built = names(publish_marts(tiny.warehouse).results)
    assert "workload_study" in built
    assert "schedule" not in built

    TinySite(tmp_path / "other", home=tiny.home.root, name="other").plan(D2)
    built = names(publish_marts(tiny.warehouse).results)
    assert {"schedule", "daily_value_added_parts_add_up"} <= built
    assert "workload_study" not in built

    in_parts = everything_in(tiny.home)
    assert in_parts[1]["workload_study"]
    tiny.home.marts.unlink()
    publish_marts(tiny.warehouse)
    assert everything_in(tiny.home) == in_parts

    with tiny.warehouse.transaction() as connection:
        connection.execute("update study_runs set stale_reason = 'the load changed'")
    assert "workload_study" in would_build(tiny, monkeypatch)


def test_a_write_that_changes_nothing_builds_nothing(tiny):
    before = tiny.home.marts.stat().st_ino
    with tiny.warehouse.transaction() as connection:
        connection.execute("update plans set is_stale = is_stale")
    assert is_behind(tiny.home)
    assert publish_marts(tiny.warehouse).results == {}
    assert not is_behind(tiny.home)
    assert tiny.home.marts.stat().st_ino == before


def test_what_a_failed_publication_left_undone_stays_due(tiny, monkeypatch):
    tiny.plan(D2)
    first = would_build(tiny, monkeypatch)
    assert "schedule" in first
    assert would_build(tiny, monkeypatch) == first


def edit_the_marts(tiny, _):
    tiny.home.marts.chmod(0o644)
    with duckdb.connect(tiny.home.marts) as connection:
        connection.execute("drop table marts.marts.dvfs_study")


@pytest.mark.parametrize(
    "change",
    [
        edit_the_marts,
        lambda tiny, _: tiny.home.marts.unlink(),
        lambda tiny, _: shutil.rmtree(tiny.home.folder("build")),
        lambda _, monkeypatch: monkeypatch.setattr(lineage, "project_digest", lambda: "upgraded"),
    ],
    ids=["edited", "deleted", "restored_without_build", "upgraded"],
)
def test_marts_that_cannot_be_trusted_are_all_built(tiny, monkeypatch, change):
    change(tiny, monkeypatch)
    assert would_build(tiny, monkeypatch) == names(dbt.read_manifest(tiny.home)["nodes"])


def graph(**parents):
    """Names that begin with `test` are tests, and names without parents listed are tables."""
    tables = {each for listed in parents.values() for each in listed} - set(parents)
    return {
        "parent_map": parents,
        "sources": {name: {"schema": "main", "identifier": name} for name in tables},
        "nodes": {
            name: {"name": name, "resource_type": "test" if name.startswith("test") else "model"}
            for name in parents
        },
    }


def test_a_model_brings_what_it_reads_and_every_test_of_that():
    manifest = graph(
        a=["t"], b=["u"], c=["a", "b"], d=["v"], e=["a"], test_a=["a"], test_bd=["b", "d"]
    )
    chosen = [node["name"] for node in lineage.nodes_to_build(manifest, {"c"})]
    assert chosen == ["a", "b", "c", "d", "test_a", "test_bd"]


@pytest.mark.parametrize(
    ("sql", "changes"),
    [
        ("update t set mw = mw + 1e-12 where id = 1", True),
        ("update t set mw = 3 - mw", True),  # two rows swap their figures
        ("update t set mw = id, id = mw where id = 1", True),
        ("update t set note = '' where note is null", True),
        ("insert into t from t", True),
        ("delete from t where id = 1", True),
        ("alter table t rename note to remark", True),
        ("create or replace table t as from t order by id desc", False),
    ],
)
def test_a_key_follows_its_own_tables_content(tmp_path, sql, changes):
    manifest, path = graph(a=["t"], b=["a"], c=["u"]), tmp_path / "tables.duckdb"

    def keys_after(statement):
        with duckdb.connect(path) as connection:
            connection.execute(statement)
        return lineage.node_keys(manifest, path)

    before = keys_after(
        """create table t (id double, mw double, note text); create table u as from t;
        insert into t values (1, 2, null), (2, 1, 'x')"""
    )
    after = keys_after(sql)
    assert {name for name in after if after[name] != before[name]} == (
        {"a", "b"} if changes else set()
    )


def test_models_read_nothing_that_their_keys_miss(tiny):
    """Neither the clock, nor a table that they name without `source` or `ref`."""
    tables = set(tiny.warehouse.read("show tables")["name"])
    for path in bundled("dbt_models").rglob("*.sql"):
        sql = path.read_text("utf-8").lower()
        assert not re.search(r"\b(now\(|today\(|random\(|current_(date|time)|env_var)", sql), path
        read = set(re.findall(r"\b(?:from|join)\s+(?:main\.)?(\w+)", sql))
        own = set(re.findall(r"(\w+) as \(", sql))
        assert not (read - own) & (tables | {"marts", "staging"}), path
