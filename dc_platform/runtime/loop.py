"""The loop that joins a controller to a plant. Backtests, studies and live calls all run it."""

from bisect import bisect_left
from collections.abc import Collection, Iterable, Mapping
from copy import copy
from dataclasses import replace
from datetime import datetime
from typing import NamedTuple

from dc_platform.control.controller import Controller, replanned
from dc_platform.control.memory import ControllerState, Replanned
from dc_platform.control.open_loop import OpenLoop
from dc_platform.core.schedule import Replan
from dc_platform.core.signals import Conditions, DayView, Metered, Servers, SetPoints
from dc_platform.days import OperatingDay
from dc_platform.inputs.operated import Followed
from dc_platform.planning.replans import Solves
from dc_platform.plant.queue import QueueCheckpoint
from dc_platform.plant.simulated import PlantState, SimulatedPlant
from dc_platform.runtime.conditions import DayViews

Commands = list[tuple[datetime, SetPoints]]
"""The set points of one cycle, each with the moment at which it was sent."""


class Checkpoint(NamedTuple):
    """A loop between two cycles. Resumed from this, it goes on as if it had never stopped."""

    controller: ControllerState
    plant: PlantState
    metered: list[Metered]
    """The day's record so far, for the ledger."""
    commands: list[Commands]
    replans: list[Replan]
    queue: QueueCheckpoint | None = None


class Loop:
    """One variant's day, on a clock that hides the future."""

    def __init__(
        self,
        cycles: OperatingDay,
        controller: Controller | OpenLoop,
        plant: SimulatedPlant,
        views: DayViews,
        solves: Solves,
    ) -> None:
        self.cycles, self.controller, self.plant, self.views = cycles, controller, plant, views
        self._solves = solves
        self.state = controller.first_state()
        self.metered: list[Metered] = []
        self.commands: list[Commands] = []
        self.replans: list[Replan] = []
        self.only_limits_from: datetime | None = None
        """From when it lacks the readings to plan again for anything that can wait."""
        self.followed: Mapping[int, Followed] = {}
        """By cycle: what the real equipment did, which takes the place of the set points."""

    @property
    def at(self) -> datetime:
        """When the next cycle begins."""
        return self.cycles.start + self.plant.state.cycle * self.cycles.step

    def checkpoint(self) -> Checkpoint:
        logs = list(self.metered), list(self.commands), list(self.replans)
        queue = self.plant.queue.checkpoint() if self.plant.queue else None
        return Checkpoint(self.state, self.plant.state, *logs, queue)

    def resume(self, checkpoint: Checkpoint) -> None:
        self.state, self.plant.state = checkpoint.controller, checkpoint.plant
        self.metered, self.commands = list(checkpoint.metered), list(checkpoint.commands)
        self.replans = list(checkpoint.replans)
        if self.plant.queue and checkpoint.queue:
            self.plant.queue.resume(checkpoint.queue)

    def run(
        self,
        until: datetime,
        looks: Collection[datetime] = (),
        sent: Iterable[Replan] = (),
        *,
        heeds_prices: bool = False,
        coasts: bool = False,
    ) -> None:
        """Runs the cycles that begin before a moment.

        It considers a re-plan at each of the `looks`, and follows those that were `sent`.
        If it `heeds_prices`, it also looks at the meter's next edge after a price has moved.
        If it `coasts`, the time past what is known is only estimated.
        """
        followed = {each.known_at: each for each in sent if each.replan_id}
        news = self.views.order_moments if isinstance(self.controller, Controller) else []
        moments: dict[int, list[datetime]] = {}  # by cycle; -1 has those of the day before
        for at in sorted({*looks, *followed, *news}):
            moments.setdefault(max((at - self.cycles.start) // self.cycles.step, -1), []).append(at)
        heeds_prices = heeds_prices and self.views.hears_prices

        def plan_again(view: DayView, opening: ControllerState) -> None:
            if (each := followed.get(view.at)) and each.replan_id:
                self._adopt(replanned(each, self._solves.read(each.replan_id), view))
            if view.at in looks or (heeds_prices and self._has_price_moved(view)):
                self._look(view, opening)

        starts, controller, plant = self.cycles.step_starts, self.controller, self.plant
        coast = controller.coast if coasts and isinstance(controller, Controller) else None
        for cycle in range(plant.state.cycle, bisect_left(starts, until)):
            for at in moments.get(-1, ()) if cycle == 0 else ():
                plan_again(self.views.as_of(at), self.state)
            opening, commands = self.state, []
            for at in dict.fromkeys([starts[cycle], *moments.get(cycle, ())]):
                plant.wait(at)
                plan_again(view := self.views.as_of(at), opening)
                step = coast if coast and at > self.views.known_at else controller.step
                self.state, set_points = step(self.state, now := plant.read(), view)
                if ran := self.followed.get(cycle):
                    set_points = _as_followed(set_points, ran, now.conditions)
                plant.apply(set_points, at)
                commands.append((at, set_points))
            self.metered.append(plant.advance())
            self.commands.append(commands)

    def _has_price_moved(self, view: DayView) -> bool:
        return (
            view.at <= self.views.known_at
            and isinstance(self.controller, Controller)
            and self.controller.has_heard_news(self.state, view.spread_usd_per_mwh)
            and view.at == self.views.next_edge(view.at)
        )

    def _look(self, view: DayView, opening: ControllerState) -> None:
        """Plans again from the next edge of the meter's intervals, if enough has changed.

        `opening` is the controller's state as the cycle of that moment began.
        """
        assert isinstance(self.controller, Controller)
        at, ahead = view.at, self
        if (edge := self.views.next_edge(at)) == self.cycles.end:
            return
        if edge > self.at:
            # An interval that has begun keeps its set points, and its load is not known yet.
            ahead, state = copy(self), self.controller.observed(opening, self.plant.read())
            ahead.state, ahead.metered, ahead.commands = (
                state._replace(replans=self.state.replans),
                [],
                [],
            )
            ahead.plant = self.plant.forecasting(self.controller.forecast(state, view), at)
            ahead.views = self.views.until(at)
            ahead.run(edge)
        made = self.controller.replan(
            ahead.state,
            ahead.plant.read(),
            view,
            self._solves.solve,
            only_for_limits=bool(self.only_limits_from and at >= self.only_limits_from),
        )
        if isinstance(made, Replanned):
            self._adopt(made)
        elif made:
            self.replans.append(made)

    def _adopt(self, new: Replanned) -> None:
        assert isinstance(self.controller, Controller)
        self.state = self.controller.adopt(self.state, new)
        self.replans.append(new.replan)


def _as_followed(points: SetPoints, ran: Followed, met: Conditions) -> SetPoints:
    """Of the battery's measured power, as much counts for a call as went the call's way."""
    if ran.battery_mw is not None:
        steady_mw = ran.battery_mw - met.regulation_down_mw + met.regulation_up_mw
        call_mw = sorted([0.0, met.called_mw, steady_mw])[1]
        points = replace(
            points, battery_mw=steady_mw - call_mw, call_mw=call_mw, signal_shares=(1.0, 1.0)
        )
    if ran.dvfs_level is not None or ran.job_mw is not None:
        level, caps_mw = points.servers
        servers = Servers(ran.dvfs_level or level, caps_mw if ran.job_mw is None else ran.job_mw)
        points = replace(points, servers=servers, unwarned=None)
    if ran.generator_mw is not None:
        points = replace(points, generator_mw=ran.generator_mw)
    return points
