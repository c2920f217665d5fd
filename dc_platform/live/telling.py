"""Says in words what the set points are, and why."""

from collections.abc import Iterator
from datetime import datetime

from dc_platform import wording
from dc_platform.live.equipment import Equipment
from dc_platform.live.gauging import flow
from dc_platform.live.pilot import Pilot
from dc_platform.live.status import Sending
from dc_platform.live.steps import Step
from dc_platform.site import Site

_NOTICEABLE_MW = 1e-3


def plan_in_force(pilot: Pilot, step: Step) -> str:
    made = (each.replan for each in pilot.state.replans)
    reason = next((r.reason for r in made if r.replan_id == step.set_points.replan_id), None)
    if pilot.setup.plan_id is None:
        return "a plan of its own, with no offers"
    return f"a re-plan for {reason}" if reason else "the day-ahead plan"


def sending(pilot: Pilot, step: Step, equipment: Equipment, limit_mw: float) -> Iterator[Sending]:
    points, site, guard = step.set_points, pilot.site, step.set_points.guard
    is_ordered = limit_mw < site.grid.load_limit_mw
    to_lower = f"to keep the {limit_mw:g} MW order" if is_ordered else "to keep a limit or the peak"
    planned = f"by {plan_in_force(pilot, step)}"

    def why(changed_mw: float) -> str:
        if changed_mw > _NOTICEABLE_MW:
            return "for a limit ahead, or to keep the ramp"
        return to_lower if changed_mw < -_NOTICEABLE_MW else planned

    if site.battery:
        mw = equipment.battery_mw(points)
        reason = to_lower if is_ordered and mw < -_NOTICEABLE_MW else why(guard.battery_mw)
        yield Sending(
            lever="battery",
            what=flow(mw),
            why=reason if equipment.is_battery_usable else "as it cannot be counted on",
        )
    if step.now.queue:
        reservations, suspended, requeued = points.queue
        parts = [
            f"{wording.count(len(names), 'job')} {verb}"
            for names, verb in ((suspended, "suspended"), (requeued, "requeued"))
            if names
        ]
        begun = [each.busy_nodes for each in reservations if each.start <= step.at.timestamp()]
        if begun:
            parts.append(f"starts up to {min(begun)} busy nodes" if min(begun) else "no starts")
        elif reservations:
            parts.append("nodes reserved ahead")
        reason = to_lower if begun or suspended or requeued else "for a limit or a price ahead"
        what = ", ".join(parts) or "nothing held back"
        yield Sending(lever="Slurm", what=what, why=reason if parts else planned)
    if "clock" not in step.without:
        what = f"{points.servers.dvfs_level:.0%} of nominal"
        yield Sending(lever="clock", what=what, why=why(guard.clock_mw))
    if "jobs" not in step.without:
        what = f"up to {sum(points.servers.job_caps_mw.values()):.4g} MW"
        yield Sending(lever="jobs", what=what, why=why(guard.job_mw))
    for each in site.generators if "generators" not in step.without else ():
        what = "standing by" if each.name in points.standby else "off"
        if each.name in points.generator_mw:
            what = f"{points.generator_mw[each.name]:.4g} MW"
        yield Sending(lever=each.name, what=what, why=why(guard.supply_mw))


def lacking(site: Site, equipment: Equipment) -> Iterator[str]:
    """What the site has, but the service has no connection to."""
    has = {
        "battery": site.battery,
        "slurm": site.queue,
        "clock": site.compute.dvfs_levels[1:],
        "generators": site.generators,
        "jobs": site.compute.jobs,
    }
    for name in (name for name, there in has.items() if there and name not in equipment.links):
        yield f"there is no [live.{name}], so nothing is sent to that lever"
    if "meter" not in equipment.links:
        yield "there is no [live.meter] and no telemetry, so the load is a cautious estimate"


def unbacked_now(pilot: Pilot, equipment: Equipment, now: datetime) -> Iterator[str]:
    """The battery's awards of the rest of the day, if it cannot be counted on in full."""
    gauge, planned = equipment.battery, pilot.site.battery
    if not planned or (gauge and equipment.is_battery_usable and not gauge.fault):
        return
    step = (now - pilot.cycles.start) // pilot.setup.steps.step
    for award in pilot.awards:
        mw = float(award.awarded_mw[step:].max(initial=0))
        if award.service.provider == "battery" and mw > _NOTICEABLE_MW:
            yield f"up to {mw:.4g} MW of {award.service.name} rest on a battery that is in doubt"
