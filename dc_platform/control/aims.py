"""Turns the orders and the ramp limit into what the guard must keep in one interval."""

from dataclasses import dataclass, replace
from math import inf
from typing import NamedTuple

from dc_platform.control.foresight import Foresight
from dc_platform.control.guard import Interval, Peak, SetPoints, guard
from dc_platform.control.holding import Holds
from dc_platform.optimization.instance import Battery
from dc_platform.site import Site


@dataclass(frozen=True)
class Known:
    """The limits ahead as an interval began, and after any order that was announced in it."""

    at_first: Foresight
    latest: Foresight
    share: float
    """Of the interval, that came after the announcement."""


class Guarded(NamedTuple):
    """An interval with its limits, what was asked of the site, and what the guard gave."""

    interval: Interval
    asked: SetPoints
    given: SetPoints


@dataclass(frozen=True)
class Aims:
    """Where the site stands as interval `t` begins."""

    site: Site
    battery: Battery
    t: int
    last_step_mw: float | None
    so_far_mw: float
    """The sum of the net loads of this step's earlier intervals."""
    covered_mw: float
    """The highest mean for this step that leaves the next some cover against a dip of the load."""
    spare_mwh: float
    """Stored above the battery's floor."""

    def guarded(
        self, planned: SetPoints, able: Interval, holds: Holds, foresight: Foresight
    ) -> Guarded:
        return self._guard(planned, self._with_aims(able, foresight), holds)

    def with_news(
        self, so_far: Guarded, planned: SetPoints, able: Interval, holds: Holds, known: Known
    ) -> Guarded:
        """The whole interval, where the site can act on a new order only in what is left of it."""
        whole, share = self._with_aims(able, known.latest), known.share
        rest = self._guard(planned, self._for_the_rest(whole, so_far.given, share), holds)
        return Guarded(
            whole, _mean(so_far.asked, rest.asked, share), _mean(so_far.given, rest.given, share)
        )

    def _guard(self, planned: SetPoints, now: Interval, holds: Holds) -> Guarded:
        asked = holds.eased(self.t // self._per_step, planned, now)
        return Guarded(now, asked, guard(asked, now))

    @property
    def _per_step(self) -> int:
        return self.site.step_minutes // self.site.meter_minutes

    def _soft(self, able: Interval) -> Peak:
        """Cover is only a precaution, so it is held as a peak is, with the battery and jobs."""
        count = self._per_step
        limit_mw = (count * self.covered_mw - self.so_far_mw) / (count - self.t % count)
        if limit_mw >= able.peak.limit_mw:
            return able.peak
        return replace(able.peak, limit_mw=limit_mw, jobs=len(able.job_most_mw))

    def _with_aims(self, able: Interval, foresight: Foresight) -> Interval:
        low_mw, high_mw = self._ramp_band_mw(foresight)
        needed_mwh = foresight.needed_mwh(self.t, able.fixed_load_mw)
        return replace(
            able,
            highest_mw=foresight.limits_mw[self.t],
            peak=self._soft(able),
            lowest_mw=max(low_mw, able.lowest_mw),
            ramp_highest_mw=max(high_mw, able.lowest_mw),
            battery_least_mw=max(able.battery_least_mw, self._leaving_mw(needed_mwh, able)),
            battery_prudent_mw=self._leaving_mw(foresight.prudent_mwh[self.t], able),
        )

    def _for_the_rest(self, now: Interval, so_far: SetPoints, share: float) -> Interval:
        """With the aims that bring the whole interval's mean to its own."""

        def rest_mw(mean_mw: float, so_far_mw: float) -> float:
            return (mean_mw - (1 - share) * so_far_mw) / share

        def battery_mw(mean_mw: float) -> float:
            return min(rest_mw(mean_mw, so_far.battery_mw + so_far.call_mw), now.battery_all_mw[1])

        net_mw, export_mw = now.net_load_mw(so_far), -self.site.grid.export_limit_mw
        return replace(
            now,
            highest_mw=max(rest_mw(now.highest_mw, net_mw), export_mw),
            lowest_mw=max(rest_mw(now.lowest_mw, net_mw), export_mw),
            ramp_highest_mw=max(rest_mw(now.ramp_highest_mw, net_mw), export_mw),
            battery_least_mw=battery_mw(now.battery_least_mw),
            battery_prudent_mw=battery_mw(now.battery_prudent_mw),
        )

    def _ramp_band_mw(self, foresight: Foresight) -> tuple[float, float]:
        """What the step's remaining intervals must average, for its mean to keep the ramp limit.

        The mean must also be low enough to ramp down from, to any order that is known.
        """
        if (ramp_mw_per_hour := self.site.grid.ramp_limit_mw_per_hour) is None:
            return -inf, inf
        count, before_mw = self._per_step, self.last_step_mw
        change_mw = ramp_mw_per_hour * self.site.step_minutes / 60
        low_mw, high_mw = -inf, foresight.ramp_ceiling_mw(self.t // count)
        if before_mw is not None:
            low_mw = before_mw - change_mw
            high_mw = min(max(high_mw, low_mw), before_mw + change_mw)
        coming_mw = foresight.limits_mw[self.t : self.t + count - self.t % count]
        return (
            even_share_mw(count * low_mw - self.so_far_mw, coming_mw),
            even_share_mw(count * high_mw - self.so_far_mw, coming_mw),
        )

    def _leaving_mw(self, mwh: float, able: Interval) -> float:
        """The battery's power that leaves it so much above its floor."""
        if not mwh:
            return -inf
        battery, mw = self.battery, (mwh - self.spare_mwh) * 60 / self.site.meter_minutes
        mw *= 1 / battery.charge_efficiency if mw > 0 else battery.discharge_efficiency
        return min(mw, able.battery_all_mw[1])


def even_share_mw(total_mw: float, limits_mw: list[float]) -> float:
    """What intervals must each draw to add up to a total, where none may pass its own limit."""
    *lower_mw, _ = sorted(limits_mw)
    count = len(limits_mw)
    for limit_mw in lower_mw:
        if total_mw / count <= limit_mw:
            break
        total_mw, count = total_mw - limit_mw, count - 1
    return total_mw / count


def _mean(first: SetPoints, second: SetPoints, second_share: float) -> SetPoints:
    def mean(one: float, other: float) -> float:
        return one + second_share * (other - one)

    return SetPoints(
        clock_power=mean(first.clock_power, second.clock_power),
        job_mw=tuple(map(mean, first.job_mw, second.job_mw)),
        battery_mw=mean(first.battery_mw, second.battery_mw),
        call_mw=mean(first.call_mw, second.call_mw),
        solar_mw=mean(first.solar_mw, second.solar_mw),
        generator_mw=tuple(map(mean, first.generator_mw, second.generator_mw)),
        starting=second.starting,
    )
