"""Study runs in the warehouse, and their summaries in the marts."""

import json
from collections.abc import Sequence

from dc_platform.home import Home
from dc_platform.site import Site
from dc_platform.warehouse.connection import Row, Warehouse, insert, stored_time
from dc_platform.warehouse.marts import open_marts


def store_study(warehouse: Warehouse, site: Site, header: Row, rows: Sequence[Row]) -> int:
    """Stores a whole run, and returns its number. Values that are mappings are kept as JSON."""
    results = [
        {name: json.dumps(cell) if isinstance(cell, dict) else cell for name, cell in row.items()}
        for row in rows
    ]
    run = {
        **header,
        "site": site.name,
        "is_sample_data": site.sample_data,
        "settings": site.model_dump_json(),
        "finished_at_utc": stored_time(),
    }
    with warehouse.transaction() as connection:
        [(last,)] = connection.execute("select max(study_run) from study_runs").fetchall()
        number = int(last or 0) + 1
        insert(connection, "study_runs", [{**run, "study_run": number}])
        insert(connection, "study_results", [{**row, "study_run": number} for row in results])
    return number


def read_summary(home: Home, mart: str, study_run: int) -> list[Row]:
    """One run's rows, in the mart's order. `mart` is one of our names, never a user's."""
    with open_marts(home) as connection:
        result = connection.execute(f"select * from {mart} where study_run = ?", [study_run])
        names = [column[0] for column in result.description]
        return [dict(zip(names, row, strict=True)) for row in result.fetchall()]
