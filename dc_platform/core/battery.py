"""How far a battery's power can go for a while, by its ratings and its stored energy."""

from math import inf
from typing import NamedTuple, Self

from dc_platform.core.signals import Conditions
from dc_platform.optimization import Battery
from dc_platform.optimization.day import floor_mwh
from dc_platform.optimization.plan import TOLERANCE


class BatteryRange(NamedTuple):
    """In MW at the meter. Energy counts as the power that would use it up in the time given."""

    charge_mw: float
    discharge_mw: float
    spare_mw: float
    room_mw: float
    round_trip: float

    @classmethod
    def of(
        cls,
        battery: Battery,
        stored_mwh: float,
        now: Conditions,
        hours: float,
        outlet_mw: float = inf,
    ) -> Self:
        """`outlet_mw` is the most that the site can take of a discharge."""
        spare_mwh = stored_mwh - floor_mwh(battery, now.fixed_load_mw)
        room_mwh = battery.soc_max * battery.energy_mwh - stored_mwh
        return cls(
            charge_mw=min(battery.charge_mw, now.charge_mw),
            discharge_mw=min(battery.discharge_mw, now.discharge_mw, outlet_mw),
            spare_mw=spare_mwh * battery.discharge_efficiency / hours,
            room_mw=room_mwh / battery.charge_efficiency / hours,
            round_trip=battery.charge_efficiency * battery.discharge_efficiency,
        )

    def regulated_mw(self, now: Conditions, steady_mw: float) -> tuple[float, float]:
        """What it can follow of regulation up and down, if the steady power yields to that."""
        if not (now.regulation_up_mw or now.regulation_down_mw):
            return 0.0, 0.0
        in_mw = min(max(steady_mw, 0.0), self.charge_mw)
        out_mw = max(min(-steady_mw, self.discharge_mw), 0.0)
        up_mw = max(min(now.regulation_up_mw, self.discharge_mw + in_mw), 0.0)
        down_mw = min(now.regulation_down_mw, self.charge_mw + out_mw)
        up_mw = max(min(up_mw, self.spare_mw + self.round_trip * (in_mw + down_mw)), 0.0)
        return up_mw, max(min(down_mw, self.room_mw + (out_mw + up_mw) / self.round_trip), 0.0)

    def beside(self, up_mw: float, down_mw: float) -> tuple[float, float]:
        """The lowest and the highest steady power beside that regulation. Both allow rest."""
        rated_out_mw = self.discharge_mw - max(up_mw - down_mw, 0.0)
        rated_in_mw = self.charge_mw - max(down_mw - up_mw, 0.0)
        out_mw = min(rated_out_mw, self.spare_mw + self.round_trip * down_mw - up_mw)
        in_mw = min(rated_in_mw, self.room_mw + up_mw / self.round_trip - down_mw)
        return -max(out_mw, 0.0), max(in_mw, 0.0)

    def can_follow(self, now: Conditions, steady_mw: float) -> bool:
        """Whether it can give this power and all of the regulation signals too."""
        signal_mw = now.regulation_up_mw, now.regulation_down_mw
        least_mw, most_mw = self.beside(*signal_mw)
        is_within = least_mw - TOLERANCE <= steady_mw <= most_mw + TOLERANCE
        return is_within and sum(self.regulated_mw(now, steady_mw)) >= sum(signal_mw) - TOLERANCE
