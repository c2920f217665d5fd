"""The worker's task of reading what the warehouse and the files say of a day."""

from datetime import date, datetime

import numpy as np

from dc_platform.core.state import State
from dc_platform.days import DAY
from dc_platform.errors import StorageError
from dc_platform.home import Home
from dc_platform.inputs.ingest import ingest_latest
from dc_platform.inputs.operations import take_in
from dc_platform.inputs.store import InputStore
from dc_platform.live.setups import Prepared, Setup, SoFar
from dc_platform.planning.records import PlannedDay
from dc_platform.planning.replans import Solves
from dc_platform.planning.staleness import edits_since
from dc_platform.runtime import live_warnings
from dc_platform.runtime.live import stored_market_prices
from dc_platform.runtime.live_files import store_operated
from dc_platform.runtime.resuming import SiteSoFar, days_needed
from dc_platform.site import Site
from dc_platform.warehouse.connection import Warehouse
from dc_platform.warehouse.live import LiveWarehouse, ScratchWarehouse
from dc_platform.warehouse.plans import plan_versions


def prepare(site: Site, home: Home, day: date, now: datetime) -> Prepared:
    """Of today or tomorrow. If the warehouse cannot be written, it works on a copy."""
    try:
        return _prepare(site, LiveWarehouse(home), Solves(home), day, now)
    except StorageError:
        return _prepare(site, ScratchWarehouse(home), Solves(home, is_scratch=True), day, now)


def _prepare(
    site: Site, warehouse: Warehouse, solves: Solves, day: date, now: datetime
) -> Prepared:
    recent, versions = [day - DAY, day], plan_versions(warehouse, site, day)
    store_operated(site, warehouse)
    unread = ingest_latest(site, warehouse, recent, stored_market_prices(site, warehouse, recent))
    intake = take_in(site, warehouse, now)
    if intake.unstored:
        raise intake.unstored
    faults = [str(error) for error in (*unread.values(), *intake.errors.values())]
    if not (versions and versions[-1].settings.is_closed_loop):
        lack = "was planned in open loop" if versions else "has no day-ahead plan"
        faults.append(
            f"{day} {lack}, so the service plans for itself, with no offers; run "
            f"`dc-platform run SITE.toml --from {day}`"
        )
        prices = _prices(site, warehouse, day)
        return Prepared(day, None, bool(versions), prices=prices, faults=tuple(faults))

    booked, first = days_needed(site, warehouse, day)
    store = InputStore.load(site, warehouse, (first, day + DAY), intake=intake)
    opened = SiteSoFar(warehouse, store, booked, now, solves, is_live=True).open(day)
    own, plan, loop = opened.own, opened.plan, opened.own.loop
    own.run(opened.sent, until=max(now - loop.cycles.step, loop.cycles.start))
    reached = State(
        month_peaks_mw=loop.state.peaks_mw, generator_hours=loop.plant.state.generator_hours
    )
    so_far = SoFar(
        reached, loop.plant.state.left_mwh, loop.state.throughput_mwh, loop.state.slowdown_hours
    )
    own.run(opened.sent, until=loop.cycles.end)
    if not faults and (edits := edits_since(store, plan)):
        faults.append(f"the plan of {day} does not heed that {edits}; plan the day again")
    setup = Setup(
        site=plan.settings,
        day=day,
        plan_id=plan.plan_id,
        solved=PlannedDay.read(warehouse, plan.plan_id).variants["site"],
        sent=opened.offered.variants["site"],
        awarded_mw={name: mw.tolist() for name, mw in own.actuals.awarded_mw.items()},
        start=own.start.changed(queue=None),
    )
    foreseen = (*live_warnings.unbacked_offers(opened), *live_warnings.likely_peaks(own.actuals))
    view = loop.views.as_of(now)
    return Prepared(day, setup, True, view, so_far, None, tuple(faults), foreseen)


def _prices(site: Site, warehouse: Warehouse, day: date) -> list[float] | None:
    if not site.prices.energy:
        return None
    prices = InputStore.load_series(site, warehouse, (day, day)).hindsight().on("energy", day)
    return None if np.isnan(prices).any() else prices.tolist()
