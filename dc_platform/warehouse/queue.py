"""The jobs that a site's queue files have told of, in the warehouse."""

import polars as pl

from dc_platform.site import Site
from dc_platform.sources.job_trace import JOB_COLUMNS
from dc_platform.warehouse.connection import Warehouse, insert

NO_JOBS = pl.DataFrame(
    schema={**JOB_COLUMNS, "covers_from": pl.Float64, "covers_until": pl.Float64}
)


def read_jobs(warehouse: Warehouse, site: Site) -> pl.DataFrame:
    return warehouse.read(
        "select * exclude (site, place) from recorded_jobs where site = ? order by place",
        [site.name],
    )


def replace_jobs(warehouse: Warehouse, site: Site, rows: pl.DataFrame) -> None:
    placed = rows.with_row_index("place").with_columns(site=pl.lit(site.name))
    with warehouse.transaction() as connection:
        connection.execute("delete from recorded_jobs where site = ?", [site.name])
        insert(connection, "recorded_jobs", placed)
