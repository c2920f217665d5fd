"""A battery in ERCOT North, on forecasts and in closed loop, against perfect foresight.

DC_PLATFORM_WORKERS=1 python -m benchmarks.services months DATA_FOLDER NEW_FOLDER 2024-02 2024-05
DC_PLATFORM_WORKERS=1 python -m benchmarks.services real-time DATA_FOLDER NEW_FOLDER 2023 2024
python -m benchmarks.services speed
"""

import json
from calendar import monthrange
from datetime import date
from functools import partial
from pathlib import Path
from statistics import geometric_mean
from typing import Annotated, Any

import highspy
import numpy as np
import typer

from benchmarks.generate import TYPICAL, generate_day
from benchmarks.in_process import Run, run
from benchmarks.timing import header, row, timed, warm_up
from dc_platform.inputs.store import InputStore
from dc_platform.optimization import Instance, parse_instance, solve
from dc_platform.samples.starter import template
from dc_platform.site import Site

app = typer.Typer()
HOLD_MINUTES = {"REGUP": 30, "REGDN": 30, "RRS": 30, "ECRS": 60, "NSPIN": 240}
_RATING_MW = 12  # the capped ceiling sells no more of any one service
_FIRST_DAY = date(2023, 1, 2)  # a forecast needs a day of prices
_SITE = """\
name = "north"
timezone = "America/Chicago"
first_day = {first_day}
prices.energy.file = {energy}
prices.energy_real_time.file = {real_time}
load = {{ file = {load}, scale = 112, replay_from = {replay_from} }}
grid = {{ load_limit_mw = 110, meter_minutes = 15 }}
battery = {{ energy_mwh = 36, charge_mw = 12, discharge_mw = 12 }}
operations = {{ control = "closed_loop", prices = "forecast", real_time = "{real_time_policy}" }}

[compute]
hardware_limit_mw = 115
"""


@app.command()
def months(
    data: Path,
    folder: Path,
    months: list[str],
    calls: Annotated[bool, typer.Option(help="The market's default calls.")] = False,
    jobs: Annotated[str | None, typer.Option(help="The starter's: `kept` or `sold`.")] = None,
) -> None:
    """Sell all five services, and give the battery's value as a share of the ceiling."""
    header(
        "Month",
        "Battery",
        "Ceiling",
        "Share",
        "Capped ceiling",
        "Share",
        "Site's services",
        "Site's value",
        "Called MWh",
        "Undelivered",
        "Unbacked",
        "CPU s",
    )
    totals = np.zeros(3)
    for month in months:
        first = date.fromisoformat(f"{month}-01")
        last = first.replace(day=monthrange(first.year, first.month)[1])
        path = _write_site(data, folder / month, max(first, _FIRST_DAY), "trade")
        with path.open("a") as file:
            file.write(_services(data, path, has_calls=calls, jobs=jobs))
        ran = run(path, max(first, _FIRST_DAY), last)
        ceilings_usd = [ceiling_usd(ran, most_mw) for most_mw in (np.inf, _RATING_MW)]
        totals += (values_usd := np.array([ran.total("value_usd", "added"), *ceilings_usd]))
        called_mwh, awarded_mw, backed_mw = ran.warehouse.read(
            "select sum(called_mw), sum(awarded_mw), sum(backed_mw) from settled_offers"
        ).row(0)
        undelivered_mwh = ran.warehouse.read("select sum(undelivered_mwh) from ledger_days").item()
        row(
            month,
            *_shares(values_usd),
            f"${ran.total('services_usd', 'site'):,.0f}",
            f"${ran.total('value_usd', 'site'):,.0f}",
            f"{called_mwh:,.1f}",
            f"{undelivered_mwh:.1f}",
            f"{1 - backed_mw / awarded_mw:.1%}",
            f"{ran.cpu_seconds:.0f}",
        )
    row("All", *_shares(totals))


@app.command()
def real_time(data: Path, folder: Path, years: list[int]) -> None:
    """With energy alone, trade in real time and hold the position, each for whole years."""
    header("Year", "Policy", "Battery", "Odd months", "Even months", "CPU s")
    sql = """select sum(value_usd) filter (month(operating_day) % 2 = 1),
        sum(value_usd) filter (month(operating_day) % 2 = 0)
        from ledger_entries inner join plans using (plan_id)
        where book = 'realized' and variant = 'added'"""
    for year in years:
        for policy in ("hold", "trade"):
            first = max(date(year, 1, 1), _FIRST_DAY)
            path = _write_site(data, folder / f"{year}_{policy}", first, policy)
            ran = run(path, first, date(year, 12, 31))
            odd_usd, even_usd = ran.warehouse.read(sql).row(0)
            values = (f"${usd:,.0f}" for usd in (odd_usd + even_usd, odd_usd, even_usd))
            row(year, policy, *values, f"{ran.cpu_seconds:.0f}")


@app.command()
def speed(days: int = 6) -> None:
    """Time generated days with the paper's three services, and with five over the full range."""
    warm_up()
    header("Kind of day", "Three services, CPU s", "Five", "Ratio")
    for name, recipe in TYPICAL.items():
        three = [generate_day(recipe, seed) for seed in range(days)]
        seconds = [
            geometric_mean(timed(partial(solve, day, gap_usd=10)).cpu_seconds for day in each)
            for each in (three, [_with_five(day) for day in three])
        ]
        row(name, *(f"{each:.3f}" for each in seconds), f"{seconds[1] / seconds[0]:.2f}")


