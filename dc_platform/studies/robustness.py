"""How many scenarios a plan needs: what more of them cost, and the violations they prevent."""

from collections.abc import Callable
from dataclasses import asdict
from functools import lru_cache, partial
from typing import Annotated

from pydantic import Field

from dc_platform.days import describe_days
from dc_platform.forecasts.error_paths import HELD_OUT_DAYS
from dc_platform.optimization import Plan, Scenario, score
from dc_platform.site.scenarios import MAX_SCENARIOS
from dc_platform.studies.changes import Changes, changed
from dc_platform.studies.days import Day
from dc_platform.studies.design import Design, Options, Range, Row, Variant, gap
from dc_platform.studies.study import Study
from dc_platform.wording import usd

Count = Annotated[int, Field(ge=1, le=MAX_SCENARIOS)]


class RobustnessOptions(Options):
    scenario_counts: Range[Count] = Field([5, 10, 20, 50, 100, 200])
    """Numbers of scenarios to plan on. The site's own is always included."""
    fresh_scenarios: int = Field(500, ge=1, le=20_000)
    """How many unseen scenarios each plan is scored on."""


def scorer(fresh_count: int) -> Callable[[Changes, Day, Plan], Row]:
    """Scores all of a day's plans on the same fresh scenarios."""

    @lru_cache(maxsize=1)
    def fresh(day: Day) -> list[Scenario]:
        return day.draw_fresh(fresh_count)

    def measure(changes: Changes, day: Day, plan: Plan) -> Row:
        instance = changes.apply(day)
        seen = score(instance, plan)
        unseen = asdict(score(changed(instance, scenarios=fresh(day)), plan))
        return {
            "violations": {
                **unseen,
                "load_in_sample_violation_rate": seen.load_step_violation_rate,
                "ramp_in_sample_violation_rate": seen.ramp_step_violation_rate,
            }
        }

    return measure


def design(options: RobustnessOptions, days: list[Day]) -> Design:
    own = len(days[0].instance.scenarios)
    counts, scores = sorted({own, *options.scenario_counts}), scorer(options.fresh_scenarios)
    fewest = Changes(scenario_count=counts[0])
    variants: list[Variant] = []
    for count in counts:
        labels = {"scenario_count": count, "is_site_count": count == own}
        fewer = variants[-1].changes if variants else None
        changes = Changes(scenario_count=count)
        name, measure = f"{count} scenarios", partial(scores, changes)
        variants.append(Variant(name, labels, changes, fewer, [fewest], measure=measure))
    notes = [f"Plans are scored on {options.fresh_scenarios} scenarios of held-out load and calls."]
    if seen := [day.day for day in days if _is_scored_on_planned_load(day, counts[-1])]:
        notes.append(f"Only the calls are new on {describe_days(seen)}: no other load is known.")
    return Design(variants, notes)


def _is_scored_on_planned_load(day: Day, count: int) -> bool:
    """As with hindsight, or a load that never varies."""
    planned = [scenario.fixed_load_mw for scenario in day.draw(count)]
    return all(scenario.fixed_load_mw in planned for scenario in day.draw_fresh(HELD_OUT_DAYS))


def answer(rows: list[Row]) -> list[str]:
    heading = f"Steps out of limits on unseen scenarios, and cost over {rows[0]['scenario_count']}:"
    return [heading] + [
        f"  {row['scenario_count']} scenarios{' (the site)' * row['is_site_count']}: "
        f"load {row['load_step_violation_rate']:.2%}, ramp {row['ramp_step_violation_rate']:.2%}, "
        f"state of charge {row['soc_step_violation_rate']:.2%}; "
        f"{_cost(row)}; {gap(row)}"
        for row in rows
    ]


def _cost(row: Row) -> str:
    cash_usd, penalties_usd = row["cash_cost_usd_per_day"], row["penalties_cost_usd_per_day"]
    return f"{usd(cash_usd)} in cash ({usd(penalties_usd)} of penalties)"


STUDY = Study(
    "robustness",
    "What more scenarios cost, and the violations they prevent.",
    "robustness_study",
    RobustnessOptions,
    design,
    answer,
)
