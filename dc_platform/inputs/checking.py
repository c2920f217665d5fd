"""Reads everything that a site names, and says which days it covers. Plans nothing."""

import logging
from calendar import month_abbr, monthrange
from collections.abc import Iterator, Sequence
from datetime import date, datetime, timedelta
from functools import partial
from zoneinfo import ZoneInfo

import numpy as np

from dc_platform import wording
from dc_platform.days import DAY, MAX_DAYS, day_range, describe_days
from dc_platform.errors import InputError
from dc_platform.home import Home
from dc_platform.inputs import feeds
from dc_platform.inputs.calendars import Calendars, standing
from dc_platform.inputs.measured import read_measured
from dc_platform.inputs.operations import ingest_operations
from dc_platform.inputs.queue import job_record, read_trace
from dc_platform.inputs.series import read_calls, series_kind
from dc_platform.inputs.store import read_official
from dc_platform.inputs.system import kinds_of
from dc_platform.optimization import require_solver
from dc_platform.site import Site
from dc_platform.site.services import MeanShare, Service
from dc_platform.site.tariff import CoincidentPeaks
from dc_platform.sources import files, services
from dc_platform.sources.job_trace import summary
from dc_platform.sources.series import Series
from dc_platform.sources.tariffs import UtilityTariff
from dc_platform.sources.typical_year import on_years

log = logging.getLogger(__name__)


def check_site(site: Site, home: Home) -> Iterator[str]:
    """A line for each source, and indented below a file how it was understood.

    Raises `InputError` at the first that cannot be used.
    """
    require_solver(site.solver.name)
    covered: list[set[date]] = []
    for product, source in site.price_sources.items():
        label = f"{product.replace('_', ' ')} prices"
        if source.market:
            yield f"{label}: {_market(site, product)}"
        else:
            prices = series_kind(product).read(site)
            yield from _described(site, label, prices)
            if product in site.day_ahead_prices:  # a day is planned without the others
                covered.append(_priced_days(site, product, prices))
        if (forecast := series_kind(f"{product}_forecast")).source(site):
            yield from _described(site, f"forecast {label}", forecast.read(site))
    yield from map(partial(_service, site), site.services)

    measured = list(read_measured(site, home))
    for file in measured:
        label, max_gap = file.kind.label, file.kind.max_gap(site)
        if replay_from := file.table and file.table.replay_from:
            file.on(site, [replay_from])
            yield f"{label}: every day, replayed from {replay_from}"
            yield from _understood(site, file.series)
        elif file.series.is_typical:
            years = [site.first_day.year, *(max(days).year for days in covered if days)]
            laid = on_years(file.series, site.timezone, years[0] - 1, max(years) + 1)
            whole = _whole_days(site, laid, max_gap)
            covered = [days & whole for days in covered]
            first_year = describe_days(day for day in whole if day.year == years[0])
            yield f"{label}: {first_year or 'no whole day'}, and likewise in every year"
            yield from _understood(site, on_years(file.series, site.timezone, years[0], years[0]))
        else:
            covered.append(_whole_days(site, file.series, max_gap))
            yield from _described(site, label, file.series, max_gap)
    if site.scenarios.load_forecast_file:
        yield from _described(site, "forecast load", series_kind("load_forecast").read(site))
    yield from _backup(site, measured[0].series)
    yield from _other_files(site)
    yield from _queue(site, measured[0].series, covered)
    for rule in site.tariff.coincident_peaks:
        yield from _peak_rule(site, rule, covered)
    if covered:
        both = {day for day in set.intersection(*covered) if day >= site.first_day}
        yield f"days from `first_day` on that all files cover: {describe_days(both) or 'none'}"


def _queue(site: Site, load: Series, covered: list[set[date]]) -> Iterator[str]:
    """Adds the days of its record to those `covered`."""
    if not ((queue := site.queue) and (trace := read_trace(site))):
        return
    if queue.replay_from:
        yield f"queue: every day, replayed from {queue.replay_from}"
    else:
        [span], zone = job_record(site, trace).spans, ZoneInfo(site.timezone)
        first, end = (datetime.fromtimestamp(at, zone).date() for at in span)
        covered.append(set(day_range(first, end - DAY) if end > first else []))
        yield f"queue: {describe_days(covered[-1]) or 'no whole day'}"
    yield from (f"  {line}" for line in summary(trace, queue.nodes, queue))
    widest = max(trace.jobs, key=lambda job: job.nodes)
    job_mw = widest.nodes * queue.node_mw()
    servers_mw = float(np.median(load.frame["value"].to_numpy())) + queue.idle_mw + job_mw
    if servers_mw > (most_mw := min(site.grid.load_limit_mw, site.compute.hardware_limit_mw)):
        log.warning(
            "beside the typical load, the job %r takes the site to %.4g MW, past its limit of %g; "
            "such jobs may never start. Is the queue's power still in the load file?",
            *(widest.name, servers_mw, most_mw),
        )
    ramp_mw = (site.grid.ramp_limit_mw_per_hour or np.inf) * site.step_minutes / 60
    if job_mw > ramp_mw:
        log.warning(
            "the job %r alone draws %.4g MW, so its start and end may break the ramp limit",
            *(widest.name, job_mw),
        )


