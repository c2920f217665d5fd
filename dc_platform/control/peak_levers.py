"""Which levers cost less than a demand charge.

A MW given up for one step is set against a MW more of the peak. Whether that is worth doing for
longer is the next re-plan's to decide.
"""

from dc_platform.control.guard import Peak
from dc_platform.core.state import Peaks
from dc_platform.optimization import Instance
from dc_platform.optimization.day import demand_charges


def peak_to_hold(instance: Instance, step: int, step_hours: float, peaks_mw: Peaks) -> Peak:
    """The lowest of the peaks whose charges apply in a step."""
    charges = [
        c
        for c in demand_charges(instance)
        if c.usd_per_mw and c.applies[step] and c.name in peaks_mw
    ]
    if not charges:
        return Peak()
    charge = min(charges, key=lambda each: (peaks_mw[each.name], -each.usd_per_mw))
    worth_usd_per_mwh, penalties = charge.usd_per_mw / step_hours, instance.penalties
    lost_usd_per_mwh = penalties.job_weight * penalties.unfinished_usd_per_mwh
    sensitive_mw = instance.compute.dvfs_sensitive_share * instance.scenarios[0].fixed_load_mw[step]
    return Peak(
        limit_mw=peaks_mw[charge.name],
        jobs=sum(job.weight * lost_usd_per_mwh < worth_usd_per_mwh for job in instance.jobs),
        slows=penalties.job_weight * penalties.dvfs_usd_per_hour < worth_usd_per_mwh * sensitive_mw,
        generators=sum(each.usd_per_mwh < worth_usd_per_mwh for each in instance.generators),
    )
