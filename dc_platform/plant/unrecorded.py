"""What a real cluster draws beyond the simulated one, as the meter shows it.

It is the cluster's to give up under a cap, so it must not pass for fixed load.
"""

from math import ceil
from typing import NamedTuple, Self

from dc_platform.core.queue import QueueReading, Started, jobs_mw
from dc_platform.optimization.plan import TOLERANCE
from dc_platform.site import Site
from dc_platform.sources.job_trace import HOUR_S

_NAME = "(not in the record)"


class Unrecorded(NamedTuple):
    """By the meter's last two readings, without cooling."""

    earlier_mw: float = 0.0
    last_mw: float = 0.0
    load_cycle: int = 0
    """The last cycle that also had a reading of the fixed load."""

    def after_reading(
        self, site: Site, cycle: int, simulated_mw: float, surprise_mw: float, has_load: bool
    ) -> Self:
        """Only a measured fixed load tells the two apart. While one is due, the last part holds."""
        assert site.queue
        mw = max(min(surprise_mw, site.queue.full_mw - simulated_mw), 0.0)
        if has_load:
            return self._replace(earlier_mw=self.last_mw, last_mw=mw, load_cycle=cycle)
        minutes = (cycle - self.load_cycle) * site.control_minutes
        is_due = minutes <= site.meter_minutes + site.operations.max_telemetry_age_minutes
        return self._replace(earlier_mw=self.last_mw, last_mw=min(mw, self.last_mw) * is_due)

    def added_to(self, site: Site, now: QueueReading) -> QueueReading:
        """As one more running job, once two readings in a row have shown it."""
        queue, mw = site.queue, min(self.earlier_mw, self.last_mw)
        assert queue
        mw = mw and min(mw, queue.full_mw - queue.idle_mw - jobs_mw((*now.running, *now.suspended)))
        if mw <= TOLERANCE:
            return now
        nodes = ceil(mw / queue.node_mw())
        job = Started(_NAME, nodes, mw / nodes, HOUR_S, now.worked_s)
        return now._replace(running=(*now.running, job))
