"""How near the optimum a study's solves must get: within 1% of the differences that it measures.

Those are unknown at first, so solves start at a likely gap, and go on where it was too wide.
"""

from collections.abc import Mapping
from statistics import fmean
from typing import NamedTuple

from dc_platform.studies.changes import Changes
from dc_platform.studies.design import Row, Variant

GAP_SHARE = 0.01
_AIMED_SHARE = 0.9 * GAP_SHARE  # the difference moves a little as the gaps close
# Per MW of the site's load limit.
_FIRST_USD_PER_MW = 0.10
_LEAST_USD_PER_MW = 0.005


def first_gaps(variants: list[Variant], load_limit_mw: float) -> dict[Changes, float]:
    usual_usd, least_usd = _FIRST_USD_PER_MW * load_limit_mw, _LEAST_USD_PER_MW * load_limit_mw
    return {
        variant.changes: usual_usd if variant.gap_usd is None else max(variant.gap_usd, least_usd)
        for variant in variants
    }


def tighter_gaps(
    variants: list[Variant],
    figures: Mapping[Changes, list[Row]],
    asked_usd: Mapping[Changes, float],
    load_limit_mw: float,
) -> dict[Changes, float]:
    """The variants to solve again, each with a smaller gap than was asked of it so far."""
    means = {changes: _mean(by_day) for changes, by_day in figures.items()}
    tighter: dict[Changes, float] = {}
    pairs = [(v.changes, other) for v in variants for other in v.compared_with if other in means]
    for pair in pairs:
        first, second = (means[changes] for changes in pair)
        difference_usd = abs(first.value_usd - second.value_usd)
        # A difference within the gaps may be none at all, and no gap is 1% of that.
        if not GAP_SHARE * difference_usd < first.gap_usd + second.gap_usd < difference_usd:
            continue
        allowed_usd = _AIMED_SHARE * difference_usd
        for changes, other in zip(pair, (second, first), strict=True):
            share_usd = allowed_usd - min(other.gap_usd, allowed_usd / 2)
            wanted_usd = max(share_usd, _LEAST_USD_PER_MW * load_limit_mw)
            if wanted_usd < min(means[changes].gap_usd, tighter.get(changes, asked_usd[changes])):
                tighter[changes] = wanted_usd
    return tighter


class _Mean(NamedTuple):
    value_usd: float
    gap_usd: float


def _mean(by_day: list[Row]) -> _Mean:
    return _Mean(
        fmean(row["operating_value_usd"] - row["depletion_correction_usd"] for row in by_day),
        fmean(row["gap_usd"] for row in by_day),
    )
