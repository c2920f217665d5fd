"""A site's rows of each mart."""

from dataclasses import dataclass

import duckdb
import polars as pl


@dataclass(frozen=True)
class SiteMarts:
    connection: duckdb.DuckDBPyConnection
    site: str

    def rows(self, mart: str) -> pl.DataFrame:
        """`mart` is one of our names, never a user's."""
        found = self.connection.sql(f"from {mart} where site = ?", params=[self.site])
        return pl.DataFrame(found.to_arrow_table())

    def latest(self, study_mart: str) -> pl.DataFrame:
        return self.rows(study_mart).filter("is_latest")
