"""Runs dbt on the shipped project, with everything it writes kept out of the package.

dagster-dbt turns the manifest into assets. Its own runner is not used, because that first calls
`dbt --version`, which goes online and takes seconds.
"""

import hashlib
import json
import os
import shutil
import subprocess
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from dc_platform.disk import write_atomically
from dc_platform.errors import PlatformError
from dc_platform.home import Home, bundled
from dc_platform.warehouse.dbt_process import REPORT
from dc_platform.warehouse.locks import locked

CACHE_VARIABLE = "DC_PLATFORM_DBT_CACHE"
_PARSED = "partial_parse.msgpack"
_LAUNCHER = "from dc_platform.warehouse.dbt_process import main; main()"
_PACKAGES = ("dbt-core", "dbt-common", "dbt-adapters", "dbt-duckdb", "duckdb")

Manifest = dict[str, Any]
Node = dict[str, Any]
"""A model, test or source, as the manifest describes it."""


@dataclass(frozen=True)
class NodeResult:
    """How one model or test of a build ended."""

    unique_id: str
    passed: bool
    seconds: float
    message: str


class BuildFailed(PlatformError):
    def __init__(self, message: str, results: list[NodeResult]) -> None:
        super().__init__(message)
        self.results = results


def snapshot_path(home: Home) -> Path:
    """The database that dbt works in. `profiles.yml` knows it by this name."""
    return home.folder("build") / "snapshot.duckdb"


def manifest_path(home: Home) -> Path:
    """The project's manifest, parsed once for each state of the project.

    It says nothing of the home, so several homes may share the folder that keeps it.
    """
    folder = Path(os.environ.get(CACHE_VARIABLE) or home.folder("dbt")).expanduser().resolve()
    path = folder / f"manifest-{project_digest()}.json"
    if not (path.exists() and _parsed(path).exists()):
        with locked(home, "dbt"):
            if not (path.exists() and _parsed(path).exists()):
                _parse(home, path)
    return path


def project_digest() -> str:
    """Changes with any model, macro or description, and with what runs them."""
    project = bundled("dbt_models")
    digest = hashlib.sha256(_versions().encode())
    for path in sorted(project.rglob("*")):
        if path.suffix in (".sql", ".yml", ".md"):
            digest.update(path.relative_to(project).as_posix().encode() + path.read_bytes())
    return digest.hexdigest()[:16]


def read_manifest(home: Home) -> Manifest:
    return dict(json.loads(manifest_path(home).read_bytes()))


def build(home: Home, nodes: Iterable[Node]) -> list[NodeResult]:
    """Builds these models in the snapshot and runs these tests, which must be all of theirs."""
    chosen = {node["unique_id"]: node for node in nodes}
    # dbt searches the whole project for each name, so a test that a model brings is not named.
    names = [
        "fqn:" + ".".join(node["fqn"])
        for node in chosen.values()
        if node["resource_type"] != "test" or chosen.keys().isdisjoint(node["depends_on"]["nodes"])
    ]
    results = _build(home, "--select", *names, "--exclude-resource-type", "unit_test")
    if left_out := chosen.keys() - {result.unique_id for result in results}:
        raise BuildFailed(f"dbt left out {', '.join(sorted(left_out))}", results)
    return results


def run_unit_tests(home: Home, selection: str) -> list[NodeResult]:
    """Runs the selected models on hand-written rows, which tests the SQL and no user's data.

    The models above them are built too, as dbt takes the columns' types from them.
    """
    with_parents = " ".join(f"+{each}" for each in selection.split())
    return _build(home, "--select", with_parents, "--exclude-resource-type", "test")


@cache
def _versions() -> str:
    return " ".join([sys.version, *map(version, _PACKAGES)])


def _parse(home: Home, manifest: Path) -> None:
    done = _run(home, "parse", "--no-partial-parse")
    if done.returncode:
        raise PlatformError(f"dbt cannot parse the marts' project:\n{done.stdout}")
    manifest.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(_parsed(manifest), (_target(home) / _PARSED).read_bytes())
    write_atomically(manifest, (_target(home) / "manifest.json").read_bytes())


def _build(home: Home, *options: str) -> list[NodeResult]:
    parsed, report = _parsed(manifest_path(home)), _target(home) / REPORT
    with locked(home, "dbt"):
        report.unlink(missing_ok=True)
        _target(home).mkdir(exist_ok=True)
        shutil.copyfile(parsed, _target(home) / _PARSED)
        done = _run(home, "build", "--no-write-json", *options)
        nodes = json.loads(report.read_bytes()) if report.exists() else []
    results = [NodeResult(**node) for node in nodes]
    if done.returncode:
        failed = [f"{r.unique_id.split('.')[2]}: {r.message}" for r in results if not r.passed]
        cause = "; ".join(failed) or done.stdout.strip() or f"exit status {done.returncode}"
        raise BuildFailed(f"dbt failed ({cause})", results)
    return results


def _parsed(manifest: Path) -> Path:
    """dbt's own record of the parse, which spares a build from parsing again."""
    return manifest.with_suffix(".msgpack")


def _target(home: Home) -> Path:
    return home.folder("dbt").resolve() / "target"


def _run(home: Home, *command: str) -> subprocess.CompletedProcess[str]:
    # dbt watches this pipe, which closes when this process ends in any way.
    lifeline, held_open = os.pipe()
    try:
        return subprocess.run(
            [sys.executable, "-P", "-c", _LAUNCHER, str(snapshot_path(home).parent), *command],
            env=_environment(home),
            stdin=lifeline,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            check=False,
        )
    finally:
        os.close(lifeline)
        os.close(held_open)


def _environment(home: Home) -> dict[str, str]:
    project = bundled("dbt_models")
    # Settings meant for the user's other dbt projects must not steer this one.
    inherited = {key: value for key, value in os.environ.items() if not key.startswith("DBT_")}
    return inherited | {
        "DBT_PROJECT_DIR": str(project),
        "DBT_PROFILES_DIR": str(project),
        "DBT_TARGET_PATH": str(_target(home)),
        "DBT_LOG_PATH": str(_target(home).parent),
        "DBT_LOG_LEVEL": "none",
        "DBT_LOG_LEVEL_FILE": "none",
        "DBT_POPULATE_CACHE": "false",
        "DBT_SEND_ANONYMOUS_USAGE_STATS": "false",
        "PYDANTIC_DISABLE_PLUGINS": "__all__",
    }
