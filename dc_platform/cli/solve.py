"""`dc-platform solve`: one instance to one plan."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from dc_platform.errors import SolveError


def solve(
    instance_file: Annotated[Path, typer.Argument(metavar="INSTANCE.json", help="One day.")],
    gap_usd: Annotated[
        float | None,
        typer.Option(
            help="Stop when no plan can be better by more than this.",
            show_default="$0.10 per MW of the highest load limit",
        ),
    ] = None,
    time_limit: Annotated[float, typer.Option(help="Seconds to search for.")] = 60,
    solver: Annotated[str, typer.Option(help="A mixed-integer solver that Pyomo knows.")] = "highs",
) -> None:
    """Solve one instance and print its plan as JSON."""
    from dc_platform import optimization

    instance = optimization.load_instance(instance_file)
    plan = optimization.solve(
        instance, gap_usd=gap_usd, time_limit_seconds=time_limit, solver=solver
    )
    if problems := optimization.verify(instance, plan):
        raise SolveError(f"the solver's plan failed its replay: {'; '.join(problems)}")
    print(plan.model_dump_json(indent=2))
    warnings = plan.warnings + [
        f"the {breach.limit} limit is exceeded by {breach.worst_excess_mw:.4g} MW "
        f"in step {breach.step}"
        for breach in plan.breaches
    ]
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)
