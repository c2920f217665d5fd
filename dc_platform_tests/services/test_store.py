import os
import subprocess
import sys
from datetime import date

import pytest

from dc_platform.days import DAY
from dc_platform.errors import InputError
from dc_platform.sources.services.feed import spans
from dc_platform_tests.services.checks import TODAY, YESTERDAY, hours, prices, published
from dc_platform_tests.shared import ROOT

FETCH_WHEN_TOLD = """
import sys
from datetime import datetime
from pathlib import Path
from dc_platform.sources.services import fetch_prices

start, end = map(datetime.fromisoformat, ["2025-06-01T04:00Z", "2025-06-03T04:00Z"])
print("ready", flush=True)
sys.stdin.read()
fetched = fetch_prices(
    "pjm", "reserve", location="RTO", column=None, start=start, end=end, store=Path(sys.argv[1])
)
print(fetched.series.frame.height)
"""


def test_two_processes_download_once(services, store):
    command = [sys.executable, "-c", FETCH_WHEN_TOLD, str(store)]
    options = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "cwd": ROOT}
    with subprocess.Popen(command, **options) as one, subprocess.Popen(command, **options) as two:
        started = [process.stdout.readline() for process in (one, two)]
        for process in (one, two):
            process.stdin.close()
        assert started == ["ready\n"] * 2
        assert [process.stdout.read() for process in (one, two)] == ["48\n"] * 2
    assert len(services.requests) == 1


def test_only_missing_days_are_asked_for(services, fetch):
    fetch("pjm", "1", YESTERDAY)
    fetch("pjm", "1", YESTERDAY, TODAY)
    asked = services.requests[-1].query["datetime_beginning_utc"]
    assert asked == "2026-07-15 04:00 to 2026-07-16 03:59"


def test_an_undone_correction_wins_and_leaves_no_copy(services, fetch, store):
    original = prices(fetch("pjm", "1", TODAY))
    services.corrected["PJM-RTO", hours("pjm", TODAY)[0]] = 0.0
    fetch("pjm", "1", TODAY, refresh=True)
    assert prices(fetch("pjm", "1", TODAY)) != original
    services.corrected.clear()
    fetch("pjm", "1", TODAY, refresh=True)
    assert prices(fetch("pjm", "1", TODAY)) == original
    assert len(list(store.rglob("*.zip"))) == 2


def test_damaged_files_are_replaced(services, fetch, store):
    fetch("pjm", "DOM", TODAY)
    for path in [*store.rglob("*.zip"), *store.rglob("last-request")]:
        path.write_bytes(b"damaged")
    fetched = fetch("pjm", "DOM", TODAY)
    assert prices(fetched) == published(services, "pjm", "DOM", TODAY)
    assert "damaged" in fetched.warnings[0]
    assert fetch("pjm", "DOM", TODAY).warnings == []


def test_a_stray_file_is_ignored(fetch, store):
    before = prices(fetch("pjm", "1", TODAY))
    (bundle,) = store.rglob("*.zip")
    for name in ("copy.zip", "000009_2026-13-45_2026-13-45_ab.zip"):
        bundle.with_name(name).write_bytes(b"")
    assert prices(fetch("pjm", "1", TODAY)) == before


def test_a_full_disk_leaves_no_half_file(fetch, store, monkeypatch):
    before = prices(fetch("pjm", "1", TODAY))
    files = sorted(store.rglob("*"))

    def fill_up(descriptor):
        if os.fstat(descriptor).st_size > 100:
            raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", fill_up)
    with pytest.raises(InputError, match="No space left"):
        fetch("pjm", "1", TODAY, refresh=True)
    assert sorted(store.rglob("*")) == files
    assert prices(fetch("pjm", "1", TODAY)) == before


def test_a_store_that_is_a_file_is_named(fetch, store):
    store.write_text("")
    with pytest.raises(InputError, match="cannot keep replies in"):
        fetch("pjm", "1", TODAY)


def test_spans_bridge_gaps_to_save_requests():
    day = [date(2025, 1, 1) + offset * DAY for offset in range(10)]
    wanted = [day[0], day[4], day[5], day[7], day[9]]
    assert spans(wanted, 5) == [(day[5], day[9]), (day[0], day[4])]
