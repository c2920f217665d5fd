"""Publishes the marts as a file of their own, by one atomic rename.

Readers therefore never block a run, and never see half a build.
"""

import hashlib
import json
import os
import shutil
import time
from dataclasses import dataclass
from pathlib import Path

import duckdb

from dc_platform.disk import write_atomically
from dc_platform.errors import PlatformError
from dc_platform.home import Home
from dc_platform.warehouse import dbt
from dc_platform.warehouse.connection import Warehouse, fingerprint, revision, revision_file
from dc_platform.warehouse.engines import quoted
from dc_platform.warehouse.lineage import node_keys, nodes_to_build
from dc_platform.warehouse.locks import is_locked, locked
from dc_platform.warehouse.migrations import log_of, remove_database

_QUIET_SECONDS = 10


@dataclass(frozen=True)
class Publication:
    """What the marts hold after `publish_marts`."""

    keys: dict[str, str]
    """Of every model and test: see `lineage.py`."""
    results: dict[str, dbt.NodeResult]
    """Of those that ran now."""

    def result(self, unique_id: str) -> dbt.NodeResult:
        """What did not run now has passed on the same rows before."""
        return self.results.get(unique_id) or dbt.NodeResult(unique_id, True, 0.0, "unchanged")


def publish_marts(warehouse: Warehouse) -> Publication:
    """Builds the marts that have changed, and publishes them with the others if all tests pass."""
    home = warehouse.home
    manifest, snapshot = dbt.read_manifest(home), dbt.snapshot_path(home)
    draft = home.folder("build") / "draft.duckdb"
    kept = _kept(home)
    with locked(home, "publish"):
        try:
            built_from = warehouse.snapshot(snapshot)
            keys, before = node_keys(manifest, snapshot), _published_keys(home)
            results = []
            if changed := {name for name, key in keys.items() if key != before.get(name)}:
                results = dbt.build(home, nodes_to_build(manifest, changed))
                _write_draft(home, draft, mart_nodes(manifest), changed)
                _put_in_place(draft, home.marts)
                record = {"marts": _file_digest(home.marts), "keys": keys}
                write_atomically(_keys_file(home), json.dumps(record).encode())
            write_atomically(_published_file(home), _edition(built_from).encode())
        except dbt.BuildFailed as error:
            raise dbt.BuildFailed(f"{error}; {kept}", error.results) from None
        except (duckdb.Error, OSError) as error:
            raise PlatformError(f"cannot write {home.marts} ({error}); {kept}") from error
        finally:
            remove_database(snapshot)
    return Publication(keys, {result.unique_id: result for result in results})


def current_keys(warehouse: Warehouse) -> dict[str, str]:
    """The keys that a publication would give the models and tests now."""
    home = warehouse.home
    manifest, snapshot = dbt.read_manifest(home), dbt.snapshot_path(home)
    with locked(home, "publish"):
        try:
            warehouse.snapshot(snapshot)
            return node_keys(manifest, snapshot)
        except (duckdb.Error, OSError) as error:
            raise PlatformError(f"cannot write {snapshot} ({error}); {_kept(home)}") from error
        finally:
            remove_database(snapshot)


def is_behind(home: Home) -> bool:
    """Whether the marts lack something stored, or were built by another release's models."""
    published = _published_file(home)
    if not (home.marts.exists() and published.exists()):
        return home.warehouse.exists()
    return published.read_text() != _edition(revision(home))


def due_publication(home: Home) -> str | None:
    """A name for the publication that is due, if one is and no writer or publisher is at work."""
    if not revision(home) or is_locked(home, "publish") or not is_behind(home):
        return None
    # A name is tried once, so that a failing test does not fail every ten seconds. But deleted
    # marts are due anew, and so is a publication that was killed, which leaves its snapshot.
    traces = [_published_file(home), dbt.snapshot_path(home)]
    times = [path.stat().st_mtime_ns for path in traces if path.exists()]
    name = fingerprint(_edition(revision(home)), times)
    is_quiet = time.time() - revision_file(home).stat().st_mtime > _QUIET_SECONDS
    return name if is_quiet else None


def mart_nodes(manifest: dbt.Manifest) -> list[dbt.Node]:
    return [
        node
        for node in manifest["nodes"].values()
        if node["resource_type"] == "model" and node["schema"] == "marts"
    ]


def _kept(home: Home) -> str:
    return "the last good marts stay in place" if home.marts.exists() else "nothing was published"


def _edition(warehouse_revision: str) -> str:
    return f"{warehouse_revision}-{dbt.project_digest()}"


def _published_file(home: Home) -> Path:
    return home.folder("build") / "published_revision"


def _keys_file(home: Home) -> Path:
    return home.folder("build") / "published_keys.json"


def _published_keys(home: Home) -> dict[str, str]:
    """The keys of what the marts hold. Empty unless the file is the very one that they describe."""
    try:
        record = json.loads(_keys_file(home).read_bytes())
        is_same = record["marts"] == _file_digest(home.marts) and not log_of(home.marts).exists()
    except (OSError, ValueError):
        return {}
    return dict(record["keys"]) if is_same else {}


def _file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _write_draft(home: Home, draft: Path, marts: list[dbt.Node], changed: set[str]) -> None:
    """The published file, with the changed marts replaced by those in the snapshot."""
    remove_database(draft)
    built = [mart for mart in marts if mart["unique_id"] in changed]
    if len(built) < len(marts):
        shutil.copyfile(home.marts, draft)
    with duckdb.connect() as connection:
        connection.execute(f"attach {quoted(dbt.snapshot_path(home))} as built (read_only)")
        # The oldest format, so that DuckDB 1.x clients can read it too.
        connection.execute(f"attach {quoted(draft)} as draft (storage_version 'v1.0.0')")
        connection.execute("begin; create schema if not exists draft.marts")
        for mart in built:
            table = f"draft.marts.{mart['name']}"
            connection.execute(
                f"create or replace table {table} as from built.marts.{mart['name']}"
            )
            comments = [f"comment on table {table} is {quoted(mart['description'])}"]
            comments += [
                f'comment on column {table}."{name}" is {quoted(column["description"])}'
                for name, column in mart["columns"].items()
            ]
            connection.execute(";".join(comments))
        connection.execute("commit; detach draft")


def _put_in_place(draft: Path, marts: Path) -> None:
    with draft.open("rb+") as file:
        os.fsync(file.fileno())
    draft.chmod(0o444)
    # A client that wrote to the old file left a log that does not fit the new one.
    log_of(marts).unlink(missing_ok=True)
    draft.replace(marts)
