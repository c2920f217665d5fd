"""Seeded scenarios: load paths, their envelope, and the calls on each service.

Draws depend on the seed, the day and their purpose alone, and a larger set starts with the smaller
one. So a day is the same alone or in a range, and two variants of a site meet the same futures.
"""

from dataclasses import dataclass
from datetime import date
from enum import IntEnum
from zlib import crc32

import numpy as np

from dc_platform.days import OperatingDay
from dc_platform.forecasts.load_forecast import LoadForecast
from dc_platform.site import Site
from dc_platform.site.prices import PAPER_SERVICES
from dc_platform.site.scenarios import Deployment
from dc_platform.site.services import MeanShare, Side
from dc_platform.sources.steps import Floats

_EASE_IN_HOURS = 6
_SOLAR_STREAM = len(PAPER_SERVICES) + 1


class Purpose(IntEnum):
    """Each has random numbers of its own."""

    PLANNING = 0
    SCORING = 1
    SETTLEMENT = 2


@dataclass(frozen=True)
class ScenarioSet:
    """Arrays by scenario and step."""

    fixed_load_mw: Floats
    fixed_envelope_mw: Floats
    deployed: dict[tuple[str, Side], Floats]
    solar_available_mw: Floats | None = None


def planning_scenarios(site: Site, day: date, forecast: LoadForecast) -> ScenarioSet:
    """The set that the plan must hold in, under the site's envelope rule."""
    count = site.scenarios.count
    errors_mw = _deal(site, day, forecast.error_paths_mw, count, Purpose.PLANNING)
    if forecast.high_error_mw is not None:
        if site.operations.carry_over:
            errors_mw = np.minimum(_eased_in(site, forecast, errors_mw), forecast.high_error_mw)
        # It comes first, so that the stated risk holds whatever the count and the seed.
        errors_mw = np.vstack([forecast.high_error_mw, errors_mw[:-1]])
    load_mw = np.maximum(errors_mw + forecast.forecast_mw, 0.0)
    covered_mw = load_mw if site.scenarios.envelope == "per_scenario" else load_mw.max(axis=0)
    envelope_mw = np.broadcast_to(covered_mw + site.margin_mw, load_mw.shape)
    solar_mw = None
    if solar := forecast.solar:
        # The least sun meets the highest load.
        others_mw = _deal(site, day, solar.paths_mw, count, Purpose.PLANNING, _SOLAR_STREAM)
        solar_mw = np.vstack([solar.low_mw, np.maximum(others_mw[:-1], solar.low_mw)])
    deployed = draw_deployments(site, day, count, Purpose.PLANNING)
    if site.is_closed_loop and site.offer_rule == "full_range":
        # The hold covers a call and a re-plan follows it, so only steady signals are planned for.
        steady = {each.name for each in site.services if each.is_continuous}
        deployed = {key: shares for key, shares in deployed.items() if key[0] in steady}
    return ScenarioSet(load_mw, envelope_mw, deployed, solar_mw)


def scoring_scenarios(site: Site, day: date, forecast: LoadForecast, count: int) -> ScenarioSet:
    """Unseen futures as a meter would see them: held-out errors, new calls, and no margin.

    A forecast without held-out errors, such as hindsight, leaves only the calls unseen.
    """
    paths_mw = forecast.held_out_errors_mw or forecast.error_paths_mw
    errors_mw = _deal(site, day, paths_mw, count, Purpose.SCORING)
    load_mw = np.maximum(errors_mw + forecast.forecast_mw, 0.0)
    solar_mw = None
    if solar := forecast.solar:
        paths_mw = solar.held_out_paths_mw or solar.paths_mw
        solar_mw = _deal(site, day, paths_mw, count, Purpose.SCORING, _SOLAR_STREAM)
    deployed = draw_deployments(site, day, count, Purpose.SCORING)
    return ScenarioSet(load_mw, load_mw, deployed, solar_mw)


def draw_deployments(
    site: Site, day: date, count: int, purpose: Purpose
) -> dict[tuple[str, Side], Floats]:
    """The share of each offer that is called, by service and side, as [scenario, step]."""
    operating_day, shares = site.operating_day(day), {}
    for service in site.offered_services:
        for side, column in service.sides.items():
            if isinstance(calls := service.calls, Deployment):
                # By name, so that one more service leaves the others' calls as they were.
                old = [n for n, name in enumerate(PAPER_SERVICES, 1) if name == column]
                random = _generator(site, day, purpose, old[0] if old else crc32(column.encode()))
                shares[service.name, side] = _draw_calls(calls, operating_day, count, random)
            else:
                share = calls.mean_share if isinstance(calls, MeanShare) else 0.0
                shares[service.name, side] = np.full((count, len(operating_day.step_starts)), share)
    return shares


def _generator(site: Site, day: date, purpose: Purpose, stream: int) -> np.random.Generator:
    return np.random.default_rng([site.scenarios.seed, day.toordinal(), int(purpose), stream])


def _deal(
    site: Site, day: date, paths: list[list[float]], count: int, purpose: Purpose, stream: int = 0
) -> Floats:
    """Whole-day paths, dealt like cards so that none repeats before all were used."""
    random = _generator(site, day, purpose, stream)
    deals = [random.permutation(len(paths)) for _ in range(0, count, len(paths))]
    dealt: Floats = np.array(paths)[np.concatenate(deals)[:count]]
    return dealt


def _eased_in(site: Site, forecast: LoadForecast, errors_mw: Floats) -> Floats:
    """Paths that would begin below the median begin at it, and sink to their own over some hours.

    All scenarios start from the day before's one net load, so their spread at midnight counts as a
    ramp. The low ones would hold the plan up there, and push the high ones past the load limit.
    """
    usual_mw = np.median([path[0] for path in forecast.error_paths_mw])
    hours = np.arange(errors_mw.shape[1]) * site.step_minutes / 60
    lift_mw = np.maximum(usual_mw - errors_mw[:, :1], 0.0)
    return np.asarray(errors_mw + lift_mw * np.maximum(1 - hours / _EASE_IN_HOURS, 0.0))


def _draw_calls(
    model: Deployment, day: OperatingDay, count: int, random: np.random.Generator
) -> Floats:
    """Calls arrive in continuous time, so a day gets the same ones at any step length."""
    edges = np.arange(len(day.step_starts) + 1) * day.step_minutes
    # A call may begin before midnight and run on into the day.
    minutes = edges[-1] + model.max_minutes
    how_many, what_kind = random.spawn(2)
    calls = how_many.poisson(model.calls_per_day * minutes / (24 * 60), size=count)
    when, length, depth = what_kind.random((calls.sum(), 3)).T
    begin = when * minutes - model.max_minutes
    end = begin + model.min_minutes + length * (model.max_minutes - model.min_minutes)
    share = model.min_share + depth * (model.max_share - model.min_share)

    overlap = np.diff(np.clip(edges, begin[:, None], end[:, None]), axis=1) / day.step_minutes
    deployed = np.zeros((count, len(edges) - 1))
    np.add.at(deployed, np.repeat(np.arange(count), calls), overlap * share[:, None])
    return np.minimum(deployed, 1.0)
