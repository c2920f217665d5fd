"""The process in which dbt runs. `dbt.py` starts it, and reads what it leaves in the target."""

import gc
import json
import os
import sys
from pathlib import Path
from typing import Any

from dc_platform.parallel import leave_when_input_closes

REPORT = "report.json"


def main() -> None:
    """Takes the snapshot's folder, and dbt's own arguments."""
    folder, *arguments = sys.argv[1:]
    gc.disable()  # dbt lives for seconds and frees little
    leave_when_input_closes()
    status = invoke(folder, arguments)
    gc.freeze()  # or leaving would collect it all
    sys.exit(status)


def invoke(folder: str, arguments: list[str]) -> int:
    """Returns the exit status. It changes the process's folder, and dbt keeps the snapshot open."""
    from dbt.cli.main import dbtRunner

    os.chdir(folder)
    done = dbtRunner().invoke(arguments)
    if done.exception:
        print(done.exception)
    elif arguments[0] == "build":
        report = Path(os.environ["DBT_TARGET_PATH"]) / REPORT
        report.write_text(json.dumps(_report(done.result)), encoding="utf-8")
    return 0 if done.success else 1


def _report(results: Any) -> list[dict[str, object]]:
    return [
        {
            "unique_id": each.node.unique_id,
            "passed": each.status in ("success", "pass"),
            "seconds": each.execution_time,
            "message": each.message or "",
        }
        for each in results
        if each.status != "skipped"
    ]
