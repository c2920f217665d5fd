"""URDB records of our own, and bills worked out from a tariff as its users do."""

import json
from collections import defaultdict
from datetime import date

import numpy as np

from dc_platform.days import OperatingDay, day_range
from dc_platform.sources.tariffs import OVERALL_PEAK, read_tariff

SUMMER = (6, 7, 8, 9)


def schedule(period=lambda month, hour: 0):
    return [[int(period(month, hour)) for hour in range(24)] for month in range(1, 13)]


def afternoons(month, hour):
    """From 12:00 to 18:00, period 2 in summer and 1 in other months; else 0."""
    return (12 <= hour < 18) * (1 + (month in SUMMER))


def record(**changes):
    """A tariff with one of each part. A change to None removes the field.

    Energy is $50 a MWh, and on weekday afternoons $80, or $120 in summer. Those afternoons' peak
    costs $4,000 a MW, or $15,000 in summer. The overall peak costs $6,000, or $10,000 in summer.
    """
    fields = {
        "label": "0001",
        "utility": "Example Light & Power",
        "name": "Large general service",
        "energyratestructure": [
            [{"rate": rate, "adj": 0.01, "unit": "kWh"}] for rate in (0.04, 0.07, 0.11)
        ],
        "energyweekdayschedule": schedule(afternoons),
        "energyweekendschedule": schedule(),
        "demandratestructure": [[{"rate": 0}], [{"rate": 4}], [{"rate": 16, "adj": -1}]],
        "demandweekdayschedule": schedule(afternoons),
        "demandweekendschedule": schedule(),
        "flatdemandstructure": [[{"rate": 6}], [{"rate": 9.5, "adj": 0.5}]],
        "flatdemandmonths": [int(month in SUMMER) for month in range(1, 13)],
        "fixedchargefirstmeter": 930,
        "fixedchargeunits": "$/month",
    }
    return {name: value for name, value in (fields | changes).items() if value is not None}


NO_FLAT = dict.fromkeys(["flatdemandstructure", "flatdemandmonths"])
NO_PERIODS = dict.fromkeys(
    ["demandratestructure", "demandweekdayschedule", "demandweekendschedule"]
)
NO_ENERGY = dict.fromkeys(["energyratestructure", "energyweekdayschedule", "energyweekendschedule"])


def read(folder, document, holidays=(), **keys):
    path = folder / "tariff.json"
    path.write_text(json.dumps(document))
    return read_tariff(str(path), holidays=holidays, **keys)


def operating_days(first, last, timezone="UTC", step_minutes=60):
    return [OperatingDay(day, timezone, step_minutes) for day in day_range(first, last)]


def bill(tariff, days, load_mw):
    """Dollars in each month, by part, for a load in each step of these consecutive days."""
    usd = defaultdict(lambda: dict.fromkeys(["energy", "flat", "time of use", "fixed"], 0.0))
    peaks_mw = defaultdict(lambda: defaultdict(float))
    rates = defaultdict(dict)
    ends = np.cumsum([len(day.step_starts) for day in days])
    assert ends[-1] == len(load_mw)
    for day, mw in zip(days, np.split(np.asarray(load_mw), ends[:-1]), strict=True):
        month = date(day.day.year, day.day.month, 1)
        usd[month]["energy"] += tariff.energy_usd_per_mwh(day) @ mw * day.step_hours
        usd[month]["fixed"] += tariff.fixed_usd(day.day)
        peaks = peaks_mw[month]
        peaks[OVERALL_PEAK] = max(peaks[OVERALL_PEAK], mw.max())
        for charge in tariff.demand_charges(day):
            rates[month][charge.name] = charge.usd_per_mw
            peaks[charge.name] = max(peaks[charge.name], mw[charge.applies].max(initial=0))
    for month, parts in usd.items():
        floors_mw = tariff.ratchets_mw(month, peaks_mw)
        for name, rate in rates[month].items():
            part = "flat" if name == "flat demand" else "time of use"
            parts[part] += rate * max(peaks_mw[month][name], floors_mw[name])
        parts["total"] = sum(parts.values())
    return {part: np.array([parts[part] for parts in usd.values()]) for part in parts}
