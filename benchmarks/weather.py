"""How the whole site's forecasts of sun, heat and carbon held from March to December 2023.

python -m benchmarks.weather DATA_FOLDER
"""

import sys
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.whole_site import PARTS, write_site
from dc_platform.days import day_range
from dc_platform.forecasts import weather
from dc_platform.home import Home
from dc_platform.inputs.measured import read_measured
from dc_platform.site import load_site

_YEAR = day_range(date(2023, 1, 1), date(2023, 12, 30))
_DAYS = [day for day in _YEAR if day.month >= 3]
_DAYLIGHT_MW = 0.2  # 1% of the array


def main(data: Path) -> None:
    with TemporaryDirectory() as name:
        site = load_site(write_site(Path(name), data, "whole", PARTS))
        files = read_measured(site, Home(Path(name)))
        series = {file.kind.name: file.on(site, _YEAR).steps for file in files}
    actual = {
        name: np.concatenate([steps.on(site.operating_day(day)) for day in _DAYS])
        for name, steps in series.items()
    }

    suns = [weather.solar_forecast(site, day, series["solar"]) for day in _DAYS]
    low_mw = np.concatenate([sun.low_mw for sun in suns])
    forecast_mw = np.concatenate([sun.forecast_mw for sun in suns])
    is_day = np.maximum(forecast_mw, actual["solar"]) > _DAYLIGHT_MW
    short_mw = (low_mw - actual["solar"])[is_day]
    print(
        f"solar, in {is_day.sum():,} daylight hours: mean {actual['solar'][is_day].mean():.2f} MW, "
        f"mean error {np.abs(forecast_mw - actual['solar'])[is_day].mean():.2f} MW; below the low "
        f"path in {np.mean(short_mw > 0):.1%}, by over 1 MW in {np.mean(short_mw > 1):.1%}, and by "
        f"at most {short_mw.max():.1f} MW"
    )

    highs = [weather.high_temperature(site, day, series["temperature"]) for day in _DAYS]
    over = actual["temperature"] - np.concatenate(highs)
    print(
        f"temperature, in {len(over):,} hours: above the planned one in {np.mean(over > 0):.1%}, "
        f"by at most {over.max():.1f} °C; on average {-over.mean():.1f} °C below it"
    )

    tonnes = actual["carbon_intensity"]
    outlooks = [weather.outlook(site, day, series["carbon_intensity"], "carbon") for day in _DAYS]
    error = np.abs(np.concatenate([each.forecast for each in outlooks]) - tonnes).mean()
    print(f"carbon intensity: mean {tonnes.mean():.3f} t/MWh, mean error {error:.3f}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
