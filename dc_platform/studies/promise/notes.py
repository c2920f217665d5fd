"""What a reserve buys, and what a reader must know before signing."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby

from dc_platform.days import describe_days
from dc_platform.runtime.simulation import SimulatedDay
from dc_platform.runtime.world import World
from dc_platform.studies.design import Row
from dc_platform.studies.promise.assessment import Assessment
from dc_platform.studies.promise.terms import Terms
from dc_platform.wording import cost, count, listed, notice, some, span


def of_reserves(rows: Sequence[Row]) -> Iterator[str]:
    for soc, group in groupby(rows, key=lambda row: row["soc_order_reserve"]):
        first, *_ = own = list(group)
        limits = [f"{r['lowest_limit_mw']:g} MW for {span(60 * r['duration_hours'])}" for r in own]
        usd = [first[f"{kind}_cost_usd_per_day"] for kind in ("cash", "penalties", "inventory")]
        yield (
            f"With the battery kept {100 * soc:g}% full for orders (soc_order_reserve = {soc:g}), "
            f"the limit at {notice(first['notice_minutes'])} is {listed(limits)}. "
            f"A day, that costs {cost(*usd)}."
        )


def of(world: World, chain: list[SimulatedDay], found: Mapping[Terms, Assessment]) -> Iterator[str]:
    promises = {terms: each for terms, each in found.items() if each.is_promise}
    yield from _events(world, promises)
    yield from _doubts(promises)
    yield from _contradictions(found)
    settled = [(each.day, each.realized) for each in chain if each.realized]
    if broken := [day for day, ran in settled if any(b.limit == "load" for b in ran.breaches)]:
        yield (
            f"Even with no further order, the site breaks its load limit on "
            f"{count(len(broken), 'day')} ({some(describe_days(broken).split(', '))}). "
            "On those days only the promised limit is judged."
        )
    if failed := sum(ran.failed_replans for _, ran in settled):
        yield f"{count(failed, 're-plan')} failed, so a run of the same days may differ."


def _events(world: World, promises: Mapping[Terms, Assessment]) -> Iterator[str]:
    site = world.site
    events = [e for each in promises.values() if each.details for e in each.details.events.values()]
    if ramps_mw := [each.ramp_excess_mw for each in events if each.ramp_excess_mw]:
        yield (
            f"In {len(ramps_mw)} of {count(len(events), 'event')} the site passed its ramp limit, "
            f"by up to {max(ramps_mw):.3g} MW. The agreement should let the order come first."
        )
    if others := sum(each.other_load_breaches > 0 for each in events):
        yield (
            f"In {others} of {count(len(events), 'event')} the site kept the order but broke its "
            "usual load limit before or after it; see `promise_events`."
        )
    if limited := [each.name for each in site.generators if each.hours_per_year is not None]:
        yield f"Each order was tried alone, but a year's must share the hours of {listed(limited)}."
    if events and site.compute.max_mean_slowdown is not None:
        yield "To keep an order, the guard may slow the clock past `max_mean_slowdown`."


def _doubts(promises: Mapping[Terms, Assessment]) -> Iterator[str]:
    if left_out := max((each.starts_left_out for each in promises.values()), default=0):
        yield (
            f"Left out: up to {count(left_out, 'start')} so soon after the days begin that the "
            "site could not have used its notice."
        )
    surprised = {
        str(terms): each.above_feared_mw
        for terms, each in promises.items()
        if each.above_feared_mw > 0 and each.lowest_limit_mw > each.bound_mw + each.tolerance_mw
    }
    if surprised:
        yield (
            f"For {some(list(surprised), 2)}, the hardest start's load is up to "
            f"{max(surprised.values()):.3g} MW above the recent highest that the site keeps energy "
            "for. With that much more `scenarios.margin_mw`, it may promise a lower limit."
        )
    uneven = [
        str(terms)
        for terms, each in promises.items()
        if any((s.highest_broken_mw or 0) > each.lowest_limit_mw for s in each.tried.values())
    ]
    if uneven:
        yield (
            f"For {some(uneven, 2)}, a start broke a higher limit, for which the site prepared "
            "less. Enter such an order at the promised limit."
        )


def _contradictions(found: Mapping[Terms, Assessment]) -> Iterator[str]:
    """The loop runs on forecasts, so easier terms can lead it into a worse state."""
    pairs = [
        f"{easy} is {own.lowest_limit_mw:g} MW, and {hard} is {theirs.lowest_limit_mw:g}"
        for easy, own in found.items()
        for hard, theirs in found.items()
        if easy.is_as_easy_as(hard)
        and own.lowest_limit_mw > theirs.lowest_limit_mw + own.tolerance_mw
    ]
    if pairs:
        yield (
            "Easier terms came out higher, and simulation at their hardest start bears it out: "
            f"{some(pairs, 2)}."
        )
