"""What a person is told of a plan: its warnings, and the work that it leaves."""

from dc_platform.core.work import NEGLIGIBLE_MWH
from dc_platform.optimization import Replay
from dc_platform.planning.records import PlannedDay
from dc_platform.site import Site

REPLACED = "an earlier day was planned again"
_JOBS_NAMED = 5


def plan_warnings(site: Site, planned: PlannedDay) -> list[str]:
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
    return [f"work is left unfinished, and {fate}: {', '.join(named)}"]
