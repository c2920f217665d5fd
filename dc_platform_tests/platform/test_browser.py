"""The report in a real Chromium."""

from dc_platform.report.page import render_report
from dc_platform.studies.catalog import STUDIES
from dc_platform.studies.pipeline import run_study
from dc_platform.studies.runner import Settings
from dc_platform.warehouse.publishing import publish_marts
from dc_platform_tests.sites import D1, JOBS_HEADER

MARKUP = "</script><img src=x onerror=alert(1)>"
DRAWN = """() => [...document.querySelectorAll('.chart, .day-chart')].map(box => ({
    axes: Object.keys(box.layout).filter(key => /^[xy]axis/.test(key))
        .map(key => box.layout[key].title.text),
    points: box.data.reduce((sum, trace) => sum + trace.y.filter(Number.isFinite).length, 0),
}))"""


def open_report(tab, path):
    tab.page.goto(path.as_uri())
    tab.page.wait_for_selector(".chart .main-svg", state="attached")
    for title in tab.page.locator("details:not([open]) > summary").element_handles():
        title.click()
    charts = tab.page.evaluate(DRAWN)
    assert all(len(chart["axes"]) >= 2 and all(chart["axes"]) for chart in charts)
    assert tab.errors == []
    assert tab.requests == [path.as_uri()]
    return charts


def test_the_demos_report_opens_offline_and_follows_the_chosen_day(tab, demo):
    home, printed = demo
    path = home.root / "demo" / "report.html"
    assert printed.strip().endswith(str(path))
    assert all(chart["points"] for chart in open_report(tab, path))
    assert tab.page.get_by_text("Generated sample data").is_visible()
    assert "What flexibility earned" in tab.page.locator(".answers").inner_text()
    assert "stale" not in tab.page.locator("body").inner_text().lower()

    lowest_limit = "Math.min(...document.querySelector('.day-chart').data.at(-1).y)"
    for day, limit_mw in (("2025-07-03", 86), ("2025-07-04", 100)):
        tab.page.select_option("#day", day)
        assert tab.page.evaluate(lowest_limit) == limit_mw
    # An order at short notice is in no plan, but is at the meter.
    tab.page.select_option("#day", "2025-07-06")
    assert tab.page.evaluate(lowest_limit) == 100
    assert tab.page.evaluate(lowest_limit.replace("day-chart", "meter-chart")) == 84
    assert "10 minutes" in tab.page.locator("#orders").inner_text()
    assert f"of {7 * 96} intervals" in tab.page.locator(".usage").inner_text()

    tab.page.set_viewport_size({"width": 390, "height": 800})
    tab.page.reload()
    tab.page.wait_for_selector(".meter-chart .main-svg")
    assert tab.page.evaluate("document.documentElement.scrollWidth") == 390
    # Answers and one picture come first. The rest is folded away.
    assert tab.page.locator("figure").filter(visible=True).count() == 1


def test_a_report_of_every_study_keeps_names_as_text(tab, tiny):
    compute = {"jobs": "jobs.csv", "dvfs_levels": [0.9, 1.0]}
    tiny.change(name=MARKUP, compute=compute, grid={"ramp_limit_mw_per_hour": 5})
    tiny.write("jobs.csv", JOBS_HEADER + f"{MARKUP},03:00,09:00,2,1\n")
    tiny.set_load(lambda at: 17 if at.hour == 15 else 10)
    tiny.plan()
    small = {
        "sizing": {"products": ["<b>Pack,1,2,1000,0.9"], "units": [1, 2], "cycle_limits": [1]},
        "interconnection": {"load_limits": [12, 17], "ramp_limits": [5, 9], "fixed_shares": []},
        "dvfs": {"levels": [3], "spans": [0.1]},
        "workload": {"load_scales": [1], "job_scales": [1, 2]},
        "robustness": {"scenario_counts": [1, 3], "fresh_scenarios": 10},
        "promise": {"notice_minutes": [10], "duration_hours": [1], "reserve_socs": [0.5]},
        "connection": {"firm_limits": [9], "system_load": str(tiny.folder / "load.csv")}
        | {"curtailed_shares": [0.01], "battery_mwh": [0]},
    }
    for name, study in STUDIES.items():
        run_study(
            study, study.parse(small.get(name, {})), tiny.site, [D1], tiny.warehouse, Settings()
        )
    publish_marts(tiny.warehouse)
    path = tiny.folder / "report.html"
    path.write_text(render_report(tiny.site, tiny.home), encoding="utf-8")

    open_report(tab, path)
    page = tab.page
    assert page.locator("h2", has_text="Study:").count() == len(STUDIES)
    assert page.locator("h1").inner_text() == page.locator("#jobs td").first.inner_text() == MARKUP
    assert page.locator("img").count() == 0
    assert "<b>Pack, 7%" in page.locator(".legendtext").all_text_contents()
    assert "net load exceeds the 12 MW limit" in page.locator(".alarm").inner_text()
