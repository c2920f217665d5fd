"""What each market buys from a battery, by date. docs/markets.md gives the sources."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date, datetime, time
from typing import Literal
from zoneinfo import ZoneInfo

from dc_platform.site.prices import Market, PaperService
from dc_platform.site.scenarios import ReserveDeployment
from dc_platform.site.services import Direction, MeanShare

MarketName = Literal[Market, "miso"]
"""The markets whose rules are known. Not each of them has a client."""
_SIGNAL, _RARE = MeanShare(mean_share=0.2), ReserveDeployment()
REAL_TIME_SERVICES_SINCE = _RTC = date(2025, 12, 5)
"""When ERCOT began to clear services in real time."""


@dataclass(frozen=True)
class ServiceRule:
    """One of a market's products. Its name is also its `column` in the market's prices."""

    name: str
    direction: Direction
    hold_minutes: float
    """Of stored energy, or of room to absorb, behind an offer."""
    own_name: str | None = None
    """A pattern for a name that no other market has, as lower-case words."""
    shared_name: str | None = None
    """The same for a name that means this service only once the market is known."""
    earlier_holds: Mapping[date, float] = field(default_factory=dict)
    """The minutes that held before each date, in order."""
    is_verified: bool = True
    """Whether a source confirms the present hold."""
    calls: ReserveDeployment | MeanShare = _RARE
    response_minutes: float = 10
    since: date = date.min
    """The first day on which it was bought."""
    refusal: str | None = None
    """Why storage cannot sell it."""

    def hold_minutes_on(self, day: date) -> float:
        earlier = (minutes for until, minutes in self.earlier_holds.items() if day < until)
        return next(earlier, self.hold_minutes)

    @property
    def product(self) -> PaperService:
        """The name under which the market's client has its prices."""
        if self.direction == "down":
            return "ramp_absorb"
        return "ramp_inject" if self.calls is _SIGNAL or self.name == "IRU" else "reserve"


@dataclass(frozen=True)
class Rules:
    """One market's rules. None stands for a rule that no source confirms."""

    name: str
    timezone: str
    bids_close: time
    """On the market's clocks, the day before."""
    offer_increment_mw: float | None = None
    real_time_delay_minutes: float | None = None
    """From the end of an interval until its real-time price is published."""
    services: tuple[ServiceRule, ...] = field(default=(), hash=False)
    """The first is the reserve that is meant when no `column` is given."""

    def bid_deadline(self, timezone: str, year: int) -> time:
        """The close on another zone's clocks, never late where the two differ over daylight time.

        A close that falls on another date there is moved to the nearer end of the day before.
        """
        clocks = []
        for day in (date(year, 1, 15), date(year, 7, 15)):
            close = datetime.combine(day, self.bids_close, ZoneInfo(self.timezone))
            local = close.astimezone(ZoneInfo(timezone)).replace(tzinfo=None)
            first, last = (datetime.combine(day, clock) for clock in (time(), time(23, 59)))
            clocks.append(min(max(local, first), last).time())
        return min(clocks)


_UP, _DOWN, _BOTH = "^(ru|reg(ulation)? ?up)", "^(rd|reg(ulation)? ?d(ow)?n)", "^reg(ulation)?$"
_Pair = tuple[tuple[str, Direction, str], ...]
_REGULATION: _Pair = ("REGUP", "up", _UP), ("REGDN", "down", _DOWN)
_IMBALANCE: _Pair = ("IRU", "up", "^iru$|imbalance.* up"), ("IRD", "down", "^ird$|imbalance.* down")
_ERCOT = (
    ServiceRule(
        "RRS",
        "up",
        30,
        r"\brrs|responsive ?reserve",
        earlier_holds={_RTC: 60},
        calls=ReserveDeployment(calls_per_day=0.02),
    ),
    ServiceRule(
        "ECRS",
        "up",
        60,
        r"\becrs|ercot contingency",
        earlier_holds={_RTC: 120},
        calls=ReserveDeployment(calls_per_day=0.05, min_minutes=15, max_minutes=60),
        since=date(2023, 6, 10),
    ),
    ServiceRule(
        "NSPIN",
        "up",
        240,
        r"\bnspin|\bnsrs",
        "non ?spin",
        calls=ReserveDeployment(calls_per_day=0.075, min_minutes=240, max_minutes=240),
        response_minutes=30,
    ),
    *(
        ServiceRule(name, way, 30, None, other, {_RTC: 60}, calls=_SIGNAL)
        for name, way, other in _REGULATION
    ),
)
_PJM = (
    ServiceRule(
        "Synchronized Reserve",
        "up",
        30,
        r"(?<!non )\bsynchronized ?reserve",
        "^(sr|sync(hronized)?( reserve)?)$",
    ),
    ServiceRule(
        "Primary Reserve",
        "up",
        30,
        "primary ?reserve",
        "^pr$",
        is_verified=False,
        refusal="it is a requirement that other products meet, and takes no offers",
    ),
    ServiceRule(
        "Non-Synchronized Reserve",
        "up",
        30,
        shared_name="non ?sync|^nsr",
        is_verified=False,
        refusal="storage may offer only synchronized reserve",
    ),
    ServiceRule(
        "Thirty Minutes Reserve",
        "up",
        30,
        "thirty ?minutes ?reserve",
        "^secondary",
        is_verified=False,
        response_minutes=30,
    ),
    ServiceRule("REG", "both", 30, None, _BOTH, is_verified=False, calls=_SIGNAL),
    *(
        ServiceRule(
            name, way, 30, None, other, is_verified=False, calls=_SIGNAL, since=date(2026, 10, 1)
        )
        for name, way, other in _REGULATION
    ),
)
_CAISO = (
    ServiceRule("SR", "up", 30, shared_name="^sr$|^spin"),
    ServiceRule("NR", "up", 30, shared_name="^nr$|^non ?spin"),
    ServiceRule("RU", "up", 60, shared_name=_UP, calls=_SIGNAL),
    ServiceRule("RD", "down", 60, shared_name=_DOWN, calls=_SIGNAL),
    *(
        ServiceRule(name, way, 60, None, other, is_verified=False, since=date(2026, 5, 1))
        for name, way, other in _IMBALANCE
    ),
)
_NYISO = (
    ServiceRule(
        "10 Min Spinning Reserve",
        "up",
        60,
        "10 ?min ?spin(ning)? ?reserve",
        "^spin",
        is_verified=False,
    ),
    ServiceRule("10 Min Non-Synchronous Reserve", "up", 60, "10 ?min ?non ?s", is_verified=False),
    ServiceRule(
        "30 Min Operating Reserve",
        "up",
        60,
        "30 ?min ?operating",
        is_verified=False,
        response_minutes=30,
    ),
    ServiceRule(
        "NYCA Regulation Capacity", "both", 60, "nyca reg", _BOTH, is_verified=False, calls=_SIGNAL
    ),
)
RULES: Mapping[MarketName, Rules] = {
    "pjm": Rules("PJM", "America/New_York", time(11), 0.1, 10, _PJM),
    "caiso": Rules("CAISO", "America/Los_Angeles", time(10), services=_CAISO),
    "ercot": Rules("ERCOT", "America/Chicago", time(10), 0.1, 5, _ERCOT),
    "nyiso": Rules("NYISO", "America/New_York", time(5), services=_NYISO),
    "miso": Rules("MISO", "America/New_York", time(10, 30)),
}
