"""A meter and a battery that speak SunSpec over Modbus TCP."""

from collections.abc import Iterator
from contextlib import contextmanager
from math import trunc
from typing import Any

from sunspec2.modbus import client, modbus

from dc_platform.live.devices import BatteryReading, Device, Fault, MeterReading
from dc_platform.site.live import LiveBattery, LiveMeter

_TIMEOUT_SECONDS = 2
_METERS = (201, 202, 203, 204, 211, 212, 213, 214)
_IN_WATTS, _OFF, _ON, _LOCAL = 1, 0, 1, 1
_ERRORS = (OSError, modbus.ModbusClientError, client.SunSpecModbusClientError)


class _Unit:
    """After any failure it connects and scans again: a late reply would pass for the next one."""

    def __init__(self, table: LiveMeter | LiveBattery) -> None:
        host, _, port = str(table.sunspec).rpartition(":")
        self._name, self._is_scanned = table.sunspec, False
        self._device = client.SunSpecModbusClientDeviceTCP(
            table.unit_id, host, int(port), _TIMEOUT_SECONDS
        )

    @contextmanager
    def talking(self) -> Iterator[None]:
        try:
            if not self._is_scanned:
                self._device.connect()
                self._device.scan(connect=False, full_model_read=False)
                self._is_scanned = True
            yield
        except Exception as error:
            self.close()
            if isinstance(error, modbus.ModbusClientException):
                raise Fault(f"{self._name} refuses a request: {error}") from None
            if isinstance(error, _ERRORS):
                raise Fault(f"no SunSpec device answers at {self._name}") from None
            raise

    def has(self, model: int) -> bool:
        return model in self._device.models

    def read(self, *choices: int) -> Any:
        """The first of these models that it has, as it is now."""
        for model in (self._device.models[each][0] for each in choices if self.has(each)):
            model.read()
            return model
        raise Fault(f"{self._name} has no model {' or '.join(map(str, choices))}")

    def close(self) -> None:
        self._is_scanned = False
        self._device.disconnect()


def _value(model: Any, point: str) -> float:
    own = model.points[point]
    if own.value is None or (own.sf and model.points[own.sf].value is None):
        raise Fault(f"it does not give `{point}` of model {model.model_id}")
    return float(own.value * 10.0 ** (model.points[own.sf].value if own.sf else 0))


class SunSpecMeter(Device[MeterReading, None]):
    def __init__(self, table: LiveMeter) -> None:
        self._unit, self._sign = _Unit(table), table.sign

    def read(self) -> MeterReading:
        with self._unit.talking():
            return MeterReading(self._sign * _value(self._unit.read(*_METERS), "W") / 1e6)

    def close(self) -> None:
        self._unit.close()


class SunSpecBattery(Device[BatteryReading, float]):
    def __init__(self, table: LiveBattery) -> None:
        self._unit, self._revert_seconds = _Unit(table), table.revert_seconds
        self._watts_per_mw = -1e6 * table.sign

    def read(self) -> BatteryReading:
        unit = self._unit
        with unit.talking():
            power, soc = unit.read(701), _value(unit.read(713, 802), "SoC") / 100
            if power.ConnSt.value == _OFF:
                raise Fault("it is disconnected")
            if unit.has(715) and unit.read(715).LocRemCtl.value == _LOCAL:
                raise Fault("it is under local control")
            rated = unit.read(702) if unit.has(702) else None
            ratings_mw = (
                _value(rated, point) / 1e6 if rated and rated.points[point].value else None
                for point in ("WChaRteMaxRtg", "WDisChaRteMaxRtg")
            )
            return BatteryReading(_value(power, "W") / self._watts_per_mw + 0.0, soc, *ratings_mw)

    def write(self, wish: float) -> None:
        """Devices differ in which write restarts their timer, so each cycle makes them all."""
        with self._unit.talking():
            control = self._unit.read(704)
            # Toward zero, since rounding must not pass a rating.
            count = trunc(round(wish * self._watts_per_mw / 10 ** _value(control, "WSet_SF"), 6))
            fail_safe = {"WSetRvrt": 0, "WSetEnaRvrt": _OFF, "WSetRvrtTms": self._revert_seconds}
            self._set(control, fail_safe | {"WSetMod": _IN_WATTS, "WSet": count})
            self._set(control, {"WSetEna": _ON})

    def release(self) -> None:
        with self._unit.talking():
            self._set(self._unit.read(704), {"WSetEna": _OFF, "WSet": 0})

    def close(self) -> None:
        self._unit.close()

    @staticmethod
    def _set(control: Any, values: dict[str, int]) -> None:
        for point, value in values.items():
            control.points[point].value = value
        control.write()
        control.read()
        for point, value in values.items():
            if (found := control.points[point].value) != value:
                raise Fault(f"`{point}` was set to {value}, and reads back as {found}")
