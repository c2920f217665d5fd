"""A plan's row of `plan_robustness`: how it fares in futures that it was not made for."""

from dataclasses import asdict
from datetime import date

from dc_platform.forecasts.draws import scoring_scenarios
from dc_platform.forecasts.load_forecast import LoadForecast
from dc_platform.optimization import Instance, Plan, Scenario, score
from dc_platform.site import Site
from dc_platform.warehouse.connection import Row

FRESH_SCENARIOS = 500


def with_fresh_scenarios(
    site: Site, day: date, forecast: LoadForecast, instance: Instance, count: int = FRESH_SCENARIOS
) -> Instance:
    """The instance on futures that its plan has not seen."""
    fresh = scoring_scenarios(site, day, forecast, count)
    scenarios = [Scenario.model_validate(record) for record in fresh.as_records()]
    return instance.model_copy(update={"scenarios": scenarios})


def robustness_row(
    site: Site, day: date, forecast: LoadForecast, instance: Instance, plan: Plan
) -> Row:
    """`instance` holds the contract's limits, without the margins that the plan kept to them."""
    scored = score(with_fresh_scenarios(site, day, forecast, instance), plan)
    return {**asdict(scored), "held_out_days": len(forecast.held_out_errors_mw)}
