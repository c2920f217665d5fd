"""Which models and tests a change in the warehouse reaches.

Each has a key: a hash of the dbt project and of every row of the tables that it reads, directly or
through other models. While the key stays, so does the result, whoever wrote to the warehouse.
"""

from graphlib import TopologicalSorter
from pathlib import Path

import duckdb

from dc_platform.warehouse.connection import fingerprint
from dc_platform.warehouse.dbt import Manifest, Node, project_digest
from dc_platform.warehouse.engines import Connection


def node_keys(manifest: Manifest, snapshot: Path) -> dict[str, str]:
    """The key of each model and test, by dbt's id, each after those that it reads."""
    with duckdb.connect(snapshot, read_only=True) as connection:
        keys = {name: _table_key(connection, each) for name, each in manifest["sources"].items()}
    project, parents = project_digest(), _parents(manifest)
    for name in TopologicalSorter(parents).static_order():
        if name in parents:
            keys[name] = fingerprint(project, [keys[parent] for parent in parents[name]])
    return {name: key for name, key in keys.items() if name in parents}


def nodes_to_build(manifest: Manifest, changed: set[str]) -> list[Node]:
    """The changed nodes, the models that they read, and every test of what is so built."""
    parents, nodes = _parents(manifest), manifest["nodes"]
    chosen: set[str] = set()
    waiting = set(changed)
    while waiting:
        chosen |= waiting
        needed = {parent for name in waiting for parent in parents[name] if parent in nodes}
        tests = {
            name
            for name, node in nodes.items()
            if node["resource_type"] == "test" and not chosen.isdisjoint(parents[name])
        }
        waiting = (needed | tests) - chosen
    return [nodes[name] for name in sorted(chosen)]


def _parents(manifest: Manifest) -> dict[str, list[str]]:
    return {name: manifest["parent_map"][name] for name in manifest["nodes"]}


def _table_key(connection: Connection, source: Node) -> str:
    """Of the columns and the rows, in any order."""
    table = f'"{source["schema"]}"."{source["identifier"]}"'
    columns = connection.execute(f"describe {table}").fetchall()
    # The outer hash mixes a row's cells, so that changes in two rows cannot cancel in the sum.
    rows = connection.execute(f"select count(*), sum(hash(hash(*columns(*)))) from {table}")
    return fingerprint(columns, rows.fetchall())
