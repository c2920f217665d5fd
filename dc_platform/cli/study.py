"""`dc-platform study`: what to buy and what to negotiate."""

import re
from collections.abc import Iterator
from datetime import date
from typing import Annotated

import typer

from dc_platform.cli.arguments import SiteFile, day_option
from dc_platform.errors import InputError
from dc_platform.home import Home

_MAX_SPAN = 1000

Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler. Default: local cores.")
]
Gap = Annotated[
    float | None,
    typer.Option(metavar="USD", help="Each solve's gap. Default: 1% of the differences measured."),
]


def _list(study_name: str, help_text: str) -> object:
    return typer.Option(metavar="LIST", help=help_text, rich_help_panel=study_name)


def _one(study_name: str, help_text: str, metavar: str | None = None) -> object:
    return typer.Option(metavar=metavar, help=help_text, rich_help_panel=study_name)


def study(
    context: typer.Context,
    name: Annotated[
        str,
        typer.Argument(
            help="sizing, interconnection, dvfs, workload, robustness, levers, promise or "
            "connection."
        ),
    ],
    site_file: SiteFile,
    first: Annotated[date, day_option("--from", "The first day.")],
    last: Annotated[date, day_option("--to", "The last day.")],
    scheduler: Scheduler = None,
    gap_usd: Gap = None,
    products: Annotated[
        list[str] | None,
        typer.Option(
            "--product",
            help="'Megapack 2XL', 'Megapack 3' or 'NAME,MW,MWH,USD,ROUND_TRIP'. Repeat for more.",
            rich_help_panel="sizing",
        ),
    ] = None,
    units: Annotated[str | None, _list("sizing", "Fleet sizes. Default: 1-20.")] = None,
    cycle_limits: Annotated[str | None, _list("sizing", "Default: 0.5,1,1.5,2.")] = None,
    discount_rates: Annotated[str | None, _list("sizing", "Default: 0.07,0.1.")] = None,
    life_years: Annotated[float | None, _one("sizing", "Also of connection. Default: 20.")] = None,
    consecutive: Annotated[
        bool | None,
        typer.Option(
            "--consecutive",
            help="Run the days in order and settle them, so that a demand charge is exact.",
            rich_help_panel="sizing",
        ),
    ] = None,
    load_limits: Annotated[
        str | None, _list("interconnection", "MW. Default: 80% to 110% of the site's.")
    ] = None,
    ramp_limits: Annotated[
        str | None, _list("interconnection", "MW/h. Default: 20% to 200% of the site's.")
    ] = None,
    fixed_shares: Annotated[
        str | None, _list("interconnection", "Or `none`. Default: 0.6,0.8,0.95.")
    ] = None,
    levels: Annotated[str | None, _list("dvfs", "Levels in each set. Default: 3,5,7,9.")] = None,
    spans: Annotated[
        str | None, _list("dvfs", "Each set's reach from nominal. Default: 0.05,0.1,0.15,0.2.")
    ] = None,
    load_scales: Annotated[str | None, _list("workload", "Default: 0.7 to 1.2.")] = None,
    job_scales: Annotated[str | None, _list("workload", "Default: 0.25 to 3.")] = None,
    scenario_counts: Annotated[
        str | None, _list("robustness", "Default: 5,10,20,50,100,200.")
    ] = None,
    fresh_scenarios: Annotated[
        int | None, typer.Option(help="To score on. Default: 500.", rich_help_panel="robustness")
    ] = None,
    notice_minutes: Annotated[
        str | None,
        _list("promise", "Default: 10,120,1440. `connection` takes one: 120, or the orders' own."),
    ] = None,
    duration_hours: Annotated[str | None, _list("promise", "Default: 1,2,4,8.")] = None,
    reserve_socs: Annotated[
        str | None,
        _list("promise", "Charges to keep for orders, or `none`. Default: half and all the band."),
    ] = None,
    confirmations: Annotated[
        int | None,
        _one("promise", "Hard starts in a row that must keep a limit. Default: 8, or days / 8."),
    ] = None,
    sampled_events: Annotated[
        int | None, _one("promise", "For the usual cost and recovery. Default: 4.")
    ] = None,
    firm_limits: Annotated[
        str | None, _list("connection", "MW that are never cut. Required.")
    ] = None,
    system_load: Annotated[
        str | None, _one("connection", "Default: cut in the site's own orders.", "FILE")
    ] = None,
    system_load_column: Annotated[str | None, _one("connection", "Where it has several.")] = None,
    system_load_timezone: Annotated[str | None, _one("connection", "Default: the site's.")] = None,
    system_load_unit: Annotated[
        str | None, _one("connection", "Default: the header's, or MW.")
    ] = None,
    curtailed_shares: Annotated[
        str | None, _list("connection", "Of the hours. Default: 0.0025,0.005,0.01.")
    ] = None,
    battery_mwh: Annotated[
        str | None, _list("connection", "New sizes. Default: up to the need.")
    ] = None,
    battery_hours: Annotated[
        float | None, _one("connection", "MWh for each MW. Default: 4.")
    ] = None,
    battery_order_reserve: Annotated[
        float | None, _one("connection", "Charge kept for orders. Default: the site's.")
    ] = None,
    battery_tries: Annotated[
        int | None, _one("connection", "Sizes to run for a lower cost. Default: 8.")
    ] = None,
    battery_usd_per_kwh: Annotated[float | None, _one("connection", "Default: 253.")] = None,
    battery_usd_per_kw: Annotated[float | None, _one("connection", "Default: 968.")] = None,
    battery_fade: Annotated[
        float | None, _one("connection", "Capacity lost in its life. Default: 0.3.")
    ] = None,
    generator_mw: Annotated[
        str | None, _list("connection", "New sizes. Default: up to the need.")
    ] = None,
    generator_usd_per_kw: Annotated[float | None, _one("connection", "Default: 800.")] = None,
    generator_usd_per_mwh: Annotated[
        float | None, _one("connection", "Fuel. Default: 275.")
    ] = None,
    generator_start_minutes: Annotated[float | None, _one("connection", "Default: 10.")] = None,
    generator_hours_per_year: Annotated[
        float | None, _one("connection", "Default: no limit.")
    ] = None,
    discount_rate: Annotated[float | None, _one("connection", "Default: 0.07.")] = None,
    upkeep_share: Annotated[
        float | None, _one("connection", "Of the cost, a year. Default: 0.025.")
    ] = None,
) -> None:
    """Solve variants of a site over a range of days, publish the marts and print the answer."""
    from dc_platform.cli.console import messages, progress, warn
    from dc_platform.cli.running import parsing_dbt_meanwhile, remember
    from dc_platform.runtime.pipeline import days_to_plan
    from dc_platform.site import load_site
    from dc_platform.studies.catalog import find_study
    from dc_platform.studies.pipeline import StudyRun

    chosen = find_study(name)
    options = chosen.parse(dict(_study_options(context)))
    site, home = load_site(site_file), Home.from_environment()
    days_to_plan(site, first, last)
    remember(home, site, site_file)
    answers: list[str] = []

    def on_stored(run: StudyRun) -> None:
        for day, error in run.failures.items():
            messages.print(f"{day}  failed: {error}", style="red")
        messages.print("Building and testing the marts")

    config = {"site": site.name, "first_day": str(first), "last_day": str(last)}
    how = {"scheduler": scheduler, "gap_usd": gap_usd, **options.model_dump()}
    messages.print(f"Studying {site.name}. {chosen.question}")
    try:
        with parsing_dbt_meanwhile(home), progress("solves") as advance:
            from dc_platform.definitions import launch, studies

            watcher = studies.Watcher(advance, on_stored, warn, answers.append)
            launch.execute(
                home,
                studies.study_definitions([site], watcher),
                studies.job_name(chosen),
                studies.run_config(chosen, {**config, **how}),
            )
    finally:  # the days that did not fail have an answer too
        for answer in answers:
            print(answer)


def _study_options(context: typer.Context) -> Iterator[tuple[str, object]]:
    """The flags that were given, of those in a study's own panel of the help."""
    for flag in context.command.params:
        given = context.params[key := str(flag.name)]
        if getattr(flag, "rich_help_panel", None) and given not in (None, (), []):
            yield key, parse_list(key, given) if flag.metavar == "LIST" else given


def parse_list(option: str, text: str) -> list[float]:
    """Such as `0.5,1,2` or `1-10,15,20`. `none` is an empty list."""
    numbers: list[float] = []
    for part in [] if text.strip() == "none" else text.split(","):
        span = re.fullmatch(r"\s*([0-9]{1,9})\s*-\s*([0-9]{1,9})\s*", part)
        try:
            if span and 0 <= int(span[2]) - int(span[1]) <= _MAX_SPAN:
                numbers += range(int(span[1]), int(span[2]) + 1)
            else:
                numbers.append(float(part))
        except ValueError:
            raise InputError(
                f"{option.replace('_', '-')}: cannot read {part!r}; write it like 0.5,1,2 or 1-20"
            ) from None
    return numbers
