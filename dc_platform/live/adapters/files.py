"""The site's files of orders and of telemetry, where it has no connection for those."""

from datetime import timedelta

from dc_platform.days import DAY
from dc_platform.inputs.calendars import standing
from dc_platform.inputs.orders import review
from dc_platform.inputs.readings import judged, usable
from dc_platform.live.clock import Clock
from dc_platform.live.devices import BatteryReading, Device, Fault, MeterReading, OrdersReading
from dc_platform.site import Site
from dc_platform.sources.files import read_telemetry
from dc_platform.warehouse.readings import CURRENT


class OrdersFile(Device[OrdersReading, None]):
    def __init__(self, site: Site, clock: Clock) -> None:
        self._site, self._clock = site, clock

    def read(self) -> OrdersReading:
        """Beside a bad row the others count, and none that is missing is withdrawn."""
        now = self._clock.now()
        found = review(self._site, "orders", [], now, "live")
        spans = [(w.start, w.end, w.value) for w in standing(found.windows) if w.end > now - DAY]
        return OrdersReading(
            spans={f"{span[0]:%FT%T} {span[1]:%FT%T} {span[2]}": (span,) for span in spans},
            unread={"in the file": str(found.errors[0])} if found.errors else {},
            is_whole=not found.errors and not any("half-written" in w for w in found.warnings),
        )


class _Telemetry:
    poll_seconds = 10.0

    def __init__(self, site: Site, clock: Clock) -> None:
        self._site, self._clock = site, clock

    def _last(self, quantity: str) -> tuple[float, float]:
        """The value, and its age in seconds."""
        site, now = self._site, self._clock.now()
        midnight = now.replace(hour=0, minute=0, second=0, microsecond=0)
        path, span = str(site.operations.telemetry), (midnight - DAY, midnight + DAY)
        read = read_telemetry(path, timezone=site.timezone, span=span)
        cells = usable(judged(site, read.content, CURRENT.to_frame(), now)).filter(
            quantity=quantity
        )
        oldest = now - timedelta(minutes=site.operations.max_telemetry_age_minutes)
        if cells.is_empty() or (at := cells["time_utc"][-1]) < oldest:
            raise Fault(str(read.errors[0]) if read.errors else f"{path} has no fresh `{quantity}`")
        return cells["value"][-1], max((now - at).total_seconds(), 0.0)


class TelemetryMeter(_Telemetry, Device[MeterReading, None]):
    def read(self) -> MeterReading:
        return MeterReading(*self._last("net_load_mw"))


class TelemetryCharge(_Telemetry, Device[BatteryReading, None]):
    """The file does not tell the battery's power, so that counts as part of the load."""

    def read(self) -> BatteryReading:
        return BatteryReading(0.0, self._last("soc")[0])
