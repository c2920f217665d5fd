"""The charge that a re-plan keeps for the chance that the load passes the month's peak.

On the forecast alone a plan sells all that it has, and a heavy spell then sets the peak. A MWh that
holds it is worth many times what selling it gains, so even the worst scenario is provided for.
"""

import numpy as np
from numpy.typing import NDArray

from dc_platform.optimization import Instance
from dc_platform.optimization.day import duty_floor_mwh
from dc_platform.sources.steps import Floats

# The hours in which half of the day's departure from its forecast goes.
_LEVEL_HALF_LIFE_HOURS = 96
_WIDENING = 1.2  # since a few weeks' errors understate a month's worst


def load_errors_mw(
    errors_mw: Floats, steps: NDArray[np.int64], hours: Floats, level_mw: float
) -> Floats:
    """The scenarios' errors on these steps, as if each had been so far off in the day so far.

    A load that is down tends to return, so only one that is up counts.
    """
    own_mw = errors_mw[:, : steps[0] + 1].mean(axis=1, keepdims=True)
    fading = 0.5 ** (hours / _LEVEL_HALF_LIFE_HOURS)
    ways_mw = errors_mw[:, steps] - own_mw * fading
    return np.asarray(_WIDENING * ways_mw + max(level_mw, 0.0) * fading)


def reserve_socs(rest: Instance, expected_room_mw: Floats, rooms_mw: Floats) -> Floats:
    """By step. It is no more than can be had without a higher peak.

    `rooms_mw` has a row for each way that the load may go, from now until a day past `rest`: what
    it leaves under the peak. `expected_room_mw` is the same for the load that `rest` plans on.
    """
    battery, dt, count = rest.battery, rest.step_hours, rest.step_count

    def gains_mwh(room_mw: Floats) -> Floats:
        mw = room_mw.clip(-battery.discharge_mw, battery.charge_mw)
        efficiency = np.where(mw > 0, battery.charge_efficiency, 1 / battery.discharge_efficiency)
        return np.asarray(dt * mw * efficiency)

    # What a way needs after a step is how far its energy would fall from there.
    paths_mwh = np.cumsum(gains_mwh(rooms_mw), axis=1)
    falls_mwh = paths_mwh - np.minimum.accumulate(paths_mwh[:, ::-1], axis=1)[:, ::-1]
    kept_mwh = falls_mwh[:, :count].max(axis=0)
    wanted_mwh = np.where(kept_mwh > 0, kept_mwh + duty_floor_mwh(rest)[0], 0)
    jobs_mw = sum(job.work_mwh for job in rest.jobs) / (dt * count)
    spare_mw = np.minimum(expected_room_mw, np.maximum(expected_room_mw - jobs_mw, 0))
    spare_mw = np.minimum(spare_mw, dt * (rest.grid.ramp_limit_mw_per_hour or np.inf) / 2)
    socs, mwh = [], battery.soc_initial * battery.energy_mwh
    for gain_mwh, want_mwh in zip(gains_mwh(spare_mw), wanted_mwh, strict=True):
        mwh = min(max(mwh + gain_mwh, 0.0), battery.soc_max * battery.energy_mwh)
        socs.append(min(mwh, want_mwh) / battery.energy_mwh)
    return np.asarray(np.floor(np.array(socs) * 1000) / 1000)
