"""From readings to what the controller is told: the fixed load, and what the battery can do."""

from bisect import bisect_right
from collections import defaultdict, deque
from collections.abc import Hashable
from math import inf
from typing import NamedTuple

from dc_platform.inputs.readings import possible_net_load_mw
from dc_platform.live.devices import BatteryReading, MeterReading
from dc_platform.site import Site
from dc_platform.site.equipment import Battery

_WINDOW_SECONDS = 60
_STUCK_SECONDS, _STUCK_SHARE = 90, 0.02
_FOLLOWS_WITHIN_SECONDS, _FOLLOWS_WITHIN_SHARE, _DOUBTED_SECONDS = 20, 0.05, 300
_PLAUSIBLE_TIMES_RATING, _TELLING_SOC = 1.25, 0.01


class Parts(NamedTuple):
    """All that the meter shows beside the fixed load, as far as it is known."""

    battery_mw: float = 0.0
    dvfs_level: float = 1.0
    per_fixed_mw: float = 1.0
    """What the clock's speed makes of a MW of fixed load."""
    job_mw: float = 0.0
    queue_mw: float = 0.0
    generator_mw: float = 0.0
    solar_mw: float = 0.0
    cooling_overhead: float = 0.0

    def net_load_mw(self, fixed_mw: float) -> float:
        servers_mw = self.per_fixed_mw * fixed_mw + self.job_mw + self.queue_mw
        supplied_mw = self.generator_mw + self.solar_mw - self.battery_mw
        return (1 + self.cooling_overhead) * servers_mw - supplied_mw

    def fixed_mw(self, net_load_mw: float) -> float:
        per_mw = (1 + self.cooling_overhead) * self.per_fixed_mw
        return (net_load_mw - self.net_load_mw(0.0)) / per_mw


class Sample(NamedTuple):
    parts: Parts
    fixed_mw: float
    net_load_mw: float
    is_metered: bool


class LoadGauge:
    """The fixed load is the meter's reading less the other parts, as they were when it was taken.

    So a lever that does not do as it is told shows as load, and the guard answers that.
    """

    def __init__(self, site: Site) -> None:
        self._possible_mw = possible_net_load_mw(site)
        self._stuck_mw = _STUCK_SHARE * site.grid.load_limit_mw
        self._longest_seconds = 60 * site.operations.max_telemetry_age_minutes + _WINDOW_SECONDS
        self._past: deque[tuple[float, Parts]] = deque()
        self._recent: deque[tuple[float, float]] = deque()
        self._counted: Hashable = None
        self._last_mw: float | None = None
        self._unmoved: tuple[float, float, float] = inf, 0.0, inf
        self.fault: str | None = None

    @property
    def fixed_mw(self) -> float:
        """The mean of the last minute."""
        return max(sum(mw for _, mw in self._recent) / len(self._recent), 0.0)

    def sample(
        self, at: float, meter: MeterReading | None, parts: Parts, counted: Hashable, high_mw: float
    ) -> Sample:
        """Without a reading, the load is the last that was read or `high_mw`, if that is more.

        `counted` changes whenever something moves between the fixed load and the parts.
        """
        if counted != self._counted:
            if self._past and self._last_mw is not None:
                before = self._past[-1][1]._replace(battery_mw=parts.battery_mw)
                self._last_mw = parts.fixed_mw(before.net_load_mw(self._last_mw))
            self._counted, self._recent = counted, deque()
            self._past.clear()
        self._past.append((at, parts))
        while self._past[0][0] < at - self._longest_seconds:
            self._past.popleft()
        taken_at = at - (meter.age_seconds if meter else 0.0)
        _, then = self._past[max(bisect_right(self._past, taken_at, key=lambda p: p[0]) - 1, 0)]
        due_mw = then.net_load_mw(high_mw if self._last_mw is None else self._last_mw)
        self.fault = meter and self._doubt(at, meter.net_load_mw, then.battery_mw, due_mw)
        if meter and not self.fault:
            fixed_mw = self._last_mw = then.fixed_mw(meter.net_load_mw)
        else:
            fixed_mw = max(self._last_mw or 0.0, high_mw)
        self._recent.append((at, fixed_mw))
        while self._recent[0][0] <= at - _WINDOW_SECONDS:
            self._recent.popleft()
        return Sample(parts, fixed_mw, parts.net_load_mw(fixed_mw), bool(meter and not self.fault))

    def _doubt(self, at: float, mw: float, battery_mw: float, due_mw: float) -> str | None:
        least_mw, most_mw = self._possible_mw
        if not least_mw <= mw <= most_mw:
            return f"it reads {mw:g} MW, and this site can show {least_mw:g} to {most_mw:g} MW"
        if mw - battery_mw < least_mw / 2 and mw < 0:
            return f"it reads {mw:g} MW, an export that nothing explains; check its `sign`"
        if mw == 0 and due_mw > self._stuck_mw:  # as a meter does that has lost its inputs
            return f"it reads exactly 0 MW, where about {due_mw:.3g} MW is due"
        read_mw, with_mw, since = self._unmoved
        if mw != read_mw:
            self._unmoved = mw, battery_mw, inf
        elif abs(battery_mw - with_mw) > self._stuck_mw:
            self._unmoved = mw, with_mw, min(since, at)
        else:
            self._unmoved = mw, with_mw, since if at - since > _STUCK_SECONDS else inf
        if at - self._unmoved[2] > _STUCK_SECONDS:
            return f"it has stayed at {mw:g} MW although the battery's power has changed"
        return None


