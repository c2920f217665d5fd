"""A day's stored plan, and what whoever receives it should be warned of."""

from datetime import date

from dc_platform.errors import InputError
from dc_platform.optimization import replay
from dc_platform.planning.instances import as_contracted
from dc_platform.planning.records import PlannedDay
from dc_platform.planning.staleness import why_stale
from dc_platform.planning.telling import unfinished_work
from dc_platform.site import Site
from dc_platform.warehouse.connection import Warehouse
from dc_platform.warehouse.plans import plan_versions
from dc_platform.warehouse.replans import Sent
from dc_platform.wording import count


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
    replayed = replay(as_contracted(stored.settings, solved.instance), solved.plan)
    if replayed.breaches:
        times = count(len(replayed.breaches), "time")
        warnings.append(f"this plan breaches a limit {times}; see marts.breaches")
    return planned, warnings + unfinished_work(planned, replayed)


def offered_plan(warehouse: Warehouse, current: PlannedDay, sent: Sent | None) -> PlannedDay:
    """The plan whose offers stand: the one that a day was first run live on, or the current one."""
    if sent is None or sent.plan_id == current.plan_id:
        return current
    return PlannedDay.read(warehouse, sent.plan_id)
