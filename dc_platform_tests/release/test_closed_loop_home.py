"""A site that release 882cf0a ran live goes on after the upgrade as if there had been none."""

import csv
import io
import re
from datetime import date, datetime, timedelta

import pytest

from dc_platform.core.outcome import Stage
from dc_platform.days import day_range
from dc_platform.runtime.pipeline import review, run_stages
from dc_platform.studies.staleness import stale_studies
from dc_platform_tests.one_turn import one_turn
from dc_platform_tests.platform.processes import cli_in_process
from dc_platform_tests.release.clock import clock_at
from dc_platform_tests.release.home import LAST_MOMENT, ReleasedHome

JULY_1, JULY_2, JULY_3, JULY_4, JULY_5 = day_range(date(2025, 7, 1), date(2025, 7, 5))
SETTLED = "site = 'looped' and book = 'realized'"
LEDGER = "plans join ledger_entries using (plan_id)"
METER = "plans join meter_intervals using (plan_id)"


@pytest.fixture
def released(tmp_path):
    return ReleasedHome(tmp_path, "882cf0a")


def run(released, *days, now=LAST_MOMENT):
    """With no day, it only reads the files again and settles."""
    with clock_at(now), one_turn(released.warehouse) as warehouse:
        outcomes = list(run_stages(released.site("looped"), warehouse, list(days)))
    assert [outcome.error for outcome in outcomes if outcome.error] == []


def stored(released, sql):
    return released.warehouse.read(sql).rows()


def stale(released, name):
    """The days whose plans are stale, and the studies that are."""
    site, reading = released.site(name), [Stage.PRICES, Stage.LOAD, Stage.SCENARIOS]
    with clock_at(LAST_MOMENT), one_turn(released.warehouse) as warehouse:
        list(run_stages(site, warehouse, [JULY_1], reading))
        warnings, studies = review(site, warehouse), stale_studies(site, warehouse)
    sql = f"select operating_day from plans where site = '{name}' and changed_inputs is not null"
    days = sorted(day for (day,) in stored(released, sql))
    assert bool(warnings) == bool(days), warnings
    return days, list(studies)


@pytest.mark.parametrize(
    ("name", "study", "days"),
    [("looped", "sizing", [JULY_1, JULY_2, JULY_3, JULY_4]), ("open", "levers", [JULY_1, JULY_2])],
)
def test_plans_and_studies_are_stale_only_once_an_input_changes(released, name, study, days):
    def stale_with(file, pattern, new):
        path = released.folder / name / file
        as_it_was = path.read_text()
        path.write_text(re.sub(pattern, new, as_it_was))
        found = stale(released, name)
        path.write_text(as_it_was)
        return found

    assert stale(released, name) == ([], [])
    at_three = r"(?<=T03:00:00-05:00,).*"
    assert stale_with("prices.csv", at_three, "25") == (days, [study])
    orders = "".join(f"{day} 20:00,{day} 21:00,11,\n" for day in days)
    assert stale_with("orders.csv", r"\Z", orders) == (days, [study])
    # Plans made before their day began kept no record of the load behind their forecast.
    found, studies = stale_with("load.csv", at_three, "11")
    assert (found[:2], studies) == ([JULY_1, JULY_2], [study])
    assert stale(released, name) == ([], [])


@pytest.mark.parametrize(("announced", "days"), [("2025-07-04 14:30", []), ("", [JULY_3, JULY_4])])
def test_a_late_peak_window_leaves_the_releases_plan_current(released, announced, days):
    # The plan of 3 July looked ahead to that evening too.
    path = released.folder / "looped/peaks.csv"
    header, *rows = path.read_text().splitlines()
    new = f"2025-07-04 19:00,2025-07-04 20:00,100,{announced}"
    path.write_text("\n".join([f"{header},announced", *(f"{row}," for row in rows), new, ""]))
    assert stale(released, "looped")[0] == days


