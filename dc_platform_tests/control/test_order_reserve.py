"""The charge that a site keeps for orders. The battery is lossless, and holds 4 MWh."""

import pytest

from dc_platform.control.guard_rules import guard_rules
from dc_platform.errors import InputError
from dc_platform.planning.records import PlannedDay
from dc_platform.warehouse.plans import plan_versions
from dc_platform_tests.control.sites import Looped
from dc_platform_tests.ledger.sites import near
from dc_platform_tests.sites import D1, evening_peak, local

KEPT = {"soc_initial": 0.75, "soc_order_reserve": 0.75}


def socs_by_hour(tiny):
    return [soc for (soc,) in tiny.meter("soc")][11::12]


def test_a_high_price_takes_only_the_charge_above_the_reserve_even_in_a_season(tmp_path):
    season = "2025-05-01 00:00,2025-07-01 00:00,11.5,\n"
    tiny = Looped(tmp_path, price=evening_peak, battery=KEPT, orders=season)
    tiny.plan()
    assert socs_by_hour(tiny)[17:19] == near([1, 0.75])
    assert min(socs_by_hour(tiny)) == near(0.75)


@pytest.mark.parametrize("announced", ["2025-06-01 13:50", ""])
def test_an_order_spends_the_reserve_which_is_then_refilled(tmp_path, announced):
    order = f"2025-06-01 14:00,2025-06-01 16:00,8,{announced}\n"
    full = {"soc_initial": 1, "soc_order_reserve": 1}
    tiny = Looped(tmp_path, battery=full, orders=order)
    tiny.plan()
    # 2 MW out for two hours, and then the 2 MW of room under the 12 MW limit back in.
    assert socs_by_hour(tiny)[13:19] == near([1, 0.5, 0, 0.5, 1, 1])
    assert tiny.meter("net_load_mw", "net_load_mw > load_limit_mw + 1e-5") == []

    plan_id = plan_versions(tiny.warehouse, tiny.site, D1)[-1].plan_id
    names, rows = guard_rules(tiny.site, PlannedDay.read(tiny.warehouse, plan_id), local(D1, 14))
    assert [row[names.index("order_reserve_mwh")] for row in rows][13:17] == [4, 0, 0, 4]


def test_the_load_limit_takes_the_reserve_but_the_ramp_limit_does_not(tmp_path):
    def load(at):
        return 13 if (at.date(), at.hour) == (D1, 9) else 10

    tiny = Looped(tmp_path, load=load, battery=KEPT, grid={"ramp_limit_mw_per_hour": 1})
    tiny.plan()
    assert [mw for (mw,) in tiny.meter("net_load_mw")][108:120] == near([12] * 12)
    assert socs_by_hour(tiny)[8:10] == near([0.75, 0.5])


def test_a_reserve_above_the_band_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"soc_order_reserve.*soc_max"):
        Looped(tmp_path, battery={"soc_max": 0.9, "soc_order_reserve": 0.95}).site  # noqa: B018
