import gzip

import pytest

from dc_platform.errors import InputError
from dc_platform_tests.files.tools import lines, run


def meter(header, *cells):
    rows = (f"2025-06-01 00:{minute:02},{cell}" for minute in (0, 15) for cell in cells)
    return lines(f"time,{header}", *rows)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (meter("load_mw", 1), {}),
        (meter("Demand (kW)", 1000), {}),
        (meter("usageKWh", 250), {}),
        (meter("Energy [MW-h]", 0.25), {}),
        (meter("Power (W)", 1e6), {}),
        (meter("usage,units", "250,kWh"), {}),
        (meter("value", 250), {"unit": "kwh"}),
        (meter("load_mw", 0.5), {"scale": 2}),
        (meter("load_mw,temperature,price ($/MWh)", "1,20,30"), {}),
        (meter("IT (MW),Cooling (MW)", "1,2"), {"column": "it"}),
        (meter("Hall 1 (MW),Hall 2 (MW)", "2,1"), {"location": "hall 2"}),
        (meter("asset,MW", "A,2", "B,1"), {"location": "B"}),
        (meter("meter,MW", "1-11,1", "11-1,2"), {"location": "1-11"}),
    ],
)
def test_one_megawatt(load, content, options):
    assert load(content, **options) == run("2025-06-01 04:00", [1, 1], 15)


def test_minutes_in_a_column_of_their_own(load):
    content = lines("date,hour,minute,kWh", "2025-06-01,0,45,250", "2025-06-01,1,0,250")
    assert load(content) == run("2025-06-01 04:45", [1, 1], 15)


def test_energy_before_a_gap_covers_its_own_interval_only(load):
    rows = load(meter("kWh", 250) + "2025-06-01 01:00,500\n")
    assert rows[1:] == run("2025-06-01 04:15", [1], 15) + run("2025-06-01 05:00", [2], 15)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (meter("load", 1), {}, "'load' has no unit"),
        (meter("load_kw", 1), {"unit": "MW"}, "is in kW, but the unit given is MW"),
        (meter("load", 1), {"unit": "hp"}, "not a unit of load"),
        (meter("load,unit", "1,kW", "1,kWh"), {}, "row 3: unit 'kWh' is not kW"),
        (meter("load_mw", -999), {}, "row 2: .*negative"),
        (meter("load_mw", 1), {"scale": 0}, "scale"),
        (meter("it_mw,cooling_mw", "1,"), {}, "several columns.*it_mw, cooling_mw"),
        (meter("meter,MW", "A,1", "B,2"), {}, "several locations.*A, B"),
        (meter("price ($/MWh)", 1), {}, "another kind"),
        (meter("total_lmp_da", 1), {"unit": "MW"}, "PJM energy prices, not load"),
    ],
)
def test_doubtful_load_is_refused(load, content, options, message):
    with pytest.raises(InputError, match=message):
        load(content, **options)


def test_google_trace_has_its_true_dates_and_heeds_its_flags(load):
    content = lines(
        "time,cell,pdu,measured_power_util,production_power_util,"
        "bad_measurement_data,bad_production_power_data",
        "1200000000,z,pdu1,0.9,0.3,true,false",
        "600000000,z,pdu1,0.5,0.1,false,false",
        "900000000,z,pdu1,0.6,0.2,false,true",
    )
    packed = gzip.compress(content.encode())
    assert load(packed, None, scale=10) == run("2019-05-01 07:00", [5, 6], 5)
    production = run("2019-05-01 07:00", [0.1, 0.2, 0.3], 5)
    assert load(packed, None, column="production_power_util") == production[::2]
