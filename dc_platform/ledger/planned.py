"""A plan's flows as it expects them: its worst scenario's money, and its mean scenario's end."""

import numpy as np

from dc_platform.core.state import State
from dc_platform.ledger.flows import (
    Flows,
    Rates,
    final_fixed_load_mw,
    peaks_mw,
    usage,
    without_ledger_terms,
)
from dc_platform.optimization import Instance, Replay, replay
from dc_platform.planning.instances import as_contracted, without_margin
from dc_platform.planning.records import PlannedDay, Solved
from dc_platform.site import Site
from dc_platform.sources.steps import Floats


def planned_flows(planned: PlannedDay, site: Site, solved: Solved, start: State) -> Flows:
    """`site` holds the settings that the plan was made with."""
    instance = solved.instance
    metered = replay_as_metered(site, solved)
    # A day on its own keeps the figures of the model, which pays for the margin too.
    priced = metered if site.is_chained else _replay(site, instance, solved)
    stored_mwh = metered.soc.mean(axis=0) * instance.battery.energy_mwh
    charged_mwh, discharged_mwh = rises_and_falls(np.diff(stored_mwh, prepend=start.stored_mwh))
    done_mwh = {job.name: job.on_time_mwh + job.late_mwh for job in metered.jobs}
    return Flows(
        period=planned.operating_day,
        start=start,
        rates=Rates.of(instance, planned, start),
        parts=priced.parts,
        charged_mwh=charged_mwh,
        discharged_mwh=discharged_mwh,
        done_mwh={run.key: done_mwh[run.name_on(planned.day)] for run in start.backlog},
        peaks_mw=peaks_mw(instance, metered.metered_load_mw.max(axis=0)),
        final_net_load_mw=float(metered.net_load_mw[:, -1].mean()),
        final_fixed_load_mw=final_fixed_load_mw(instance),
        usage=usage(instance, metered),
        generators=metered.generators,
        depletion_usd=None if planned.carries_over else priced.depletion_correction_usd,
    )


def replay_as_metered(site: Site, solved: Solved) -> Replay:
    """The plan in its own scenarios, as a meter would see them."""
    return _replay(site, without_margin(solved.instance), solved)


def rises_and_falls(changes_mwh: Floats) -> tuple[float, float]:
    return float(np.maximum(changes_mwh, 0).sum()), float(np.maximum(-changes_mwh, 0).sum())


def _replay(site: Site, instance: Instance, solved: Solved) -> Replay:
    return replay(without_ledger_terms(as_contracted(site, instance)), solved.plan)
