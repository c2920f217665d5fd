"""`dc-platform ui`: Dagster's web UI and daemon."""

import errno
import os
import socket
import sys
from pathlib import Path
from typing import Annotated

import typer

from dc_platform.errors import InputError
from dc_platform.home import HOME_VARIABLE, Home

_LOOPBACK = ("127.0.0.1", "localhost", "::1")
# Its successor, `dg dev`, needs a project folder, which an installed package does not have.
_DEV = ("-W", "ignore:Function `dev_command` is superseded", "-m", "dagster", "dev")
_READ_ONLY = ("-m", "dagster_webserver", "--read-only")


def ui(
    site_files: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[SITE.toml ...]", help="Default: every site that was run here."),
    ] = None,
    host: Annotated[str, typer.Option(help="The address to listen on.")] = _LOOPBACK[0],
    port: Annotated[int, typer.Option(min=1, max=65535)] = 3000,
    read_only: Annotated[
        bool,
        typer.Option(
            "--read-only", help="Only show: no daemon, and no way to start or stop anything."
        ),
    ] = False,
) -> None:
    """Start Dagster's web UI and daemon, with the same history as `run`."""
    _require_free(host, port)
    from dc_platform.cli.console import messages, warn
    from dc_platform.cli.running import remember
    from dc_platform.definitions.instance import STARTED_IN_VARIABLE, dagster_home, open_instance
    from dc_platform.runtime.registry import SITES_VARIABLE, known_sites
    from dc_platform.site import load_site
    from dc_platform.warehouse import dbt

    home = Home.from_environment()
    for path in site_files or []:
        remember(home, load_site(path), path)
    stated = site_files or filter(None, os.environ.get(SITES_VARIABLE, "").split(os.pathsep))
    os.environ[SITES_VARIABLE] = os.pathsep.join(str(Path(path).resolve()) for path in stated)
    for fault in known_sites(home).faults.values():
        warn(fault)
    if host not in _LOOPBACK:
        can = "read the results" if read_only else "start runs"
        warn(f"the UI has no login: anyone who can reach {host}:{port} can {can}")
    messages.print(f"Starting the UI at http://{host}:{port}; Ctrl-C stops it")
    dbt.manifest_path(home)
    open_instance(home).dispose()
    folder = dagster_home(home)
    places = {HOME_VARIABLE: home.root, "DAGSTER_HOME": folder, STARTED_IN_VARIABLE: Path.cwd()}
    os.environ.update({name: str(place) for name, place in places.items()})
    os.chdir(folder)
    options = ["--workspace", "workspace.yaml", "--host", host, "--port", str(port)]
    os.execv(sys.executable, [sys.executable, *(_READ_ONLY if read_only else _DEV), *options])


def _require_free(host: str, port: int) -> None:
    """Dagster would say that it is serving, and run on without a UI."""
    try:
        for family, *_, address in set(socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)):
            try:
                socket.create_server(address, family=family).close()
            except OSError as error:
                # `localhost` may name an IPv6 address on a machine that has none.
                if host != "localhost" or error.errno in (errno.EADDRINUSE, errno.EACCES):
                    raise
    except (OSError, UnicodeError) as error:
        code = getattr(error, "errno", None)
        flag = "--port" if code in (errno.EADDRINUSE, errno.EACCES) else "--host"
        cause = os.strerror(code) if code and code > 0 else "no such address"
        raise InputError(
            f"cannot listen on {host}:{port} ({cause}); choose another with {flag}"
        ) from None
