"""The charge that is kept for the month's peak. The battery has 4 MWh and 4 MW, without losses."""

import numpy as np

from dc_platform.control.peak_reserve import load_errors_mw, reserve_socs
from dc_platform_tests.ledger.sites import near
from dc_platform_tests.optimization.builders import battery, tiny

HEAVY = [1, 1, -1, -2, 1]


def reserve_mwh(soc, expected_mw, *ways_mw):
    day = tiny([0] * 4, battery=battery(4, 4, soc_initial=soc))
    return 4 * reserve_socs(day, np.array(expected_mw, float), np.array(ways_mw, float))


def test_it_keeps_what_the_heaviest_way_cannot_charge_in_time():
    # That way is 3 MWh over the peak in the third and fourth hours, and can charge 1 in the second.
    assert reserve_mwh(1, [2] * 4, [2] * 5, HEAVY) == near([2, 3, 2, 0])
    assert not reserve_mwh(1, [2] * 4, [2] * 5).any()


def test_it_asks_for_no_more_than_can_be_charged_under_the_peak():
    assert reserve_mwh(0, [0.5] * 4, HEAVY) == near([0.5, 1, 1.5, 0])


def test_a_day_that_has_run_high_raises_every_way_and_a_low_one_lowers_none():
    def errors_mw(level_mw):
        return load_errors_mw(np.zeros((1, 3)), np.array([1, 2]), np.array([0, 96]), level_mw)[0]

    assert errors_mw(2) == near([2, 1])
    assert errors_mw(-2) == near([0, 0])
