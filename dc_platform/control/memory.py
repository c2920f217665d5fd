"""What a controller remembers. It is a value, so it can be stored and resumed at any moment."""

from typing import NamedTuple

from dc_platform.core.queue import DispatcherState
from dc_platform.core.schedule import Replan
from dc_platform.core.signals import SetPoints
from dc_platform.core.state import Peaks
from dc_platform.planning.replans import ReplanSolve
from dc_platform.sources.files import Window


class Replanned(NamedTuple):
    """A re-plan, and the prices that it knew."""

    replan: Replan
    solved: ReplanSolve
    energy_usd_per_mwh: list[float]
    spread_usd_per_mwh: float


class Sent(NamedTuple):
    """The set points that were last sent in the present cycle. Shares are of the cycle."""

    set_points: SetPoints
    orders: tuple[Window, ...]
    """Those that they heed."""
    since_share: float
    net_load_mw: float
    battery_mw: float
    earlier_net_load_mw: float
    """What the cycle's earlier set points add to its mean."""
    earlier_battery_mw: float
    has_departed: bool
    """Whether the guard has left the schedule in this cycle, or wished to."""


class ControllerState(NamedTuple):
    cycle: int
    """How many of the day's cycles it has seen end."""
    ramps_from_mw: float | None
    """The mean net load of the last whole step."""
    midnight_error_mw: float
    """How far yesterday's last step lay outside today's forecast."""
    peaks_mw: Peaks
    """The month's so far."""
    is_guard_acting: bool
    """Whether the servers were warned in the last cycle, and so respond with no delay."""
    net_load_mw: tuple[float, ...] = ()
    """Of the last few hours' cycles, raised to what the meter read."""
    modelled_mw: tuple[float, ...] = ()
    """The same without its readings."""
    fixed_load_mw: tuple[float, ...] = ()
    """Of the present step's cycles."""
    excess_mw: float = 0.0
    """As it was last measured."""
    throughput_mwh: float = 0.0
    slowdown_hours: float = 0.0
    """The day's hours so far, each weighted by how far below nominal its clock was."""
    replans: tuple[Replanned, ...] = ()
    """The one in force, if it is not the day-ahead plan, and any that is about to take effect."""
    sent: Sent | None = None
    dispatcher: DispatcherState = DispatcherState()
