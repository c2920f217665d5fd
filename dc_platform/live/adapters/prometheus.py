"""The meter, by a query to Prometheus."""

from dc_platform.live.devices import Device, Fault, MeterReading
from dc_platform.site.live import PER_MW, LiveMeter
from dc_platform.sources.services.prometheus import Query

_OLDEST_SECONDS = 90  # a scrape a minute, and some to spare


class PrometheusMeter(Device[MeterReading, None]):
    def __init__(self, table: LiveMeter) -> None:
        assert table.prometheus
        assert table.query
        assert table.unit
        self._query = Query(table.prometheus, table.query, table.token_variable)
        self._per_mw = table.sign * PER_MW[table.unit]

    def read(self) -> MeterReading:
        value, age_seconds = self._query.latest()
        if age_seconds > _OLDEST_SECONDS:
            raise Fault(f"its last sample is {age_seconds:.0f} seconds old")
        return MeterReading(value / self._per_mw, age_seconds)
