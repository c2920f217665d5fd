"""CAISO publishes regional shadow prices; a resource is paid their sum over its regions."""

import polars as pl

from dc_platform.errors import InputError
from dc_platform.sources.files.cells import Table
from dc_platform.sources.files.headers import key, listing
from dc_platform.sources.files.merging import END, START, OnConflict, merge
from dc_platform.sources.files.selection import Choice, exactly

_SIDES = {"north": "np26", "np26": "np26", "south": "sp26", "sp26": "sp26"}
_SYSTEM = "AS_CAISO_EXP"


def choice(table: Table, columns: tuple[str, ...], location: str | None) -> Choice:
    """The four regions around one side of Path 26, or a single region by its name."""
    if side := _SIDES.get(key(location or "")):
        return Choice(columns, f"as(caiso|{side})(exp)?", several=True)
    regions = table.frame[columns[0]].drop_nulls().unique().sort().to_list()
    if not key(location).startswith("as") if location else len(regions) > 1:
        raise InputError(
            f"{table.name}: holds CAISO's regional shadow prices; set `location` (--location) to "
            f"north or south for a resource's price, or to one region: {listing(regions)}"
        )
    return Choice(columns, exactly(location))


def add_up(name: str, rows: pl.DataFrame, on_conflict: OnConflict | None) -> pl.DataFrame:
    """Not every product has every region, but an hour needs all that its day has."""
    region = pl.col("series")
    day = pl.col(START).dt.convert_time_zone("America/Los_Angeles").dt.date().alias("day")
    rows = rows.with_columns(day, region.str.to_uppercase())
    if _SYSTEM not in rows["series"]:
        raise InputError(f"{name}: lacks {_SYSTEM}, the base of the price; download all regions")
    needed = rows.group_by("day").agg(needed=region.filter(region != _SYSTEM).n_unique() + 1)
    return (
        pl.concat(merge([part], on_conflict) for part in rows.partition_by("series"))
        .group_by(START, END)
        .agg(pl.col("value").sum().round(9), regions=pl.len())
        .with_columns(day)
        .join(needed, "day")
        .filter(pl.col("regions") == pl.col("needed"))
        .select(START, END, "value")
        .sort(START)
    )
