"""Which intervals are the peaks, under each kind of rule and of file."""

import json
from datetime import UTC, date, datetime, timedelta

import pytest

from dc_platform.errors import InputError
from dc_platform.inputs.checking import check_site
from dc_platform.inputs.peaks import true_peaks
from dc_platform.ledger.peaks import PeakLoad, with_peaks
from dc_platform.site.tariff import CoincidentPeaks, SystemLoad
from dc_platform.sources.files import read_system_load
from dc_platform_tests.peaks.sites import HOT, JUNE_28, JUNE_29, JUNE_30, RULE, Peaked, system
from dc_platform_tests.shared import SHARED, needs_shared
from dc_platform_tests.sites import ZONE, local, series_csv

PRICED = {"usd_per_mw_year": 1, "system_load": {"file": "system.csv"}}
JULY_3 = date(2025, 7, 3)


def peaks(tiny, day=JUNE_29):
    found, is_final = true_peaks(tiny.view(), tiny.site.tariff.coincident_peaks[0], day)
    return [(peak.start, peak.system_mw) for peak in found], is_final


def test_presets_and_other_rules_are_one_kind():
    pjm, ercot = (CoincidentPeaks(rule=name, **PRICED) for name in ("pjm_5cp", "ercot_4cp"))
    assert (pjm.peaks_a_year, len(pjm.period_of(JULY_3)), pjm.interval_minutes) == (5, 122, 60)
    assert (ercot.peaks_a_year, len(ercot.period_of(JULY_3)), ercot.interval_minutes) == (4, 31, 15)
    assert pjm.period_of(date(2025, 10, 1)) == []
    year = {"months": [11, 12, *range(1, 11)], "count": 1, "interval_minutes": 60}
    zone = CoincidentPeaks(per="season", **year, **PRICED).period_of(JULY_3)
    assert (zone[0], zone[-1]) == (date(2024, 11, 1), date(2025, 10, 31))
    assert CoincidentPeaks(per="month", **year, **PRICED).peaks_a_year == 12


@pytest.mark.parametrize(
    ("tariff", "words"),
    [
        ({"coincident_peaks": [PRICED]}, "or else `months`, `count`, `per`, `interval_minutes`"),
        ({"coincident_peaks": [RULE | {"months": [6, 9, 7]}]}, "in order from the season's first"),
        ({"coincident_peaks": [RULE | {"rule": "urdb"}]}, "give either `usd_per_mw_year`"),
        ({"coincident_peaks": [RULE, RULE]}, "give each a `name`"),
        ({"coincident_peaks": [RULE | {"system_load": {"fil": "a"}}]}, "did you mean `file`?"),
        ({"coincident_peaks": RULE}, "in double brackets"),
        ({"holidays": "federal"}, 'must be "nerc", or dates'),
        ({"holidays": "nerc"}, "add `urdb_file`"),
    ],
)
def test_a_rule_that_is_not_whole_is_refused(tmp_path, tariff, words):
    with pytest.raises(InputError) as refusal:
        _ = Peaked(tmp_path, tariff=tariff).site
    assert words in str(refusal.value)


def test_a_day_has_one_peak_and_they_are_final_once_all_days_are_known(tmp_path):
    # The hottest day's second hour, of 1,142 MW, is higher than any other day's first.
    heights_mw = {JUNE_29: 1180, JUNE_28: 1050, date(2025, 6, 2): 1100, JULY_3: 1190}
    tiny = Peaked(tmp_path, rule={"count": 2}, load_mw=system(heights_mw))
    highest = [(local(date(2025, 6, 2), 17), 1100), (local(JUNE_29, 17), 1180)]
    assert peaks(tiny) == (highest, True)
    tiny.set_system(system(heights_mw), last=JUNE_28)
    assert peaks(tiny) == ([highest[0], (local(JUNE_28, 17), 1050)], False)
    tiny.change(tariff={"coincident_peaks": [RULE | {"months": [6, 7], "per": "season"}]})
    tiny.set_system(system(heights_mw), last=JULY_3)
    assert peaks(tiny) == ([(local(JULY_3, 17), 1190)], False)


def test_an_hourly_load_gives_a_whole_hour_until_the_official_quarter_is_stated(tmp_path):
    tiny = Peaked(tmp_path, rule={"interval_minutes": 15, "official": "official.csv"})
    [rule] = tiny.site.tariff.coincident_peaks
    tiny.write("official.csv", "start,end\n")
    assert true_peaks(tiny.view(), rule, JUNE_29) == (
        [(local(JUNE_29, 17), local(JUNE_29, 18), 1180, False)],
        True,
    )
    tiny.write("official.csv", f"interval ending,system_mw\n{JUNE_30} 17:00,990\n")
    assert true_peaks(tiny.view(), rule, JUNE_29)[0] == [
        (local(JUNE_30, 16, 45), local(JUNE_30, 17), 990, True)
    ]


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("2025-07-01 17:00,2025-07-01 18:00", "2025-07-01 is in none of the `months`"),
        ("2025-06-01 17:00,2025-06-01 17:15", "is not 60 minutes after the start"),
        ("2025-06-01 17:30,2025-06-01 18:30", "is not on an edge"),
        ("2025-06-01 17:00,2025-06-01 18:00\n2025-06-02 17:00,2025-06-02 18:00", "has 2 peaks"),
        ("2025-06-01 17:00,2025-06-01 18:00\n2025-06-01 18:00,2025-06-01 19:00", "has two peaks"),
    ],
)
def test_official_peaks_that_the_rule_cannot_have(tmp_path, rows, words):
    tiny = Peaked(tmp_path, rule={"official": "official.csv"})
    tiny.write("official.csv", f"start,end\n{rows}\n")
    with pytest.raises(InputError, match=words):
        peaks(tiny)


