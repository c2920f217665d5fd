"""How each variant's plan was run through a day: as it stood, or in the closed loop."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from dc_platform.control.as_run import as_run
from dc_platform.control.loop import LeftAt, Loop, Overruns, Surprises
from dc_platform.control.metering import plan_at_meter
from dc_platform.control.solves import Solves
from dc_platform.core.state import States, VariantName
from dc_platform.core.work import Work, with_overruns
from dc_platform.inputs.actuals import Actuals
from dc_platform.inputs.telemetry import Reading, as_of
from dc_platform.ledger.backlog import find_overruns
from dc_platform.ledger.happened import as_it_happened
from dc_platform.optimization import Instance, Plan, settle
from dc_platform.optimization.plan import TOLERANCE
from dc_platform.planning.records import PlannedDay, Solved
from dc_platform.site import Site
from dc_platform.warehouse.replans import Replan


@dataclass(frozen=True)
class Control:
    """What a closed loop needs beside its plan and its day."""

    solves: Solves
    live: list[Replan] | None = None
    """What was really sent to the site, if it was run live that day."""
    replaced: PlannedDay | None = None
    """The plan that it was run on, if the day was planned again since."""
    also_at: datetime | None = None

    def sent(self, planned: PlannedDay, name: VariantName = "site") -> Solved:
        """The day-ahead plan whose offers, position and first set points stand.

        The baseline's stand too, or it would gain what the site could not have known.
        """
        return (self.replaced or planned).variants.get(name) or planned.variants[name]


@dataclass(frozen=True)
class Ran:
    """A day and its set points, by meter interval."""

    instance: Instance
    plan: Plan
    loop: Loop | None = None


Variants = tuple[dict[VariantName, Ran], list[Work]]
"""Each variant's run, and the overruns that telemetry reported, which both are given."""


def run_open_loop(planned: PlannedDay, site: Site, starts: States, actuals: Actuals) -> Variants:
    """A job that telemetry shows to be shorter stops sooner."""

    def run(name: VariantName, shorter: list[Work]) -> Ran:
        start = starts[name].changed(backlog=with_overruns(starts[name].backlog, shorter)[0])
        instance = as_it_happened(planned, site, planned.variants[name].instance, start, actuals)
        return Ran(instance, plan_at_meter(planned.variants[name].plan, instance, actuals.per_step))

    def overruns(shorter: list[Work], readings: dict[str, Reading]) -> list[Work]:
        if not readings:
            return []
        ran, meter = run("site", shorter), actuals.meter
        by_interval_mwh = settle(ran.instance, ran.plan).job_done_mwh

        def done_mwh(work: Work, at: datetime) -> float:
            at_edges_mwh = np.cumsum([0.0, *by_interval_mwh[work.name_on(planned.day)]])
            edge = as_of(at, meter) / meter.step_hours
            return float(np.interp(edge, np.arange(len(at_edges_mwh)), at_edges_mwh))

        work, _ = with_overruns(starts["site"].backlog, shorter)
        return find_overruns(work, planned.job_rows or [], readings, done_mwh)

    shorter = [
        each for each in overruns([], actuals.readings.finishing_by_job()) if each.work_mwh < 0
    ]
    found = shorter + overruns(shorter, actuals.readings.last_by_job())
    return {name: run(name, shorter) for name in planned.variants}, found


def run_closed_loop(
    planned: PlannedDay, site: Site, starts: States, actuals: Actuals, control: Control
) -> Variants:
    loop = site_loop(planned, site, starts, actuals, control)
    own = Ran(*as_run(loop.equipment, loop.offers, loop.walk), loop)
    # Gains first, so that no loss is cut short by work that was done of a later gain.
    overruns = sorted((work for _, work in loop.overruns), key=lambda work: -work.work_mwh)
    if "no_battery" not in planned.variants:
        return {"site": own}, overruns
    if _baseline_is_the_site(planned, starts, loop):
        baseline = Ran(own.instance.without_battery(), own.plan)
    else:

        def same_surprises(after: datetime, until: datetime, _: LeftAt) -> Overruns:
            return [(at, work) for at, work in loop.overruns if after < at <= until]

        other = _loop(planned, site, "no_battery", starts, actuals, control, same_surprises)
        other.run()
        baseline = Ran(*as_run(other.equipment, other.offers, other.walk), other)
    return {"site": own, "no_battery": baseline}, overruns


def site_loop(
    planned: PlannedDay, site: Site, starts: States, actuals: Actuals, control: Control
) -> Loop:
    """The real site's day, as far as it is known."""
    times = [reading.at for reading in actuals.readings.readings("unfinished_mwh")]

    def reported(after: datetime, until: datetime, left_at: LeftAt) -> Overruns:
        if not (within := [at for at in times if after < at <= until]):
            return []
        readings = actuals.readings.between(after, until).last_by_job()

        def done_mwh(work: Work, at: datetime) -> float:
            return work.work_mwh - next(w.work_mwh for w in left_at(at) if w.key == work.key)

        found = find_overruns(left_at(after), planned.job_rows or [], readings, done_mwh)
        return [(within[-1], work) for work in found]

    loop = _loop(planned, site, "site", starts, actuals, control, reported)
    loop.run(control.live, also_at=control.also_at)
    return loop


def _loop(
    planned: PlannedDay,
    site: Site,
    name: VariantName,
    starts: States,
    actuals: Actuals,
    control: Control,
    surprises: Surprises,
) -> Loop:
    solved = planned.variants[name]
    metered = as_it_happened(planned, site, solved.instance, starts[name], actuals)
    if name == "no_battery":
        site = site.model_copy(update={"battery": None})
    sent = control.sent(planned, name)
    return Loop(site, solved, sent, starts[name], metered, actuals, control.solves, surprises)


def _baseline_is_the_site(planned: PlannedDay, starts: States, loop: Loop) -> bool:
    """Two equally good re-plans settle differently, so an idle battery's baseline takes its own."""
    own, baseline = planned.variants["site"], planned.variants["no_battery"]
    is_idle = loop.walk.throughput_mwh <= TOLERANCE
    same_start = starts["site"].changed(stored_mwh=0.0) == starts["no_battery"]
    return is_idle and same_start and own.plan == baseline.plan
