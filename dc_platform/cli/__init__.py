"""The command line. Commands import what they need when called, so each starts quickly."""

import gc
import os
import sys
from typing import Annotated

import typer

from dc_platform.cli import (
    analysis,
    export,
    operate,
    query,
    read,
    replan,
    report,
    reproduce,
    run,
    site_file,
    solve,
    study,
    ui,
)
from dc_platform.cli.output import guard_streams
from dc_platform.errors import InputError, PlatformError

app = typer.Typer(
    help="Day-ahead plans for data centers under grid limits.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for command in (
    run.demo,
    site_file.init,
    site_file.check,
    run.run,
    replan.replan,
    operate.operate,
    operate.status,
    study.study,
    ui.ui,
    query.query,
    analysis.explain,
    analysis.compare,
    export.export,
    report.report,
    read.read,
    solve.solve,
    reproduce.reproduce,
):
    app.command()(command)


def _print_version(is_asked: bool) -> None:
    if is_asked:
        from importlib.metadata import version

        print(f"dc-platform {version('dc-platform')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


def main() -> None:
    # Imports make millions of lasting objects; collecting less often saves seconds.
    gc.set_threshold(100_000)
    # NumPy's threads would spin on every core, for arrays that are too small to share out.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")  # or it searches every package
    guard_streams()
    try:
        app(prog_name="dc-platform")
    except (PlatformError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    finally:
        gc.freeze()  # nor need they be collected on the way out
