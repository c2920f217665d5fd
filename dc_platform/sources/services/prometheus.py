"""Power from a Prometheus server, now and in the past.

In a gap Prometheus repeats the last sample for five minutes, so each one's own time is asked too.
"""

import hashlib
import io
import math
import time
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import polars as pl

from dc_platform.disk import write_atomically
from dc_platform.environment import secret
from dc_platform.errors import InputError, PlatformError
from dc_platform.site.fields import without_secrets
from dc_platform.site.live import PER_MW
from dc_platform.site.load import Load
from dc_platform.sources.series import SERIES_SCHEMA, UTC_TIME, Series
from dc_platform.sources.services.asking import Refused, ask

_STEP_S, _WEEK_S, _SETTLED_S = 60, 7 * 86_400, 86_400  # a request may have 11,000 steps
_RANGE_TIMEOUT_SECONDS = 60
_SAMPLES = pl.Schema({"at": pl.Int64(), "value": pl.Float64()})


class Query(NamedTuple):
    address: str
    promql: str
    token_variable: str | None

    def latest(self) -> tuple[float, float]:
        """The value, and its age in seconds by the server's own clock."""
        if not (found := self._samples("query", self.promql)):
            raise PlatformError("the query gives nothing; check its names, and the scrape")
        [(at, value)] = found.items()
        taken = self._samples("query", self._own_times, time=at)
        return value, max(at - taken.get(at, -math.inf), 0.0)

    def by_minute(self, start: int, end: int) -> pl.DataFrame:
        """The last sample of each minute that has one, by the minute's end."""
        span = {"start": start + _STEP_S, "end": end, "step": _STEP_S}
        values = self._samples("query_range", self.promql, **span)
        taken = self._samples("query_range", self._own_times, **span) if values else {}
        rows = [(round(at), v) for at, v in values.items() if at - taken.get(at, 0) < _STEP_S]
        return pl.DataFrame(rows, _SAMPLES, orient="row")

    @property
    def _own_times(self) -> str:
        return f"timestamp({self.promql}\n)"  # the query may end in a comment

    def _samples(self, path: str, promql: str, **when: float) -> dict[float, float]:
        address, token = f"{self.address.rstrip('/')}/api/v1/{path}", secret(self.token_variable)
        patience = {"timeout": _RANGE_TIMEOUT_SECONDS} if path == "query_range" else {}
        try:
            reply = ask("GET", address, token, params={"query": promql, **when}, **patience)
        except Refused as error:
            if error.status in (400, 422) and isinstance(error.said, dict):
                raise InputError(
                    f"it refuses the query: {error.said.get('error')!s:.200}"
                ) from None
            raise
        try:
            series = reply["data"]["result"]
            if reply.get("warnings") or reply.get("isPartial"):
                raise PlatformError("its answer is partial, so a sum may lack meters")
            pairs = [pair for each in series for pair in each.get("values") or [each["value"]]]
            found = {float(at): float(value) for at, value in pairs}
        except (LookupError, TypeError, ValueError, AttributeError):
            raise PlatformError("its answer is no series of Prometheus'") from None
        if len(found) < len(pairs):
            raise InputError(f"the query gives {len(series)} series; pick one, or `sum` them")
        return {at: value for at, value in found.items() if math.isfinite(value)}


def fetch_load(table: Load, since: datetime, *, store: Path, refresh: bool = False) -> Series:
    """Weeks that are over are kept in `store`, and so outlast the server's retention."""
    assert table.query
    assert table.unit
    query, source = (
        Query(table.file, table.query, table.token_variable),
        without_secrets(table.file),
    )
    folder = (
        store / "prometheus" / hashlib.sha256(f"{source} {table.query}".encode()).hexdigest()[:24]
    )
    now, first = int(time.time()) // _STEP_S * _STEP_S, int(since.timestamp()) // _WEEK_S * _WEEK_S
    try:
        weeks = [_week(query, folder, at, now, refresh) for at in range(first, now, _WEEK_S)]
    except PlatformError as error:
        kind = InputError if isinstance(error, InputError) else PlatformError
        raise kind(f"Prometheus at {source}: {error}") from None
    end = (pl.col("at") * 1_000_000).cast(UTC_TIME)
    frame = pl.concat([_SAMPLES.to_frame(), *weeks]).select(
        interval_start_utc=end - pl.duration(seconds=_STEP_S),
        interval_end_utc=end,
        value=pl.col("value") * table.scale / PER_MW[table.unit],
    )
    understood = f"the last sample of each minute, in {table.unit}; a minute without one is a gap"
    return Series(frame.cast(SERIES_SCHEMA), f"Prometheus at {source}", understood=(understood,))


def _week(query: Query, folder: Path, start: int, now: int, refresh: bool) -> pl.DataFrame:
    path, kept = folder / f"{start}.parquet", None
    with suppress(OSError, pl.exceptions.PolarsError):
        kept = pl.read_parquet(path.read_bytes())
    if kept is not None and not refresh:
        return kept
    rows = query.by_minute(start, min(start + _WEEK_S, now))
    if kept is not None:
        rows = pl.concat([kept, rows]).unique("at", keep="last")
    rows = rows.sort("at")
    if start + _WEEK_S < now - _SETTLED_S:
        rows.write_parquet(content := io.BytesIO())
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            write_atomically(path, content.getvalue())
    return rows
