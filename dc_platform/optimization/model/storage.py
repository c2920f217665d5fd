"""The energy in the battery, the band that it must stay in, and the wear of moving it."""

import numpy as np

from dc_platform.optimization.day import duty_floor_mwh
from dc_platform.optimization.formulas import Amount, Data, Formula, View
from dc_platform.optimization.model.battery import Battery
from dc_platform.optimization.model.component import Builder, Component, Draft, add_up
from dc_platform.optimization.plan import TOLERANCE
from dc_platform.optimization.problem import Family, Solution


class Storage(Component):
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
        return (
            battery.absorb.called(at, gain)
            + battery.reserve.called(at, loss)
            + battery.inject.called(at, loss)
        )

    def stored_mwh(self, at: View) -> Amount:
        """At the step's end."""
        return self._scheduled(at) + at.so_far(self._called_gain_mwh)

    def before_mwh(self, at: View) -> Amount:
        return at.previous(self.stored_mwh, self._initial_mwh)

    def needed_mwh(self, at: View) -> Amount:
        """The floor, which holds the backup, and the energy behind the outward offers."""
        table, battery = self._instance.battery, self._battery
        reserve_mwh_per_mw = table.reserve_hold_minutes / 60 / table.discharge_efficiency
        inject_mwh_per_mw = table.ramp_hold_minutes / 60 / table.discharge_efficiency
        return (
            self._floor_mwh(at)
            + at.share(reserve_mwh_per_mw, battery.reserve.offer(at))
            + at.share(inject_mwh_per_mw, battery.inject.offer(at))
        )

    def allowed_mwh(self, at: View) -> Amount:
        """The ceiling, less the room behind the absorb offer."""
        table = self._instance.battery
        mwh_per_mw = table.ramp_hold_minutes / 60 * table.charge_efficiency
        return self._ceiling_mwh(at) - at.share(mwh_per_mw, self._battery.absorb.offer(at))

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

    def falling_ceiling(self, at: View) -> Amount:
        """Where the band moves, the tightened rows alone do not make the battery follow it."""
        return at.once(self.stored_mwh) - at.once(self.allowed_mwh)

    def rising_floor(self, at: View) -> Amount:
        return at.once(self.needed_mwh) - at.once(self.stored_mwh)

    def terminal_floor(self, at: View) -> Amount:
        return (self._band.terminal_mwh or 0.0) - at.once(self.stored_mwh)

    def families(self) -> list[Family]:
        if not self._instance.battery.energy_mwh:
            return []
        falls, rises = (
            np.flatnonzero(moves_mwh.values.any(axis=1)).tolist()
            for moves_mwh in (self._ceiling_fall_mwh, self._floor_rise_mwh)
        )
        last = [] if self._band.terminal_mwh is None else self._steps[-1:]
        return [
            Family(self.energy_ceiling, self._steps, accumulates=True),
            Family(self.energy_floor, self._steps, accumulates=True),
            Family(self.falling_ceiling, falls),
            Family(self.rising_floor, rises),
            Family(self.terminal_floor, last, usually_binds=True),
        ]

    def read(self, solution: Solution, draft: Draft) -> None:
        table, battery, of = self._instance.battery, self._battery, solution.numbers.of
        before_mwh = solution.numbers.everywhere(self.before_mwh)
        is_empty = (before_mwh.T - duty_floor_mwh(self._instance)).max(axis=0) <= 2 * TOLERANCE
        is_full = before_mwh.min(axis=1) >= table.soc_max * table.energy_mwh - 2 * TOLERANCE
        outward_mw = of(battery.reserve.offer) + of(battery.inject.offer)
        unheld_mw = is_empty * outward_mw + is_full * of(battery.absorb.offer)
        draft.fields["unheld_offer_steps"] = np.flatnonzero(unheld_mw > TOLERANCE).tolist()
        draft.warnings += self._band.warnings


class Wear(Component):
    """Eq. (11f, 11g, 12): throughput past the free cycles has a price."""

    def __init__(self, m: Builder, battery: Battery) -> None:
        self._instance, self._battery = m.instance, battery
        self._scheduled = m.variable("scheduled_throughput_mwh", -np.inf, count=1)
        moved_mw = add_up(battery.charge[t] + battery.discharge[t] for t in m.steps)
        m.rows("scheduled_throughput", [self._scheduled[0] == m.instance.step_hours * moved_mw])

    def _called_mwh(self, at: View) -> Amount:
        return sum(each.called(at, self._instance.step_hours) for each in self._battery.services)

    def scenario_cost_usd(self, at: View) -> Amount:
        table = self._instance.battery
        if not table.energy_mwh:
            return 0.0
        usd_per_mwh = self._instance.penalties.degradation_weight * table.degradation_usd_per_mwh
        throughput_mwh = self._scheduled(at) + at.over_day(self._called_mwh)
        free_mwh = 2 * table.energy_mwh * table.cycle_limit
        return usd_per_mwh * at.positive_part(throughput_mwh - free_mwh)
