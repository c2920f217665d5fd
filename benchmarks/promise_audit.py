"""Tries the latest promise study's limits at random starts, which its search did not choose.

python -m benchmarks.promise_audit FOLDER 120 2

FOLDER is that of `benchmarks.studies`, whose stored chain of days this reuses.
"""

from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from dc_platform.days import day_range
from dc_platform.home import Home
from dc_platform.optimization.plan import TOLERANCE
from dc_platform.runtime.world import World
from dc_platform.site import load_site
from dc_platform.studies.promise.screen import Screen
from dc_platform.studies.promise.terms import Terms
from dc_platform.studies.promise.timeline import Timeline
from dc_platform.studies.promise.trials import Trials
from dc_platform.studies.runner import Settings
from dc_platform.studies.simulator import Simulator
from dc_platform.studies.store import SolveStore
from dc_platform.warehouse.connection import Warehouse
from dc_platform.warehouse.marts import open_marts

_PROMISED = """
select first_day, last_day, lowest_limit_mw, limit_for_95_percent_mw from marts.promise_study
where is_latest and notice_minutes = ? and duration_hours = ?"""


def main(
    folder: Path,
    notice_minutes: int,
    duration_hours: float,
    starts: Annotated[int, typer.Option(min=1, help="For each limit and group.")] = 30,
) -> None:
    """Starts whose bound is above a limit cannot keep it. The others are sampled in two groups."""
    home, site = Home(folder / "home"), load_site(folder / "closed_loop.toml")
    with open_marts(home) as marts:
        [(first, last, *limits_mw)] = marts.execute(
            _PROMISED, [notice_minutes, duration_hours]
        ).fetchall()
    world, _ = World.read(site, Warehouse(home), day_range(first, last))
    [chain] = Simulator(SolveStore(home), Settings()).chains([world])
    terms = Terms(notice_minutes=notice_minutes, duration_hours=duration_hours)
    line = Timeline.of(world, chain).with_notice(terms.notice)
    screen, trials = Screen.of(line, terms), Trials(world, chain, line, terms)
    random = np.random.default_rng(0)
    for limit_mw in limits_mw:
        is_possible, needs_notice = screen.bound_mw <= limit_mw, screen.unprepared_mw > limit_mw
        print(f"{terms}, {limit_mw:g} MW: {(~is_possible).sum()} starts cannot keep it")
        groups = {"must prepare": is_possible & needs_notice, "need not": ~needs_notice}
        kept_starts = 0.0
        for name, is_member in groups.items():
            group = line.starts[is_member]
            tried = random.choice(group, min(starts, len(group)), replace=False)
            kept = sum(trials.excess_mw(start, limit_mw).max() <= TOLERANCE for start in tried)
            kept_starts += len(group) * kept / max(len(tried), 1)
            print(f"  Of {len(group)} that {name}, {kept} of {len(tried)} kept it", flush=True)
        print(f"  So about {kept_starts / len(line.starts):.1%} of all starts keep it")


if __name__ == "__main__":
    typer.run(main)
