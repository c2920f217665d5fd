"""The energy in the battery, the band that it must stay in, and the wear of moving it."""

from abc import ABC, abstractmethod

import numpy as np

from dc_platform.optimization.day import duty_floor_mwh
from dc_platform.optimization.formulas import Amount, Data, Formula, View
from dc_platform.optimization.model.battery import Battery
from dc_platform.optimization.model.component import Builder, Component, Draft, add_up
from dc_platform.optimization.plan import TOLERANCE
from dc_platform.optimization.problem import Family, Solution


class Storage(Component, ABC):
    """Eq. (11a, 11e). The schedule's part has a variable, so a scenario's row adds only calls."""

    def __init__(self, m: Builder, battery: Battery) -> None:
        self._instance, self._band, self._steps, self._battery = (
            m.instance,
            m.band,
            m.steps,
            battery,
        )
        table, dt = m.instance.battery, m.instance.step_hours
        self._initial_mwh = table.soc_initial * table.energy_mwh
        self._mwh_per_mw_in = dt * table.charge_efficiency
        self._mwh_per_mw_out = dt / table.discharge_efficiency
        self._floor_mwh, self._ceiling_mwh = Data(m.band.floor_mwh), Data(m.band.ceiling_mwh)
        self._floor_rise_mwh = Data(np.diff(m.band.floor_mwh, prepend=self._initial_mwh).clip(0))
        self._ceiling_fall_mwh = Data(
            (-np.diff(m.band.ceiling_mwh, prepend=self._initial_mwh)).clip(0)
        )
        self._is_called = any(each.is_called for each in battery.offers)
        self._scheduled = m.variable("scheduled_mwh", -np.inf)
        balances = (self._scheduled(at) == self._after_schedule_mwh(at) for at in m.each_step)
        m.rows("scheduled_energy", balances if table.energy_mwh else [])

    def _after_schedule_mwh(self, at: View) -> Amount:
        return (
            at.previous(self._scheduled, self._initial_mwh)
            + self._mwh_per_mw_in * self._battery.charge(at)
            - self._mwh_per_mw_out * self._battery.discharge(at)
        )

    def _called_gain_mwh(self, at: View) -> Amount:
        battery, gain, loss = self._battery, self._mwh_per_mw_in, -self._mwh_per_mw_out
        gains = (each.called(at, "down", gain) for each in battery.down)
        return sum(gains) + sum(each.called(at, "up", loss) for each in battery.up)

    def stored_mwh(self, at: View) -> Amount:
        """At the step's end."""
        return self._scheduled(at) + (at.so_far(self._called_gain_mwh) if self._is_called else 0.0)

    def before_mwh(self, at: View) -> Amount:
        return at.previous(self.stored_mwh, self._initial_mwh)

    def held_mwh(self, at: View) -> Amount:
        """The energy behind the up offers."""
        per_minute = 1 / 60 / self._instance.battery.discharge_efficiency
        return sum(
            at.share(o.service.hold_minutes * per_minute, o.mw(at)) for o in self._battery.up
        )

    def room_mwh(self, at: View) -> Amount:
        """The room behind the down offers."""
        per_minute, offers = self._instance.battery.charge_efficiency / 60, self._battery.down
        return sum(at.share(each.service.hold_minutes * per_minute, each.mw(at)) for each in offers)

    def needed_mwh(self, at: View) -> Amount:
        """The floor holds the backup."""
        return self._floor_mwh(at) + at.once(self.held_mwh)

    def allowed_mwh(self, at: View) -> Amount:
        return self._ceiling_mwh(at) - at.once(self.room_mwh)

    def end_ceiling(self, at: View) -> Amount:
        return at.once(self.stored_mwh) - at.once(self.allowed_mwh)

    def end_floor(self, at: View) -> Amount:
        return at.once(self.needed_mwh) - at.once(self.stored_mwh)

    def terminal_floor(self, at: View) -> Amount:
        return (self._band.terminal_mwh or 0.0) - at.once(self.stored_mwh)

    @abstractmethod
    def _within_band(self) -> list[Family]: ...

    def families(self) -> list[Family]:
        if not self._instance.battery.energy_mwh:
            return []
        last = [] if self._band.terminal_mwh is None else self._steps[-1:]
        return [*self._within_band(), Family(self.terminal_floor, last, usually_binds=True)]

    def read(self, solution: Solution, draft: Draft) -> None:
        table, battery, of = self._instance.battery, self._battery, solution.numbers.of
        before_mwh = solution.numbers.everywhere(self.before_mwh)
        is_empty = (before_mwh.T - duty_floor_mwh(self._instance)).max(axis=0) <= 2 * TOLERANCE
        is_full = before_mwh.min(axis=1) >= table.soc_max * table.energy_mwh - 2 * TOLERANCE
        up_mw, down_mw = (sum(of(o.mw) for o in side) for side in (battery.up, battery.down))
        unheld_mw = is_empty * up_mw + is_full * down_mw
        draft.fields["unheld_offer_steps"] = np.flatnonzero(unheld_mw > TOLERANCE).tolist()
        draft.warnings += self._band.warnings


