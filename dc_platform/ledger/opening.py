"""The state that a day opens with: where the last planned day ended, and what happened since."""

from dataclasses import dataclass
from datetime import date

from dc_platform.core.state import Opening, State, States, VariantName
from dc_platform.core.work import (
    NEGLIGIBLE_MWH,
    even_share,
    pool_overdue,
    runs,
    total_mwh,
    with_overruns,
)
from dc_platform.days import DAY, day_range, describe_days
from dc_platform.inputs.telemetry import Telemetry
from dc_platform.ledger.backlog import Taken, find_overruns, take_jobs
from dc_platform.planning.instances import first_state
from dc_platform.planning.records import PlannedDay
from dc_platform.site import Site
from dc_platform.sources.files import JobRow


@dataclass(frozen=True)
class Past:
    """The last planned day before this one, if any, and the states in which it ended."""

    last: PlannedDay | None
    states: States


def open_day(
    site: Site,
    day: date,
    rows: list[JobRow],
    past: Past,
    telemetry: Telemetry,
    *,
    continues: bool,
) -> Opening:
    """Days without a plan are taken to have passed idle, unless telemetry says otherwise."""
    states = {name: state.lasting_until(day) for name, state in past.states.items()}
    warnings = list(_warnings(site, day, past, states["site"], continues))
    if not site.operations.carry_over:
        alone = first_state(site, site.operating_day(day), rows)
        states = {name: state.changed(backlog=alone.backlog) for name, state in states.items()}
        states["site"] = states["site"].changed(stored_mwh=alone.stored_mwh)
        return Opening(states, False, rows, warnings)

    last = past.last if continues else None
    today, yesterday = site.operating_day(day), site.operating_day(day - DAY)
    since = last.operating_day.end if last else yesterday.start
    unplanned = telemetry.between(since, today.start)
    taken = _backlogs(site, day, rows, last, past.states, unplanned)
    for name, state in states.items():
        if last and last.day == yesterday.day:
            ended = past.states[name]
            state = state.changed(
                net_load_mw=ended.net_load_mw,
                fixed_load_mw=ended.fixed_load_mw,
                generators_on=ended.generators_on,
                generators_ready_hour=ended.generators_ready_hour,
                is_guard_acting=ended.is_guard_acting,
                last_conditions=ended.last_conditions,
                excess_mw=ended.excess_mw,
            )
        else:
            state = state.changed(net_load_mw=unplanned.final_net_load_mw(yesterday))
        state = state.changed(queue=past.states[name].queue if last else None)
        states[name] = state.changed(backlog=taken[name].work, withdrawn=taken[name].withdrawn)
    stored_mwh = _stored_mwh(site, last, past.states["site"], unplanned)
    states["site"] = states["site"].changed(stored_mwh=stored_mwh)
    return Opening(states, last is not None, rows, warnings + taken["site"].notes)


def _stored_mwh(site: Site, last: PlannedDay | None, ended: State, unplanned: Telemetry) -> float:
    if (battery := site.battery) is None:
        return 0.0
    if reading := unplanned.last("soc"):
        return reading.value * battery.energy_mwh
    if last and last.variants["site"].instance.battery.energy_mwh:
        return min(ended.stored_mwh, battery.energy_mwh)
    return battery.soc_initial * battery.energy_mwh


def _backlogs(
    site: Site,
    day: date,
    rows: list[JobRow],
    last: PlannedDay | None,
    ended: States,
    unplanned: Telemetry,
) -> dict[VariantName, Taken]:
    today = site.operating_day(day)
    if last and last.carries_over:
        taken = {name: take_jobs(ended[name], rows, last, today) for name in ended}
    else:
        # Until now the site ran by itself, so only its last report says what is left.
        begun = [even_share(run, today.start) for run in runs(rows, today)]
        taken = {name: Taken(begun) for name in ended}
        unplanned = unplanned.between(today.start - today.step, today.start)
    overruns = find_overruns(taken["site"].work, rows, unplanned.last_by_job(), lambda run, at: 0.0)
    for each in taken.values():
        corrected, _ = with_overruns(each.work, overruns)
        left = (run for run in corrected if run.work_mwh > NEGLIGIBLE_MWH or run.origin == day)
        each.work = pool_overdue(left, today.start)
    return taken


def _warnings(site: Site, day: date, past: Past, state: State, continues: bool) -> list[str]:
    warnings = []
    has_peak = state.month_peaks_mw or state.awaited_peaks_mw
    if site.has_demand_charge and day.day > 1 and not has_peak:
        warnings.append(
            "the month's peak so far is unknown, so this day is billed for all of it; "
            "start on the 1st, or give the month's net load in `operations.telemetry`"
        )
    if not (site.operations.carry_over and continues):
        if (left_mwh := total_mwh(past.states["site"].backlog)) > NEGLIGIBLE_MWH:
            warnings.append(f"the {left_mwh:.1f} MWh of work left by earlier days are not carried")
    elif past.last and past.last.day < day - DAY:
        gap = day_range(past.last.day + DAY, day - DAY)
        warnings.append(
            f"there is no plan for {describe_days(gap)}; where telemetry does not say otherwise, "
            "the battery is taken to have idled then and the jobs to have waited"
        )
    return warnings
