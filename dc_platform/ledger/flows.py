"""What happened in a period, or is planned to, in the terms that the ledger books."""

from dataclasses import dataclass, field

import numpy as np

from dc_platform.core.state import Peaks, State, highest
from dc_platform.core.work import RunKey, Work
from dc_platform.days import OperatingDay
from dc_platform.ledger.entries import Usage
from dc_platform.ledger.peaks import PeakLoad
from dc_platform.optimization import Instance, Parts
from dc_platform.optimization.audit.generators import GeneratorOutcome
from dc_platform.optimization.day import demand_charges
from dc_platform.planning.records import PlannedDay
from dc_platform.planning.sections import ratchets_mw
from dc_platform.sources.steps import Floats
from dc_platform.sources.tariffs import UtilityTariff


@dataclass(frozen=True)
class Rates:
    """The prices at which a period's inventory and surprises are booked."""

    energy_usd_per_mwh: float
    """A typical hour's, with delivery."""
    work_usd_per_mwh: float
    """The same with its cooling."""
    charge_efficiency: float
    discharge_efficiency: float
    unfinished_usd_per_mwh: float
    """Times a job's weight."""
    demand_usd_per_mw: dict[str, float]
    """By the name of the peak that each is charged on."""
    ratchets_mw: Peaks
    fixed_usd: float

    @classmethod
    def of(cls, instance: Instance, planned: PlannedDay, start: State) -> "Rates":
        tariff, penalties, utility = instance.tariff, instance.penalties, planned.utility
        typical_usd_per_mwh = float(np.mean(instance.prices.energy)) + tariff.delivery_usd_per_mwh
        # Below zero, losing energy would be a gain and finding it would be paid for.
        typical_usd_per_mwh = max(typical_usd_per_mwh, 0.0)
        overhead = float(np.mean(instance.cooling.overhead)) if instance.cooling else 0.0
        return cls(
            energy_usd_per_mwh=typical_usd_per_mwh,
            work_usd_per_mwh=typical_usd_per_mwh * (1 + overhead),
            charge_efficiency=instance.battery.charge_efficiency,
            discharge_efficiency=instance.battery.discharge_efficiency,
            unfinished_usd_per_mwh=penalties.job_weight * penalties.unfinished_usd_per_mwh,
            demand_usd_per_mw={each.name: each.usd_per_mw for each in demand_charges(instance)},
            ratchets_mw=ratchets_mw(utility, planned.day, start),
            fixed_usd=utility.fixed_usd(planned.day) if utility else 0.0,
        )

    def demand_usd(self, peaks_mw: Peaks) -> float:
        """A month's demand charges at these peaks."""
        billed_mw = highest(peaks_mw, self.ratchets_mw)
        return sum(
            usd * max(billed_mw.get(name, 0.0), 0.0) for name, usd in self.demand_usd_per_mw.items()
        )


@dataclass(frozen=True)
class Flows:
    period: OperatingDay
    start: State
    """Its backlog includes the work that the period releases."""
    rates: Rates
    parts: Parts
    """Without what the ledger prices itself: demand and fixed charges, and work that is left."""
    charged_mwh: float
    discharged_mwh: float
    done_mwh: dict[RunKey, float]
    peaks_mw: Peaks
    """Of the steps that were measured."""
    final_net_load_mw: float
    final_fixed_load_mw: float
    usage: Usage = field(default_factory=Usage)
    generators: list[GeneratorOutcome] = field(default_factory=list)
    depletion_usd: float | None = None
    """Given for a day on its own, which hands on no charge and no work."""
    awaited_peaks_mw: Peaks = field(default_factory=dict)
    found_mwh: float = 0.0
    """How much more the battery was measured to hold than its flows explain."""
    overruns: list[Work] = field(default_factory=list)
    """How much more work was reported of these runs than their flows explain."""
    peak_estimate_usd: float = 0.0
    """Signed as `parts` are, and not among them."""
    peaks: list[PeakLoad] = field(default_factory=list)
    utility: UtilityTariff | None = None
    drawn_mw: Floats = field(default_factory=lambda: np.zeros(0))
    """By step, for the utility's tiers."""
    queue_held_mwh: float = 0.0
    """How much more work a queue has left at the period's end than it would have unmanaged."""


def peaks_mw(instance: Instance, metered_mw: Floats) -> Peaks:
    """The highest load under each demand charge. Steps that are NaN do not count."""
    covered = {each.name: metered_mw[each.applies] for each in demand_charges(instance)}
    return {name: float(np.nanmax(mw)) for name, mw in covered.items() if not np.isnan(mw).all()}


def final_fixed_load_mw(instance: Instance, per_step: int = 1) -> float:
    """The mean scenario's fixed load in the last step, with its cooling."""
    overhead = instance.cooling.overhead[-1] if instance.cooling else 0.0
    return (1 + overhead) * float(
        np.mean([each.fixed_load_mw[-per_step:] for each in instance.scenarios])
    )