def ceiling_usd(ran: Run, most_offer_mw: float) -> float:
    """The days as one linear program that knows every price, and shares no code with the product.

    Energy is traded each quarter-hour at the real-time price, and services by the hour. None is
    called. The battery ends as it began, and each day's throughput past its free cycles is worn.
    """
    site, battery = ran.site, ran.site.battery
    assert battery
    view = InputStore.load_series(site, ran.warehouse, None).hindsight()
    span = ran.days[0], ran.days[-1]
    energy_usd = view.series("energy_real_time", *span, 15).values
    count, lp = len(energy_usd), highspy.Highs()
    lp.silent()

    def variables(size: int, low: float, high: float, gains: Any) -> list[Any]:
        return [lp.addVariable(low, high, -gain) for gain in np.full(size, gains).tolist()]

    low_mwh, high_mwh = (soc * battery.energy_mwh for soc in (battery.soc_min, battery.soc_max))
    charge = variables(count, 0, battery.charge_mw, -energy_usd / 4)
    discharge = variables(count, 0, battery.discharge_mw, energy_usd / 4)
    stored = variables(count + 1, low_mwh, high_mwh, 0)
    offers = {
        n: variables(count // 4, 0, most_offer_mw, view.series(n, *span).values)
        for n in HOLD_MINUTES
    }
    gain, loss = battery.charge_efficiency, 1 / battery.discharge_efficiency
    for end in (stored[0], stored[-1]):
        lp.addConstr(end == battery.soc_initial * battery.energy_mwh)
    for t in range(count):
        down, net = offers["REGDN"][t // 4], charge[t] - discharge[t]
        ups = [(each[t // 4], HOLD_MINUTES[n] / 60) for n, each in offers.items() if n != "REGDN"]
        lp.addConstr(stored[t + 1] == stored[t] + (gain * charge[t] - loss * discharge[t]) * 0.25)
        lp.addConstr(sum(mw for mw, _ in ups) - net <= battery.discharge_mw)
        lp.addConstr(down + net <= battery.charge_mw)
        for end in stored[t : t + 2]:
            lp.addConstr(end - sum(loss * hours * mw for mw, hours in ups) >= low_mwh)
            lp.addConstr(end + gain * HOLD_MINUTES["REGDN"] / 60 * down <= high_mwh)
    for quarters in _quarters_by_day(site, ran.days):
        [worn] = variables(1, 0, np.inf, -battery.degradation_usd_per_mwh)
        moved = sum(0.25 * (charge[t] + discharge[t]) for t in quarters)
        lp.addConstr(moved - worn <= 2 * battery.energy_mwh * battery.cycle_limit)
    lp.run()
    return -float(lp.getObjectiveValue())


def _quarters_by_day(site: Site, days: list[date]) -> list[range]:
    ends = np.cumsum([0, *(4 * len(site.operating_day(day).step_starts) for day in days)]).tolist()
    return list(map(range, ends, ends[1:]))


def _shares(values_usd: Any) -> list[str]:
    own_usd, *ceilings_usd = values_usd
    shares = (text for usd in ceilings_usd for text in (f"${usd:,.0f}", f"{own_usd / usd:.1%}"))
    return [f"${own_usd:,.0f}", *shares]


def _write_site(data: Path, folder: Path, first_day: date, policy: str) -> Path:
    folder.mkdir(parents=True)
    files = {
        "energy": "ercot/DAMLZHBSPP_20??_HB_NORTH.csv",
        "real_time": "ercot/RTM_SPP_20??_HB_NORTH.csv",
        "load": "google/cella_pdu6*",
    }
    keys = {key: json.dumps(str(data.resolve() / file)) for key, file in files.items()}
    days = {"first_day": first_day, "replay_from": first_day.replace(day=1)}
    (path := folder / "site.toml").write_text(_SITE.format(**keys, **days, real_time_policy=policy))
    return path


def _services(data: Path, path: Path, *, has_calls: bool, jobs: str | None) -> str:
    """The rest of a site file. The holds are today's, whatever the year."""
    text, prices = "", json.dumps(str(data.resolve() / "ercot/DAMASMCPC_20??.csv"))
    if jobs:
        path.with_name("jobs.csv").write_text(template("jobs.csv"))
        text += 'jobs = "jobs.csv"\n'
    for name, minutes in HOLD_MINUTES.items():
        text += (
            f'\n[[services]]\nname = "{name}"\nprices.file = {prices}\nhold_minutes = {minutes}\n'
        )
        text += "calls = false\n" * (not has_calls)
        text += 'provided_by = ["battery", "jobs"]\n' * (jobs == "sold" and "REG" not in name)
    return text


def _with_five(day: Instance) -> Instance:
    """The three become RRS and regulation, with the same calls. ECRS and Non-Spin are cheaper."""
    parts, none = day.model_dump(), [0.0] * day.step_count
    old = {"RRS": "reserve", "REGUP": "ramp_inject", "REGDN": "ramp_absorb"}
    prices = {name: parts["prices"][key] for name, key in old.items()}
    prices["ECRS"] = (0.9 * np.roll(prices["RRS"], 1)).tolist()
    prices["NSPIN"] = (0.8 * np.roll(prices["RRS"], -1)).tolist()
    parts["services"] = [
        {
            "name": n,
            "direction": "down" if n == "REGDN" else "up",
            "prices": prices[n],
            "hold_minutes": m,
        }
        for n, m in HOLD_MINUTES.items()
    ]
    parts["prices"] |= dict.fromkeys(old.values(), none)
    parts["battery"]["offer_rule"] = "full_range"
    for each in parts["scenarios"]:
        calls = {name: each[f"{key}_deployed"] for name, key in old.items()}
        each["called_down"] = {"REGDN": calls.pop("REGDN")}
        each["called_up"] = calls | dict.fromkeys(["ECRS", "NSPIN"], calls["RRS"])
        each |= {f"{key}_deployed": none for key in old.values()}
    return parse_instance(parts)


if __name__ == "__main__":
    app()
