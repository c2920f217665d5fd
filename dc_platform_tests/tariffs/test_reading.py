"""The forms in which a record is read, and what is refused by name."""

import json

import pytest

from dc_platform.errors import InputError
from dc_platform.sources.tariffs import read_tariff
from dc_platform_tests.tariffs.records import NO_ENERGY, NO_FLAT, NO_PERIODS, read, record, schedule

NO_FIXED = dict.fromkeys(["fixedchargefirstmeter", "fixedchargeunits"])
TIERS = [{"rate": 9, "max": 500}, {"rate": 6}]
PER_KW = {"rate": 7, "max": 200, "unit": "kWh/kW"}


def flat(*tiers):
    """Changes the winter's flat demand alone."""
    return {"flatdemandstructure": [list(tiers), [{"rate": 10}]]}


@pytest.mark.parametrize(
    "document",
    [
        {"items": [record()]},
        [record()],
        {key.upper(): value for key, value in record().items()},
        record(**NO_FIXED, fixedmonthlycharge=930),
        record(fixedmonthlycharge=930, fixedchargefirstmeter=" 930 "),
        record() | {"mincharge": None, "lookbackmonths": [], "dgrules": "", "newcharge": None},
        record(
            description="Text", energyattrs=[{"a": "1"}], peakkwcapacitymin=500, approved="True"
        ),
        record(fixedchargeeaaddl=50, country="USA", flatdemandunit="kW", demandrateunit="KW"),
        record(coincidentratestructure=[[{"rate": 0}]], coincidentrateschedule=schedule()),
        record(**flat({"rate": 6, "sell": 2}), dgrules="Net Metering", usenetmetering=True),
        record(mincharge=30, minchargeunits="$/day"),
        record(**flat({"rate": 6, "max": 100}, {"rate": 5, "adj": 1, "max": 1e38})),
        record(**flat({"adj": 6, "max": None})),
        record(flatdemandstructure=[[{"rate": 6}], [{"rate": 10}], TIERS]),  # in no month
    ],
)
def test_forms_of_one_tariff(tmp_path, document):
    assert read(tmp_path, document) == read(tmp_path, record())


def test_the_bulk_downloads_form(tmp_path):
    fields = record(startdate=1748750400, enddate=1767157200, demandreactivepowercharge=0.4)
    bulk = {
        "_id": {"$oid": "0001"},
        "rateName": fields["name"],
        "utilityName": fields["utility"],
        "effectiveDate": {"$date": "2025-06-01T04:00:00Z"},
        "endDate": {"$date": {"$numberLong": "1767157200000"}},
        "energyRateStrux": [{"energyRateTiers": t} for t in fields["energyratestructure"]],
        "energyWeekdaySched": fields["energyweekdayschedule"],
        "energyWeekendSched": fields["energyweekendschedule"],
        "demandRateStrux": [{"demandRateTiers": t} for t in fields["demandratestructure"]],
        "demandWeekdaySched": fields["demandweekdayschedule"],
        "demandWeekendSched": fields["demandweekendschedule"],
        "demandRateUnits": "kW",
        "demandReactPwrCharge": 0.4,
        "demandKeyVals": [{"key": "Summer", "val": "3"}],
        "flatDemandStrux": [{"flatDemandTiers": t} for t in fields["flatdemandstructure"]],
        "flatDemandMonths": fields["flatdemandmonths"],
        "fixedChargeFirstMeter": 930,
        "fixedChargeUnits": "$/month",
    }
    assert read(tmp_path, bulk) == read(tmp_path, fields | {"label": ""})


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_encodings(tmp_path, encoding):
    fields = record(utility="Énergie")
    path = tmp_path / "saved.json"
    path.write_text(json.dumps(fields, ensure_ascii=False, indent=1), encoding)
    assert read_tariff(str(path), holidays=()) == read(tmp_path, fields)


