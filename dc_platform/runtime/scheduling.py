"""The stage that plans days: side by side on all cores, or in order where each needs the last."""

import time
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor
from contextlib import nullcontext
from datetime import date

from dc_platform.core.outcome import Check, Outcome, Stage
from dc_platform.core.state import Opening
from dc_platform.days import DAY, day_range, today
from dc_platform.errors import DayError, PlatformError
from dc_platform.inputs.operations import ingest_operations
from dc_platform.inputs.reach import cutoff
from dc_platform.inputs.series import call_series
from dc_platform.inputs.store import InputStore, Read
from dc_platform.inputs.telemetry import Telemetry
from dc_platform.ledger.entries import Entries
from dc_platform.optimization import require_solver
from dc_platform.parallel import core_count, worker_pool
from dc_platform.planning import rows
from dc_platform.planning.day_solve import DaySolve, ReplayDisagrees
from dc_platform.planning.instances import DayInputs, replay_as_contracted
from dc_platform.planning.plan_warnings import solve_warnings, unfinished_work
from dc_platform.planning.staleness import REPLACED, made_from
from dc_platform.runtime.booked_rows import booking_rows
from dc_platform.runtime.books import Books
from dc_platform.site import Site
from dc_platform.warehouse.connection import Row, Warehouse, fingerprint
from dc_platform.warehouse.locks import locked
from dc_platform.warehouse.plans import PlanRecord, store_plans

# Starting workers takes about as long as planning this many days.
_DAYS_WORTH_A_POOL = 4
_STORE_EVERY_SECONDS = 5.0
_WAS_LIVE = (
    "it was run live, so the offers and set points that were sent stand, and not this plan's"
)

_SHOWN = {
    "energy_price_usd_per_mwh": "Energy $/MWh",
    "load_limit_mw": "Limit MW",
    "net_load_max_mw": "Net load, worst MW",
    "job_power_mw": "Jobs MW",
    "dvfs_level": "DVFS",
    "charge_mw": "Charge MW",
    "discharge_mw": "Discharge MW",
    "soc_mean": "Charge state",
}
_Result = tuple[PlanRecord | None, Outcome]


def plan_days(
    site: Site,
    warehouse: Warehouse,
    days: list[date],
    *,
    start_fresh: bool = False,
) -> Iterator[Outcome]:
    """Plans and stores each day. An outcome is reported only once its plan is stored."""
    require_solver(site.solver.name)
    workers = core_count() if len(days) >= _DAYS_WORTH_A_POOL else 1
    one_at_a_time = locked(warehouse.home, f"chain-{fingerprint(site.name)}")
    with one_at_a_time if site.is_chained else nullcontext(), worker_pool(workers) as pool:
        planner = _Planner(site, warehouse, days, pool)
        if site.is_chained:
            results = planner.in_order(start_fresh)
        else:
            results = planner.side_by_side(ahead=2 * workers - 1)
        try:
            # Days that finish close together share a transaction, which costs as much as a solve.
            for batch in _batches(results):
                if records := [record for record, _ in batch if record]:
                    bookings = booking_rows(planner.books.take_unstored())
                    store_plans(warehouse, site, records, bookings)
                yield from (outcome for _, outcome in batch)
        except BrokenExecutor:
            raise PlatformError(
                "a solver process ended abruptly, perhaps out of memory; run the range again"
            ) from None


