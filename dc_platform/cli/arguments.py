"""Arguments that several commands take."""

from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from dc_platform.days import parse_day


def _day(text: str) -> date:
    try:
        return parse_day(text)
    except ValueError as error:
        raise typer.BadParameter(str(error)) from None


def day_option(flag: str, help_text: str) -> object:
    return typer.Option(flag, parser=_day, metavar="DAY", help=help_text, show_default=False)


SiteFile = Annotated[Path, typer.Argument(metavar="SITE.toml", help="The site file.")]
SiteFiles = Annotated[
    list[Path], typer.Argument(metavar="SITE.toml ...", help="Site files, each with its own name.")
]
