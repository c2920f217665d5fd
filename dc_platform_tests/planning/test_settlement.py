import pytest

from dc_platform.core.outcome import Stage
from dc_platform_tests.sites import D1, D2, D3, TinySite, errors, evening_peak, local


def settled(tiny, columns):
    return tiny.rows(
        f"""select {columns} from ledger_entries inner join ledger_days using (plan_id)
        inner join plans using (plan_id)
        where book = 'realized' and variant = 'site' order by operating_day"""
    )


def test_a_day_that_goes_to_plan_realizes_its_value(tmp_path):
    facts = TinySite(tmp_path).run()[Stage.SETTLEMENT, D1].facts
    assert facts["realized_value_added_usd"] == pytest.approx(320)
    assert facts["deployment_basis"] == "seeded_draw"


def test_a_real_breach_is_reported(tmp_path):
    tiny = TinySite(tmp_path, load=lambda at: 13 if at == local(D1, 22) else 10)
    tiny.run()
    assert tiny.rows("from plan_breaches") == []
    assert tiny.rows("select description from settlement_breaches") == [
        ("net load exceeds the 12 MW limit by 1.0 MW at 22:00",)
    ]


def test_days_settle_by_themselves_and_again_after_a_correction(tmp_path):
    tiny = TinySite(tmp_path, operations={"prices": "forecast"})
    tiny.set_prices(lambda at: evening_peak(at) if at.date() < D1 else None)
    assert errors(tiny.run(D1)) == {}
    assert settled(tiny, "1") == []

    tiny.set_prices(evening_peak)
    assert tiny.run(D2)[Stage.SETTLEMENT, D1].facts["realized_value_added_usd"] == pytest.approx(
        320
    )

    tiny.set_prices(lambda at: 120 if at == local(D1, 18) else evening_peak(at))
    outcomes = tiny.run(D3)
    assert outcomes[Stage.SETTLEMENT, D1].facts["realized_value_added_usd"] == pytest.approx(400)
    assert (Stage.SETTLEMENT, D2) not in outcomes


def reserve_site(tmp_path, called, **operations):
    """A full battery offers 4 MW of reserve all day at $10, expecting no call."""
    tiny = TinySite(
        tmp_path,
        price=lambda at: 20,
        battery={"soc_initial": 1},
        prices__reserve={"file": "reserve.csv"},
        scenarios__reserve={"calls_per_day": 0},
        operations={"deployments": "calls.csv", **operations},
    )
    tiny.write_series("reserve.csv", "price", lambda at: 10)
    tiny.write_series("calls.csv", "reserve", called)
    return tiny


def test_service_that_the_battery_cannot_give_is_reported_and_unpaid(tmp_path):
    tiny = reserve_site(tmp_path, lambda at: int(at.date() == D1 and at.hour in (5, 6)))
    tiny.run()
    # The first call takes all 4 MWh, so only the six hours up to its end were backed.
    assert settled(tiny, "deployment_basis, undelivered_mwh, services_usd, stored_end_mwh") == [
        ("file", pytest.approx(4), pytest.approx(6 * 40), pytest.approx(0))
    ]


def test_the_next_plan_sees_what_a_call_took(tmp_path):
    tiny = reserve_site(tmp_path, lambda at: int(at == local(D1, 0)), carry_over=True)
    tiny.run(D1, D2)
    assert tiny.stored(D2).instance.battery.soc_initial == pytest.approx(0)
    # One backed hour. The next day takes two to refill, at the 2 MW that the limit leaves.
    assert [usd for (usd,) in settled(tiny, "services_usd")] == pytest.approx([40, 22 * 40])


def test_dropping_a_product_does_not_rewrite_what_it_earned(tmp_path):
    tiny = reserve_site(tmp_path, lambda at: 0)
    tiny.run(D1)
    tiny.change(prices__reserve=None)
    tiny.run(D2)
    assert [usd for (usd,) in settled(tiny, "services_usd")] == pytest.approx([24 * 40, 0])


def test_missing_deployments_are_awaited_and_never_taken_as_zero(tmp_path):
    tiny = reserve_site(tmp_path, lambda at: 0 if at < local(D2, 9) else None)
    outcomes = tiny.run(D1, D3)
    assert settled(tiny, "operating_day") == [(D1,)]
    assert list(errors(outcomes)) == [D2]
    assert "no reserve deployment" in errors(outcomes)[D2]
