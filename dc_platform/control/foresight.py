"""What the limits ahead ask of the present interval: energy to keep, and a load to ramp down to."""

import numpy as np
from numpy.typing import NDArray

from dc_platform.control.dispatcher import Cap, least_mw
from dc_platform.control.load_errors import fading_error_mw
from dc_platform.control.queue import caps_ahead
from dc_platform.core.queue import QueueReading
from dc_platform.core.record import step_means
from dc_platform.days import OperatingDay
from dc_platform.inputs.calendars import load_limit_mw, reserve_socs, without_seasons
from dc_platform.inputs.reach import days_ahead
from dc_platform.optimization import Instance
from dc_platform.optimization.day import duty_floor_mwh, relative_power, solar_available_mw
from dc_platform.planning.horizons import per_server_mw
from dc_platform.site import Site
from dc_platform.sources.files import Window
from dc_platform.sources.steps import Floats

# Spread over more hours, the charge for an order also fits under the ramp limit and between jobs.
_PRUDENT_SHARE_OF_CHARGING = 0.5


class Foresight:
    """Under one set of known orders. Steps and intervals count from the day's start."""

    def __init__(
        self,
        site: Site,
        day: OperatingDay,
        expected: Instance,
        orders: list[Window],
        highest_load_mw: float | None,
        offered_mw: float = 0.0,
    ) -> None:
        """`expected` is the forecast of the day and its look-ahead.

        `offered_mw` is the most of the battery's discharge that the day's awards count on.
        """
        per_step, steps = site.step_minutes // site.meter_minutes, expected.step_count
        days = [day, *days_ahead(site, day)]
        battery, self._hours = expected.battery, day.step_hours / per_step
        self._battery = battery
        self._usable_mwh = (battery.soc_max - battery.soc_min) * battery.energy_mwh

        def by_interval_mw(windows: list[Window]) -> Floats:
            metered = (each.on_steps_of(site.meter_minutes) for each in days)
            limits_mw = [load_limit_mw(site, each, windows) for each in metered]
            return np.concatenate(limits_mw)[: steps * per_step]

        limits_mw = by_interval_mw(orders)
        self.limits_mw: list[float] = limits_mw.tolist()
        self._next_ceilings_mw = _next_ceilings_mw(site, step_means(limits_mw, per_step))

        step_limits_mw = limits_mw.reshape(-1, per_step).min(axis=1)
        self.is_step_ordered: list[bool] = (step_limits_mw < site.grid.load_limit_mw).tolist()
        self._site, self._meter = site, day.on_steps_of(site.meter_minutes)
        self.queue_caps: list[Cap] = []
        if site.queue:
            can_stop = site.queue.interruption != "none"
            room_mw = _queue_room_mw(
                site, expected, limits_mw, None if can_stop else highest_load_mw
            )
            self.queue_caps = caps_ahead(site, self._meter, self.limits_mw, room_mw, offered_mw)
        self._per_server_mw = per_server_mw(expected).repeat(per_step)
        self._short_mw = least_load_mw(site, expected, step_limits_mw).repeat(per_step) - limits_mw
        self._forecast_mw = np.repeat(expected.scenarios[0].fixed_load_mw, per_step)
        self._per_fixed_mw = _slowest_per_fixed_mw(expected).repeat(per_step)
        spare_mw = -self._short_mw / self._per_fixed_mw
        self._harmless_error_mw = np.minimum.accumulate(spare_mw[::-1])[::-1].tolist()

        is_ordered = by_interval_mw(without_seasons(orders)) < site.grid.load_limit_mw
        more_mw = self._per_fixed_mw * np.maximum((highest_load_mw or 0.0) - self._forecast_mw, 0)
        high_short_mw = self._short_mw + more_mw
        self.prudent_mwh = self._prudent_mwh(is_ordered & bool(highest_load_mw), high_short_mw)
        """What the orders would need, at each interval's end, if the load were at its highest."""
        self.reserve_socs = (reserve_socs(site, days, orders) or [0.0] * steps)[:steps]
        at_ends_mwh = np.array(self.prudent_mwh[per_step - 1 :: per_step])
        at_ends_mwh[is_ordered.reshape(-1, per_step).any(axis=1)] = 0
        prudent_mwh = (at_ends_mwh > 0) * (at_ends_mwh + duty_floor_mwh(expected)[0])
        socs = np.maximum(self.reserve_socs, prudent_mwh / (battery.energy_mwh or 1.0))
        self.soc_floor: list[float] = socs.clip(0, battery.soc_max).tolist()
        """By step, for plans: the site's reserve for orders, and the charge for known ones."""

    def ramp_ceiling_mw(self, step: int) -> float:
        """The highest mean from which the site can still ramp down to each later limit."""
        return float(self._next_ceilings_mw[step])

    def needed_mwh(self, t: int, fixed_load_mw: float, queue: QueueReading | None = None) -> float:
        """What the battery must hold above its floor at the end of an interval with this load.

        With less, a later limit is breached even if the site does nothing else to keep it.
        """
        error_mw = fixed_load_mw - self._forecast_mw[t]
        is_last = t + 1 == len(self.limits_mw)
        if is_last or not self._usable_mwh:
            return 0.0
        lasting_mw = self._lasting_mw(t + 1, queue)
        if lasting_mw is None and max(error_mw, 0) <= self._harmless_error_mw[t + 1]:
            return 0.0
        hours = self._hours * np.arange(1, len(self.limits_mw) - t, dtype=float)
        more_mw = self._per_fixed_mw[t + 1 :] * fading_error_mw(error_mw, hours)
        more_mw += 0.0 if lasting_mw is None else lasting_mw
        spent_mwh = np.append(0.0, self._spent_mwh(self._short_mw[t + 1 :] + more_mw).cumsum())
        # What takes more than a full battery, from any moment on, cannot be helped from now.
        most_mwh = self._usable_mwh + np.minimum.accumulate(spent_mwh)
        return float(np.minimum(spent_mwh, most_mwh).max())

    def _lasting_mw(self, first: int, now: QueueReading | None) -> Floats | None:
        """From an interval on, what running jobs that cannot be interrupted may still draw."""
        if not (now and self.queue_caps and (queue := self._site.queue)):
            return None
        if queue.interruption != "none":
            return None
        hours = self._hours * np.arange(first, len(self.limits_mw))
        above_mw = (
            least_mw(queue, now, self._meter.start.timestamp() + 3600 * hours) - queue.idle_mw
        )
        return np.asarray(above_mw * self._per_server_mw[first:])

    def _prudent_mwh(self, is_ordered: NDArray[np.bool_], short_mw: Floats) -> list[float]:
        mwh = [0.0] * len(is_ordered)
        if not (self._usable_mwh and is_ordered.any()):
            return mwh
        out_mwh = self._spent_mwh(short_mw)
        in_mwh = _PRUDENT_SHARE_OF_CHARGING * np.minimum(out_mwh, 0)
        spent_mwh = np.where(is_ordered, out_mwh, in_mwh).tolist()
        for t in reversed(range(1, len(mwh))):
            mwh[t - 1] = min(max(mwh[t] + spent_mwh[t], 0.0), self._usable_mwh)
        return mwh

    def _spent_mwh(self, out_mw: Floats) -> Floats:
        """What each interval takes of the stored energy, as far as the battery's power goes."""
        battery = self._battery
        out_mw = out_mw.clip(-battery.charge_mw, battery.discharge_mw)
        losses = np.where(out_mw > 0, 1 / battery.discharge_efficiency, battery.charge_efficiency)
        return np.asarray(self._hours * out_mw * losses)


