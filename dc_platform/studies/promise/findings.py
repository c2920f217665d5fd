"""Runs the chains and the searches, and lays out what they found as rows."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date, datetime
from zoneinfo import ZoneInfo

from dc_platform.runtime.simulation import SimulatedDay
from dc_platform.runtime.world import World
from dc_platform.site import Site
from dc_platform.studies.design import Row
from dc_platform.studies.promise import notes
from dc_platform.studies.promise.assessment import Assessment, Question, assess
from dc_platform.studies.promise.options import PromiseOptions
from dc_platform.studies.promise.terms import Terms
from dc_platform.studies.prorating import month_shares
from dc_platform.studies.simulator import Simulator
from dc_platform.studies.study import Findings


@dataclass(frozen=True)
class _Case:
    terms: Terms
    reserve_soc: float | None = None
    """None for the site as it is."""


def simulate(options: PromiseOptions, world: World, simulator: Simulator) -> Findings:
    socs = options.reserves_for(world.site)
    worlds: dict[float | None, World] = {None: world}
    worlds |= {soc: world.changed(site=_with_reserve(world.site, soc)) for soc in socs}
    chains = dict(zip(worlds, simulator.chains(list(worlds.values())), strict=True))
    days = list(world.settled_days)
    # A reserve matters most at the shortest notice.
    soonest = [each for each in options.terms if each.notice_minutes == options.notice_minutes[0]]
    cases = [*map(_Case, options.terms), *(_Case(each, soc) for soc in socs for each in soonest)]

    found: dict[_Case, Assessment] = {}
    suspects: dict[_Case, set[datetime]] = {case: set() for case in cases}
    # The longest notices take longest, so they go first.
    due = sorted(cases, key=lambda case: (-case.terms.notice_minutes, case.reserve_soc is not None))
    while due:
        questions = [
            Question(
                terms=case.terms,
                confirmations=options.confirmations_for(len(days)),
                sampled_events=options.sampled_events if case.reserve_soc is None else None,
                suspects=tuple(sorted(suspects[case])),
                chain=chains[case.reserve_soc],
            )
            for case in due
        ]
        asked = [(worlds[case.reserve_soc], q) for case, q in zip(due, questions, strict=True)]
        found |= zip(due, simulator.answers(assess, asked), strict=True)
        due = []
        for case in cases:
            if (
                more := set(_suspects(case, found, world.site))
                - suspects[case]
                - {*found[case].tried}
            ):
                suspects[case] |= {*more, found[case].binding}
                due.append(case)

    own = {case.terms: found[case] for case in cases if case.reserve_soc is None}
    reserves = [
        _reserve_row(case, worlds[case.reserve_soc].site, found[case], own[case.terms])
        | _reserve_cost(chains[case.reserve_soc], chains[None], days)
        for case in cases
        if case.reserve_soc is not None
    ]
    rows: dict[str, list[Row]] = {
        "promises": [_promise_row(world.site, days, *each) for each in own.items()],
        "starts": [row for each in own.items() for row in _start_rows(world.site, *each)],
        "events": [row for each in own.items() for row in _event_rows(world.site, *each)],
        "reserves": [*reserves],
    }
    return Findings(rows, notes=[*notes.of_reserves(reserves), *notes.of(world, chains[None], own)])


def _with_reserve(site: Site, soc: float) -> Site:
    """A site that keeps a reserve does not begin its first day without it."""
    assert site.battery
    settings = {"soc_order_reserve": soc, "soc_initial": max(soc, site.battery.soc_initial)}
    return site.model_copy(update={"battery": site.battery.model_copy(update=settings)})


def _suspects(case: _Case, found: Mapping[_Case, Assessment], site: Site) -> Iterator[datetime]:
    """Where easier terms came out higher, this case's search may have missed their hard start."""

    def reserve(each: _Case) -> float:
        own = site.battery.soc_order_reserve if site.battery else 0.0
        return own if each.reserve_soc is None else each.reserve_soc

    for other, theirs in found.items():
        is_easier = other.terms.is_as_easy_as(case.terms) and reserve(other) >= reserve(case)
        more_mw = theirs.lowest_limit_mw - found[case].lowest_limit_mw
        if is_easier and more_mw > theirs.tolerance_mw / 2:
            yield theirs.binding
            yield theirs.binding + other.terms.duration - case.terms.duration


