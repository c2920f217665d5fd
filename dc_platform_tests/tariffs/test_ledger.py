"""A record's bill from the site file to the ledger, worked out by hand."""

import json
from datetime import date

from dc_platform_tests.ledger.sites import Chain, near
from dc_platform_tests.sites import errors, local
from dc_platform_tests.tariffs.records import record

MONDAY, TUESDAY, WEDNESDAY = date(2025, 6, 30), date(2025, 7, 1), date(2025, 7, 2)


def test_the_realized_bill_over_a_months_end(tmp_path):
    # 10 MW but for three hours. The first comes while the battery is still empty.
    spikes_mw = {local(MONDAY, 0): 20, local(MONDAY, 14): 14, local(TUESDAY, 14): 15}
    tiny = Chain(
        tmp_path,
        first_day=str(MONDAY),
        load=lambda at: spikes_mw.get(at, 10),
        prices__energy=None,
        tariff={"urdb_file": "tariff.json"},
    )
    tiny.write("tariff.json", json.dumps(record(lookbackpercent=0.8, lookbackrange=11)))

    assert not errors(tiny.run(MONDAY))
    assert not errors(tiny.run(TUESDAY, WEDNESDAY))  # June's peak must come from the warehouse

    def costs_usd(column, variant):
        return [-usd for usd in tiny.booked(column, variant)]

    energy_usd = [190 * 50 + 64 * 120, 180 * 50 + 65 * 120, 180 * 50 + 60 * 120]
    # July's own peak is 15 MW at most, but its flat charge is for 80% of June's 20.
    demand_usd = [20 * 10_000 + 14 * 15_000, 16 * 10_000 + 15 * 15_000, 0]
    fixed_usd = [930 / 30, 930 / 31, 930 / 31]
    assert costs_usd("energy_usd", "no_battery") == near(energy_usd)
    assert costs_usd("demand_usd", "no_battery") == near(demand_usd)
    assert costs_usd("fixed_usd", "no_battery") == near(fixed_usd)

    # Each day the battery moves 4 MWh from $50 to $120, into the afternoon's spike if it has one.
    assert costs_usd("energy_usd", "site") == near([usd - 4 * 70 for usd in energy_usd])
    assert costs_usd("demand_usd", "site") == near(
        [20 * 10_000 + 10 * 15_000, 16 * 10_000 + 11 * 15_000, 0]
    )
    assert costs_usd("fixed_usd", "site") == near(fixed_usd)
