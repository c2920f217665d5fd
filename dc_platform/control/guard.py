"""The guard: the least departure from one interval's set points that keeps the limits.

It is a rule and not a solve, and needs only Python, so that a site's own controller can copy it.
"""

from collections.abc import Callable
from math import inf
from typing import NamedTuple

_NEGLIGIBLE_MW = 1e-6


class Dispatch(NamedTuple):
    """The mean power of each part of the site."""

    clock_power: float
    """The servers' power at their clock speed, as a share of that at nominal."""
    job_mw: tuple[float, ...]
    """From the lowest weight up."""
    battery_mw: float
    """Scheduled. Charging is positive."""
    call_mw: float
    """What the battery gives of the market's call. Absorbing is positive."""
    solar_mw: float = 0.0
    generator_mw: tuple[float, ...] = ()
    """From the cheapest up."""
    starting: tuple[int, ...] = ()
    """The generators that the guard asks for, whether or not they can give power yet."""
    queue_jobs_mw: float = 0.0
    """What the queue's running jobs add to its idle power, at the nominal clock speed."""


class Peak(NamedTuple):
    """The load above which a demand charge grows, and the levers that cost less than it does."""

    limit_mw: float = inf
    jobs: int = 0
    """How many may be shed, from the lowest weight up."""
    slows: bool = False
    generators: int = 0
    """How many may be turned up, from the cheapest up."""


NO_PEAK = Peak()


class Interval(NamedTuple):
    """One meter interval's load and limits, and what the site's equipment can do in it."""

    fixed_load_mw: float
    highest_mw: float
    """The load limit."""
    lowest_mw: float
    """By the ramp limit or the export limit."""
    hardware_limit_mw: float
    battery_free_mw: tuple[float, float]
    """The range of the battery's whole power that leaves its offers backed."""
    battery_all_mw: tuple[float, float]
    job_most_mw: tuple[float, ...]
    sensitive_share: float = 0.0
    clock_powers: tuple[float, ...] = (1.0,)
    """Those of the DVFS levels, highest first."""
    is_clock_continuous: bool = False
    least_power_in_budget: float = 0.0
    response: float = 1.0
    """The share of their relief that jobs and the clock give in this interval."""
    cooling_overhead: float = 0.0
    solar_available_mw: float = 0.0
    generator_range_mw: tuple[tuple[float, float] | None, ...] = ()
    """None for one that may not run."""
    ramp_highest_mw: float = inf
    battery_least_mw: float = -inf
    """The battery's least power that leaves it what later limits need. Above 0 it must charge."""
    battery_prudent_mw: float = -inf
    """The same if the load should rise to its recent highest. The ramp limit may take that."""
    peak: Peak = NO_PEAK
    regulation_mw: float = 0.0
    """What the battery adds by itself, in following a regulation signal."""
    queue_idle_mw: float = 0.0
    queue_stops_above_mw: float = inf
    """The net load past which the queue's jobs may be interrupted."""

    @property
    def ceiling_mw(self) -> float:
        return min(self.highest_mw, self.ramp_highest_mw)

    def servers_mw(self, points: Dispatch) -> float:
        scaled = 1 + self.sensitive_share * (points.clock_power - 1)
        queue_mw = self.queue_idle_mw + points.clock_power * points.queue_jobs_mw
        return scaled * self.fixed_load_mw + sum(points.job_mw) + queue_mw

    def net_load_mw(self, points: Dispatch) -> float:
        supplied_mw = points.solar_mw + sum(points.generator_mw)
        drawn_mw = (1 + self.cooling_overhead) * self.servers_mw(points)
        return drawn_mw + points.battery_mw + points.call_mw + self.regulation_mw - supplied_mw


# Moves the set points by up to so many MW at the meter. The second are those that were asked for.
_Lever = Callable[[Dispatch, Dispatch, Interval, float], Dispatch]


