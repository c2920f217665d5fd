"""What the report says, on sites worked out by hand."""

import html
import json
import re
from functools import cache

import pytest
from typer.testing import CliRunner

from dc_platform.cli import app
from dc_platform.home import HOME_VARIABLE, Home
from dc_platform.report.page import render_report
from dc_platform.runtime.pipeline import review
from dc_platform.site import load_site
from dc_platform.studies.staleness import review_studies
from dc_platform_tests.release.home import ReleasedHome
from dc_platform_tests.sites import D1, D2, D3, JOBS_HEADER, TinySite, evening_peak
from dc_platform_tests.studies.tools import study
from dc_platform_tests.tariffs.records import NO_FLAT, NO_PERIODS, record

ORDERS = "start,end,load_limit_mw\n"


def plan_sites(folder, home):
    def site(name, files=(), **changes):
        tiny = TinySite(folder / name, home=home.root, name=name, **changes)
        for file in files:
            tiny.write(file, files[file])
        return tiny

    def peak(at):
        return 13 if at.hour == 18 else 10

    peaky = site("peaky", load=peak, sample_data=True)
    peaky.run(D1, D2)
    study(peaky, "levers")
    peaky.change(sample_data=False, battery={"energy_mwh": 2})
    peaky.run(D3)

    orders = f"{ORDERS}{D1} 18:30,{D1} 19:00,9\n{D2},{D3},12\n{D3},2025-09-01,12.5\n"
    grid = {"curtailments": "orders.csv"}
    ordered = site("ordered", {"orders.csv": orders}, load=peak, battery=None, grid=grid)
    ordered.run(D1, D3)

    # The last two hours of a day hold 4 of the job's 5 MWh.
    jobs = {"jobs.csv": JOBS_HEADER + "render,22:00,24:00,5,2\n"}
    dropping = site("dropping", jobs, battery=None, compute={"jobs": "jobs.csv"})
    dropping.run(D1, D3)
    # The limit leaves 2 MW, so 48 of the 100 MWh are done each day.
    jobs = {"jobs.csv": JOBS_HEADER.replace("\n", ",day\n") + f"big,00:00,24:00,100,2,{D1}\n"}
    chain = {"compute": {"jobs": "jobs.csv"}, "operations": {"carry_over": True}}
    behind = site("behind", jobs, battery=None, penalties={"tardy_usd_per_mwh_hour": 0}, **chain)
    behind.run(D1, D2)

    # A steady 11 MW with cooling. At 18:00 the clock saves 1.25 MW of servers, so 1.375.
    rates = [[{"rate": 0.01, "unit": "kWh"}]] * 3
    whole = site(
        "whole",
        {"tariff.json": json.dumps(record(**NO_PERIODS, **NO_FLAT, energyratestructure=rates))},
        compute={"dvfs_levels": [0.76, 1], "dvfs_power": [0.5, 1], "max_mean_slowdown": 0.01},
        price=lambda at: evening_peak(at) - 10,  # the utility adds $10
        penalties={"dvfs_usd_per_hour": 0},
        cooling={"overhead": [[20, 0.1]], "temperature_file": "air.csv"},
        solar={"file": "sun.csv"},
        carbon={"file": "co2.csv", "usd_per_tonne": 10},
        tariff={"urdb_file": "tariff.json"},
        generators=[{"name": "diesel", "max_mw": 3, "usd_per_mwh": 60, "tonnes_per_mwh": 0.7}],
    )
    whole.write_series("air.csv", "temperature (°C)", lambda at: 20)
    whole.write_series("sun.csv", "solar_mw", lambda at: 2 * (at.hour == 12))
    whole.write_series("co2.csv", "intensity (g/kWh)", lambda at: 800 if at.hour == 18 else 400)
    whole.run(D1, D2)
    return [peaky, ordered, dropping, behind, whole]


def write_reports(folder):
    released = ReleasedHome(folder)
    released.edit("independent/site.toml", "energy_mwh = 4", "energy_mwh = 3")
    released.edit("chained/orders.csv", "9.5\n", "9.5\n2025-07-01 15:00,2025-07-01 17:00,7\n")
    tiny_sites = plan_sites(folder, released.home)
    # Reviewed first, so that the one report's build serves all.
    for site in (*(each.site for each in tiny_sites), released.site("chained")):
        review(site, released.warehouse)
        review_studies(site, released.warehouse)
    call = ["report", str(released.site_file("independent")), "--out", f"{folder}/independent.html"]
    done = CliRunner().invoke(app, call, env={HOME_VARIABLE: str(released.home.root)})
    assert done.exit_code == 0, done.exception


@pytest.fixture(scope="module")
def page(once):
    """A site's report."""
    folder = once("reports", write_reports)

    @cache
    def markup(name):
        whole = render_report(load_site(folder / name / "site.toml"), Home(folder / "home"))
        return whole[whole.index("<header>") : whole.index("<footer")]

    return markup