class OneDirection(Storage):
    """A step only charges or only discharges, calls included, which allows tighter rows."""

    def energy_ceiling(self, at: View) -> Amount:
        """Eq. (11e), tightened: in one step, a discharge cannot make room for a charge."""
        battery = self._battery
        in_mw = battery.charge(at) + at.once(battery.called_in_mw)
        charged_mwh = at.once(self.before_mwh) + self._mwh_per_mw_in * in_mw
        excused_mwh = self._excused_mwh(at, self._ceiling_fall_mwh, battery.inward_share)
        return charged_mwh - (at.once(self.allowed_mwh) + excused_mwh)

    def energy_floor(self, at: View) -> Amount:
        """Eq. (11e), tightened like the ceiling."""
        battery = self._battery
        out_mw = battery.discharge(at) + at.once(battery.called_out_mw)
        drained_mwh = at.once(self.before_mwh) - self._mwh_per_mw_out * out_mw
        excused_mwh = self._excused_mwh(at, self._floor_rise_mwh, battery.outward_share)
        return at.once(self.needed_mwh) - excused_mwh - drained_mwh

    def _excused_mwh(self, at: View, moved_mwh: Data, share: Formula) -> Amount:
        """In the other mode, the row sees the energy before the step, and so the band before."""
        return at.share(moved_mwh(at), 1 - share(at)) if moved_mwh.is_ever_nonzero else 0.0

    def _within_band(self) -> list[Family]:
        """Where the band moves, the tightened rows alone do not make the battery follow it."""
        falls, rises = (
            np.flatnonzero(moves_mwh.values.any(axis=1)).tolist()
            for moves_mwh in (self._ceiling_fall_mwh, self._floor_rise_mwh)
        )
        return [
            Family(self.energy_ceiling, self._steps, accumulates=True),
            Family(self.energy_floor, self._steps, accumulates=True),
            Family(self.end_ceiling, falls),
            Family(self.end_floor, rises),
        ]


class FullRange(Storage):
    """Offers are backed at both ends of their step. If the band narrows, that counts at the end."""

    def start_ceiling(self, at: View) -> Amount:
        ceiling_mwh = self._ceiling_mwh(at) + self._ceiling_fall_mwh(at)
        return at.once(self.before_mwh) + at.once(self.room_mwh) - ceiling_mwh

    def start_floor(self, at: View) -> Amount:
        return at.once(self.needed_mwh) - self._floor_rise_mwh(at) - at.once(self.before_mwh)

    def _within_band(self) -> list[Family]:
        battery, steps = self._battery, self._steps
        return [
            Family(self.end_ceiling, steps, usually_binds=True),
            Family(self.end_floor, steps, usually_binds=True),
            Family(self.start_ceiling, steps if battery.down else [], usually_binds=True),
            Family(self.start_floor, steps if battery.up else [], usually_binds=True),
        ]


class Wear(Component):
    """Eq. (11f, 11g, 12): throughput past the free cycles has a price."""

    def __init__(self, m: Builder, battery: Battery) -> None:
        self._instance, self._battery = m.instance, battery
        self._scheduled = m.variable("scheduled_throughput_mwh", -np.inf, count=1)
        moved_mw = add_up(battery.charge[t] + battery.discharge[t] for t in m.steps)
        m.rows("scheduled_throughput", [self._scheduled[0] == m.instance.step_hours * moved_mw])

    def _called_mwh(self, at: View) -> Amount:
        battery, dt = self._battery, self._instance.step_hours
        down_mwh = sum(each.called(at, "down", dt) for each in battery.down)
        return down_mwh + sum(each.called(at, "up", dt) for each in battery.up)

    def scenario_cost_usd(self, at: View) -> Amount:
        table = self._instance.battery
        if not table.energy_mwh:
            return 0.0
        usd_per_mwh = self._instance.penalties.degradation_weight * table.degradation_usd_per_mwh
        throughput_mwh = self._scheduled(at)
        if any(each.is_called for each in self._battery.offers):
            throughput_mwh = throughput_mwh + at.over_day(self._called_mwh)
        free_mwh = 2 * table.energy_mwh * table.cycle_limit
        return usd_per_mwh * at.positive_part(throughput_mwh - free_mwh)