def guard(asked: Dispatch, now: Interval) -> Dispatch:
    """Where aims conflict, the load limit wins, then later ones, then the ramp, then the peak."""
    points, prudent_mw = asked, max(now.battery_least_mw, now.battery_prudent_mw)
    if (
        now.lowest_mw <= now.net_load_mw(asked) <= min(now.ceiling_mw, now.peak.limit_mw)
        and now.servers_mw(asked) <= now.hardware_limit_mw
        and prudent_mw <= asked.battery_mw + asked.call_mw
    ):
        return asked  # as in most cycles
    lever: _Lever
    for lever in (_shed_jobs, _slow_past_budget):
        over_mw = now.servers_mw(points) - now.hardware_limit_mw
        if over_mw > _NEGLIGIBLE_MW:
            points = lever(points, asked, now, over_mw * (1 + now.cooling_overhead))
    for lever, least_mw in (
        (_charge, prudent_mw),
        (_charge_what_backs_offers, now.battery_least_mw),
    ):
        if (under_mw := least_mw - points.battery_mw - points.call_mw) > _NEGLIGIBLE_MW:
            points = lever(points, asked, now, under_mw)
    for levers, highest_mw, least_mw in (
        (FOR_THE_PEAK.values(), max(now.peak.limit_mw, now.lowest_mw), prudent_mw),
        (LOWERING.values(), now.ceiling_mw, prudent_mw),
        # Only now does the battery give what was kept for later limits.
        (_BATTERY, now.ceiling_mw, now.battery_least_mw),
        (_BATTERY, now.highest_mw, -inf),
    ):
        for lever in levers:
            if (over_mw := now.net_load_mw(points) - highest_mw) <= _NEGLIGIBLE_MW:
                break
            points = lever(points, asked, _with_battery_above(now, least_mw), over_mw)
    if points.clock_power < asked.clock_power and not points.call_mw:
        # A whole level of the clock can be more than was needed, and the battery keeps the rest.
        room_mw = max(min(now.ceiling_mw, now.peak.limit_mw) - now.net_load_mw(points), 0.0)
        wanted_mw = min(max(prudent_mw, 0.0), now.battery_free_mw[1])
        points = _battery_towards(points, max(points.battery_mw, wanted_mw), room_mw)
    for lever in RAISING.values():
        under_mw = min(now.lowest_mw, now.ceiling_mw) - now.net_load_mw(points)
        if under_mw <= _NEGLIGIBLE_MW:
            break
        points = lever(points, asked, now, under_mw)
    return points


def _with_battery_above(now: Interval, least_mw: float) -> Interval:
    if least_mw <= now.battery_all_mw[0]:
        return now
    free_mw, all_mw = (
        (max(low_mw, least_mw), high_mw)
        for low_mw, high_mw in (now.battery_free_mw, now.battery_all_mw)
    )
    return now._replace(battery_free_mw=free_mw, battery_all_mw=all_mw)


def _take_sun(points: Dispatch, _: Dispatch, now: Interval, mw: float) -> Dispatch:
    return points._replace(solar_mw=min(points.solar_mw + mw, now.solar_available_mw))


def _stop_charging(points: Dispatch, _: Dispatch, now: Interval, mw: float) -> Dispatch:
    # Up offers beyond the battery's rating are backed by its charging.
    backing_mw = now.battery_free_mw[0] - points.call_mw if now.battery_free_mw[0] > 0 else 0.0
    least_mw = max(now.battery_all_mw[0] - points.call_mw, backing_mw, 0.0)
    return _battery_towards(points, min(points.battery_mw, least_mw), mw)


def _discharge(points: Dispatch, _: Dispatch, now: Interval, mw: float) -> Dispatch:
    if points.call_mw > 0:
        return points  # it would undo the call
    return _battery_towards(
        points, min(points.battery_mw, now.battery_free_mw[0] - points.call_mw), mw
    )


def _shed_jobs(points: Dispatch, asked: Dispatch, now: Interval, mw: float) -> Dispatch:
    left_mw, job_mw = mw / (1 + now.cooling_overhead), []
    for power_mw, asked_mw in zip(points.job_mw, asked.job_mw, strict=True):
        shed_mw = max(min(left_mw, power_mw - (1 - now.response) * asked_mw), 0.0)
        job_mw.append(power_mw - shed_mw)
        left_mw -= shed_mw
    return points._replace(job_mw=tuple(job_mw))


def _shed_cheap_jobs(points: Dispatch, asked: Dispatch, now: Interval, mw: float) -> Dispatch:
    shed_mw, count = _shed_jobs(points, asked, now, mw).job_mw, now.peak.jobs
    return points._replace(job_mw=shed_mw[:count] + points.job_mw[count:])


def _slow_if_cheap(points: Dispatch, asked: Dispatch, now: Interval, mw: float) -> Dispatch:
    return _slow_within_budget(points, asked, now, mw) if now.peak.slows else points