@pytest.fixture
def top(page):
    """The text above a site's first chart."""
    return lambda name: as_text(page(name).partition('<section id="dispatch">')[0])


def as_text(markup):
    return " ".join(html.unescape(re.sub("<script.*?</script>|<[^>]+>", " ", markup)).split())


def test_the_battery_and_flexibility_lead_with_cash(top):
    # It moves 4, 4 and 2 MWh from $20 to $100, and each day spares 1 MWh of breach at $10,000.
    text = top("peaky")
    assert (
        "battery earned $267 a day in cash Not cash, a day: $10,000 of penalties avoided." in text
    )
    assert "Realized: $800 over 3 settled days. Its best day brought 40% of that." in text
    assert "As planned: $800 over 3 days." in text
    assert (
        "flexibility should earn $320 a day in cash Not cash, a day: $10,000 of penalties" in text
    )


def test_a_study_of_another_battery_is_marked(top):
    text = top("peaky")
    assert "The levers study is stale: it is of other settings (battery.energy_mwh was 4" in text
    assert "from 2025-06-01. Stale study" in text
    assert "stale" not in top("dropping").lower()


def test_results_keep_the_label_that_they_were_made_with(top):
    assert "Partly generated sample data" in top("peaky")
    assert "behind the plans of 2025-06-01 to 2025-06-02 and the levers study." in top("peaky")
    assert "Generated sample data" in top("chained")
    assert "sample" not in top("dropping")


def test_a_larger_connection_is_worth_nothing_under_an_order_as_low_as_it(top):
    # The 13 MW peak is over the limit each day, but only on the third is that the connection's.
    text = top("ordered")
    assert "one more MW is worth $3,333 a day" in text
    assert "a price on 1 of 3 days, at most $10,000" in text
    assert "On 2 days an order or a seasonal limit held the site back" in text


def test_dropped_work_is_summed_and_a_backlog_is_counted_once(top):
    assert "Work was dropped on 2025-06-01 to 2025-06-03: 3.0 MWh of render, as" in top("dropping")
    assert "still undone at the end of 2025-06-02: 4.0 MWh of big, as planned." in top("behind")
    assert "dropped" not in top("behind")


def test_the_command_brings_the_releases_marts_up_to_date(top):
    assert "one more MW is worth $0 a day" in top("independent")
    assert "On 1 day an order" in top("independent")
    assert "studies are stale. For each, it is of other settings" in top("independent")
    assert "whose load scenarios have since been corrected" in top("chained")
    assert "The latest run failed for 2025-07-04." in top("chained")
    assert "Stale plans, as the site file (battery.energy_mwh) changed" in top("independent")


def test_old_plans_and_old_figures_are_named(top):
    text = top("chained")
    assert "Stale plans, as the orders changed after planning: 2025-07-01." in text
    assert re.search("Stale plans, as an earlier day was planned again[^.]*: 2025-07-03", text)
    assert "The figures of 2025-06-27 to 2025-07-03 are as an earlier release computed" in text
    assert text.count("Some plans are stale") == 3
    assert "earlier release" not in top("peaky")


def test_the_bill_the_slowdown_and_the_tonnes(page):
    # Each day draws 255 MWh at $20 and 2.625 at $100. Without the battery: 251 and 6.625.
    text = as_text(page("whole"))
    assert (
        "Generators cost another $360. Month 2025-06 Total $10,787 Energy $10,725 Fixed $62 "
        "Total without the battery $11,427 The battery saved $640 Drawn (MWh) 515"
    ) in text
    assert "Days settled 2 of 30" in text
    assert "2 of 48 hours Slowing the fixed load gave 2.5 MWh." in text
    # 255 x 0.4 + 2.625 x 0.8 + 3 x 0.7 tonnes a day, and the battery moves 4 MWh from 0.8 to 0.4.
    assert "212 tonnes The battery avoided 3.2 tonnes." in text
    assert "the generators, on 2 settled days. They count as a penalty of $2,124" in text


def test_the_days_charts_have_each_part_and_the_value_added_has_its_carbon(page):
    days = json.loads(re.search('id="days">(.*?)</script>', page("whole"))[1])
    steps = days[str(D1)]["steps"]
    assert (steps["cooled_compute_mw"][12], steps["solar_mw"][12]) == (11, 2)
    assert (steps["cooling_mw"][18], steps["generator_mw"][18]) == (0.875, 3)
    assert "Cooling, solar and generators" in page("whole")
    assert "Carbon penalties" in page("whole")


def test_no_section_is_of_what_a_site_lacks(page):
    lacking = "cooling|solar|generator|tonnes|slowed|processor speed|battery|demand"
    lacking += "|flexibility|guard"
    assert re.findall(lacking, page("dropping").lower()) == []
    assert "The monthly bill" in page("dropping")
