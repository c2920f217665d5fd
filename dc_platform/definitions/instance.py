"""Dagster's own storage in the home: one history for `run` and the UI."""

import logging
from contextlib import suppress
from pathlib import Path

import dagster as dg
import yaml

from dc_platform.definitions.killed_runs import fail_killed_runs
from dc_platform.disk import write_atomically
from dc_platform.home import Home
from dc_platform.warehouse.locks import locked

STARTED_IN_VARIABLE = "DC_PLATFORM_STARTED_IN"
"""Where `ui` was started. Dagster itself runs in its own folder, apart from the user's files."""

log = logging.getLogger(__name__)
_RUN_MONITORING = """\
# Fails a run whose process died before it had started.
run_monitoring:
  enabled: true
  start_timeout_seconds: 120
  poll_interval_seconds: 15
"""
_FILES = {
    "dagster.yaml": """\
# Written once, and yours to edit: see docs/deployment.md for PostgreSQL.
telemetry:
  enabled: false
nux:
  enabled: false
compute_logs:
  module: dagster.core.storage.noop_compute_log_manager
  class: NoOpComputeLogManager
python_logs:
  managed_python_loggers: [dc_platform]
# Only backfills queue, so that a re-plan never waits for a free place.
concurrency:
  runs:
    max_concurrent_runs: -1
    tag_concurrency_limits:
      - key: dagster/backfill
        limit: 4
""",
    "workspace.yaml": """\
load_from:
  - python_module:
      module_name: dc_platform.definitions
      location_name: dc_platform
""",
}


def dagster_home(home: Home) -> Path:
    folder = home.folder("dagster")
    for name, content in _FILES.items():
        if not (folder / name).exists():
            write_atomically(folder / name, content.encode())
    _add_run_monitoring(folder / "dagster.yaml")
    return folder


def _add_run_monitoring(path: Path) -> None:
    """To the end of settings that do not speak of it, as an earlier release's do not."""
    with suppress(yaml.YAMLError):  # Dagster will say what is wrong with the file
        text = path.read_text("utf-8")
        if "run_monitoring" in (yaml.safe_load(text) or {}):
            return
        try:
            yaml.safe_load(f"{text}\n{_RUN_MONITORING}")
            with path.open("a", encoding="utf-8") as file:  # which keeps its owner and its mode
                file.write(f"\n{_RUN_MONITORING}")
        except (yaml.YAMLError, OSError):
            log.warning("add this to %s:\n%s", path, _RUN_MONITORING)


def open_instance(home: Home) -> dg.DagsterInstance:
    # Two first runs would otherwise race to create Dagster's tables.
    with locked(home, "dagster"):
        instance = dg.DagsterInstance.from_config(str(dagster_home(home)))
        instance.get_runs_count()
    fail_killed_runs(home, instance)
    return instance
