"""What the service asks of a connection, whatever its protocol."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

from dc_platform.core.operated import Span
from dc_platform.core.queue import QueueReading, QueueSetPoints
from dc_platform.errors import PlatformError

Reading = TypeVar("Reading")
Wish = TypeVar("Wish")
Message = dict[str, object]
"""Set points for one of the site's own commands."""


class Fault(PlatformError):
    """A connection failed, or gave what cannot be true. The message never holds a secret."""


class Device(ABC, Generic[Reading, Wish]):
    """Its methods may block, and may raise. They are called from one thread."""

    poll_seconds = 0.0
    """The least time between two readings, unless there is something new to write."""
    slowest_seconds = 0.0
    """How long an answer may take, if that is more than a few cycles."""

    @abstractmethod
    def read(self) -> Reading: ...

    def write(self, wish: Wish) -> None:
        raise Fault("it takes no set points")

    def release(self) -> None:
        """Undoes all that was written, by this process or by one that was killed."""

    def close(self) -> None:
        """Lets go of its sockets."""


class MeterReading(NamedTuple):
    net_load_mw: float
    age_seconds: float = 0.0
    """When it was read. A server or a file holds readings that were taken earlier."""


class BatteryReading(NamedTuple):
    mw: float
    """Charging is positive."""
    soc: float
    charge_mw: float | None = None
    """Its own rating, if it tells."""
    discharge_mw: float | None = None


class OrdersReading(NamedTuple):
    """All the orders that a source has now."""

    spans: dict[str, tuple[Span, ...]]
    """By id. One that is cancelled has none."""
    unread: dict[str, str]
    """By id, why it cannot be understood."""
    is_whole: bool = True
    """Whether it means something that an order is missing."""


@dataclass
class Devices:
    """A site's connections."""

    meter: Device[MeterReading, None] | None = None
    battery: Device[BatteryReading, float] | None = None
    charge: Device[BatteryReading, None] | None = None
    """A file that tells of a battery which is not connected."""
    orders: Device[OrdersReading, frozenset[str]] | None = None
    """It is written the ids of the orders that the site has taken on."""
    orders_file: Device[OrdersReading, None] | None = None
    slurm: Device[QueueReading, QueueSetPoints] | None = None
    clock: Device[None, Message] | None = None
    generators: Device[None, Message] | None = None
    jobs: Device[None, Message] | None = None
