"""Reads prices, load, weather, jobs and operating records from files, recognised by their content.

Every reader takes a file, folder or glob, and raises `InputError` naming the file, row and cause.
Those of the operations files return their errors, with whatever else could be read.
"""

from dc_platform.sources.files.ambient import read_carbon_intensity, read_temperature
from dc_platform.sources.files.awards import read_awards
from dc_platform.sources.files.calls import read_deployments
from dc_platform.sources.files.jobs import JobRow, read_jobs
from dc_platform.sources.files.load import read_load
from dc_platform.sources.files.prices import parse_prices, read_prices
from dc_platform.sources.files.system import OfficialPeak, read_official_peaks, read_system_load
from dc_platform.sources.files.telemetry import read_telemetry
from dc_platform.sources.files.windows import Window, read_windows

__all__ = [
    "JobRow",
    "OfficialPeak",
    "Window",
    "parse_prices",
    "read_awards",
    "read_carbon_intensity",
    "read_deployments",
    "read_jobs",
    "read_load",
    "read_official_peaks",
    "read_prices",
    "read_system_load",
    "read_telemetry",
    "read_temperature",
    "read_windows",
]