def test_the_days_settle_again_to_the_same_cash_on_the_set_points_that_were_sent(released):
    # The days before the live one are backtested again, and today's loop trades otherwise.
    cash = f"select cash_usd - if(operating_day < '{JULY_3}', energy_usd, 0) from {{}}"
    cash += f" where {SETTLED} and variant != 'added' order by operating_day, variant"
    before_usd = [usd for (usd,) in released.published(cash.format("marts.ledger"))]
    assert len(before_usd) == 3 * 2
    # That release counted the expected charge of peak windows as cash.
    now = cash.replace("cash_usd", "cash_usd + peak_estimate_usd")

    def cash_usd():
        run(released)
        return [usd for (usd,) in stored(released, now.format(LEDGER))]

    # A correction that is then taken back has every day settled anew.
    released.edit("looped/real_time.csv", ",44.5\n", ",54.5\n")
    assert cash_usd() != pytest.approx(before_usd, abs=0.01)
    released.edit("looped/real_time.csv", ",54.5\n", ",44.5\n")
    assert cash_usd() == pytest.approx(before_usd, abs=0.01)
    assert followed(released, JULY_3) == sent_on(released, JULY_3)


def followed(released, day):
    """When each re-plan's set points came into force at the meter."""
    sql = f"""select replan_id, min(interval_start_local) from {METER}
        where operating_day = '{day}' and replan_id is not null group by all"""
    return dict(stored(released, sql))


def sent_on(released, day):
    """The same, by what the release's calls printed."""
    since = {}
    for moment, printed in released.sent.items():
        for row in table(printed) if moment.startswith(str(day)) else ():
            start = datetime.fromisoformat(row["interval_start"]).replace(tzinfo=None)
            since.setdefault(row["replan_id"], start)
    assert len(since) == 2
    return since


def table(printed):
    return list(csv.DictReader(io.StringIO(printed)))


def test_the_chain_continues_from_its_charge_its_work_and_its_peak(released):
    [(stored_mwh, backlog_mwh, peak_mw)] = released.published(
        f"""select stored_end_mwh, backlog_end_mwh, month_peak_end_mw from marts.ledger
        where {SETTLED} and variant = 'site' and operating_day = '{JULY_3}'"""
    )
    # The reading at 23:59 was 45% of 4 MWh. Of 8 MWh released at 21:00, 1 MW could do three.
    assert stored_mwh == pytest.approx(1.8)
    assert backlog_mwh >= 5
    released.let_days_pass()
    run(released, JULY_5, now=LAST_MOMENT + timedelta(days=2))

    fourth, fifth = released.warehouse.read(
        f"""from {LEDGER} where {SETTLED} and variant = 'site' and operating_day > '{JULY_3}'
        order by operating_day"""
    ).iter_rows(named=True)
    assert fourth["stored_start_mwh"] == pytest.approx(stored_mwh)
    assert fourth["backlog_start_mwh"] == pytest.approx(backlog_mwh)
    assert fifth["stored_start_mwh"] == pytest.approx(fourth["stored_end_mwh"])
    assert fifth["backlog_start_mwh"] == pytest.approx(fourth["backlog_end_mwh"])
    # The peak of 1 July was paid for, and is not billed again.
    for day in (fourth, fifth):
        assert (day["month_peak_end_mw"], day["demand_usd"]) == pytest.approx((peak_mw, 0))
    assert followed(released, JULY_4) == sent_on(released, JULY_4)


def test_a_live_call_goes_on_from_what_was_sent(released):
    def call(minutes_later):
        with clock_at(LAST_MOMENT + timedelta(minutes=minutes_later)):
            return table(cli_in_process(released.home, "replan", released.site_file("looped")))

    *_, last = map(table, released.sent.values())
    joined = []
    for row in ({column: row[column] for column in last[0]} for row in call(5)):
        # A step may now be split where a generator is asked, which the release had no column for.
        if row["interval_start"] in {each["interval_start"] for each in last}:
            joined.append(row)
        else:
            assert row | {"interval_start": 0} == joined[-1] | {
                "interval_start": 0,
                "interval_end": row["interval_end"],
            }
            joined[-1]["interval_end"] = row["interval_end"]
    assert joined == last

    released.edit("looped/orders.csv", ",8.5,2025-07-04", ",8,2025-07-04")
    rows = call(8)
    # The interval in progress keeps what it was sent, and the deeper order is heeded from 14:45.
    assert [row["interval_start"][11:16] for row in rows[:2]] == ["14:30", "14:45"]
    assert rows[0]["replan_id"] == last[0]["replan_id"] != rows[1]["replan_id"]
    [before], [now] = ([r for r in t if "T16:00" in r["interval_start"]] for t in (last, rows))
    # The generator was at its most already, so the battery gives the other half MW.
    assert float(now["discharge_mw"]) == pytest.approx(float(before["discharge_mw"]) + 0.5, abs=0.1)
