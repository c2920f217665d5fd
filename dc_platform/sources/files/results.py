"""Reads a series from the files at a path, or remembers it while they are unchanged."""

from collections.abc import Callable, Hashable
from dataclasses import replace

from dc_platform.errors import InputError
from dc_platform.sources.files.cache import Cache, version
from dc_platform.sources.files.documents import MB, find_files
from dc_platform.sources.files.tables import read_tables
from dc_platform.sources.files.zones import check_timezone
from dc_platform.sources.series import Series

_SERIES: Cache[Series] = Cache(100 * MB)


def read_series(
    path: str, read: Callable[..., Series], timezone: str | None, *options: Hashable
) -> Series:
    """`read(path, tables, timezone, *options)`, which must find at least one value."""
    check_timezone(timezone)
    files = find_files(path)
    request = path, read, timezone, options, tuple(map(version, files))
    if (series := _SERIES.get(request)) is None:
        series = read(path, read_tables(files), timezone, *options)
        if series.frame.is_empty():
            raise InputError(f"{series.source}: holds no values")
        _SERIES.put(request, series, series.frame.estimated_size())
    return replace(series, frame=series.frame.clone())
