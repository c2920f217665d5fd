"""All that is known of a cluster's jobs, laid on a site's days. Moments are Unix seconds."""

from dataclasses import dataclass, field, replace
from datetime import date, datetime
from functools import cached_property
from math import ceil, floor, inf
from typing import Self
from zoneinfo import ZoneInfo

import polars as pl

from dc_platform.errors import InputError
from dc_platform.sources.job_trace import DAY_S, JOB_COLUMNS, MAX_JOBS, RECORDED_END

Span = tuple[float, float]
_SUBMITTED = pl.col("submitted")


@dataclass(frozen=True)
class JobRecord:
    rows: pl.DataFrame = field(default_factory=JOB_COLUMNS.to_frame)
    """In order of submission."""
    spans: tuple[Span, ...] = ()
    """The times that it speaks for, in order and apart."""
    replay: tuple[float, float] | None = None
    """How far it is moved, and the length of each repeat."""
    known_at: float = inf

    def replayed(self, replay_from: date, timezone: str) -> Self:
        """A repeat lasts from the day of the first start to that of the last submission."""
        if self.rows.is_empty():
            return self
        first = self.rows.select((_SUBMITTED + pl.col("recorded_wait_s")).min()).item()
        zone, last = ZoneInfo(timezone), self.rows["submitted"][-1]
        begins, ends = (datetime.fromtimestamp(at, zone) for at in (first, last))
        shift_s = datetime.combine(replay_from, begins.timetz()).timestamp() - first
        period_s = DAY_S * (max((ends.date() - begins.date()).days, 0) + 1)
        return replace(self, spans=((-inf, inf),), replay=(shift_s, period_s))

    def scaled(self, nodes: int, power: float) -> Self:
        """With so many nodes for each one, which draw this multiple of its measured power."""
        rows = self.rows.with_columns(pl.col("nodes") * nodes, pl.col("kw_per_node") * power)
        return replace(self, rows=rows)

    def span_at(self, moment: float) -> Span | None:
        """The last span that had begun by a moment, as far as it is known."""
        begun = [span for span in self.spans if span[0] <= moment]
        return (begun[-1][0], min(begun[-1][1], self.known_at)) if begun else None

    def between(self, since: float, until: float) -> pl.DataFrame:
        """The jobs that the record has in the cluster at some time of a span, if they are known.

        Each repeat but the first adds `@n` to its names.
        """
        until = min(until, self.known_at)
        if self.replay is None:
            return self._within(since, until)
        (shift_s, period_s), laid = self.replay, [JOB_COLUMNS.to_frame()]
        first = ceil((since - shift_s - self._last_end) / period_s)
        last = floor((until - shift_s - self.rows["submitted"][0]) / period_s)
        for repeat in range(first, last + 1):
            by_s, mark = shift_s + repeat * period_s, f"@{repeat}" if repeat else ""
            rows = self._within(since - by_s, until - by_s)
            laid.append(rows.with_columns(pl.col("name") + mark, _SUBMITTED + by_s))
            if sum(map(len, laid)) > MAX_JOBS:
                raise InputError(
                    f"`replay_from` gives these days over {MAX_JOBS:,} jobs, which is the limit"
                )
        return pl.concat(laid).sort(_SUBMITTED, maintain_order=True)

    def _within(self, since: float, until: float) -> pl.DataFrame:
        earlier = self.rows.head(int(self.rows["submitted"].search_sorted(until, "left")))
        return earlier.filter(RECORDED_END.ge(since))

    @cached_property
    def _last_end(self) -> float:
        return float(self.rows.select(RECORDED_END.max()).item())