class BatteryGauge:
    """It counts on a battery only for what that has been seen to do."""

    def __init__(self, battery: Battery) -> None:
        self._battery = battery
        self._rating_mw = max(battery.charge_mw, battery.discharge_mw)
        self._off: tuple[float, float] = 0.0, inf
        self._doubted: tuple[float, float, float, str] = inf, inf, -inf, ""
        self._anchor: tuple[float, float, float] | None = None
        self._is_reversed = False
        self.reading: BatteryReading | None = None
        """None unless it can be believed."""
        self.most_mw = 0.0, 0.0
        """In charging, and in discharging."""
        self.fault: str | None = None

    def take(
        self,
        at: float,
        reading: BatteryReading | None,
        told_mw: float | None,
        *,
        may_try: bool = True,
    ) -> None:
        """`told_mw` is the set point that it has confirmed, if it is being sent any.

        One that did not follow is tried again after a while, if the service `may_try` that.
        """
        self.fault = reading and self._impossible(at, reading)
        self.reading = reading = None if self.fault else reading
        if reading is None:
            self.most_mw, self._anchor = (0.0, 0.0), None
            return
        self._compare(at, reading, told_mw)
        charge_mw, discharge_mw, until, doubt = self._doubted
        if at < until or (doubt and not may_try):
            self.fault = doubt
        else:
            self._doubted = inf, inf, -inf, ""
            charge_mw = discharge_mw = inf
        self.most_mw = (
            min(self._battery.charge_mw, charge_mw, reading.charge_mw or inf),
            min(self._battery.discharge_mw, discharge_mw, reading.discharge_mw or inf),
        )

    def within_range(self, mw: float) -> float:
        """A set point, as far as the ratings and the latest reading of the charge allow."""
        if self.reading is None:
            return 0.0
        soc, (charge_mw, discharge_mw) = self.reading.soc, self.most_mw
        most_mw = charge_mw if soc < self._battery.soc_max else 0.0
        return min(max(mw, -discharge_mw if soc > self._battery.soc_min else 0.0), most_mw) + 0.0

    def _impossible(self, at: float, reading: BatteryReading) -> str | None:
        if not 0 <= reading.soc <= 1:
            return f"it reads a charge of {reading.soc:.0%}"
        if not abs(reading.mw) <= _PLAUSIBLE_TIMES_RATING * self._rating_mw:
            return f"it reads {reading.mw:g} MW, and is rated for {self._rating_mw:g}"
        soc, flowed, since = self._anchor or (reading.soc, 0.0, at)
        flowed += reading.mw * (at - since) / 3600 / self._battery.energy_mwh
        self._anchor = soc, flowed, at
        if abs(flowed) >= _TELLING_SOC:
            # A charge that is recalibrated jumps, and by more than has flowed.
            self._is_reversed |= -1.5 < (reading.soc - soc) / flowed < -0.5
            self._anchor = None
        return "its charge moves against its power; check its `sign`" if self._is_reversed else None

    def _compare(self, at: float, reading: BatteryReading, told_mw: float | None) -> None:
        near_mw, (was_mw, since) = _FOLLOWS_WITHIN_SHARE * self._rating_mw, self._off
        if told_mw is None or abs(reading.mw - told_mw) <= near_mw:
            self._off = 0.0, inf
        elif since == inf or abs(told_mw - was_mw) > near_mw:
            self._off = told_mw, at
        elif at - since >= _FOLLOWS_WITHIN_SECONDS:
            is_weak = abs(reading.mw) < abs(told_mw) and reading.mw * told_mw > -(near_mw**2)
            shown_mw = round(abs(reading.mw), 3)
            most_mw = ((shown_mw, inf) if told_mw > 0 else (inf, shown_mw)) if is_weak else (0, 0)
            doubt = f"it was told {flow(told_mw)}, and is found {flow(reading.mw)}"
            self._doubted, self._off = (*most_mw, at + _DOUBTED_SECONDS, doubt), (0.0, inf)


def flow(battery_mw: float) -> str:
    """In words, so that no sign is mistaken."""
    if abs(battery_mw) < 5e-4:
        return "resting"
    return f"{'charging' if battery_mw > 0 else 'discharging'} at {abs(battery_mw):.4g} MW"


class Tally:
    """Means over time of quantities that are not always known."""

    def __init__(self) -> None:
        self._sums: dict[str, float] = defaultdict(float)
        self._seconds: dict[str, float] = defaultdict(float)

    def add(self, seconds: float, values: dict[str, float | None]) -> None:
        for name, value in values.items():
            if value is not None and seconds > 0:
                self._sums[name] += seconds * value
                self._seconds[name] += seconds

    def mean(self, name: str, least_seconds: float = 0.0) -> float | None:
        seconds = self._seconds.get(name, 0.0)
        return self._sums[name] / seconds if seconds and seconds >= least_seconds else None