def least_load_mw(site: Site, expected: Instance, limit_mw: Floats) -> Floats:
    """By step, with the margin: no job, the slowest clock, and all the sun and generators."""
    load_mw = np.array(expected.scenarios[0].fixed_load_mw) + site.margin_mw
    lowest_mw = _slowest_per_fixed_mw(expected) * load_mw - solar_available_mw(expected)[0]
    idle_mw = per_server_mw(expected) * (site.queue.idle_mw if site.queue else 0.0)
    return np.asarray(lowest_mw + idle_mw - _generators_mw(site, expected, limit_mw))


def _queue_room_mw(
    site: Site, expected: Instance, limits_mw: Floats, highest_load_mw: float | None
) -> Floats:
    """What each meter interval's limits leave a queue, with no job, and all sun and generators."""
    per_step = len(limits_mw) // expected.step_count
    load_mw = np.maximum(expected.scenarios[0].fixed_load_mw, highest_load_mw or 0.0)
    lowest_mw = limits_mw.reshape(-1, per_step).min(axis=1)
    supply_mw = solar_available_mw(expected)[0] + _generators_mw(site, expected, lowest_mw)
    servers_mw = (limits_mw + supply_mw.repeat(per_step)) / per_server_mw(expected).repeat(per_step)
    servers_mw = np.minimum(servers_mw, site.compute.hardware_limit_mw)
    return np.asarray(servers_mw - load_mw.repeat(per_step) - site.margin_mw)


def _generators_mw(site: Site, expected: Instance, limit_mw: Floats) -> Floats:
    is_ordered, most_mw = limit_mw < site.grid.load_limit_mw, np.zeros(len(limit_mw))
    for each in expected.generators:
        most_mw += each.max_mw * (each.hours_left != 0) * (is_ordered | (each.may_run is None))
    return most_mw


def _slowest_per_fixed_mw(instance: Instance) -> Floats:
    """What a MW of fixed load draws at the meter."""
    compute = instance.compute
    saved = compute.dvfs_sensitive_share * (1 - relative_power(instance, compute.dvfs_levels).min())
    return np.asarray((1 - saved) * per_server_mw(instance))


def _next_ceilings_mw(site: Site, mean_limits_mw: Floats) -> Floats:
    ceilings_mw = np.full(len(mean_limits_mw), np.inf)
    if (ramp_mw_per_hour := site.grid.ramp_limit_mw_per_hour) is not None:
        for step in reversed(range(1, len(ceilings_mw))):
            later_mw = min(mean_limits_mw[step], ceilings_mw[step])
            ceilings_mw[step - 1] = later_mw + ramp_mw_per_hour * site.step_minutes / 60
    return ceilings_mw
