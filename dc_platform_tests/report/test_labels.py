"""Headlines on a few rows written by hand."""

import duckdb

from dc_platform.report import answers
from dc_platform.report.data import SiteMarts


def marts_of(**tables):
    connection = duckdb.connect()
    for name, sql in tables.items():
        connection.execute(f"create table {name} as select 'a' as site, * from ({sql})")
    return SiteMarts(connection, "a")


def test_penalties_that_cancel_are_named_by_kind():
    marts = marts_of(
        ledger="""from (values
            ('realized', 1, 'site', 0, -14000, 0, 0, 0),
            ('realized', 1, 'no_battery', -13661, -368, 0, 0, 0)
        ) t(book, operating_day, variant, breach_usd, jobs_usd, wear_usd, carbon_usd,
            peak_estimate_usd)"""
    )
    answer = answers._with_penalties(answers.Answer("", "", ""), marts, "realized")
    assert "are $13,661 less for breaches and $13,632 more for jobs." in answer.beside


def test_a_settled_days_limits_are_judged_at_the_meter():
    breach = "select 1 as operating_day, 2 as worst_excess_mw, 'over' as description"

    def headline(settled_day):
        settled = f"select {settled_day} as operating_day"
        tables = {"breaches": breach, "realized_breaches": f"{breach} limit 0"}
        return answers._limits(marts_of(**tables, daily_settlement=settled))

    assert headline(2).figure == "1 day over"
    assert headline(1).figure == "No breach"
    assert headline(1).detail.endswith("As planned, some scenario broke them on 1 day.")
