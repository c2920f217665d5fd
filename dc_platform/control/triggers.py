"""Whether enough has changed, since the set points in force were made, to plan again."""

from dataclasses import dataclass

import numpy as np

from dc_platform.control.peaks import billed_charges
from dc_platform.control.replanning import Knowledge
from dc_platform.control.trading import SPREAD_USD_PER_MWH
from dc_platform.core.trades import by_name
from dc_platform.days import OperatingDay
from dc_platform.inputs.calendars import available_mw, load_limit_mw, window_usd_per_mw
from dc_platform.optimization import Battery, Instance, Replay
from dc_platform.optimization.offers import services_of
from dc_platform.site import Site
from dc_platform.sources.steps import Floats

_STORED_SHARE = 0.05  # of the battery
_WORK_HOURS = 0.005  # at the load limit
_SOON_HOURS = 2
_LOAD_SHARE = 0.03  # of the load limit
_YOUNG_TIMES = 2  # those bounds, soon after a re-plan: the guard rides out a short swing
_QUEUE_SHARE = 0.05  # likewise; a wide job's start or end is often undone within the hour
_PEAK_USD_PER_MWH, _PEAK_SHARE = 20, 0.15  # chances move with each reading, most of them little
_ORDER, _WINDOW, _DERATING = "an order", "a peak window", "the battery's availability"
_CHANCE = "the chance of a peak"
STORED_ENERGY, CLEARED_PRICES = "the stored energy", "the cleared prices"
FOR_LIMITS = (_ORDER, _WINDOW, _CHANCE, _DERATING)
"""The reasons that cannot wait for fresh readings."""


@dataclass(frozen=True)
class Expectation:
    """What set points count on. Paths have a value at each edge of their steps."""

    since_hour: float
    edge_hours: Floats
    limit_mw: list[float]
    limit_ahead_mw: list[float] | None
    soc_floor: list[float]
    """Up to the end of the look-ahead."""
    window_usd_per_mw: list[float]
    """Likewise, the price of the peak windows."""
    cleared_usd_per_mwh: list[float]
    spread_usd_per_mwh: float
    stored_mwh: Floats
    left_mwh: dict[str, Floats]
    load_mw: Floats
    battery: Battery
    awarded_mw: dict[str, Floats]
    queue_running_mw: Floats | None = None
    """What a queue would draw above idle power in each step, if it were held back no longer.

    None if no decision turns on that.
    """
    is_replan: bool = False
    is_rewound: bool = False
    """Whether the stored energy's path is from its first step's start, whenever it took effect."""
    is_work_rewound: bool = False

    @classmethod
    def of(
        cls,
        day: OperatingDay,
        instance: Instance,
        ran: Replay,
        ahead: Instance | None,
        since_hour: float,
    ) -> "Expectation":
        battery, steps = instance.battery, len(day.step_starts)
        done_mwh = {name: np.cumsum([0.0, *mwh]) for name, mwh in ran.job_done_mwh.items()}
        return cls(
            since_hour=since_hour,
            edge_hours=np.arange(steps - instance.step_count, steps + 1, dtype=float)
            * day.step_hours,
            limit_mw=instance.grid.load_limit_mw,
            limit_ahead_mw=ahead.grid.load_limit_mw if ahead else None,
            soc_floor=[
                soc
                for each in filter(None, (instance, ahead))
                for soc in each.battery.soc_floor or [0.0] * each.step_count
            ],
            window_usd_per_mw=[*_window_usd_per_mw(instance), *_window_usd_per_mw(ahead)],
            cleared_usd_per_mwh=instance.prices.energy,
            spread_usd_per_mwh=0.0,
            stored_mwh=np.append(battery.soc_initial, ran.soc.mean(axis=0)) * battery.energy_mwh,
            left_mwh={job.name: job.work_mwh - done_mwh[job.name] for job in instance.jobs},
            load_mw=np.mean([each.fixed_load_mw for each in instance.scenarios], axis=0),
            battery=battery,
            awarded_mw=by_name((s, np.array(s.standing_mw or 0.0)) for s in services_of(instance)),
            queue_running_mw=_queue_running_mw(instance, ran),
        )

    def stored_at_mwh(self, hour: float) -> float:
        return self._at(self.stored_mwh, hour, self.is_rewound)

    def left_at_mwh(self, hour: float) -> dict[str, float]:
        return {n: self._at(path, hour, self.is_work_rewound) for n, path in self.left_mwh.items()}

    def gain_mwh(self, step: int, hour: float) -> float:
        """What the plan's power stores from a step's start up to an hour within it."""
        return self._change(self.stored_mwh, step, hour)

    def done_mwh(self, step: int, hour: float) -> dict[str, float]:
        """Likewise, the work that each job does."""
        return {name: -self._change(path, step, hour) for name, path in self.left_mwh.items()}

    def _change(self, path: Floats, step: int, hour: float) -> float:
        start_hour = step * (self.edge_hours[1] - self.edge_hours[0])
        return float(np.diff(np.interp([start_hour, hour], self.edge_hours, path))[0])

    def _at(self, path: Floats, hour: float, is_rewound: bool) -> float:
        """Set points made within a step have had only the rest of that step to act."""
        if hour < self.edge_hours[1] and not is_rewound:
            hour -= self.since_hour - self.edge_hours[0]
        return float(np.interp(hour, self.edge_hours, path))


