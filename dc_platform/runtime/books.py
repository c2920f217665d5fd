"""A site's books: its current plans, booked in order against the latest truth.

A day is booked again only when its plan, its actuals or the day before it has changed.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime
from itertools import groupby

from dc_platform.core.state import Opening, Peaks, VariantName
from dc_platform.days import DAY, today
from dc_platform.errors import DayError, PlatformError
from dc_platform.inputs.actuals import Actuals, read_actuals, read_unplanned
from dc_platform.inputs.store import InputStore
from dc_platform.ledger.booking import Booking, Closing
from dc_platform.ledger.unplanned import with_unplanned
from dc_platform.planning.records import PlannedDay
from dc_platform.planning.replans import Solves
from dc_platform.runtime.backtest import Control, DayResult, before_bids, book_day
from dc_platform.runtime.expected import LastPlan, expected_opening
from dc_platform.runtime.loop import Checkpoint
from dc_platform.site import Site
from dc_platform.warehouse.connection import Warehouse, fingerprint
from dc_platform.warehouse.ledger import read_closings
from dc_platform.warehouse.plans import StoredPlan, stored_plans
from dc_platform.warehouse.replans import Sent, read_sent

# Raise it with any change to how days are booked, so that stored days are booked again.
RULES_VERSION = 6
_RATCHET_YEARS = 3
_NOTHING_BOOKED = Closing().model_dump_json()


@dataclass(frozen=True)
class Booked:
    """A booking that the warehouse does not hold yet."""

    plan_id: str
    inputs_key: str
    booking: Booking
    results: dict[VariantName, DayResult] | None
    """None until all is known of the day."""
    actuals: Actuals
    was_live: bool


class Books:
    def __init__(self, warehouse: Warehouse, store: InputStore) -> None:
        self.store, self._site, self._warehouse = store, store.site, warehouse
        with warehouse.reading() as held:
            plans = stored_plans(held, store.site)
            self._stored = read_closings(held, store.site, date.min) if plans else {}
            self._sent = read_sent(held, store.site) if plans else {}
        self._plans = {plan.day: _named_as(plan, store.site) for plan in plans}
        self._closings: dict[date, str] = {}
        self._documents: dict[str, PlannedDay] = {}
        self._before_bids: dict[str, dict[VariantName, Checkpoint]] = {}
        self._unstored: dict[date, Booked] = {}
        self._later_peaks_mw: dict[date, dict[VariantName, Peaks]] = {}
        self._settled: set[date] = set()
        self.faults: dict[date, PlatformError] = {}
        """Why days that are over cannot be settled, where waiting will not mend it."""
        self.awaited: dict[date, DayError] = {}
        """What other days that are over still lack."""

    @property
    def plans(self) -> list[StoredPlan]:
        return list(self._plans_before(date.max))

    def last_before(self, day: date) -> StoredPlan | None:
        last = max((planned for planned in self._plans if planned < day), default=None)
        return None if last is None else self._plans[last]

    def opening(self, day: date, *, afresh: bool) -> Opening:
        """What a plan of this day starts from, by all that was known at its cutoff."""
        closing, stored = Closing.model_validate_json(self._book_until(day)), self.last_before(day)
        last = None
        if stored:
            control = replace(
                self.control(stored), before_bids=self._before_bids.get(stored.plan_id, {})
            )
            last = LastPlan(self._document(stored), stored.settings, control)
        since = self._since(self._site, day)
        return expected_opening(self.store, day, closing, last, since, afresh=afresh)

    def add(self, planned: PlannedDay, *, is_stale: bool) -> Booking:
        """Books a new plan as its day's current one."""
        day = planned.day
        before = self._book_until(day)
        self._closings = {past: text for past, text in self._closings.items() if past < day}
        if self._site.is_chained:
            later = {d: replace(plan, is_stale=True) for d, plan in self._plans.items() if d > day}
            self._plans |= later
        plan = self._plans[day] = StoredPlan(day, planned.plan_id, self._site, is_stale)
        actuals, key = self._inputs(plan, before)
        return self._book(plan, planned, before, actuals, key)

    def control(self, plan: StoredPlan) -> Control:
        warehouse = self._warehouse
        return control_of(warehouse, plan, self._sent.get(plan.day), Solves(warehouse.home))

    def was_run_live(self, day: date) -> bool:
        return day in self._sent

    def require_to_follow_what_was_sent(self, day: date) -> None:
        """Raises `DayError` if a plan by the present settings could not follow what was sent."""
        if not self.was_run_live(day):
            return
        step_minutes = self._plans[day].settings.step_minutes
        if not self._site.is_closed_loop or self._site.step_minutes != step_minutes:
            raise DayError(
                f"it was run live, in closed loop on {step_minutes}-minute steps, so its plan "
                "stays. To backtest other settings, give the site another `name`"
            )

    def book_all(self) -> None:
        self._book_until(date.max)
        self._later_peaks_mw = dict(self._peaks_left_unbilled())
        if self._later_peaks_mw:
            first = min(self._later_peaks_mw)
            self._closings = {day: text for day, text in self._closings.items() if day < first}
            self._book_until(date.max)

    def take_unstored(self) -> list[Booked]:
        """The caller stores them."""
        taken, self._unstored = list(self._unstored.values()), {}
        return taken

    def _book_until(self, day: date) -> str:
        """The closing of the last planned day before this one, as JSON."""
        closing = _NOTHING_BOOKED
        for plan in self._plans_before(day):
            if plan.day not in self._closings:
                self._bring_up_to_date(plan, closing)
            closing = self._closings[plan.day]
        return closing

    def _bring_up_to_date(self, plan: StoredPlan, before: str) -> None:
        actuals, key = self._inputs(plan, before)
        try:
            actuals.require_no_hole()
        except DayError as error:
            self.faults[plan.day] = error
        if actuals.is_over and not actuals.is_whole:
            try:
                actuals.require_whole()
            except DayError as error:
                self.awaited[plan.day] = error
        stored_key, self._closings[plan.day] = self._stored.get(plan.plan_id, (None, before))
        if key == stored_key:
            self._unstored.pop(plan.day, None)
            return
        try:
            planned = self._document(plan)
        except PlatformError as error:
            if plan.settings.is_chained:
                del self._closings[plan.day]
                raise
            self.faults[plan.day], self._closings[plan.day] = error, before
        else:
            self._book(plan, planned, before, actuals, key)

    def _inputs(self, plan: StoredPlan, before: str) -> tuple[Actuals, str]:
        last, view = self.last_before(plan.day), self.store.hindsight(plan.settings)
        # Each new day of a season would change a key of its reads, so the peaks are their own key.
        since, season = self._since(plan.settings, plan.day), self.store.hindsight(plan.settings)
        actuals = read_actuals(view, plan.day, since, billed_by=season)
        if actuals.is_whole:
            self._settled.add(plan.day)
        follows = last and plan.settings.is_chained and last.plan_id
        parts = (
            plan.plan_id,
            plan.is_stale,
            follows,
            self._sent.get(plan.day),
            before,
            actuals.ended_intervals,
            view.key,
            [(rule.title, peak.start, peak.end) for rule, peak in actuals.peaks],
            self._later_peaks_mw.get(plan.day),
        )
        return actuals, fingerprint(RULES_VERSION, *parts)

    def _book(
        self, plan: StoredPlan, planned: PlannedDay, before: str, actuals: Actuals, key: str
    ) -> Booking:
        stored = self.last_before(plan.day)
        last = self._document(stored) if stored and plan.settings.is_chained else None
        closing = Closing.model_validate_json(before)
        booking, results = book_day(
            closing,
            last,
            planned,
            plan.settings,
            actuals,
            self.control(plan),
            is_stale=plan.is_stale,
            later_peaks_mw=self._later_peaks_mw.get(plan.day),
        )
        self._documents = {plan.plan_id: planned}
        self._before_bids = {plan.plan_id: before_bids(results)}
        self._closings[plan.day] = booking.closing.model_dump_json()
        self._unstored[plan.day] = Booked(
            plan.plan_id, key, booking, results, actuals, plan.day in self._sent
        )
        return booking

    def _since(self, made_with: Site, day: date) -> date:
        """The first of the unplanned days before this one whose peaks may count."""
        last = self.last_before(day)
        return last.day + DAY if last else first_day_of_peaks(made_with, day)

    def _peaks_left_unbilled(self) -> Iterator[tuple[date, dict[VariantName, Peaks]]]:
        """For months that are over: peaks that were measured after their last settled day."""
        now = datetime.now(UTC)
        for month, plans in groupby(self._plans_before(date.max), lambda p: p.day.replace(day=1)):
            *_, last = days = list(plans)
            settled = [plan for plan in days if plan.day in self._settled]
            next_month = (month + 32 * DAY).replace(day=1)
            if not (settled and settled[-1].settings.has_demand_charge) or next_month > today(
                self._site.timezone
            ):
                continue
            ended = Closing.model_validate_json(self._closings[last.day]).ended
            view = self.store.as_of(now, last.settings)
            if unplanned := read_unplanned(view, last.day + DAY, next_month):
                utility = self._document(last).utility
                ended = {n: with_unplanned(s, unplanned, utility) for n, s in ended.items()}
            billed = Closing.model_validate_json(self._closings[settled[-1].day]).ended
            if any(ended[name].month_peaks_mw != billed[name].month_peaks_mw for name in ended):
                yield settled[-1].day, {name: each.month_peaks_mw for name, each in ended.items()}

    def _plans_before(self, day: date) -> Iterator[StoredPlan]:
        return (self._plans[planned] for planned in sorted(self._plans) if planned < day)

    def _document(self, plan: StoredPlan) -> PlannedDay:
        if plan.plan_id not in self._documents:
            self._documents[plan.plan_id] = PlannedDay.read(self._warehouse, plan.plan_id)
        return self._documents[plan.plan_id]


def _named_as(plan: StoredPlan, site: Site) -> StoredPlan:
    if not plan.settings.tariff.coincident_peaks:
        return plan
    tariff = plan.settings.tariff.named_as(site.tariff)
    return replace(plan, settings=plan.settings.model_copy(update={"tariff": tariff}))


def control_of(
    warehouse: Warehouse, plan: StoredPlan, sent: Sent | None, solves: Solves
) -> Control:
    """`sent` has the day's live calls, if it had any."""
    if sent is None:
        return Control(solves)
    replaced = None if sent.plan_id == plan.plan_id else PlannedDay.read(warehouse, sent.plan_id)
    return Control(solves, sent.replans, replaced, sent.watched_from)


def first_day_of_peaks(made_with: Site, day: date) -> date:
    """The first day whose peak may count in this day's bill."""
    return day.replace(year=day.year - (_RATCHET_YEARS if made_with.tariff.urdb_file else 0), day=1)