def test_one_flat_rate_needs_no_months(tmp_path):
    fields = record(flatdemandstructure=[[{"rate": 7}]], flatdemandmonths=None)
    assert read(tmp_path, fields).flat_usd_per_mw == (7000,) * 12


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        # Not modelled
        ({"energyratestructure": [[PER_KW, *TIERS]] * 3}, "in both 'kwh' and 'kwh/kw'"),
        ({"energyratestructure": [[PER_KW | {"unit": "kWh/kVA"}, TIERS[1]]] * 3}, "power factor"),
        (flat(TIERS[0], *TIERS), "higher than the one before"),
        (flat(TIERS[0]), "no price above its `max` of 500"),
        (flat({"rate": 1, "adj": -2}), "`flatdemandstructure[0]` is a credit"),
        (flat({"rate": 1, "unit": "hp"}), "`flatdemandstructure[0]` bills demand in 'hp'"),
        ({"flatdemandunit": "kVA"}, "`flatdemandunit` bills demand in 'kVA'"),
        ({"demandRateUnits": "kW daily"}, "`demandrateunit` bills demand in 'kW daily'"),
        ({"demandunits": "kVA"}, "`demandunits` bills demand in 'kVA'"),
        ({"energyratestructure": [[{"rate": 50, "unit": "MWh"}]] * 3}, "`unit` 'MWh'"),
        ({"coincidentratestructure": [TIERS]}, 'only {"rate": 6}, and add 1,500.00 dollars'),
        ({"mincharge": 500}, "`minchargeunits` is missing"),
        ({"country": "MEX"}, "`country` is 'MEX'"),
        ({"standbycharge": 2}, "`standbycharge` is not a known field"),
        ({"lookbackpercnt": 0.5}, "did you mean `lookbackpercent`?"),
        (flat({"rate": 6, "min": 100}), "`flatdemandstructure[0][0].min` is not a known field"),
        # Malformed
        ({"energyweekendschedule": None}, "`energyweekendschedule` is missing"),
        ({"flatdemandmonths": None}, "`flatdemandmonths` is missing"),
        ({"energyratestructure": None}, "but `energyratestructure` is missing"),
        ({"demandratestructure": None}, "but `demandratestructure` is missing"),
        (NO_ENERGY | NO_FLAT | NO_PERIODS, "`detail=full`"),
        ({"energyweekdayschedule": schedule()[1:]}, "should have 12 months, not 11"),
        ({"demandweekdayschedule": [[0] * 48] * 12}, "schedule[0]` should have 24 hours, not 48"),
        ({"demandweekendschedule": [[3] * 24] * 12}, "`demandweekendschedule` names period 3"),
        ({"flatdemandmonths": [-1] * 12}, "`flatdemandmonths[0]` should be greater"),
        ({"flatdemandmonths": [0.5] * 12}, "`flatdemandmonths[0]` should be a valid integer"),
        ({"flatdemandstructure": [[6], [10]]}, "`flatdemandstructure[0][0]` should be a tier"),
        (flat({"unit": "kW"}), "`flatdemandstructure[0]` has no `rate`"),
        (flat({"rate": None, "adj": 1}), "[0][0].rate` should be a valid number"),
        ({"flatdemandstructure": [[{}]], "flatdemandmonths": None}, "has no `rate`"),
        (flat(), "`flatdemandstructure[0]` has no `rate`"),
        (flat({"rate": "6,5"}), "`flatdemandstructure[0][0].rate` should be a valid number"),
        (flat({"rate": float("nan")}), "should be a finite number"),
        (flat({"rate": 1e308}), "`flatdemandstructure[0][0].rate` should be less"),
        (flat({"rate": True}), "should be a number"),
        ({"fixedchargeunits": None}, "`fixedchargeunits` is missing"),
        ({"fixedchargeunits": "$/quarter"}, "`fixedchargeunits` is '$/quarter'"),
        ({"fixedmonthlycharge": 5}, "`fixedmonthlycharge` and `fixedchargefirstmeter` differ"),
        ({"fixedChargeFirstMeter": 5}, "a second, different value"),
        ({"lookbackpercent": 80}, "`lookbackpercent` should be a share from 0 to 1"),
        ({"lookbackpercent": 0.8, "lookbackrange": 37}, "`lookbackrange` should be less"),
        ({"lookbackrange": 11}, "`lookbackrange` needs `lookbackpercent`"),
        ({"lookbackpercent": 0.8, "demandratchetpercentage": [0.5] * 12}, "different ratchets"),
        ({"startdate": "06/07/2025"}, "`startdate` should be Unix seconds or a date"),
        ({"startdate": 20250607}, "`startdate` should be Unix seconds or a date"),
    ],
)
def test_refusals_name_the_file_and_the_field(tmp_path, changes, words):
    with pytest.raises(InputError, match=r"tariff\.json: ") as refusal:
        read(tmp_path, record(**changes))
    assert words in str(refusal.value)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (None, "cannot be read: No such file"),
        ("", "is not JSON"),
        ('{"items": [\n{"label": ', "line 2"),
        ("[" * 100_000, "is not JSON"),
        ("12", "holds no URDB record"),
        ('{"items": []}', "holds no URDB record"),
        ('{"error": {"code": "API_KEY_INVALID"}}', "API_KEY_INVALID"),
        ('{"items": [{"label": "a", "name": "A"}, {"label": "b"}]}', "2 records: a (A), b"),
        ('{"mincharge": 1, "mincharge": 2}', "`mincharge` is given twice"),
        ('{"items": [{}], "lookbackrange": 11}', "`lookbackrange` is outside the record"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_files_without_one_record(tmp_path, content, words):
    path = tmp_path / "tariff.json"
    if content is not None:
        path.write_text(content)
    with pytest.raises(InputError, match=r"tariff\.json: ") as refusal:
        read_tariff(str(path))
    assert words in str(refusal.value)
