"""The processor time of one more day through `run`, beside that of another checkout.

python -m benchmarks.one_more_day OTHER_CHECKOUT [--site SITE.toml] [--days 5]

Each checkout plans a week into a home of its own. They then take turns at the days that follow, so
that a busy machine slows both alike. Both use this Python and its packages.
"""

import os
import re
import statistics
import tempfile
from datetime import timedelta
from pathlib import Path
from typing import Annotated

import typer

from benchmarks.real_sites import THIS_CHECKOUT, command
from dc_platform.home import Home
from dc_platform.samples.generated import write_demo_site
from dc_platform.site import load_site

_WEEK = 7
_NEWER_KEYS = (
    "control",
    "curtailments",
    "max_mean_slowdown",
    "meter_minutes",
    "ramp_margin_mw_per_hour",
)


def main(
    other: Annotated[Path, typer.Argument(help="Such as a `git worktree` of a release.")],
    site: Annotated[Path | None, typer.Option(help="Default: the demo's, in open loop.")] = None,
    days: Annotated[int, typer.Option(min=1, help="How many days to time.")] = 5,
) -> None:
    if not (other / "dc_platform").is_dir():
        raise typer.BadParameter(f"{other} is not a checkout of dc-platform")
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package is compiled, too
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        site = site or _open_loop_demo(folder)
        first = load_site(site).first_day
        sides = {Home(folder / "this"): THIS_CHECKOUT, Home(folder / "other"): other.resolve()}

        def cpu_seconds(start: int, end: int) -> list[float]:
            span = "--from", first + timedelta(start), "--to", first + timedelta(end)
            costs = [command(home, "run", site, *span, checkout=at) for home, at in sides.items()]
            return [cost.cpu_seconds for cost in costs]

        print(f"{'':<16}{'this':>8}{'other':>8}{'ratio':>8}")
        _show("the first week", *cpu_seconds(0, _WEEK - 1))
        timed = []
        for day in range(_WEEK, _WEEK + days):
            timed.append(cpu_seconds(day, day))
            _show(str(first + timedelta(day)), *timed[-1])
        _show("a day, mean", *map(statistics.mean, zip(*timed, strict=True)))


def _open_loop_demo(folder: Path) -> Path:
    """Without the settings that release 0.1.0 cannot read."""
    path = write_demo_site(folder)
    text = re.sub(rf"^({'|'.join(_NEWER_KEYS)}) = .*\n", "", path.read_text("utf-8"), flags=re.M)
    text = re.sub(r"^\[prices\.energy_real_time\].*\n(.+\n)*", "", text, flags=re.M)
    path.write_text(text, "utf-8")
    return path


def _show(what: str, this_seconds: float, other_seconds: float) -> None:
    ratio = this_seconds / other_seconds
    print(f"{what:<16}{this_seconds:>6.1f} s{other_seconds:>6.1f} s{ratio:>8.0%}", flush=True)


if __name__ == "__main__":
    typer.run(main)