def _promise_row(site: Site, days: list[date], terms: Terms, found: Assessment) -> Row:
    details = found.details
    assert details
    return {
        **terms.model_dump(),
        **found.model_dump(exclude={"binding", "above_feared_mw", "tried", "details"}),
        **_times("binding_start", found.binding, site),
        "order_row": _order_row(site, terms, found),
        "unaided_peak_mw": details.unaided_peak_mw,
        **{f"{lever}_mw": mw for lever, mw in details.contributions_mw.items()},
        "connection_mw": site.grid.load_limit_mw,
        "days": len(days),
        "first_day": days[0],
        "last_day": days[-1],
    }


def _start_rows(site: Site, terms: Terms, found: Assessment) -> Iterator[Row]:
    for at, start in found.tried.items():
        yield _of_start(site, terms, found, at) | start.model_dump()


def _event_rows(site: Site, terms: Terms, found: Assessment) -> Iterator[Row]:
    assert found.details
    for at, event in found.details.events.items():
        labels = {"is_sampled": at in found.details.sampled, "limit_mw": found.lowest_limit_mw}
        yield _of_start(site, terms, found, at) | labels | event.model_dump()


def _of_start(site: Site, terms: Terms, found: Assessment, at: datetime) -> dict[str, object]:
    return {**terms.model_dump(), **_times("start", at, site), "is_binding": at == found.binding}


def _reserve_row(case: _Case, site: Site, found: Assessment, own: Assessment) -> dict[str, object]:
    assert site.battery
    return {
        "soc_order_reserve": case.reserve_soc,
        "soc_initial": site.battery.soc_initial,
        **case.terms.model_dump(),
        "lowest_limit_mw": found.lowest_limit_mw,
        "bought_mw": round(own.lowest_limit_mw - found.lowest_limit_mw, 9),
        "order_row": _order_row(site, case.terms, found),
    }


def _reserve_cost(
    chain: list[SimulatedDay], base: list[SimulatedDay], days: list[date]
) -> dict[str, object]:
    """A day's mean. A month that is studied in part counts that part of its demand charge."""
    shares = month_shares(days)

    def totals_usd(each: list[SimulatedDay]) -> list[float]:
        booked = [(shares[day.day], day.realized.entries) for day in each if day.realized]
        return [
            sum(e.cash_usd - (1 - share) * e.demand_usd for share, e in booked),
            sum(e.penalties_usd for _, e in booked),
            sum(e.inventory_end_usd - e.inventory_start_usd for _, e in booked),
        ]

    parts = zip(
        ("cash", "penalties", "inventory"), totals_usd(base), totals_usd(chain), strict=True
    )
    return {f"{kind}_cost_usd_per_day": (usual - own) / len(days) for kind, usual, own in parts}


def _times(name: str, at: datetime, site: Site) -> dict[str, object]:
    local = at.astimezone(ZoneInfo(site.timezone))
    return {f"{name}_utc": at.replace(tzinfo=None), f"{name}_local": local.replace(tzinfo=None)}


def _order_row(site: Site, terms: Terms, found: Assessment) -> str | None:
    """As `start,end,load_limit_mw,announced`. The offsets keep it right when clocks change."""
    start, end, announced = (
        at.astimezone(ZoneInfo(site.timezone)).isoformat(timespec="minutes")
        for at in (found.binding, found.binding + terms.duration, found.binding - terms.notice)
    )
    return f"{start},{end},{found.lowest_limit_mw:g},{announced}" if found.is_promise else None