def test_an_impossible_value_is_named_and_is_no_peak(tmp_path, caplog):
    wrong_mw = {local(JUNE_28, 3): 4000, local(JUNE_28, 4): 4000, local(JUNE_30, 17): 1500}
    wrong_mw[local(JUNE_30, 2)] = 0
    tiny = Peaked(tmp_path, load_mw=lambda at: wrong_mw.get(at, HOT(at)))
    assert peaks(tiny)[0] == [(local(JUNE_29, 17), 1180)]
    assert "the 1 highest of 60 minutes in each month of Jun" in str(
        [*check_site(tiny.site, tiny.home)]
    )
    assert "4 impossible values left out: 4,000 MW at 2025-06-28 08:00 UTC" in caplog.text


@pytest.mark.parametrize(
    "wrong_mw",
    [
        {local(JUNE_30, 3): 1190},  # hardly above the week's highest, but twice the night's load
        {local(JUNE_30, hour): None for hour in range(8, 12)} | {local(JUNE_30, 12): 2000},
    ],
)
def test_a_leap_at_night_or_after_a_gap_is_left_out_alone(tmp_path, wrong_mw):
    tiny = Peaked(tmp_path, load_mw=lambda at: wrong_mw.get(at, HOT(at)))
    assert peaks(tiny)[0] == [(local(JUNE_29, 17), 1180)]
    [warning] = read_system_load(
        SystemLoad(file=str(tmp_path / "system.csv")), timezone=ZONE
    ).warnings
    assert "1 impossible value left out" in warning


@pytest.mark.parametrize("row", [0, 2])
def test_a_negative_value_is_left_out_and_named(tmp_path, row):
    loads_mw = [-999 if hour == row else 900 + hour for hour in range(5)]
    rows = (f"2025-06-30 0{hour}:00Z,{mw}\n" for hour, mw in enumerate(loads_mw))
    (path := tmp_path / "system.csv").write_text("".join(["time,load_mw\n", *rows]))
    series = read_system_load(SystemLoad(file=str(path)), timezone=ZONE)
    assert series.frame["value"].to_list() == [mw for mw in loads_mw if mw > 0]
    assert f"1 impossible value left out: -999 MW at 2025-06-30 0{row}:00" in series.warnings[0]


@needs_shared
def test_pjms_file_loses_its_impossible_values_and_keeps_its_highest_true_one():
    path = SHARED / "data/system-load/eia930_PJM_2015-07_2020-06.csv"
    series = read_system_load(SystemLoad(file=str(path), column="demand_mw"), timezone=ZONE)
    assert "417,669 MW" in series.warnings[0]
    assert 150_000 < series.frame["value"].max() < 156_000
    assert series.frame.height > 43_791 - 20


def test_eias_own_reply_has_hour_ends_in_utc(tmp_path):
    rows = [
        {"period": f"2025-07-15T{hour}", "respondent": region, "type": kind, "value": mw + hour}
        | {"value-units": "megawatthours"}
        for hour in (11, 12, 13)
        for region, kind, mw in [("PJM", "D", 800), ("PJM", "DF", 900), ("ERCO", "DF", 500)]
    ]
    (path := tmp_path / "eia.json").write_text(json.dumps({"response": {"data": rows}}))
    start = datetime(2025, 7, 15, 10, tzinfo=UTC)
    source = SystemLoad(file=str(path), location="PJM", column="DF")
    series = read_system_load(source, timezone=ZONE)
    assert series.frame.row(0) == (start, start + timedelta(hours=1), 911)


def test_a_header_need_not_name_the_unit(tmp_path):
    (path := tmp_path / "native.csv").write_text(series_csv("ERCOT", HOT, JUNE_29, JUNE_29))
    assert read_system_load(SystemLoad(file=str(path)), timezone=ZONE).frame["value"].max() == 1180


@pytest.mark.parametrize(
    ("loads_mw", "billed_mw"), [([4, 5, 6], 8), ([4, 14, 9], 9), ([12, 2, 4], 8)]
)
def test_a_minimum_holds_for_the_seasons_mean_and_not_for_each_peak(loads_mw, billed_mw):
    surplus_usd, total_usd = {}, 0
    for mw in loads_mw:
        peak = PeakLoad("rule", "season", local(JUNE_29, 17), mw, 100, 8, False)
        surplus_usd = with_peaks(surplus_usd, [peak])
        total_usd += peak.charge_usd(surplus_usd)
    assert total_usd == 300 * billed_mw
