"""No input that becomes known later changes anything earlier, on seeded random sites.

Two sites share all that was known at a bid deadline. After it, one has other values, or none.
`CAUSALITY_SEEDS=40` runs more of them.
"""

import os
import random
from datetime import timedelta

import numpy as np
import pytest

from dc_platform.days import DAY, HOUR
from dc_platform.inputs.store import InputStore
from dc_platform_tests.sites import D1, D2, TinySite, local, planned_days

MINUTE = timedelta(minutes=1)
SEEDS = range(int(os.environ.get("CAUSALITY_SEEDS", "3")))
# By series: its file, its column and the range of its values.
MEASURED = {
    "load": ("load.csv", "load_mw", 9, 11),
    "solar": ("solar.csv", "solar_mw", 0, 2),
    "temperature": ("air.csv", "temperature (°C)", 15, 35),
}
WINDOWS = {
    "orders": ("orders.csv", "load_limit_mw", 11, 13),
    "peak windows": ("windows.csv", "usd_per_mw", 100, 900),
}


def random_site(folder, seed, future):
    """`future` seeds what comes after the deadline of the second day. With None, nothing does."""
    draw = random.Random(seed)
    deadline = local(D1, draw.randrange(6, 15), draw.choice([0, 30]))
    tiny = TinySite(
        folder,
        span=(9, 2),
        grid={"load_limit_mw": 16, "meter_minutes": 30, "curtailments": "orders.csv"},
        tariff={"peak_windows": "windows.csv"},
        solar={"file": "solar.csv"},
        cooling={"overhead": [[20, 0.1], [40, 0.3]], "temperature_file": "air.csv"},
        scenarios={"count": 2},
        operations={
            "prices": "forecast",
            "bid_deadline": f"{deadline:%H:%M}",
            "carry_over": True,
            "telemetry": "telemetry.csv",
            "control": ["open_loop", "closed_loop"][seed % 2],
            "look_ahead_hours": draw.choice([0, 6]),
        },
    )

    def value(what, known_at, low, high):
        if known_at > deadline and future is None:
            return None
        source = random.Random(f"{seed} {what} {known_at} {future if known_at > deadline else ''}")
        return round(source.uniform(low, high), 3)

    # A day's prices are posted on its eve, after the bids have closed.
    tiny.set_prices(lambda at: value(at, local(at.date() - DAY, 18), 20, 90))
    for name, (file, column, *ends) in MEASURED.items():

        def reading(at, name=name, ends=ends):
            # A gap at the deadline would be bridged with the reading that follows it.
            is_lost = name == "load" and at + 30 * MINUTE == deadline
            return None if is_lost else value(name, at + 30 * MINUTE, *ends)

        tiny.write_series(file, column, reading, minutes=30)
    for name, (file, column, *ends) in WINDOWS.items():
        lines = [f"start,end,{column},announced"]
        for notice in (-5 * HOUR, 0 * HOUR, MINUTE, 3 * HOUR):
            start, announced = local(D2, draw.randrange(22)), deadline + notice
            if level := value(name, announced, *ends):
                lines.append(f"{start},{start + 2 * HOUR},{level},{announced}")
        tiny.write(file, "\n".join(lines) + "\n")
    times = [deadline + minutes * MINUTE for minutes in (-200, -20, 0, 1, 90, 500)]
    readings = [(at, value("soc", at, 0.1, 0.9), value("meter", at, 9, 13)) for at in times]
    rows = "".join(f"{at},{soc},{mw}\n" for at, soc, mw in readings if soc)
    tiny.write("telemetry.csv", f"time,soc,net_load_mw\n{rows}")
    assert planned_days(tiny.run(D1, D2)) == [D1, D2]
    return tiny, deadline


def shown(view):
    """All that a view gives of the two days."""
    start, end = local(D1, 0), local(D2 + DAY, 0)
    series = [("energy", 60), *((name, minutes) for name in MEASURED for minutes in (30, 60))]
    return {
        **{
            each: np.nan_to_num(view.series(each[0], D1, D2, each[1]).values, nan=-1).tolist()
            for each in series
        },
        **{name: [(w.start, w.value) for w in view.windows(name, start, end)] for name in WINDOWS},
        "telemetry": view.telemetry(start, end).contents(),
    }


@pytest.mark.parametrize("seed", SEEDS)
def test_what_is_known_later_changes_no_earlier_view_and_no_plan(tmp_path, seed):
    one, deadline = random_site(tmp_path / "one", seed, future=1)
    other, _ = random_site(tmp_path / "other", seed, future=None if seed % 3 == 2 else 2)
    stores = [InputStore.load(each.site, each.warehouse) for each in (one, other)]

    draw = random.Random(seed)
    for moment in [deadline, *(deadline - draw.randrange(600) * MINUTE for _ in range(5))]:
        first, second = (store.as_of(moment) for store in stores)
        assert shown(first) == shown(second)
        assert first.key == second.key
    # Each input does differ later, and each shows something by the deadline.
    first, second = (shown(store.hindsight()) for store in stores)
    known, nothing = (shown(stores[0].as_of(at)) for at in (deadline, deadline - 3 * DAY))
    assert [n for n in first if first[n] == second[n] or known[n] == nothing[n]] == []

    for variant in ("site", "no_battery"):
        first, second = (each.stored(D2, variant) for each in (one, other))
        assert (first.start, first.ahead) == (second.start, second.ahead)
        assert (first.instance, first.plan.steps) == (second.instance, second.plan.steps)
