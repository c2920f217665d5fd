"""A site's rows of each mart, and tables made of them."""

from dataclasses import dataclass
from datetime import date

import duckdb
import polars as pl


@dataclass(frozen=True)
class SiteMarts:
    connection: duckdb.DuckDBPyConnection
    site: str

    def rows(self, mart: str, day: date | None = None) -> pl.DataFrame:
        """`mart` is one of our names, never a user's."""
        sql = f"from {mart} where site = ?" + " and operating_day = ?" * bool(day)
        found = self.connection.sql(sql, params=[self.site, day] if day else [self.site])
        return pl.DataFrame(found.to_arrow_table())

    def latest(self, study_mart: str) -> pl.DataFrame:
        return self.rows(study_mart).filter("is_latest")


@dataclass(frozen=True)
class Table:
    """For a person: the first column names each row, and the others are figures as text."""

    header: list[str]
    rows: list[list[str]]

    def without_empty_columns(self) -> "Table":
        kept = [n for n in range(len(self.header)) if any(row[n] for row in self.rows)]
        header, *rows = ([line[n] for n in kept] for line in (self.header, *self.rows))
        return Table(header, rows)
