"""What whoever makes or receives a plan is warned of."""

from datetime import date

from dc_platform.core.work import NEGLIGIBLE_MWH
from dc_platform.errors import InputError
from dc_platform.optimization import Replay
from dc_platform.planning.instances import replay_as_contracted
from dc_platform.planning.records import PlannedDay
from dc_platform.planning.staleness import why_stale
from dc_platform.site import Site
from dc_platform.warehouse.connection import Warehouse
from dc_platform.warehouse.plans import plan_versions
from dc_platform.wording import count

_JOBS_NAMED = 5


def find_plan(
    site: Site, warehouse: Warehouse, day: date, version: int | None
) -> tuple[PlannedDay, list[str]]:
    """A day's current plan or an earlier version, and its warnings."""
    versions = plan_versions(warehouse, site, day)
    if not versions:
        raise InputError(f"{site.name} has no plan for {day}; make one with `dc-platform run`")
    if version is not None and not 1 <= version <= len(versions):
        raise InputError(f"{day} has versions 1 to {len(versions)}, and no version {version}")
    stored = versions[-1 if version is None else version - 1]
    planned = PlannedDay.read(warehouse, stored.plan_id)
    warnings = []
    if stored is not versions[-1]:
        warnings.append(f"this plan was replaced; the day's current one is version {len(versions)}")
    if reason := why_stale(site, warehouse, stored):
        warnings.append(f"this plan is stale: {reason}. Plan the day again with `dc-platform run`")
    solved = planned.variants["site"]
    replayed = replay_as_contracted(stored.settings, solved)
    if replayed.breaches:
        times = count(len(replayed.breaches), "time")
        warnings.append(f"this plan breaches a limit {times}; see marts.breaches")
    return planned, warnings + unfinished_work(planned, replayed)


def solve_warnings(site: Site, planned: PlannedDay) -> list[str]:
    solved = planned.variants["site"]
    warnings = list(solved.plan.warnings)
    wanted, asked = site.battery, solved.instance.battery
    # A look-ahead replaces the default floor, but not one that the site file states.
    floor = float((wanted.soc_terminal if solved.ahead else wanted.final_soc) or 0) if wanted else 0
    if wanted and (asked.soc_terminal or 0) < floor:
        short_mwh = (floor - (asked.soc_terminal or 0)) * wanted.energy_mwh
        warnings.append(
            f"the battery cannot recharge to `soc_terminal` ({floor:g}) within its "
            f"rate and the grid limits; it may end the day {short_mwh:.2f} MWh short"
        )
    if any(each.plan.status != "optimal" for each in planned.variants.values()):
        warnings.append("the solver reached its time limit; this is the best plan it found")
    return warnings


def unfinished_work(planned: PlannedDay, replayed: Replay) -> list[str]:
    """A sentence if the plan leaves any work undone that is due, or none."""
    left = [job for job in replayed.jobs if job.unfinished_mwh > NEGLIGIBLE_MWH]
    if not left:
        return []
    left.sort(key=lambda job: -job.unfinished_mwh)
    named = [f"{job.unfinished_mwh:,.4g} MWh of {job.name!r}" for job in left[:_JOBS_NAMED]]
    if rest := left[_JOBS_NAMED:]:
        named.append(f"{sum(job.unfinished_mwh for job in rest):,.4g} MWh of {len(rest)} more")
    fate = "carried to the next day" if planned.carries_over else "dropped"
    return [f"as planned, work is left unfinished, and {fate}: {', '.join(named)}"]
