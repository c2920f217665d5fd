"""`dc-platform operate` and `dc-platform status`: the live service."""

import logging
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from dc_platform.cli.arguments import SiteFile, day_option
from dc_platform.errors import InputError, PlatformError
from dc_platform.home import Home

if TYPE_CHECKING:
    from dc_platform.site import Site


def operate(
    site_file: SiteFile,
    replay: Annotated[
        date | None,
        day_option("--replay", "Only step the controller through that day's log, and compare."),
    ] = None,
) -> None:
    """Run the site: read its connections, step the controller, and send if `live.send` is set."""
    from dc_platform.cli.console import messages, warn
    from dc_platform.live import connecting, running, web
    from dc_platform.live.clock import Clock

    home, clock, folder = Home.from_environment(), Clock(), site_file.resolve().parent
    site = _site(home, site_file)
    if replay:
        _replay(home, site, replay)
        return

    class Warnings(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            warn(self.format(record))

    logging.getLogger("dc_platform.live").addHandler(Warnings())
    logging.getLogger("dc_platform.runtime.alerts").addHandler(Warnings())
    logging.getLogger("dc_platform.sources").setLevel(logging.ERROR)  # they would come each cycle
    running.remember(home, site, site_file)
    with (
        web.serving(site.live.host, site.live.port) as server,
        running.opened(
            site,
            site_file,
            home,
            clock,
            lambda notes: connecting.connect(site, folder, clock, notes),
        ) as service,
    ):
        server.status = lambda: service.status
        mode = "sending set points" if site.live.send else "watching, and sends nothing"
        messages.print(f"{site.name} is {mode}: {web.page_address(site.live.host, site.live.port)}")
        running.run_until_stopped(service, site_file)
    messages.print("Stopped. All that was held is released.")


def status(site_file: SiteFile) -> None:
    """Show how the live service stands. Exits with 1 if a person is needed."""
    from dc_platform.cli.output import printable
    from dc_platform.live.web import fetch_status

    found = fetch_status(_site(Home.from_environment(), site_file))
    for line in found.lines():
        print(printable(line))
    if found.troubles:
        raise typer.Exit(1)


def _site(home: Home, path: Path) -> "Site":
    """A typo must not keep a site that was running from starting again."""
    from dc_platform.cli.console import warn
    from dc_platform.site import load_site

    try:
        return load_site(path)
    except InputError as error:
        from dc_platform.runtime.registry import last_good

        if not (known := last_good(home, path)):
            raise
        warn(f"using the last good settings, as {error}")
        return known


def _replay(home: Home, site: "Site", day: date) -> None:
    from dc_platform.inputs.operated import log_folder
    from dc_platform.live.steps import replay

    same = [
        (step.at, step.set_points == again) for step, again in replay(log_folder(home, site), day)
    ]
    if not same:
        raise InputError(f"the service of {site.name} logged no step on {day}")
    if others := [at for at, is_same in same if not is_same]:
        raise PlatformError(
            f"{len(others):,} of {len(same):,} steps differ, the first at {others[0]}"
        )
    print(f"All {len(same):,} steps of {day} give the same set points again")