def _peak_rule(site: Site, rule: CoincidentPeaks, covered: list[set[date]]) -> Iterator[str]:
    """Takes the days in season that its files do not reach out of those `covered`."""
    months = wording.listed([month_abbr[month] for month in rule.months])
    rate = (
        "the record's rates" if rule.rule == "urdb" else f"${rule.usd_per_mw_year:,.0f} a MW-year"
    )
    yield (
        f"coincident peaks, {rule.title}: the {rule.count} highest of {rule.interval_minutes} "
        f"minutes in each {rule.per} of {months}, at {rate}"
    )
    for kind in kinds_of(site, rule)[: 2 if rule.system_forecast else 1]:
        series = kind.read(site)
        yield from _described(site, kind.label, series)
        for warning in series.warnings:
            log.warning("%s", warning)
        starts = series.frame["interval_start_utc"].dt.convert_time_zone(site.timezone)
        days = set(starts.dt.date())
        if not any(day >= site.first_day and day.month in rule.months for day in days):
            log.warning("the %s covers no day in season from `first_day` on", kind.label)
        for each in covered:
            each -= {day for day in each if day.month in rule.months and day not in days}
        lengths = series.frame["interval_end_utc"] - series.frame["interval_start_utc"]
        minutes = float(np.median(lengths.dt.total_minutes().to_numpy()))
        if kind.role == "system" and minutes > rule.interval_minutes and not rule.official:
            log.warning(
                "the %s has a value every %g minutes, so peaks are billed on that long a mean; "
                "give the declared ones in `official`",
                *(kind.label, minutes),
            )
    if rule.official:
        yield f"official peaks of {rule.title}: {len(read_official(site, rule))}"


def _service(site: Site, service: Service) -> str:
    """What the file and the market's rules come to."""
    calls = "never called"
    if isinstance(service.calls, MeanShare):
        calls = f"{service.calls.mean_share:.0%} of it flows all the time"
    elif service.calls:
        calls = f"called {365 * service.calls.calls_per_day:.3g} times a year"
    rule = site.markets.rule_for(service.name)
    changes = [day for day in (rule.earlier_holds if rule else ()) if day > site.first_day]
    holds = {site.hold_minutes(service, day): day for day in reversed([site.first_day, *changes])}
    (first, _), *later = sorted(holds.items(), key=lambda each: each[1])
    held = f"{first:g} minutes" + "".join(f", and {m:g} from {day}" for m, day in later)
    by = wording.listed([*service.provided_by])
    return f"service {service.name}: {service.direction}, by {by}; holds {held}; {calls}"


def _priced_days(site: Site, product: str, prices: Series) -> set[date]:
    """A listed service needs no prices for the days before the market bought it."""
    is_listed = any(each.name == product for each in site.services)
    rule, days = site.markets.rule_for(product), _whole_days(site, prices)
    if is_listed and rule and site.first_day < rule.since:
        days |= set(day_range(site.first_day, rule.since - DAY))
    return days


def _described(
    site: Site, label: str, series: Series, max_gap: timedelta = timedelta(0)
) -> Iterator[str]:
    yield f"{label}: {describe_days(_whole_days(site, series, max_gap)) or 'no whole day'}"
    yield from _understood(site, series)


def _understood(site: Site, series: Series) -> Iterator[str]:
    """The first interval lets a person hold the reading against the file."""
    yield from (f"  {line}" for line in (series.source, *series.understood))
    for start, end, value in series.frame.head(1).rows():
        count = wording.count(series.frame.height, "interval")
        yield f"  {count}; the first is {value:.6g}, {_span(site, start, end)}"


def _span(site: Site, start: datetime, end: datetime) -> str:
    start, end = (at.astimezone(ZoneInfo(site.timezone)) for at in (start, end))
    until = f"{end:%H:%M %Z}" if end.date() == start.date() else f"{end:%Y-%m-%d %H:%M %Z}"
    return f"from {start:%Y-%m-%d %H:%M} to {until}"


def _market(site: Site, product: str) -> str:
    source = site.price_sources[product]
    assert source.market
    for warning in services.check_request(source.market, **feeds.market_request(site, product)):
        log.warning("%s", warning)
    unset = services.missing_key(source.market)
    return f"fetched from {source.market} when run" + (f"; set {unset} first" if unset else "")


