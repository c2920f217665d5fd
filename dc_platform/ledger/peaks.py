"""The charges for coincident peaks, each booked on the day of its peak."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np

from dc_platform.days import OperatingDay
from dc_platform.inputs.actuals import Actuals
from dc_platform.inputs.calendars import overlap
from dc_platform.inputs.peaks import usd_per_mw
from dc_platform.sources.files import Window
from dc_platform.sources.steps import Floats
from dc_platform.sources.tariffs import UtilityTariff


class PeakLoad(NamedTuple):
    """What the site drew in one of a grid's peaks."""

    rule: str
    season: str
    """Names the rule and the season, whose mean load the minimum holds for."""
    start: datetime
    load_mw: float
    usd_per_mw: float
    minimum_mw: float
    is_utilitys: bool

    @property
    def surplus_usd(self) -> float:
        """Its charge beyond that of the minimum."""
        return self.usd_per_mw * (self.load_mw - self.minimum_mw)

    def charge_usd(self, surplus_usd: Mapping[str, float]) -> float:
        """Given each season's surplus with this peak's. A season that has none is topped up."""
        after_usd = surplus_usd.get(self.season, self.surplus_usd)
        top_up_usd = max(-after_usd, 0) - max(self.surplus_usd - after_usd, 0)
        return self.usd_per_mw * self.load_mw + top_up_usd


def peak_loads(actuals: Actuals, utility: UtilityTariff | None, net_mw: Floats) -> list[PeakLoad]:
    """In the peaks that fell on a day. Export earns nothing back."""
    meter = actuals.meter
    return [
        PeakLoad(
            rule=rule.title,
            season=f"{rule.title} {rule.season_of(meter.day)}",
            start=peak.start,
            load_mw=max(_mean_in(peak.start, peak.end, meter, net_mw), 0.0),
            usd_per_mw=_mean_in(peak.start, peak.end, meter, usd_per_mw(rule, utility, meter)),
            minimum_mw=rule.minimum_mw,
            is_utilitys=rule.rule == "urdb",
        )
        for rule, peak in actuals.peaks
    ]


def with_peaks(surplus_usd: Mapping[str, float], peaks: Sequence[PeakLoad]) -> dict[str, float]:
    """Only a minimum ties peaks together. Without one, a displaced peak changes no later day."""
    more = {p.season: surplus_usd.get(p.season, 0.0) + p.surplus_usd for p in peaks if p.minimum_mw}
    return {**surplus_usd, **more}


def _mean_in(start: datetime, end: datetime, meter: OperatingDay, values: Floats) -> float:
    return float(np.average(values, weights=overlap(Window(start, end, 0, 0), meter)))