def _turn_cheap_generators_up(
    points: Dispatch, asked: Dispatch, now: Interval, mw: float
) -> Dispatch:
    """One that is off would start too late, as a single interval sets the peak."""
    running = tuple(
        able_mw if index < now.peak.generators and points.generator_mw[index] else None
        for index, able_mw in enumerate(now.generator_range_mw)
    )
    return _run_generators(points, asked, now._replace(generator_range_mw=running), mw)


def _slow_within_budget(points: Dispatch, asked: Dispatch, now: Interval, mw: float) -> Dispatch:
    return _slow(points, asked, now, mw, now.least_power_in_budget)


def _run_generators(points: Dispatch, _: Dispatch, now: Interval, mw: float) -> Dispatch:
    power_mw, starting = list(points.generator_mw), []
    for index, able_mw in enumerate(now.generator_range_mw):
        if able_mw and mw > _NEGLIGIBLE_MW:
            given_mw = max(min(power_mw[index] + mw, able_mw[1]), able_mw[0])
            mw -= given_mw - power_mw[index]
            power_mw[index] = given_mw
            starting.append(index)
    return points._replace(generator_mw=tuple(power_mw), starting=tuple(starting))


def _interrupt_queue(points: Dispatch, _: Dispatch, now: Interval, mw: float) -> Dispatch:
    mw = max(min(mw, now.net_load_mw(points) - now.queue_stops_above_mw), 0.0)
    less_mw = mw / (1 + now.cooling_overhead) / points.clock_power
    return points._replace(queue_jobs_mw=max(points.queue_jobs_mw - less_mw, 0.0))


def _slow_past_budget(points: Dispatch, asked: Dispatch, now: Interval, mw: float) -> Dispatch:
    return _slow(points, asked, now, mw, 0.0)


def _discharge_what_backs_offers(
    points: Dispatch, asked: Dispatch, now: Interval, mw: float
) -> Dispatch:
    mw = max(min(mw, points.battery_mw + points.call_mw - now.battery_all_mw[0]), 0.0)
    # A call to inject that was refused for a later limit's sake is the first to be taken up again.
    less_mw = min(max(points.call_mw - min(asked.call_mw, 0.0), 0.0), mw)
    return points._replace(
        call_mw=points.call_mw - less_mw, battery_mw=points.battery_mw - (mw - less_mw)
    )


def _turn_generators_down(points: Dispatch, _: Dispatch, now: Interval, mw: float) -> Dispatch:
    power_mw = list(points.generator_mw)
    for index, able_mw in reversed(list(enumerate(now.generator_range_mw))):
        cut_mw = max(min(mw, power_mw[index] - (able_mw[0] if able_mw else 0.0)), 0.0)
        power_mw[index] -= cut_mw
        mw -= cut_mw
    return points._replace(generator_mw=tuple(power_mw))


def _charge(points: Dispatch, _: Dispatch, now: Interval, mw: float) -> Dispatch:
    most_mw = 0.0 if points.call_mw < 0 else now.battery_free_mw[1] - points.call_mw
    return _battery_towards(points, max(points.battery_mw, most_mw), mw)


def _run_jobs(points: Dispatch, _: Dispatch, now: Interval, mw: float) -> Dispatch:
    room_mw = now.hardware_limit_mw - now.servers_mw(points)
    left_mw, job_mw = min(mw / (1 + now.cooling_overhead), room_mw), list(points.job_mw)
    for index in reversed(range(len(job_mw))):
        more_mw = max(min(left_mw, now.response * (now.job_most_mw[index] - job_mw[index])), 0.0)
        job_mw[index] += more_mw
        left_mw -= more_mw
    return points._replace(job_mw=tuple(job_mw))


def _spill_sun(points: Dispatch, _: Dispatch, now: Interval, mw: float) -> Dispatch:
    return points._replace(solar_mw=max(points.solar_mw - mw, 0.0))


def _stop_generators(points: Dispatch, _: Dispatch, now: Interval, mw: float) -> Dispatch:
    power_mw, room_mw = list(points.generator_mw), now.highest_mw - now.net_load_mw(points)
    for index in reversed(range(len(power_mw))):
        if mw > _NEGLIGIBLE_MW and power_mw[index] <= room_mw:
            mw, room_mw, power_mw[index] = mw - power_mw[index], room_mw - power_mw[index], 0.0
    return points._replace(generator_mw=tuple(power_mw))


