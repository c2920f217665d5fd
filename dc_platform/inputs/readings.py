"""Which readings of a telemetry file can be believed, and what they change in those stored."""

from datetime import datetime, timedelta

import polars as pl

from dc_platform.days import DAY
from dc_platform.site import Site
from dc_platform.sources.files.cells import FILE, ROW
from dc_platform.sources.files.logs import HALF_WRITTEN
from dc_platform.sources.files.telemetry import OF_JOB

_HEADROOM = 1.5
_METER_NOISE = 0.01
"""How far below 0 any meter may read, as a share of the most that its site can draw."""
_CLOCK_SKEW = timedelta(minutes=2)
_KEY = ["time_utc", "quantity", "of_job"]
_TIME, _VALUE, _REASON = pl.col("time_utc"), pl.col("value"), pl.col("reason")


def possible_net_load_mw(site: Site) -> tuple[float, float]:
    """The least and the most that the meter could truly read."""
    battery, grid = site.battery, site.grid
    cooling = max(share for _, share in site.cooling.overhead) if site.cooling else 0
    drawn_mw = site.compute.hardware_limit_mw * (1 + cooling)
    drawn_mw = max(grid.load_limit_mw, drawn_mw + (battery.charge_mw if battery else 0))
    given_mw = sum(each.max_mw for each in site.generators)
    given_mw += battery.discharge_mw if battery else 0
    given_mw += drawn_mw if site.solar else 0  # the site file does not rate its panels
    given_mw = max(given_mw, grid.export_limit_mw, _METER_NOISE * drawn_mw)
    return -_HEADROOM * given_mw, _HEADROOM * drawn_mw


def judged(site: Site, cells: pl.DataFrame, stored: pl.DataFrame, now: datetime) -> pl.DataFrame:
    """A file's cells, with a `reason` for each that is impossible, early, cut or contradicted."""
    least_mw, most_mw = possible_net_load_mw(site)
    cells = cells.with_columns(OF_JOB)
    is_cut = pl.col("looks_short") | pl.col("is_unended") & _shortens_a_stored_value(cells, stored)
    cause = (
        pl.when(is_cut)
        .then(pl.lit(f"{HALF_WRITTEN}, as its line has no end"))
        .when((pl.col("quantity") == "net_load_mw") & ~_VALUE.is_between(least_mw, most_mw))
        .then(pl.lit(f"is outside what this site's meter can read, {least_mw:g} to {most_mw:g} MW"))
        .when(now + _CLOCK_SKEW < _TIME)
        .then(pl.lit("lies in the future; check the logger's clock and time zone"))
    )
    cells = _set_aside(cells, cause)
    believed = pl.when(_REASON.is_null()).then(_VALUE)
    differs = believed.min().over(_KEY) != believed.max().over(_KEY)
    return _set_aside(cells, pl.when(differs).then(pl.lit("is one of two different values")))


def usable(cells: pl.DataFrame) -> pl.DataFrame:
    return cells.filter(_REASON.is_null(), _VALUE.is_not_null())


def _set_aside(cells: pl.DataFrame, cause: pl.Expr) -> pl.DataFrame:
    reason = pl.when(_VALUE.is_not_null()).then(pl.format("{} '{}' {}", "quantity", "cell", cause))
    return cells.with_columns(_REASON.fill_null(reason))


def _shortens_a_stored_value(cells: pl.DataFrame, stored: pl.DataFrame) -> bool:
    """Whether the file was cut off within a number that is known in full."""
    last = cells.filter("is_unended").drop_nulls("value")
    pairs = last.join(stored.with_columns(OF_JOB), _KEY).select("value", "value_right")

    def digits(number: float) -> str:
        return f"{abs(number):.9f}".replace(".", "").strip("0")

    return any(
        abs(cut) < abs(whole) and digits(whole).startswith(digits(cut))
        for cut, whole in pairs.iter_rows()
    )