def reason_to_replan(
    site: Site,
    day: OperatingDay,
    expects: Expectation,
    known: Knowledge,
    ahead: Instance | None,
    soc_floor: list[float],
    load_mw: float,
    awarded_mw: dict[str, Floats] | None,
) -> str | None:
    """`load_mw` is the forecast for when new set points would take effect."""
    state, limit_mw, hour = known.state, site.grid.load_limit_mw, known.hour
    steps_left = len(day.step_starts) - known.step
    if reason := _changed_limit(site, day, expects, known, ahead, soc_floor):
        return reason
    for name, mw in (awarded_mw or {}).items():
        planned_mw = np.atleast_1d(expects.awarded_mw.get(name, mw))
        if not np.allclose(mw[-steps_left:], planned_mw[-steps_left:]):
            return "the awards"
    cleared_usd = known.view.energy_usd_per_mwh[-steps_left:]
    expected_usd = expects.cleared_usd_per_mwh[-steps_left:]
    if cleared_usd != expected_usd and not np.allclose(cleared_usd, expected_usd):
        return CLEARED_PRICES
    capacity_mwh = site.battery.energy_mwh if site.battery else np.inf
    is_young = expects.is_replan and hour - expects.since_hour < _SOON_HOURS
    times = _YOUNG_TIMES if is_young and not site.has_demand_charge else 1  # one slip bills a month
    if abs(state.stored_mwh - expects.stored_at_mwh(hour)) > times * _STORED_SHARE * capacity_mwh:
        return STORED_ENERGY
    left_mwh = {run.name_on(day.day): run.work_mwh for run in state.backlog}
    expected_mwh = expects.left_at_mwh(hour)
    off_mwh = sum(
        abs(left_mwh.get(n, 0.0) - expected_mwh.get(n, 0.0)) for n in left_mwh | expected_mwh
    )
    if off_mwh > times * _WORK_HOURS * limit_mw:
        return "the work left"
    if abs(load_mw - expects.load_mw[-steps_left]) > times * _LOAD_SHARE * limit_mw:
        return "the load"
    if known.queue_running_mw and (planned := expects.queue_running_mw) is not None:
        off_mw = abs(known.queue_running_mw[0] - planned[-steps_left])
        if off_mw > _QUEUE_SHARE * limit_mw:
            return "the queue"
    if abs(known.view.spread_usd_per_mwh - expects.spread_usd_per_mwh) > SPREAD_USD_PER_MWH:
        return "the real-time price"
    return None


def reserve_has_moved(expects: Expectation, rest: Instance) -> str | None:
    """Whether the plan soon sells what `rest` keeps for the month's peak, or keeps more."""
    count, battery = rest.step_count, rest.battery
    soon = slice(round(_SOON_HOURS / rest.step_hours))
    wanted = np.array(battery.soc_floor or [0.0] * count)[soon]
    planned = expects.stored_mwh[-count:][soon] / battery.energy_mwh
    kept = np.array((expects.battery.soc_floor or [0.0] * count)[-count:])[soon]
    needless = kept - np.maximum(wanted, battery.soc_min)
    is_held_back = (planned < kept + 1e-3) & (needless > 2 * _STORED_SHARE)
    is_off = is_held_back | (planned < wanted - _STORED_SHARE)
    return "the reserve for the peak" if is_off.any() else None


def _changed_limit(
    site: Site,
    day: OperatingDay,
    expects: Expectation,
    known: Knowledge,
    ahead: Instance | None,
    soc_floor: list[float],
) -> str | None:
    steps_left = len(day.step_starts) - known.step
    limits_mw = (
        load_limit_mw(site, day, [*known.view.orders])[-steps_left:],
        ahead and ahead.grid.load_limit_mw,
    )
    if limits_mw != (expects.limit_mw[-steps_left:], expects.limit_ahead_mw):
        return _ORDER
    floor = soc_floor[known.step :]
    more = np.subtract(floor, expects.soc_floor[-len(floor) :])
    # Under a demand charge a plan's floor may be higher, by its reserve for the month's peak.
    if (more > 0 if site.has_demand_charge else more).any():
        return _ORDER  # a day-ahead plan charges only for the load of its scenarios
    if (windows := known.view.peak_windows) is not None:
        today_usd = window_usd_per_mw(day, [*windows])[known.step :]
        known_usd = [*today_usd, *_window_usd_per_mw(ahead)]
        planned_usd = expects.window_usd_per_mw[-len(known_usd) :]
        if known.view.likely_peaks is None and not np.allclose(known_usd, planned_usd):
            return _WINDOW
        if not np.allclose(known_usd, planned_usd, _PEAK_SHARE, _PEAK_USD_PER_MWH * day.step_hours):
            return _CHANCE
    for key, mw in available_mw(site, [day], known.view.deratings).items():
        rated_mw = [getattr(expects.battery, key.removeprefix("available_"))] * steps_left
        if mw[-steps_left:] != (getattr(expects.battery, key) or rated_mw)[-steps_left:]:
            return _DERATING
    return None


def _queue_running_mw(instance: Instance, ran: Replay) -> Floats | None:
    if (queue := instance.queue) is None:
        return None
    if not (any(queue.may_stop) or queue.least_mw != queue.expected_mw or billed_charges(instance)):
        return None
    held_mw = np.append(0.0, ran.queue_held_mwh[:-1]) / instance.step_hours
    return np.asarray(np.minimum(queue.expected_mw + held_mw, queue.most_mw) - queue.idle_mw)


def _window_usd_per_mw(instance: Instance | None) -> list[float]:
    return (instance.tariff.peak_usd_per_mw or [0.0] * instance.step_count) if instance else []
