"""A real queue as a plan sees it: a fluid with a forecast, and some leeway to hold it back."""

from collections.abc import Iterable
from datetime import UTC, datetime
from typing import NamedTuple, Self

import numpy as np

from dc_platform.core.cluster import QueueState, job_mw, recorded_state
from dc_platform.days import OperatingDay
from dc_platform.errors import DayError
from dc_platform.forecasts.arrivals import HISTORY_S, Arrivals, forecast_arrivals
from dc_platform.optimization import Instance
from dc_platform.optimization.day import by_scenario
from dc_platform.optimization.instance import Queue
from dc_platform.planning.horizons import (
    changed,
    is_likely_peak,
    later_work_usd_per_mwh,
    per_server_mw,
    with_limits_first,
)
from dc_platform.site import Site
from dc_platform.sources.job_record import JobRecord
from dc_platform.sources.job_trace import DAY_S, HOUR_S, UNLIMITED_S, as_jobs
from dc_platform.sources.steps import Floats

_WAIT_PAST_THE_END_HOURS = 12  # of work that is still held back when a plan ends
_REMEMBERED_S = 3 * DAY_S  # an older state says nothing of a day


class QueueForecast(NamedTuple):
    arrivals: Arrivals
    running_mw: list[float]
    """Above idle power, in each of the day's steps."""
    warnings: list[str]

    @classmethod
    def of(
        cls, site: Site, day: OperatingDay, record: JobRecord, carried: QueueState | None
    ) -> Self:
        """From the simulated cluster as it was last known, or else from the record's."""
        queue = site.queue
        assert queue
        start, step_s = day.start.timestamp(), day.step.total_seconds()
        if (span := record.span_at(start)) is None:
            raise DayError(
                f"the queue's record in {queue.file} begins after {day.day}; export earlier "
                "days, or set `queue.replay_from`"
            )
        at = min(start, span[1])
        if carried and carried.layout == queue.layout and 0 <= at - carried.managed.at < DAY_S:
            state = carried.managed
        else:
            state = recorded_state(queue, as_jobs(record.between(at, at)), at)
        before = round(min(start - state.at, _REMEMBERED_S) / step_s)
        edges = start + step_s * np.arange(-before, len(day.step_starts) + 1.0)
        seen = np.array([max(span[0], state.at - HISTORY_S), state.at])
        unfinished = [task.job.name for task in state.unfinished]
        arrivals = forecast_arrivals(queue, record.between(*seen), unfinished, seen, edges)
        running_mw = arrivals.running_mw(
            queue.nodes,
            sum(job_mw(queue, task.job) for task in (*state.running, *state.suspended)),
            sum(
                task.job.nodes * task.limit_left_s / HOUR_S
                for task in state.waiting
                if task.job.limit_s < UNLIMITED_S
            ),
            day.step_hours,
        )
        warnings = []
        if not arrivals.has_history:
            warnings.append("the queue has no history yet, so it is expected to be kept full")
        if start - span[1] > _REMEMBERED_S:
            ends = datetime.fromtimestamp(span[1], UTC)
            warnings.append(f"the queue's forecast rests on a record that ends on {ends:%Y-%m-%d}")
        return cls(arrivals._replace(mw=arrivals.mw[before:]), running_mw[before:], warnings)


def with_queue(
    site: Site, instance: Instance, arrivals: Arrivals, running_mw: Iterable[float]
) -> Instance:
    """The instance with a queue that draws so much above idle power unless it is held back."""
    queue = site.queue
    assert queue
    penalties, expected_mw = site.penalties, [queue.idle_mw + mw for mw in running_mw]
    wait_usd = penalties.job_weight * penalties.tardy_usd_per_mwh_hour
    if queue.wait_usd_per_node_hour is not None:
        # A MWh that is held back is so many nodes' stay.
        wait_usd = queue.wait_usd_per_node_hour / (arrivals.node_mw * arrivals.stay_hours)
    later_usd = later_work_usd_per_mwh(instance, instance.prices.energy)
    section = Queue(
        idle_mw=queue.idle_mw,
        most_mw=max(queue.idle_mw + queue.nodes * arrivals.node_mw, *expected_mw),
        expected_mw=expected_mw,
        least_mw=expected_mw,
        may_stop=[False] * len(expected_mw),
        stay_hours=arrivals.stay_hours,
        wait_usd_per_mwh_hour=wait_usd,
        later_usd_per_mwh=later_usd + _WAIT_PAST_THE_END_HOURS * wait_usd,
    )
    # A slower clock delays every running job.
    slowing_usd = wait_usd * arrivals.stay_hours * float(np.mean(expected_mw) - queue.idle_mw)
    dvfs_usd = penalties.dvfs_usd_per_hour + slowing_usd / (penalties.job_weight or 1.0)
    instance = changed(instance, penalties={"dvfs_usd_per_hour": dvfs_usd})
    hours = 24 + site.operations.look_ahead_hours + _WAIT_PAST_THE_END_HOURS
    instance = with_limits_first(instance, hours * wait_usd).model_copy(update={"queue": section})
    return with_leeway(site, instance)


def on_a_later_day(site: Site, instance: Instance, today: Instance) -> Instance:
    """With the queue at the power at which today's forecast ends."""
    if today.queue is None:
        return instance
    expected_mw = today.queue.expected_mw[-1:] * instance.step_count
    return with_leeway(site, changed(instance, queue={"expected_mw": expected_mw}))


def with_leeway(site: Site, instance: Instance) -> Instance:
    """With how far the queue may be held back, under the instance's own limits and peaks.

    Unless waiting has a price, that is only as far as a limit needs, or for a likely peak.
    """
    if not (site.queue and (queue := instance.queue)):
        return instance
    servers_mw = np.minimum(
        _ceilings_mw(instance) / per_server_mw(instance), instance.compute.hardware_limit_mw
    )
    room_mw = servers_mw - by_scenario(instance, "fixed_envelope_mw").max(axis=0)
    is_peak, can_stop = is_likely_peak(instance), site.queue.interruption != "none"
    may_stop = (can_stop & (room_mw < queue.most_mw)) | (site.queue.keeps_work & is_peak)
    least_mw = np.where(is_peak, 0, room_mw).clip(queue.idle_mw, queue.expected_mw)
    # Jobs that cannot be stopped must be kept from starting beforehand.
    drains = np.logical_or.accumulate(((least_mw < queue.expected_mw) & ~may_stop)[::-1])[::-1]
    least_mw[drains | (site.queue.wait_usd_per_node_hour is not None)] = queue.idle_mw
    return changed(instance, queue={"least_mw": least_mw.tolist(), "may_stop": may_stop.tolist()})


def _ceilings_mw(instance: Instance) -> Floats:
    """The highest net load of each step from which the ramp limit reaches all other limits."""
    grid, limit_mw = instance.grid, np.array(instance.grid.load_limit_mw)
    if grid.ramp_limit_mw_per_hour is None:
        return limit_mw
    steps = np.arange(instance.step_count)
    before_mw = np.inf if grid.initial_net_load_mw is None else grid.initial_net_load_mw
    hours = instance.step_hours * np.abs(steps[:, None] - np.append(steps, -1))
    reached_mw = np.append(limit_mw, before_mw) + grid.ramp_limit_mw_per_hour * hours
    return np.asarray(reached_mw.min(axis=1))
