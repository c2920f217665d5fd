"""How far before and past its own day a plan reaches."""

from calendar import monthrange
from datetime import date, datetime, timedelta

from dc_platform.days import DAY, HOUR, OperatingDay, day_range
from dc_platform.forecasts import load_forecast, price_forecast
from dc_platform.inputs.calendars import orders_known_at
from dc_platform.site import Site


def cutoff(site: Site, day: date) -> datetime:
    """On forecasts a plan may use only what was measured by its bid deadline."""
    return site.bid_deadline(day) if site.plans_on_forecasts else site.operating_day(day).start


def heeded_until(made_with: Site, day: date, known_at: datetime) -> datetime:
    """Orders and peak windows announced by this moment bear on a plan that knew up to `known_at`.

    In closed loop later ones are the controller's. In open loop they count for as long as a new
    plan could heed them.
    """
    if made_with.is_closed_loop:
        return known_at
    return max(known_at, orders_known_at(made_with, made_with.operating_day(day)))


def days_ahead(site: Site, day: OperatingDay) -> list[OperatingDay]:
    """The days that the look-ahead reaches into."""
    later = [site.operating_day(day.day + n * DAY) for n in (1, 2, 3)]
    return [
        each for each in later if each.start < day.end + site.operations.look_ahead_hours * HOUR
    ]


def foresight(site: Site) -> timedelta:
    """How far past its day the controller needs orders: to look ahead, and to start generators."""
    lead_minutes = max([site.compute.response_minutes, *(g.start_minutes for g in site.generators)])
    lead = timedelta(minutes=lead_minutes + site.meter_minutes)
    return max(site.operations.look_ahead_hours * HOUR, lead if site.is_closed_loop else 0 * HOUR)


def rest_of_month(day: date) -> list[date]:
    return day_range(day, day.replace(day=monthrange(day.year, day.month)[1]))[1:]


def last_day_seen(site: Site, day: date) -> date:
    """The last of the later days that a plan pictures, for its look-ahead or the month's peak."""
    ahead = [each.day for each in days_ahead(site, site.operating_day(day))]
    return max([day, *ahead, *(rest_of_month(day) if site.has_demand_charge else [])])


def last_load_day(site: Site, day: date) -> date:
    """The last day whose measured load a plan may read. Only hindsight passes the plan's own."""
    return last_day_seen(site, day) if site.scenarios.load_forecast == "actual" else day


def days_read(site: Site, days: list[date]) -> tuple[date, date]:
    """The first and the last day whose series the plans of these days may read."""
    history = max(price_forecast.LOOKBACK_DAYS, load_forecast.lookback_days(site))
    return days[0] - history * DAY, last_load_day(site, days[-1])
