"""Takes the real site up to the present from the loop's last stored state.

A day's state is stored a little behind the present, so that readings which come late still count.
It is used for as long as nothing that it rests on has been corrected.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from functools import partial
from pathlib import Path

from pydantic import BaseModel, ConfigDict

from dc_platform.core.schedule import Replan
from dc_platform.core.state import State
from dc_platform.days import DAY
from dc_platform.disk import write_atomically
from dc_platform.inputs.actuals import read_actuals
from dc_platform.inputs.store import InputStore
from dc_platform.ledger.booking import Closing, opened_states
from dc_platform.planning.records import PlannedDay
from dc_platform.planning.replans import Solves
from dc_platform.runtime.backtest import Control, VariantDay, run_day, site_day
from dc_platform.runtime.books import RULES_VERSION, control_of, first_day_of_peaks
from dc_platform.runtime.loop import Checkpoint
from dc_platform.site import Site
from dc_platform.warehouse.connection import Warehouse, fingerprint
from dc_platform.warehouse.ledger import read_closings
from dc_platform.warehouse.plans import StoredPlan, last_booked_before, stored_plans
from dc_platform.warehouse.replans import Sent, read_sent


class StoredState(BaseModel):
    model_config = ConfigDict(frozen=True, ser_json_inf_nan="constants")

    at: datetime
    key: str
    """Of the plans, the day's opening, and all that was known and sent before that moment."""
    checkpoint: Checkpoint


@dataclass(frozen=True)
class OpenDay:
    """A planned day of the real site, with its loop at the last stored state."""

    plan: StoredPlan
    offered: PlannedDay
    """The plan whose offers stand."""
    own: VariantDay
    sent: list[Replan]


def days_needed(site: Site, warehouse: Warehouse, day: date) -> tuple[date | None, date]:
    """The booked day that a call starts from, if there is one, and the first whose inputs count.

    Yesterday is run again even if it is booked, since its last readings may have come since.
    """
    if booked := last_booked_before(warehouse, site, day - DAY):
        return booked, booked
    plan = stored_plans(warehouse, site)[0]
    return None, min(first_day_of_peaks(plan.settings, plan.day), plan.day - DAY)


class SiteSoFar:
    """The real site, from a booked day's closing up to a moment. It has no baseline."""

    def __init__(
        self,
        warehouse: Warehouse,
        store: InputStore,
        booked: date | None,
        now: datetime,
        solves: Solves,
        *,
        is_live: bool,
    ) -> None:
        """A rehearsal goes through each day as a backtest does, and stores no state."""
        site, first = store.site, booked or date.min
        self._warehouse, self._store, self._now, self._solves = warehouse, store, now, solves
        self._is_live, self._sent = is_live, read_sent(warehouse, site, first)
        self.plans = {plan.day: plan for plan in stored_plans(warehouse, site, first)}
        self._last: PlannedDay | None = None
        self._closing = Closing(ended={"site": State()})
        if booked:
            self._last = PlannedDay.read(warehouse, self.plans[booked].plan_id)
            _, closing = read_closings(warehouse, site, booked)[self._last.plan_id]
            self._closing = Closing(
                ended={"site": Closing.model_validate_json(closing).ended["site"]}
            )

    def open(self, day: date) -> OpenDay:
        """Days are opened in order. Those before this one are run to their ends."""
        first = self._last.day if self._last else date.min
        for plan in (each for each in self.plans.values() if first < each.day <= day):
            planned = PlannedDay.read(self._warehouse, plan.plan_id)
            planned = planned.model_copy(update={"variants": {"site": planned.variants["site"]}})
            site, control = plan.settings, self._control(plan, is_open=plan.day == day)
            actuals = read_actuals(self._store.as_of(self._now, site), plan.day, self._since(plan))
            opened = opened_states(self._closing, self._last, planned, site, actuals)
            if plan.day < day:
                ended = run_day(planned, site, opened, actuals, control)["site"].ended
                self._closing, self._last = Closing(ended={"site": ended}), planned
        own = site_day(planned, site, opened["site"], actuals, control)
        return OpenDay(plan, control.replaced or planned, own, control.live or [])

    def note_sent(self, plan: StoredPlan, replans: list[Replan]) -> None:
        """Those of this call, for the day after to follow from."""
        before = self._sent.get(plan.day) or Sent(plan.plan_id, [])
        self._sent[plan.day] = replace(before, replans=[*before.replans, *replans])

    def _control(self, plan: StoredPlan, *, is_open: bool) -> Control:
        """An earlier day that had no live call is taken to have run as its backtest does."""
        control = control_of(self._warehouse, plan, self._sent.get(plan.day), self._solves)
        if not self._is_live:
            return control
        if is_open:
            earlier = [each for each in control.live or [] if each.known_at < self._now]
            control = replace(control, live=earlier)
        return replace(control, resume=partial(self._resume, plan, control))

    def _since(self, plan: StoredPlan) -> date:
        return self._last.day + DAY if self._last else first_day_of_peaks(plan.settings, plan.day)

    def _resume(self, plan: StoredPlan, control: Control, own: VariantDay) -> None:
        loop, sent, path = own.loop, control.live, self._path(plan.day)

        def key(at: datetime) -> str:
            view = self._store.as_of(at, plan.settings)
            read_actuals(view, plan.day, plan.day)
            plans = plan.plan_id, control.replaced and control.replaced.plan_id
            followed = sent and [each for each in sent if each.replan_id and each.known_at < at]
            start = own.start.model_dump_json()
            return fingerprint(RULES_VERSION, plans, start, followed, view.key)

        # A state that is missing or unreadable costs only the time to work it out again.
        with suppress(OSError, ValueError):
            stored = StoredState.model_validate_json(path.read_bytes())
            if stored.at <= self._now and stored.key == key(stored.at):
                loop.resume(stored.checkpoint)
        lag = timedelta(minutes=plan.settings.operations.max_telemetry_age_minutes)
        before = loop.at
        own.run(sent, until=own.actuals.known_at - lag - loop.cycles.step)
        if loop.at > before:
            stored = StoredState(at=loop.at, key=key(loop.at), checkpoint=loop.checkpoint())
            with suppress(OSError):
                write_atomically(path, stored.model_dump_json().encode())

    def _path(self, day: date) -> Path:
        """Three days take turns: yesterday, today and tomorrow."""
        name = f"{fingerprint(self._store.site.name)}.state{day.toordinal() % 3}.json"
        return self._warehouse.home.root / "live" / name
