"""Loggers keep no exact spacing."""

import json
from datetime import timedelta

import polars as pl
import pytest

from dc_platform.errors import InputError
from dc_platform.site.file_source import FileSource
from dc_platform.sources.files import read_load
from dc_platform_tests.files.tools import lines, run, utc
from dc_platform_tests.shared import SHARED, needs_shared


def logger(header, *readings):
    """Each reading is the seconds since midnight UTC, and a value."""
    first = utc("2025-06-01")
    return lines(header, *(f"{first + timedelta(seconds=s)},{value}" for s, value in readings))


def test_stamps_some_seconds_late_stand_for_the_grid(load):
    content = logger("time,MW", (22, 1), (325, 2), (619, 3), (1224, 5))
    expected = run("2025-06-01", range(1, 6), 5)
    assert load(content) == expected[:3] + expected[4:]


def test_uneven_stamps_are_averaged_by_time_and_gaps_stay(load):
    readings = [(120, 10), (720, 20), (1500, 30), (2100, 40), (9000, 50), (9600, 60)]
    # 00:10 to 00:20 holds 2 minutes of 10 and 8 of 20. The 40 lasts the usual 10 minutes.
    before = run("2025-06-01", [10, 18, 25, 35, 40], 10)
    assert load(logger("time,MW", *readings)) == before + run("2025-06-01 02:30", [50, 60], 10)


def test_uneven_ends_reach_back_and_keep_their_energy(load):
    rows = load(logger("time_ending,MWh", (600, 1), (1320, 2.4), (1800, 2), (2400, 1)))
    # 6, 12, 15 and 6 MW. 00:20 to 00:30 holds 2 minutes of 12 and 8 of 15.
    assert rows == run("2025-06-01", [6, 12, pytest.approx(14.4), 6], 10)


def test_power_may_change_its_spacing_but_energy_may_not(load):
    readings = [(60 * minute, 1) for minute in (*range(60), *range(60, 180, 5))]
    assert load(logger("time,MW", *readings)) == run("2025-06-01", [1] * 180, 1)
    with pytest.raises(InputError, match="spacing changes from 1 min to 5 min"):
        load(logger("time,MWh", *readings))


def prometheus(*series):
    result = [
        {"metric": labels, "values": [[1748736000 + 60 * n, v] for n, v in enumerate(values)]}
        for labels, values in series
    ]
    return json.dumps({"status": "success", "data": {"resultType": "matrix", "result": result}})


def test_prometheus_labels_are_locations_and_its_name_has_the_unit(load):
    labels = {"__name__": "pdu_power_watts", "job": "snmp"}
    content = prometheus(
        ({**labels, "hall": "a"}, ["1e6", "2e6", "NaN", "4e6"]), ({**labels, "hall": "b"}, "9999")
    )
    expected = run("2025-06-01", [1, 2, 3, 4], 1)
    assert load(content, location="a") == expected[:2] + expected[3:]
    with pytest.raises(InputError, match=r"several locations.*a, b"):
        load(content)


def test_prometheus_stamps_are_in_doubt_until_they_are_stated(save, caplog):
    path = save(prometheus(({"hall": "a"}, "12")))
    read_load(path, timezone=None, unit="MW")
    assert "avg_over_time or rate, looks back from them" in caplog.text
    ends = read_load(path, timezone=None, unit="MW", stated=FileSource(stamps="end"))
    assert (ends.frame.rows(), ends.warnings) == (run("2025-05-31 23:59", [1, 2], 1), ())


def test_a_prometheus_counter_in_joules_and_its_reset(load, caplog):
    # 60 MJ in a minute are 1 MW.
    joules = ["0", "6e7", "1.8e8", "3e7", "9e7"]
    expected = run("2025-06-01", [1, 2, None, 1], 1)
    named = prometheus(({"__name__": "node_rapl_package_joules_total"}, joules))
    summed = prometheus(({}, joules))
    for rows in (load(named), load(summed, unit="J", running_total=True)):
        assert rows == [(a, b, pytest.approx(mw)) for a, b, mw in expected if mw]
    assert "looks back" not in caplog.text


def test_a_reply_that_doubts_itself(load, caplog):
    reply = json.loads(prometheus(({"__name__": "power_watts"}, "12")))
    load(json.dumps(reply | {"warnings": ["store hall-b is down"]}))
    assert "the reply warns: 'store hall-b is down'" in caplog.text
    with pytest.raises(InputError, match="is partial, so sums may lack meters"):
        load(json.dumps(reply | {"isPartial": True}))
    with pytest.raises(InputError, match="it says 'query timed out'"):
        load(json.dumps({"status": "error", "error": "query timed out"}))


def green_button(*channels):
    """Each channel is its unit's code, its power of ten, its direction and two readings."""
    entries = []
    for n, (uom, power, flow, *values) in enumerate(channels):
        blocks = f"UsagePoint/1/MeterReading/{n}/IntervalBlock"
        readings = "".join(
            f"<e:IntervalReading><e:timePeriod><e:duration>900</e:duration><e:start>"
            f"{1748736000 + 900 * i}</e:start></e:timePeriod><e:value>{value}</e:value>"
            "</e:IntervalReading>"
            for i, value in enumerate(values)
        )
        entries += [
            f'<link rel="related" href="{blocks}"/><link rel="related" href="Type/{n}"/>',
            f'<link rel="up" href="{blocks}"/><content><e:IntervalBlock>{readings}'
            "</e:IntervalBlock></content>",
            f'<link rel="self" href="Type/{n}"/><content><e:ReadingType><e:uom>{uom}</e:uom>'
            f"<e:powerOfTenMultiplier>{power}</e:powerOfTenMultiplier>"
            f"<e:flowDirection>{flow}</e:flowDirection></e:ReadingType></content>",
        ]
    body = "".join(f"<entry>{entry}</entry>" for entry in entries)
    return (
        f'<feed xmlns="http://www.w3.org/2005/Atom" xmlns:e="http://naesb.org/espi">{body}</feed>'
    )


def test_green_button(load):
    used, sent, gas = (72, 3, 1, 250, 500), (72, -1, 19, 25e5, 0), (169, 0, 1, 7, 7)
    assert load(green_button(gas, used), None) == run("2025-06-01", [1, 2], 15)
    assert load(green_button(used, sent), location="received") == run("2025-06-01", [1, 0], 15)
    with pytest.raises(InputError, match=r"several locations.*delivered.*received"):
        load(green_button(used, sent))
    with pytest.raises(InputError, match="no readings of electricity"):
        load(green_button(gas))
    with pytest.raises(InputError, match="declares a document type"):
        load('<!DOCTYPE feed [<!ENTITY a "b">]>' + green_button(used))


@needs_shared
def test_real_logger():
    path = SHARED / "data/llnl-last/Lumi_power_10_min.csv"
    start, end = pl.col("interval_start_utc"), pl.col("interval_end_utc")
    frame = read_load(str(path), timezone=None).frame
    gaps = frame.select((start - end.shift(1)).dt.total_hours()).to_series()
    assert gaps.filter(gaps > 0).to_list() == [28, 74]
    assert frame.select((start.dt.truncate("10m") == start).all()).item()
    assert frame["value"].mean() == pytest.approx(pl.read_csv(path)[:, 1].mean() / 1000, rel=1e-3)
