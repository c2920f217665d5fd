"""Plans, runs and books one day after another, with the functions that `run` uses."""

import gzip
from collections.abc import Iterable, Iterator, Mapping
from copy import copy
from dataclasses import replace
from datetime import date, datetime
from typing import Self

import numpy as np
from pydantic import BaseModel, ConfigDict

from dc_platform.core.record import step_means
from dc_platform.core.state import State
from dc_platform.days import DAY
from dc_platform.errors import SolveError
from dc_platform.ledger.advance import Account
from dc_platform.ledger.booking import Closing, opened_states
from dc_platform.ledger.entries import Entries
from dc_platform.ledger.realized import Recorded
from dc_platform.optimization import Breach
from dc_platform.parallel import worker_pool
from dc_platform.planning.day_solve import DaySolve
from dc_platform.planning.records import PlannedDay
from dc_platform.planning.replans import Solves
from dc_platform.runtime.backtest import Control, before_bids, book_day, site_day
from dc_platform.runtime.expected import LastPlan, expected_opening
from dc_platform.runtime.world import World
from dc_platform.site import Site


class Midnight(BaseModel):
    """All that the next day needs of the past. Any variant of the site can go on from it."""

    model_config = ConfigDict(frozen=True, ser_json_bytes="base64", val_json_bytes="base64")

    closing: Closing = Closing(
        opened={"site": State()},
        ended={"site": State()},
        planned={"site": Account()},
        realized={"site": Account()},
    )
    packed_plan: bytes | None = None
    """Packed, as a study holds thousands."""
    packed_settings: bytes | None = None

    @property
    def state(self) -> State:
        return self.closing.ended["site"]

    def last_settings(self) -> Site:
        """Those that the last plan was made with, and by which its day still runs."""
        assert self.packed_settings
        return Site.model_validate_json(gzip.decompress(self.packed_settings))

    def last_plan(self) -> PlannedDay | None:
        if self.packed_plan is None:
            return None
        return PlannedDay.model_validate_json(gzip.decompress(self.packed_plan))


class Metered(BaseModel, frozen=True):
    """A value for each meter interval, named as in the `meter` mart."""

    fixed_load_mw: list[float]
    dvfs_level: list[float]
    job_power_mw: list[float]
    queue_mw: list[float]
    battery_mw: list[float]
    cooling_mw: list[float]
    solar_mw: list[float]
    generator_mw: list[float]
    net_load_mw: list[float]
    load_limit_mw: list[float]
    stored_mwh: list[float]
    """At the interval's end."""
    done_mwh: list[float]

    @classmethod
    def of(cls, recorded: Recorded) -> Self:
        record, queue = recorded.record, recorded.queue
        done_mwh = sum(record.done_mwh.values(), 0 * record.net_load_mw)
        if queue:
            done_mwh += record.meter.step_hours * (record.queue_mw - queue.queue.idle_mw)
        own = {
            "load_limit_mw": recorded.day.grid.load_limit_mw,
            "done_mwh": done_mwh.tolist(),
        }
        return cls(**own, **{n: getattr(record, n).tolist() for n in cls.model_fields.keys() - own})


class Realized(BaseModel, frozen=True):
    entries: Entries
    meter: Metered
    breaches: list[Breach]
    """Their `step` is a meter interval."""
    failed_replans: int
    highest_load_mw: float | None
    """The recent highest, which the day prepared its orders for. None in hindsight."""
    yearly_peaks_usd: dict[str, float] = {}
    """By rule whose peak fell on the day: a year's charge, if all its peaks were as this one."""
    queue_held_mwh: float = 0.0
    unstoppable: list[tuple[float, float, float]] = []
    """The start, end and MW of the day's jobs, in a queue that cannot interrupt them."""


class SimulatedDay(BaseModel, frozen=True):
    day: date
    realized: Realized | None
    """None on a day that cannot be settled."""
    after: Midnight