def _speed_up(points: Dispatch, asked: Dispatch, now: Interval, mw: float) -> Dispatch:
    """To the lowest level that is enough, or else to the highest that there is room for."""
    if not (mw_per_power := _mw_per_clock_power(points, now)):
        return points
    room_mw = min(
        now.ceiling_mw - now.net_load_mw(points),
        (1 + now.cooling_overhead) * (now.hardware_limit_mw - now.servers_mw(points)),
    )
    wanted, most = (points.clock_power + each / mw_per_power for each in (mw, room_mw))
    reached = _reached_powers(asked, now)
    if now.is_clock_continuous:
        power = min(wanted, reached[0], most)
    else:
        allowed = [each for each in reversed(reached) if each <= most + 1e-9] or [0.0]
        power = next((each for each in allowed if each >= wanted - 1e-9), allowed[-1])
    return points._replace(clock_power=max(power, points.clock_power))


def _charge_what_backs_offers(points: Dispatch, _: Dispatch, now: Interval, mw: float) -> Dispatch:
    refused_mw = min(max(-points.call_mw, 0.0), mw)
    points = points._replace(call_mw=points.call_mw + refused_mw)
    return _battery_towards(points, now.battery_all_mw[1] - points.call_mw, mw - refused_mw)


def _battery_towards(points: Dispatch, target_mw: float, mw: float) -> Dispatch:
    return points._replace(
        battery_mw=min(max(target_mw, points.battery_mw - mw), points.battery_mw + mw)
    )


def _slow(points: Dispatch, asked: Dispatch, now: Interval, mw: float, least: float) -> Dispatch:
    """To the highest level that is enough, or else to the lowest that is allowed."""
    if not (mw_per_power := _mw_per_clock_power(points, now)):
        return points
    wanted, reached = points.clock_power - mw / mw_per_power, _reached_powers(asked, now)
    if now.is_clock_continuous:
        power = max(wanted, reached[-1], least)
    else:
        allowed = [each for each in reached if each >= least] or [points.clock_power]
        power = next((each for each in allowed if each <= wanted + 1e-9), allowed[-1])
    return points._replace(clock_power=min(power, points.clock_power))


def _mw_per_clock_power(points: Dispatch, now: Interval) -> float:
    sensitive_mw = now.sensitive_share * now.fixed_load_mw + points.queue_jobs_mw
    return (1 + now.cooling_overhead) * sensitive_mw


def _reached_powers(asked: Dispatch, now: Interval) -> list[float]:
    """While the servers respond, the interval's mean lies between the old level and the new."""
    return [
        asked.clock_power + now.response * (each - asked.clock_power) for each in now.clock_powers
    ]


FOR_A_QUEUE = "interrupt the queue's jobs, cheapest first"
LOWERING: dict[str, _Lever] = {
    "take all the sun": _take_sun,
    "stop charging": _stop_charging,
    "discharge what no offer or order counts on": _discharge,
    "shed jobs, lowest weight first": _shed_jobs,
    "slow the clock within its budget": _slow_within_budget,
    "run generators, cheapest first": _run_generators,
    FOR_A_QUEUE: _interrupt_queue,
    "slow the clock past its budget": _slow_past_budget,
    "refuse a call to absorb, and discharge what backs offers": _discharge_what_backs_offers,
}
LAST_RESORT = "discharge what was kept for an order"
_BATTERY = _stop_charging, _discharge_what_backs_offers
FOR_THE_PEAK: dict[str, _Lever] = {
    "take all the sun": _take_sun,
    "stop charging": _stop_charging,
    "discharge what no offer or order counts on": _discharge,
    "shed the jobs that cost less": _shed_cheap_jobs,
    "slow the clock within its budget, if that costs less": _slow_if_cheap,
    "turn up the running generators that cost less": _turn_cheap_generators_up,
}
RAISING: dict[str, _Lever] = {
    "turn generators down": _turn_generators_down,
    "stop discharging, and charge what backs no offer": _charge,
    "run waiting jobs, highest weight first": _run_jobs,
    "spill sun": _spill_sun,
    "stop generators": _stop_generators,
    "speed the clock up": _speed_up,
    "refuse a call to inject, and charge what backs offers": _charge_what_backs_offers,
}
