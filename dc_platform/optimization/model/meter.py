"""The site's power balance: what all devices draw together."""

import numpy as np

from dc_platform.optimization.formulas import Amount, Data, View
from dc_platform.optimization.model.component import Builder, Device


class Meter:
    """The scheduled draw has a variable, so a scenario's row holds only what sets it apart."""

    def __init__(self, m: Builder, devices: list[Device]) -> None:
        self._devices = devices
        self._limits_see_calls = m.instance.grid.limits_include_deployment
        self.margin_mw = Data(sum(device.margin_mw() for device in devices))
        lowest_mw = np.min(sum(device.lowest_mw() for device in devices))
        self.can_export = bool(m.instance.grid.export_limit_mw != 0 and lowest_mw < 0)
        self.scheduled = m.variable("scheduled_mw", -np.inf)
        balances = (
            self.scheduled(at) == sum(device.scheduled_mw(at) for device in devices)
            for at in m.each_step
        )
        m.rows("scheduled_load", balances)

    def scheduled_by(self, devices: list[Device], at: View) -> Amount:
        """Their schedule as the whole less the others', which is shorter for many jobs."""
        others = (other for other in self._devices if other not in devices)
        return self.scheduled(at) - sum(other.scheduled_mw(at) for other in others)

    def _uncertain_mw(self, at: View) -> Amount:
        return sum(at.once(device.uncertain_mw) for device in self._devices)

    def unscheduled_mw(self, at: View) -> Amount:
        return at.once(self._uncertain_mw) + sum(device.called_mw(at) for device in self._devices)

    def metered_mw(self, at: View) -> Amount:
        return at.once(self.unscheduled_mw) + self.scheduled(at)

    def exported_mw(self, at: View) -> Amount:
        """For costs on power drawn, which export does not earn back."""
        return at.positive_part(-at.once(self.metered_mw)) if self.can_export else 0.0

    def uncalled_mw(self, at: View) -> Amount:
        return at.once(self._uncertain_mw) + self.scheduled(at)

    def net_mw(self, at: View) -> Amount:
        """Eq. (1): what the load and ramp limits see."""
        return at.once(self.metered_mw) if self._limits_see_calls else self.uncalled_mw(at)