class Simulation:
    """Remembers its latest re-plans, so variants of a day that begin alike share those."""

    def __init__(self) -> None:
        self._control = Control(Solves(None))
        self._planned: Mapping[date, Midnight] = {}
        self._last: tuple[World, Midnight, LastPlan] | None = None

    def with_plans(self, planned: Mapping[date, Midnight]) -> Self:
        """One that shares these re-plans, and takes some days' plans from another chain's ends."""
        twin = copy(self)
        twin._planned = planned
        return twin

    def days(
        self, world: World, days: Iterable[date], before: Midnight | None = None
    ) -> Iterator[SimulatedDay]:
        """From the site file's own start, unless a midnight is given."""
        before = before or Midnight()
        for day in days:
            try:
                simulated = self.follow(world, self.plan(world, day, before), before)
            except SolveError as error:
                raise SolveError(f"{day}: {error}") from None
            before = simulated.after
            yield simulated

    def plan(self, world: World, day: date, before: Midnight) -> PlannedDay:
        """The day-ahead plan, which knows only the orders announced by its bid deadline."""
        if day in self._planned and (planned := self._planned[day].last_plan()):
            return planned
        last = self._last_plan(world, before)
        opening = expected_opening(
            world.store,
            day,
            before.closing,
            last,
            last.planned.day + DAY if last else day,
            afresh=last is None,
        )
        with worker_pool(1) as on_the_spot:
            return DaySolve(on_the_spot, world.inputs(day), opening).finish()

    def follow(self, world: World, planned: PlannedDay, before: Midnight) -> SimulatedDay:
        """The plan, run through the day that happened, under all of the world's orders."""
        site, day, known = world.site, planned.day, self._last_plan(world, before)
        last = known.planned if known else None
        actuals = world.happened(day, last.day + DAY if last else day)
        booking, results = book_day(
            before.closing, last, planned, site, actuals, self._control, is_stale=False
        )
        realized = None
        if results:
            own = results["site"]
            replans = own.loop.replans if own.loop else []
            surplus_usd = booking.closing.realized["site"].peak_surplus_usd
            realized = Realized(
                entries=booking.entries["realized"]["site"],
                meter=Metered.of(own.recorded),
                breaches=own.realized.statement.breaches,
                failed_replans=sum(each.failure is not None for each in replans),
                highest_load_mw=planned.variants["site"].highest_load_mw,
                yearly_peaks_usd={
                    rule.title: rule.peaks_a_year * load.charge_usd(surplus_usd)
                    for (rule, _), load in zip(actuals.peaks, own.realized.flows.peaks, strict=True)
                },
                queue_held_mwh=own.realized.flows.queue_held_mwh,
                unstoppable=_unstoppable(own.recorded),
            )
        after = Midnight(
            closing=booking.closing, packed_plan=_packed(planned), packed_settings=_packed(site)
        )
        control = replace(self._control, before_bids=before_bids(results))
        self._last = world, after, LastPlan(planned, site, control)
        return SimulatedDay(day=day, realized=realized, after=after)

    def _last_plan(self, world: World, before: Midnight) -> LastPlan | None:
        """That of the day which was just followed need not be unpacked, nor run from its start."""
        if self._last and self._last[0] is world and self._last[1] is before:
            return self._last[2]
        last = before.last_plan()
        return LastPlan(last, before.last_settings(), self._control) if last else None

    def net_load_until(
        self, world: World, planned: PlannedDay, before: Midnight, until: datetime
    ) -> list[float]:
        """The meter of a closed-loop day, in the intervals before a moment."""
        site, day, last = world.site, planned.day, before.last_plan()
        actuals = world.happened(day, last.day + DAY if last else day)
        opened = opened_states(before.closing, last, planned, site, actuals)
        own = site_day(planned, site, opened["site"], actuals, self._control)
        net_mw = np.array([each.net_load_mw for each in own.run(until=until).loop.metered])
        return [*step_means(net_mw, site.meter_minutes // site.control_minutes)]


def _unstoppable(recorded: Recorded) -> list[tuple[float, float, float]]:
    if not recorded.queue or recorded.queue.queue.interruption != "none":
        return []
    midnight, jobs = recorded.record.meter.end.timestamp(), recorded.queue.managed.outcomes
    return [(job.started, job.ended or midnight, job.mw) for job in jobs if job.started is not None]


def _packed(model: BaseModel) -> bytes:
    return gzip.compress(model.model_dump_json().encode(), 1, mtime=0)
