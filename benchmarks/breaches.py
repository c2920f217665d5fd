"""What a site had left to give at each breach, from the meter's rows and the site file alone.

It shares no code with the guard. The site has a battery, jobs and DVFS without a power curve.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime

import numpy as np
import polars as pl

from dc_platform.site import Site
from dc_platform.sources.steps import Floats

NEGLIGIBLE_MW = 1e-3


@dataclass(frozen=True)
class Finding:
    at: datetime
    over_mw: float
    verdict: str
    arithmetic: str


class Meter:
    """`rows` are those of `meter_intervals` in order, with `notice`: the row in which the
    interval's limit became known, or its own row where no order applies."""

    def __init__(self, site: Site, rows: pl.DataFrame) -> None:
        assert site.battery
        self._site, self._battery, self._rows = site, site.battery, rows
        battery, compute, self.hours = site.battery, site.compute, site.meter_minutes / 60
        self._net_mw, self._limit_mw, self._fixed_mw, self._job_mw, level, battery_mw, soc = (
            rows["net_load_mw", "load_limit_mw", "fixed_load_mw", "job_power_mw", "dvfs_level"]
            .hstack(rows["battery_mw", "soc"])
            .to_numpy()
            .T
        )
        self._level, self._notice = level, rows["notice"].to_numpy()
        guard_mw = rows["guard_battery_mw", "guard_job_mw", "guard_clock_mw"].to_numpy()
        self._was_unguarded = np.append(True, np.abs(guard_mw).max(axis=1)[:-1] <= NEGLIGIBLE_MW)
        soc_before = np.append(battery.soc_initial, soc[:-1])
        self._spare_mwh = (soc_before - battery.soc_min) * battery.energy_mwh
        room_mwh = (battery.soc_max - soc_before) * battery.energy_mwh
        out_mw = self._spare_mwh * battery.discharge_efficiency / self.hours
        in_mw = room_mwh / battery.charge_efficiency / self.hours
        self._out_mw = np.minimum(battery.discharge_mw, out_mw)
        self._more_out_mw = self._out_mw + battery_mw
        self._more_in_mw = np.minimum(battery.charge_mw, in_mw) - battery_mw
        sensitive_mw, slowest = compute.dvfs_sensitive_share * self._fixed_mw, compute.dvfs_levels
        self._slower_mw = sensitive_mw * (level - min(slowest))
        self._least_mw = self._fixed_mw - sensitive_mw * (1 - min(slowest))
        # What jobs and the clock were asked for, and had no time to give back.
        asked_mw = self._job_mw + self._slower_mw - rows["guard_job_mw"].to_numpy()
        asked_mw -= rows["guard_clock_mw"].to_numpy()
        self._too_slow_mw = asked_mw * compute.response_minutes / site.meter_minutes

    def load_breaches(self) -> Iterator[Finding]:
        over_mw = self._net_mw - self._limit_mw
        for t in map(int, np.flatnonzero(over_mw > NEGLIGIBLE_MW)):
            left_mw = self._left_to_lower_mw(t)
            all_out_mw = self._all_out_mw(t)
            if left_mw > NEGLIGIBLE_MW:
                verdict = "AVOIDABLE in its interval"
            elif all_out_mw <= self._limit_mw[t] + NEGLIGIBLE_MW and self._notice[t] < t:
                verdict = "nothing left, but the notice allowed saving enough"
            else:
                verdict = "nothing left"
            yield Finding(
                self._rows["interval_start_local"][t],
                over_mw[t],
                verdict,
                f"limit {self._limit_mw[t]:.2f}; fixed load at the slowest clock "
                f"{self._least_mw[t]:.2f} - battery's most {self._out_mw[t]:.2f} "
                f"({self._spare_mwh[t]:.2f} MWh to spare) + jobs and clock "
                f"{self._job_mw[t] + self._slower_mw[t]:.2f} + battery unused "
                f"{self._more_out_mw[t]:.2f} = {self._net_mw[t]:.2f}; "
                f"all out since the notice {all_out_mw:.2f}",
            )

    def breaches_by_jumps(self, readings_mw: Floats) -> Iterator[Finding]:
        """For a controller that sees only the past: would a level last reading have kept the limit?

        `readings_mw` has the fixed load of each control cycle.
        """
        by_interval_mw, compute = readings_mw.reshape(len(self._net_mw), -1), self._site.compute
        most_per_mw = 1 + compute.dvfs_sensitive_share * (max(compute.dvfs_levels) - 1)
        over_mw = self._net_mw - self._limit_mw
        for t in map(int, np.flatnonzero(over_mw > NEGLIGIBLE_MW)):
            jump_mw = by_interval_mw[t, -1] - by_interval_mw[t, -2]
            added_mw = most_per_mw * jump_mw / by_interval_mw.shape[1]
            is_explained = over_mw[t] <= added_mw + NEGLIGIBLE_MW
            yield Finding(
                self._rows["interval_start_local"][t],
                over_mw[t],
                "the last reading jumped" if is_explained else "NOT EXPLAINED by a jump",
                f"limit {self._limit_mw[t]:.2f}; readings {by_interval_mw[t].round(2)}, whose last "
                f"jump adds up to {added_mw:.2f} to the mean",
            )

    def ramp_breaches(self) -> Iterator[Finding]:
        """Against a fall the battery and the clock count: the rows do not show waiting jobs."""
        site, per_step = self._site, self._site.step_minutes // self._site.meter_minutes
        allowed_mw = (site.grid.ramp_limit_mw_per_hour or np.inf) * site.step_minutes / 60
        net_mw, fixed_mw = (
            each.reshape(-1, per_step).mean(axis=1) for each in (self._net_mw, self._fixed_mw)
        )
        for step in 1 + np.flatnonzero(np.abs(np.diff(net_mw)) > allowed_mw + NEGLIGIBLE_MW):
            rows = range(step * per_step, (step + 1) * per_step)
            change_mw = net_mw[step] - net_mw[step - 1]
            ordered = [t for t in rows if self._limit_mw[t] < site.grid.load_limit_mw]
            if change_mw < 0 and ordered:
                verdict, left = self._fall_to_an_order(rows, ordered[0])
            else:
                # Only in a step's last interval is it certain what its mean needs.
                to_give = self._left_to_raise_mw if change_mw < 0 else self._left_to_lower_mw
                left_mw = to_give(rows[-1])
                jumps_mw = np.diff(fixed_mw[max(step - 2, 0) : step + 1])
                verdict = "nothing was left, but the fixed load kept within the ramp limit"
                if left_mw > NEGLIGIBLE_MW:
                    verdict = "AVOIDABLE"
                elif (np.sign(change_mw) * jumps_mw).max() > allowed_mw:
                    verdict = "the fixed load jumped, and nothing was left"
                moved = " and ".join(f"{mw:+.2f}" for mw in jumps_mw)
                left = f"the fixed load moved {moved}; {left_mw:.2f} left"
            yield Finding(
                self._rows["interval_start_local"][rows[0]],
                abs(change_mw) - allowed_mw,
                verdict,
                f"{net_mw[step - 1]:.2f} to {net_mw[step]:.2f}; {left}",
            )

    def _fall_to_an_order(self, rows: range, first: int) -> tuple[str, str]:
        """From the notice on, the site could lower the step before and raise the order's own."""
        notice, count = int(self._notice[first]), len(rows)
        before = range(max(notice, rows[0] - count), rows[0])
        raise_mw = sum(self._left_to_raise_mw(t) for t in rows if t >= notice) / count
        battery_mw = sum(self._more_out_mw[t] for t in before) / count
        servers_mw = sum(map(self._left_to_lower_mw, before)) / count - battery_mw
        end = first + int(np.argmax(np.append(self._limit_mw[first:], 0) != self._limit_mw[first]))
        short_mw = (self._least_mw[first:end] - self._limit_mw[first]).clip(0)
        needed_mwh = self.hours * short_mw.sum() / self._battery.discharge_efficiency
        verdict = "an order at short notice forced the fall"
        begins = self._rows["interval_start_local"][first]
        if notice <= rows[0] - count or max(raise_mw, servers_mw) > NEGLIGIBLE_MW:
            verdict = "AVOIDABLE"
        elif battery_mw > NEGLIGIBLE_MW:
            verdict += ", and the battery was kept for the order" if needed_mwh else ", AVOIDABLE"
        return verdict, (
            f"ordered to {self._limit_mw[first]:.0f} from {begins:%H:%M}, so the step's limits "
            f"average {self._limit_mw[rows].mean():.2f}; left since the notice: {raise_mw:.2f} to "
            f"raise it, and {servers_mw:.2f} of jobs and clock and {battery_mw:.2f} of the "
            f"battery to lower the step before; the order needed "
            f"{needed_mwh:.2f} of the battery's {self._spare_mwh[first]:.2f} MWh"
        )

    def _left_to_raise_mw(self, t: int) -> float:
        """The clock counts by whole levels, as far as the load and hardware limits have room."""
        compute, room_mw = self._site.compute, self._limit_mw[t] - self._net_mw[t]
        sensitive_mw = compute.dvfs_sensitive_share * self._fixed_mw[t]
        servers_mw = self._least_mw[t] + self._slower_mw[t] + self._job_mw[t]
        faster_mw = sensitive_mw * (np.array(compute.dvfs_levels) - self._level[t])
        fits = faster_mw <= min(room_mw, compute.hardware_limit_mw - servers_mw)
        too_slow_mw = np.ptp(faster_mw) * compute.response_minutes / self._site.meter_minutes
        clock_mw = max(faster_mw[fits].max(initial=0) - self._was_unguarded[t] * too_slow_mw, 0)
        return float(max(min(self._more_in_mw[t] + clock_mw, room_mw), 0.0))

    def _left_to_lower_mw(self, t: int) -> float:
        """Jobs and the clock are excused their response time only where the need is new."""
        is_new = (
            self._was_unguarded[t] and self._net_mw[t - 1] <= self._limit_mw[t - 1] + NEGLIGIBLE_MW
        )
        servers_mw = self._job_mw[t] + self._slower_mw[t] - is_new * self._too_slow_mw[t]
        return float(self._more_out_mw[t] + max(servers_mw, 0.0))

    def _all_out_mw(self, t: int) -> float:
        """The least net load, had the site done nothing since the notice but prepare for it.

        That is no job, no offer, the slowest clock, and all the charge that the load limit allows.
        """
        battery, first = self._battery, self._notice[t]
        spare_mwh = self._spare_mwh[first]
        most_mwh = (battery.soc_max - battery.soc_min) * battery.energy_mwh
        for room_mw in (self._limit_mw - self._least_mw)[first:t]:
            mw = min(max(room_mw, -battery.discharge_mw), battery.charge_mw)
            efficiency = battery.charge_efficiency if mw > 0 else 1 / battery.discharge_efficiency
            spare_mwh = min(max(spare_mwh + self.hours * mw * efficiency, 0.0), most_mwh)
        out_mw = min(battery.discharge_mw, spare_mwh * battery.discharge_efficiency / self.hours)
        return float(self._least_mw[t] - out_mw)
