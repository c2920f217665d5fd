"""A plan's flows as they happened."""

from dataclasses import dataclass

import numpy as np

from dc_platform.core.state import States, VariantName
from dc_platform.inputs.actuals import Actuals
from dc_platform.ledger.flows import Flows, Rates, final_fixed_load_mw, peaks_mw, usage
from dc_platform.ledger.planned import replay_as_metered, rises_and_falls
from dc_platform.ledger.pricing import price
from dc_platform.ledger.running import Control, Ran, run_closed_loop, run_open_loop
from dc_platform.optimization import Settlement
from dc_platform.optimization.audit.services import called_mw
from dc_platform.planning.records import PlannedDay
from dc_platform.site import Site
from dc_platform.sources.steps import Floats


@dataclass(frozen=True)
class Followed:
    """One variant's plan, followed through the day that happened."""

    ran: Ran
    settlement: Settlement
    position_mw: Floats
    flows: Flows


def follow_day(
    planned: PlannedDay, site: Site, starts: States, actuals: Actuals, control: Control
) -> dict[VariantName, Followed]:
    """`site` holds the settings that the plan was made with.

    Only the real site has telemetry. What that tells of the meter and the jobs is not the
    battery's doing, so the baseline is given the same surprise.
    """
    if site.is_closed_loop:
        runs, overruns = run_closed_loop(planned, site, starts, actuals, control)
    else:
        runs, overruns = run_open_loop(planned, site, starts, actuals)
    per_step, is_known = actuals.per_step, actuals.is_measured
    expected_mw = {
        name: replay_as_metered(site, control.sent(planned, name)).metered_load_mw.repeat(
            per_step, axis=1
        )
        for name in planned.variants
    }
    settled = {
        name: price(ran, actuals, expected_mw[name].mean(axis=0)) for name, ran in runs.items()
    }
    surprises_mw, is_metered = _meter_surprises_mw(runs["site"], settled["site"], actuals)
    final_mw = {
        name: float(each.metered_load_mw[-per_step:].mean()) for name, each in settled.items()
    }
    if (read_mw := actuals.telemetry.final_net_load_mw(actuals.day, actuals.meter)) is not None:
        final_mw = {name: mw + read_mw - final_mw["site"] for name, mw in final_mw.items()}

    def followed(name: VariantName) -> Followed:
        instance, each, start = runs[name].instance, settled[name], starts[name]
        in_mwh, out_mwh = rises_and_falls(each.battery_mw * instance.step_hours)
        # The guard holds the peak, so in closed loop the highest scenario's is not to be expected.
        highest_mw = each.metered_load_mw if site.is_closed_loop else expected_mw[name].max(axis=0)
        awaited_mw = np.where(is_known | is_metered, np.nan, highest_mw)
        flows = Flows(
            period=actuals.day,
            start=start,
            rates=Rates.of(instance, planned, start),
            parts=each.parts,
            charged_mwh=in_mwh * instance.battery.charge_efficiency,
            discharged_mwh=out_mwh / instance.battery.discharge_efficiency,
            found_mwh=each.found_mwh,
            done_mwh={
                run.key: float(each.job_done_mwh[run.name_on(planned.day)].sum())
                for run in start.backlog
            },
            overruns=overruns,
            peaks_mw=peaks_mw(instance, each.metered_load_mw + surprises_mw[name]),
            awaited_peaks_mw=peaks_mw(instance, awaited_mw),
            final_net_load_mw=final_mw[name],
            final_fixed_load_mw=final_fixed_load_mw(instance, per_step),
            usage=usage(instance, each),
            generators=each.generators,
            depletion_usd=None if planned.carries_over else each.depletion_correction_usd,
        )
        return Followed(runs[name], each, expected_mw[name].mean(axis=0), flows)

    return {name: followed(name) for name in runs}


def _meter_surprises_mw(
    ran: Ran, settled: Settlement, actuals: Actuals
) -> tuple[dict[VariantName, Floats], bool]:
    """What readings add to each variant's net load, NaN where nothing is measured.

    Also whether the readings cover the day.
    """
    meter_mw, is_metered = actuals.telemetry.meter(actuals.meter)
    surprise_mw, is_known = meter_mw - settled.metered_load_mw, actuals.is_measured
    if not is_metered:
        # A stray reading proves that the load was at least so high, not that it was no higher.
        surprise_mw = np.where(is_known, np.maximum(surprise_mw, 0), surprise_mw)
    surprise_mw = shared_mw = np.where(is_known, np.nan_to_num(surprise_mw), surprise_mw)
    if actuals.calls_file is None:
        # A drawn call may never have come, and the baseline must not inherit that.
        in_mw, out_mw = called_mw(ran.instance, ran.plan)
        uncalled_mw = surprise_mw + np.where(np.isnan(meter_mw), 0, in_mw[0] - out_mw[0])
        shared_mw = np.where(np.abs(uncalled_mw) < np.abs(surprise_mw), uncalled_mw, surprise_mw)
    return {"site": surprise_mw, "no_battery": shared_mw}, is_metered
