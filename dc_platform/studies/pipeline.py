"""A study from end to end: ingest, solve, store, and read the answer from the marts."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

from dc_platform.days import describe_days
from dc_platform.errors import InputError, PlatformError
from dc_platform.home import Home
from dc_platform.inputs.advice import riskless_trading
from dc_platform.optimization import require_solver
from dc_platform.runtime.world import World
from dc_platform.site import Site
from dc_platform.studies.changes import Changes
from dc_platform.studies.days import assumptions, site_days
from dc_platform.studies.design import Design, Options, Row
from dc_platform.studies.measures import GENERATOR_HOURS
from dc_platform.studies.runner import Results, Settings, solve_variants
from dc_platform.studies.simulator import Simulator
from dc_platform.studies.staleness import METHOD_VERSION, record_inputs
from dc_platform.studies.store import SolveStore
from dc_platform.studies.study import Findings, Study
from dc_platform.warehouse.connection import Warehouse
from dc_platform.warehouse.studies import read_summary, store_study
from dc_platform.wording import count, sentence, settled_on, some


@dataclass(frozen=True)
class StudyRun:
    study: Study[Any]
    number: int
    heading: str
    notes: list[str]
    footing: str
    failures: dict[date, PlatformError]
    solved: int
    reused: int

    def raise_failures(self) -> None:
        if self.failures:
            raise PlatformError(
                f"{describe_days(self.failures)} failed, so every variant's figures leave "
                f"{'it' if len(self.failures) == 1 else 'them'} out"
            )


@dataclass(frozen=True)
class _Studied:
    findings: Findings
    days: list[date]
    failures: dict[date, PlatformError]
    inputs: Row
    solved: int
    reused: int
    value_basis: str


def run_study(
    study: Study[Any],
    options: Options,
    site: Site,
    wanted: list[date],
    warehouse: Warehouse,
    settings: Settings,
) -> StudyRun:
    """Stores the days on which every variant was solved. Raises if there is no such day."""
    require_solver(settings.solver.name)
    run = _consecutive_days if options.is_consecutive else _independent_days
    studied = run(study, options, site, wanted, warehouse, settings)
    notes, failures = studied.findings.notes, dict(sorted(studied.failures.items()))
    if failures:
        notes = [*notes, f"Left out of every variant, having failed: {describe_days(failures)}."]
    header = {
        "study": study.name,
        "price_basis": "forecast" if site.plans_on_forecasts else "hindsight",
        "load_basis": "file" if site.scenarios.load_forecast_file else site.scenarios.load_forecast,
        "value_basis": studied.value_basis,
        "options": options.model_dump_json(),
        "notes": " ".join(notes) or None,
        "inputs": studied.inputs,
        "method_version": METHOD_VERSION,
    }
    number = store_study(warehouse, site, header, studied.findings.daily, studied.findings.rows)
    heading = (
        f"{study.name} of {site.name}{' (sample data)' * site.sample_data}, "
        f"{describe_days(studied.days)}, on {header['price_basis']} prices"
        f"{' and hindsight load' * (header['load_basis'] == 'actual')}"
        f"{settled_on(studied.value_basis)}."
        f"{' Means, in USD a day:' * bool(studied.findings.daily)}"
    )
    marts = [study.mart, *[f"daily_{study.mart}"] * bool(studied.findings.daily)]
    done = (
        f"Ran {count(studied.solved, 'simulation')}"
        if options.is_consecutive
        else f"Solved {count(studied.solved, 'instance')}"
    )
    footing = (
        f"{done} and reused {studied.reused:,}. "
        f"See study_run {number} in {' and '.join(f'marts.{each}' for each in marts)}."
    )
    return StudyRun(
        study, number, heading, notes, footing, failures, studied.solved, studied.reused
    )


def read_answer(home: Home, run: StudyRun) -> list[str]:
    """The run in a few lines. Its marts must have been published."""
    summary = read_summary(home, run.study.mart, run.number)
    return [run.heading, *run.study.answer(summary), *run.notes, run.footing]


def _independent_days(
    study: Study[Any],
    options: Options,
    site: Site,
    wanted: list[date],
    warehouse: Warehouse,
    settings: Settings,
) -> _Studied:
    assert study.design
    days, failures = site_days(site, warehouse, wanted)
    if not days:
        raise _no_day(failures)
    # Before the solves, during which a file may be edited.
    reads = [read for day in days for read in day.reads]
    inputs = record_inputs(site, warehouse, [day.day for day in days], reads, options)
    cleared = [day for day in days if day.cleared_prices]
    settling = _settling(site, [day.day for day in days if day not in cleared], bool(cleared))
    days = cleared or days
    design = study.design(options, days)
    results = solve_variants(days, design.variants, SolveStore(warehouse.home), settings)
    failures |= results.failures
    if not results.figures:
        raise _no_day(failures)
    notes = [*assumptions(site), *design.notes, *_left_out(design, results), *_doubts(results)]
    notes += [*_generator_hours(site, results), *settling]
    rows: list[Row] = [
        {"operating_day": day, "labels": variant.labels}
        | {column: figure for column, figure in figures.items() if column != GENERATOR_HOURS}
        for day, by_variant in results.figures.items()
        for variant, figures in by_variant
    ]
    findings = Findings(daily=rows, notes=notes)
    basis = "cleared_prices" if cleared else "planned"
    return _Studied(
        findings, [*results.figures], failures, inputs, results.solved, results.reused, basis
    )


def _settling(site: Site, uncleared: list[date], has_cleared: bool) -> list[str]:
    """Settled and planned days are never averaged together."""
    if not site.plans_on_forecasts:
        return []
    if not has_cleared:
        return ["None of these days has all its cleared prices, so the figures are only forecasts."]
    notes = []
    if uncleared:
        notes.append(f"Left out for want of cleared prices: {describe_days(uncleared)}.")
    if site.is_closed_loop or site.prices.energy_real_time:
        notes.append("No day is re-planned, and real-time prices play no part.")
    return notes


def _consecutive_days(
    study: Study[Any],
    options: Options,
    site: Site,
    wanted: list[date],
    warehouse: Warehouse,
    settings: Settings,
) -> _Studied:
    assert study.simulate
    simulated, notes = site, []
    if study.needs_closed_loop and not site.is_closed_loop:
        simulated = site.model_copy(update={"operations": site.operations.in_closed_loop()})
        notes.append('This holds only once the site runs with `control = "closed_loop"`.')
    if settings.gap_usd is not None:
        solver = site.solver.model_copy(update={"gap_usd": settings.gap_usd})
        simulated = simulated.model_copy(update={"solver": solver})
    world, failures = World.read(simulated, warehouse, wanted)
    if not (days := [day for day in world.days if day not in failures]):
        raise _no_day(failures)
    inputs = record_inputs(site, warehouse, wanted, world.reads(wanted), options)
    simulator = Simulator(SolveStore(warehouse.home), settings)
    findings = study.simulate(options, world, simulator)
    notes += map(sentence, riskless_trading(simulated))
    findings = replace(findings, notes=[*findings.notes, *notes])
    return _Studied(
        findings, days, failures, inputs, simulator.simulated, simulator.reused, "meter"
    )


def _no_day(failures: dict[date, PlatformError]) -> PlatformError:
    day, error = min(failures.items())
    kind = InputError if isinstance(error, InputError) else PlatformError
    return kind(f"no day could be studied. The first, {day}: {error}")


def _left_out(design: Design, results: Results) -> list[str]:
    if not results.impossible:
        return []
    reason = list(results.impossible.values())[-1]
    possible = {v.changes for v in design.variants} - results.impossible.keys()
    if len(possible) < 2:
        raise InputError(f"the site can have none of the variants to compare: {reason}")
    names = [v.name for v in design.variants if v.changes in results.impossible]
    return [f"Left out as impossible: {some(names)}. For one of them: {reason}."]


def _doubts(results: Results) -> list[str]:
    notes = []
    warned = [
        (variant.name, figures["warning"])
        for by_variant in results.figures.values()
        for variant, figures in by_variant
        if figures["warning"]
    ]
    if warned:
        notes.append(f"Plans warn for {some([name for name, _ in warned])}; one: {warned[0][1]}.")
    if results.timed_out:
        notes.append(
            f"{count(results.timed_out, 'solve')} reached the time limit, "
            "which widens the gaps shown; the same call tries them again."
        )
    return notes


def _generator_hours(site: Site, results: Results) -> Iterator[str]:
    """Independent days cannot share a year's hours, so the answer says how many they took."""
    for generator in site.generators:
        if (allowed := generator.hours_per_year) is None:
            continue
        used: defaultdict[tuple[int, Changes], dict[date, float]] = defaultdict(dict)
        for day, by_variant in results.figures.items():
            for variant, figures in by_variant:
                hours = figures.get(GENERATOR_HOURS, {}).get(generator.name, 0.0)
                used[day.year, variant.changes][day] = hours
        most = max(sum(by_day.values()) for by_day in used.values())
        yield (
            f"Each day may use all {allowed:g} of the yearly hours of {generator.name}, and a "
            f"variant's days use up to {most:g}"
            + (": too many, so its worth is overstated." if most > allowed else ".")
        )