def new_versions(site: Site, cells: pl.DataFrame, stored: pl.DataFrame) -> pl.DataFrame:
    """The new readings, corrections and withdrawals that a file's judged cells amount to."""
    cells, stored = cells.drop_nulls("quantity"), stored.with_columns(OF_JOB)
    good = usable(cells).unique(_KEY, keep="first")
    absent = stored.join(cells.drop_nulls("cell"), _KEY, "anti")
    absent = absent.filter(pl.col("quantity").is_in(cells["quantity"].unique().implode()))
    withdrawn = [_found_impossible(site, cells, stored).join(good, _KEY, "anti")]
    if absent.height:
        withdrawn.append(_blanked(cells, stored, absent))
        absent = absent.join(withdrawn[-1], _KEY, "anti")
        withdrawn += [_taken_out(own, stored, absent) for own in cells.partition_by(FILE)]
    gone = pl.concat(withdrawn).unique(_KEY)

    has_left = _TIME.is_in(absent.join(gone, _KEY, "anti")["time_utc"].implode())
    instants = pl.concat([good.select(_TIME), stored.select(_TIME)]).unique().sort(_TIME)
    gaps = instants.with_columns(
        follows_gap=has_left.shift(1, fill_value=False),
        precedes_gap=has_left.shift(-1, fill_value=False),
    )
    added = good.join(stored, [*_KEY, "value"], "anti")
    added = added.select(_TIME, "quantity", "job", _VALUE, file_row=ROW).join(gaps, "time_utc")
    rows = pl.concat([added, gone.select(_TIME, "quantity", "job")], how="diagonal")
    return rows.with_columns(
        pl.col("follows_gap", "precedes_gap").fill_null(False),
        source=pl.lit(site.operations.telemetry),
    )


def revised(stored: pl.DataFrame, versions: pl.DataFrame) -> pl.DataFrame:
    """The readings that stand once these versions are added."""
    rows = pl.concat([stored, versions], how="diagonal_relaxed").with_columns(OF_JOB)
    return rows.unique(_KEY, keep="last").drop_nulls("value")


def _found_impossible(site: Site, cells: pl.DataFrame, stored: pl.DataFrame) -> pl.DataFrame:
    """Stored readings that the file still gives, but that this site's meter cannot have read."""
    is_possible = _VALUE.is_between(*possible_net_load_mw(site))
    wrong = stored.filter(~is_possible, quantity="net_load_mw")
    return wrong.join(cells, [*_KEY, "value"], "semi")


def _blanked(cells: pl.DataFrame, stored: pl.DataFrame, absent: pl.DataFrame) -> pl.DataFrame:
    """Those whose row is still there without them: with the time alone, or its other readings."""
    row = ["time_utc", "version", "file_row"]
    cells = cells.filter(_TIME.is_in(absent["time_utc"].implode()))
    blanks = cells.filter(pl.col("cell").is_null())
    alone = blanks.join(cells.drop_nulls("cell"), "time_utc", "anti")
    is_still_there = stored.join(cells, [*_KEY, "value"], "semi")
    beside = absent.join(is_still_there, row, "semi").join(blanks, _KEY, "semi")
    return pl.concat([absent.join(alone, _KEY, "semi"), beside])


def _taken_out(own: pl.DataFrame, stored: pl.DataFrame, absent: pl.DataFrame) -> pl.DataFrame:
    """Those missing from between stored instants that one file still has.

    A stray row or a truncation also leaves a hole. So neither edge may have come after the hole
    did, and the hole must be short: a day at most, and no more instants than lie on either side.
    """
    within = _TIME.is_between(own["time_utc"].min(), own["time_utc"].max())
    absent = absent.filter(within, pl.col("quantity").is_in(own["quantity"].unique().implode()))
    if absent.is_empty():
        return absent
    known = stored.filter(within).group_by(_TIME).agg(pl.col("follows_gap", "precedes_gap").any())
    instants = known.join(own.select(_TIME).unique(), "time_utc", "full", coalesce=True).sort(_TIME)
    instants = instants.with_columns(
        is_short=_TIME.is_in(absent["time_utc"].implode()),
        is_given=_TIME.is_in(own["time_utc"].implode()),
    )
    given, run = pl.col("is_given"), pl.col("is_short").rle_id()
    holes = instants.with_columns(
        run=run,
        is_opened=(given & ~pl.col("precedes_gap")).shift(1).fill_null(False),
        is_closed=(given & ~pl.col("follows_gap")).shift(-1).fill_null(False),
        beside=pl.min_horizontal(given.cum_sum(), given.cum_sum(reverse=True)),
    ).filter("is_short")
    is_taken_out = (
        pl.col("is_opened").first()
        & pl.col("is_closed").last()
        & ((~given).sum() <= pl.col("beside").min())
        & (_TIME.max() - _TIME.min() <= DAY)
    )
    return absent.join(holes.filter(is_taken_out.over("run")), "time_utc", "semi")
