"""Arguments that several commands take."""

from datetime import date
from pathlib import Path
from typing import Annotated

import typer


def parse_day(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise typer.BadParameter(f"{text!r} is not a day; write it like 2025-06-01") from None


def day_option(flag: str, help_text: str) -> object:
    return typer.Option(flag, parser=parse_day, metavar="DAY", help=help_text, show_default=False)


SiteFile = Annotated[Path, typer.Argument(metavar="SITE.toml", help="The site file.")]
