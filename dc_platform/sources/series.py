"""What every source of prices or load gives."""

from dataclasses import dataclass
from datetime import datetime

import polars as pl

UTC_TIME = pl.Datetime("us", "UTC")
SERIES_SCHEMA = pl.Schema(
    {"interval_start_utc": UTC_TIME, "interval_end_utc": UTC_TIME, "value": pl.Float64()}
)


@dataclass(frozen=True)
class Series:
    """Values over intervals of time: sorted, never overlapping, and never null.

    An interval without a trustworthy value has no row.
    """

    frame: pl.DataFrame
    source: str
    """Where the values came from, for a person. It is stored, so it never holds a key."""
    timezone: str | None = None
    """The clock of the place that was measured, where the layout says that it is not the site's."""
    understood: tuple[str, ...] = ()
    """How a file's times and units were read, for each kind of table in it."""
    warnings: tuple[str, ...] = ()
    """What was doubtful about a file. Its reader has logged them."""
    is_typical: bool = False
    """Whether it is a typical year, which stands for every year whatever its own dates."""

    @property
    def covers(self) -> tuple[datetime, datetime] | None:
        """The first interval's start and the last one's end."""
        if self.frame.is_empty():
            return None
        return self.frame["interval_start_utc"][0], self.frame["interval_end_utc"][-1]