class _Planner:
    def __init__(self, site: Site, warehouse: Warehouse, days: list[date], pool: Executor) -> None:
        self._site, self._days, self._pool = site, days, pool
        ingest_operations(site, warehouse)
        self._store = InputStore.load(site, warehouse, forecasts_of=days)
        self.books = Books(warehouse, self._store)

    def side_by_side(self, ahead: int) -> Iterator[_Result]:
        waiting, running = deque(self._days), deque[DaySolve]()
        while waiting or running:
            try:
                if waiting and len(running) < ahead:
                    inputs = DayInputs.read(self._store, day := waiting.popleft()).require_whole()
                    self.books.require_to_follow_what_was_sent(day)
                    start = inputs.alone()
                    baseline = start.changed(stored_mwh=0.0)
                    opening = Opening({"site": start, "no_battery": baseline}, False, [], [])
                    running.append(DaySolve(self._pool, inputs, opening))
                else:
                    day = running[0].inputs.day.day
                    yield self._finish(running.popleft(), "site_file", is_stale=False)
            except PlatformError as error:
                yield _failure(day, error)

    def in_order(self, start_fresh: bool) -> Iterator[_Result]:
        for day in self._days:
            try:
                self.books.require_to_follow_what_was_sent(day)
                # Where the first day fails, the next one starts afresh in its place.
                afresh = start_fresh or day == self._site.first_day
                last = None if afresh else self.books.last_before(day)
                inputs = DayInputs.read(self._store, day)
                telemetry = self._read_day_before(day, inputs.reads)
                if not afresh:
                    self._require_past(day, last.day if last else None, telemetry)
                opening = self.books.opening(day, afresh=afresh)
                was_measured = not telemetry.frame.is_empty()
                basis = "telemetry" if was_measured else "plan" if last else "site_file"
                solve = DaySolve(self._pool, inputs.require_whole(), opening)
                result = self._finish(solve, basis, is_stale=bool(last and last.is_stale))
                start_fresh = False
            except PlatformError as error:
                self._store.failed.add(day)
                result = _failure(day, error)
            yield result

    def _read_day_before(self, day: date, reads: list[Read]) -> Telemetry:
        """The books open a day on its eve's telemetry and calls, so its plan is made from them."""
        site, yesterday = self._site, self._site.operating_day(day - DAY)
        view = self._store.as_of(cutoff(site, day), reads=reads)
        telemetry = view.telemetry(yesterday.start, yesterday.end)
        for calls in call_series(site):
            view.on(calls, yesterday.day, site.meter_minutes)
        return telemetry

    def _require_past(self, day: date, last: date | None, telemetry: Telemetry) -> None:
        """A chain goes on past days that failed or were measured, but not past ones left out."""
        site, failed = self._site, self._store.failed
        first = max(last + DAY, site.first_day) if last else site.first_day
        if first == day or failed.issuperset(day_range(first, day - DAY)):
            return
        has_charge_to_carry = site.battery and site.operations.carry_over
        columns = ["soc"] if has_charge_to_carry else ["net_load_mw", "unfinished_mwh"]
        if not any(map(telemetry.last, columns)):
            missing = max(set(day_range(first, day - DAY)) - failed)
            raise DayError(
                f"it continues from {missing}, which has no plan. Plan the days in order from "
                f"{first}, or start anew here with --start-fresh"
            )

    def _finish(self, solve: DaySolve, start_basis: str, *, is_stale: bool) -> _Result:
        site, inputs, planned = self._site, solve.inputs, solve.finish()
        replays = {
            name: replay_as_contracted(site, solved) for name, solved in planned.variants.items()
        }
        unfinished = unfinished_work(planned, replays["site"])
        warnings = [*inputs.warnings, *solve.opening.warnings]
        warnings += [*solve_warnings(site, planned), *unfinished]
        if self.books.was_run_live(planned.day):
            warnings.append(_WAS_LIVE)
        if is_stale:
            warnings.append("it continues from a stale plan, so it is stale too")
        header = {
            **rows.header(inputs, planned),
            "is_stale": is_stale,
            "start_basis": start_basis,
            "input_keys": made_from(self._store, planned.day, inputs.reads),
            "warnings": "; ".join(warnings) or None,
        }
        tables = rows.tables(inputs, planned, replays)
        tables["plan_curtailments"] = list(solve.curtailment_rows())
        record = PlanRecord(planned.plan_id, planned.day, header, tables, planned.model_dump_json())
        entries = self.books.add(planned, is_stale=is_stale).entries["planned"]
        # Of a day that is over it is no news.
        likely = inputs.likely_peaks if planned.day >= today(site.timezone) else ""
        return record, _outcome(record, entries, warnings, unfinished, likely)


def _failure(day: date, error: PlatformError) -> _Result:
    checks = {Check.REPLAY: [str(error)]} if isinstance(error, ReplayDisagrees) else {}
    return None, Outcome(Stage.SCHEDULE, day, error=error, checks=checks)


def _batches(results: Iterator[_Result]) -> Iterator[list[_Result]]:
    batch: list[_Result] = []
    since = time.monotonic()
    for result in results:
        batch.append(result)
        if time.monotonic() - since >= _STORE_EVERY_SECONDS:
            yield batch
            batch, since = [], time.monotonic()
    yield batch


def _outcome(
    record: PlanRecord,
    entries: dict[str, Entries],
    warnings: list[str],
    unfinished: list[str],
    likely_peaks: str,
) -> Outcome:
    site, baseline = record.tables["plan_values"]
    facts = {
        "status": site["status"] if site["status"] != "optimal" else baseline["status"],
        "cash_added_usd": entries["added"].cash_usd,
        "penalties_added_usd": entries["added"].penalties_usd,
        "value_added_usd": entries["added"].value_usd,
        "solver_gap_usd": site["gap_usd"] + baseline["gap_usd"],
        "operating_value_usd": entries["site"].operating_value_usd,
        "price_basis": record.header["price_basis"],
        "plan_id": record.plan_id,
    }
    if estimate_usd := entries["added"].peak_estimate_usd:
        facts["peak_estimate_added_usd"] = estimate_usd
    if likely_peaks:
        facts["likely_peaks"], warnings = likely_peaks, [*warnings, likely_peaks]
    worst_first = sorted(record.tables["plan_breaches"], key=lambda row: -row["worst_excess_mw"])
    checks = {
        Check.REPLAY: [],
        Check.LIMITS: [row["description"] for row in worst_first],
        Check.WORK: unfinished,
        Check.CURRENT: [REPLACED] if record.header["is_stale"] else [],
    }
    table = _markdown(list(record.tables["plan_steps"]), record.tables["plan_offers"])
    return Outcome(Stage.SCHEDULE, record.day, facts, warnings=warnings, checks=checks, table=table)


def _markdown(steps: list[Row], offers: Sequence[Row]) -> str:
    """The day's set points and offers, a line a step."""
    shown = {title: [row[key] for row in steps] for key, title in _SHOWN.items() if key in steps[0]}
    for row in offers:
        shown.setdefault(f"Offer of {row['service']} MW", []).append(row["offered_mw"])
    lines = [["Local time", *shown], ["---:"] * (len(shown) + 1)]
    for row, *values in zip(steps, *shown.values(), strict=True):
        lines.append([f"{row['interval_start_local']:%H:%M}", *(f"{each:.2f}" for each in values)])
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)