def _whole_days(site: Site, series: Series, max_gap: timedelta = timedelta(0)) -> set[date]:
    if series.covers is None:
        return set()
    first, last = (at.astimezone(ZoneInfo(site.timezone)).date() for at in series.covers)
    days = day_range(max(first, last - (MAX_DAYS - 1) * DAY), last)
    steps = feeds.on_steps(site, series, days, max_gap)
    return {day for day in days if not np.isnan(steps.on(site.operating_day(day))).any()}


def _backup(site: Site, load: Series) -> Iterator[str]:
    if not (battery := site.battery) or not battery.backup_minutes:
        return
    load_mw = float(np.median(load.frame["value"].to_numpy()))
    needed_mwh = load_mw * battery.backup_minutes / 60 / battery.discharge_efficiency
    usable_mwh = (battery.soc_max - battery.soc_min) * battery.energy_mwh
    holds = (
        f"{battery.backup_minutes:g} minutes of the typical {load_mw:.1f} MW take "
        f"{needed_mwh:.1f} MWh of the {usable_mwh:.1f} MWh between `soc_min` and `soc_max`"
    )
    if needed_mwh > usable_mwh:
        raise InputError(f"battery.backup_minutes: {holds}; shorten it, or enlarge the battery")
    yield f"backup: {holds}"
    if battery.discharge_mw < load_mw:
        yield f"backup: warning: the battery delivers only {battery.discharge_mw:g} MW of that load"


def _other_files(site: Site) -> Iterator[str]:
    calendars, intake = Calendars.read(site), ingest_operations(site, None)
    yield f"jobs: {len(calendars.jobs)}"
    if calendars.jobs:
        daily = [job for job in calendars.jobs if job.day is None]
        yield (
            f"  {len(daily)} daily, with {sum(job.work_mwh for job in daily):g} MWh of work a day; "
            f"{len(calendars.jobs) - len(daily)} dated"
        )
    if site.grid.curtailments:
        yield from _windows(site, "curtailment orders and seasonal limits", calendars.curtailments)
    if site.tariff.peak_windows:
        yield from _windows(site, "coincident-peak windows", calendars.peak_windows)
    if calendars.utility:
        yield from _tariff(site, calendars.utility)
    if (telemetry := intake.readings) is not None:
        yield f"telemetry readings: {len(telemetry)}"
        if (times := telemetry["time_utc"]).len():
            given = [column.name for column in telemetry.drop("time_utc") if column.count()]
            yield f"  {', '.join(given)}, {_span(site, times[0], times[-1])}"
    if site.battery and site.battery.availability:
        yield from _windows(site, "deratings of the discharge", calendars.deratings["discharge"])
    for name, series in intake.awards.items():
        yield from _described(site, f"{name} awards", series)
    if site.operations.deployments:
        for service, series in read_calls(site).content.series.items():
            yield from _described(site, f"{service} deployments", series)


def _tariff(site: Site, utility: UtilityTariff) -> Iterator[str]:
    """The first month's rates, for a person to hold against a bill."""
    first = site.first_day.replace(day=1)
    _, length = monthrange(first.year, first.month)
    month = [site.operating_day(day) for day in day_range(first, first.replace(day=length))]
    energy_usd = np.concatenate([utility.energy_usd_per_mwh(day) for day in month])
    prices = dict.fromkeys(f"${each:,.2f}" for each in (energy_usd.min(), energy_usd.max()))
    yield f"utility tariff: {', '.join(filter(None, [utility.name, utility.utility])) or 'unnamed'}"
    yield f"  {site.tariff.urdb_file}"
    yield f"  energy in {first:%Y-%m}: {' to '.join(prices)} a MWh"
    for charge in utility.demand_charges(month[0]):
        yield f"  {charge.name}: {wording.usd(charge.usd_per_mw)} a MW"
    tiers = ", with what earlier tiers add" * bool(utility.passed_usd(first))
    if fixed_usd := sum(utility.fixed_usd(day.day) for day in month):
        yield f"  fixed charge{tiers}: {wording.usd(fixed_usd)} a month"
    if ratchet := utility.ratchet:
        months = wording.count(utility.ratchet_months, "month")
        yield f"  ratchet: up to {max(ratchet.shares):.0%} of the peaks of the last {months}"


def _windows(site: Site, label: str, versions: Sequence[files.Window]) -> Iterator[str]:
    windows = standing(versions)
    yield f"{label}: {len(windows)}"
    for first in windows[:1]:
        yield f"  the first is {first.value:g}, {_span(site, first.start, first.end)}"
