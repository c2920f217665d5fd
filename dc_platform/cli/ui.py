"""`dc-platform ui`: Dagster's web UI and daemon."""

import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from dc_platform.home import HOME_VARIABLE, Home

_LOOPBACK = ("127.0.0.1", "localhost", "::1")


def ui(
    site_files: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[SITE.toml ...]", help="Default: every site that was run here."),
    ] = None,
    host: Annotated[str, typer.Option(help="The address to listen on.")] = _LOOPBACK[0],
    port: Annotated[int, typer.Option(min=1, max=65535)] = 3000,
) -> None:
    """Start Dagster's web UI and daemon, with the same history as `run`."""
    from dc_platform.cli.console import messages, warn
    from dc_platform.cli.running import remember
    from dc_platform.definitions.instance import dagster_home, open_instance
    from dc_platform.runtime.registry import SITES_VARIABLE
    from dc_platform.site import load_site
    from dc_platform.warehouse import dbt

    home = Home.from_environment()
    for path in site_files or []:
        remember(home, load_site(path), path)
    if site_files:
        os.environ[SITES_VARIABLE] = os.pathsep.join(str(path.resolve()) for path in site_files)
    if host not in _LOOPBACK:
        warn(f"the UI has no login: anyone who can reach {host}:{port} can start runs")
    messages.print(f"Starting the UI at http://{host}:{port}; Ctrl-C stops it")
    dbt.manifest_path(home)
    open_instance(home).dispose()
    folder = dagster_home(home)
    os.environ.update({HOME_VARIABLE: str(home.root), "DAGSTER_HOME": str(folder)})
    os.chdir(folder)
    options = ["--workspace", "workspace.yaml", "--host", host, "--port", str(port)]
    # Its successor, `dg dev`, needs a project folder, which an installed package does not have.
    quiet = ["-W", "ignore:Function `dev_command` is superseded"]
    os.execv(sys.executable, [sys.executable, *quiet, "-m", "dagster", "dev", *options])
