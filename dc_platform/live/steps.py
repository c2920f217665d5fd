"""The log of the controller's steps, from which they can be made again."""

from collections.abc import Iterator
from datetime import date, datetime
from pathlib import Path
from typing import Literal

import numpy as np

from dc_platform.control.memory import ControllerState, Replanned
from dc_platform.core.signals import DayView, Measurement, SetPoints
from dc_platform.inputs.operated import read_lines
from dc_platform.live.setups import Logged, Setup
from dc_platform.sources.files import Window


class LoggedView(Logged):
    """A `DayView` without its moment."""

    orders: tuple[Window, ...]
    peak_windows: tuple[Window, ...] | None
    deratings: dict[Literal["charge", "discharge"], list[Window]]
    energy_usd_per_mwh: list[float]
    load_mw: list[float | None]
    net_load_mw: list[float | None]
    spread_usd_per_mwh: float
    spread_hour: float
    likely_peaks: tuple[Window, ...] | None

    @classmethod
    def of(cls, view: DayView) -> "LoggedView":
        fields = view._asdict()
        del fields["at"]
        for name in ("load_mw", "net_load_mw"):
            fields[name] = [None if mw != mw else mw for mw in fields[name].tolist()]
        return cls.model_construct(**fields)

    def at(self, at: datetime) -> DayView:
        loads = {n: np.array(getattr(self, n), dtype=float) for n in ("load_mw", "net_load_mw")}
        return DayView(at=at, **dict(self) | loads)


class Step(Logged):
    """What the controller was given, and what it gave. What is None is as in the step before."""

    at: datetime
    setup: Setup | None = None
    without: frozenset[str] = frozenset()
    state: ControllerState | None = None
    """Where it did not follow from the step before: after a start, a gap or a new plan."""
    adopted: tuple[Replanned, ...] = ()
    view: LoggedView | None = None
    now: Measurement
    set_points: SetPoints
    is_sending: bool


def steps_file(day: date) -> str:
    return f"{day}.steps.jsonl"


def replay(folder: Path, day: date) -> Iterator[tuple[Step, SetPoints]]:
    """Each step of a day's log, with the set points that the controller gives for it now."""
    setup = controller = state = view = without = None
    for step in read_lines(folder / steps_file(day), Step):
        setup, state, view = step.setup or setup, step.state or state, step.view or view
        if not (setup and state and view):
            continue
        if controller is None or step.setup or step.without != without:
            controller, without = setup.controller(step.without), step.without
        for each in step.adopted:
            state = controller.adopt(state, each)
        state, set_points = controller.step(state, step.now, view.at(step.at), anew=True)
        yield step, set_points
