"""The report's prices, cash and breaches, on a phone and on paper, in a real Chromium."""

import pytest

from dc_platform.errors import InputError
from dc_platform_tests.platform.conftest import tab
from dc_platform_tests.platform.test_browser import open_report
from dc_platform_tests.report.conftest import MARKUP
from dc_platform_tests.sites import D1, D2

__all__ = ["tab"]
TRACES = """selector => Object.fromEntries(
    document.querySelector(selector).data.map(trace => [trace.name, [trace.x, trace.y]]))"""
WIDTHS = """[...document.querySelectorAll('.main-svg')].map(
    svg => svg.getBoundingClientRect().width)"""


@pytest.fixture
def written(analysed, tmp_path):
    def write(*sites):
        analysed.call("report", *map(analysed.file, sites), "--out", tmp_path / "report.html")
        return tmp_path / "report.html"

    return write


def cells(page, selector):
    return [row.split("\t") for row in page.locator(f"{selector} tbody tr").all_inner_texts()]


def test_a_day_has_its_forecast_its_cleared_prices_and_its_cash(tab, written):
    open_report(tab, written("spike"))
    page, traces = tab.page, tab.page.evaluate(TRACES, ".price-chart")
    at_six = {name: y[x.index(18)] for name, (x, y) in traces.items()}
    assert at_six == {"Day-ahead energy, forecast": 100, "Day-ahead energy, cleared": 2000}
    assert cells(page, "#day-cash")[-1] == ["All cash", "-$16,680", "-$24,600", "$7,920"]
    assert cells(page, "#notable-days") == [[str(D1), "$7,920", "100%", "$2,000"]]
    page.select_option("#day", str(D2))
    assert not page.locator("#day-cash").is_visible()


def test_breaches_are_marked_and_the_page_suits_paper_and_a_phone(tab, written):
    open_report(tab, written("strained"))
    page = tab.page
    # The load and the ramp at 15:00, and the ramp alone at 16:00.
    for chart in (".meter-chart", ".day-chart"):
        assert page.evaluate(TRACES, chart)["Breach"] == [[15.5, 16.5], [17, 10]]
    clock = page.get_by_role("img", name="Processor speed")
    assert clock.evaluate("box => box.layout.yaxis.range") == pytest.approx([0.75, 1.05])

    # A4 leaves 718 pixels between Chromium's margins.
    assert max(page.evaluate(WIDTHS)) > 1000
    assert max(page.evaluate(f"window.onbeforeprint(), {WIDTHS}")) < 718
    assert max(page.evaluate(f"window.onafterprint(), {WIDTHS}")) > 1000

    phone = page.context.new_cdp_session(page)
    phone.send("Emulation.setTouchEmulationEnabled", {"enabled": True})
    page.set_viewport_size({"width": 390, "height": 800})
    page.reload()
    chart = page.locator(".meter-chart")
    chart.scroll_into_view_if_needed()
    box, before = chart.bounding_box(), page.evaluate("scrollY")
    for kind, down in (("Start", [170]), ("Move", [230]), ("Move", [290]), ("End", [])):
        points = [{"x": 200, "y": box["y"] + pixels} for pixels in down]
        phone.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": points})
    assert chart.evaluate("box => box.layout.yaxis.autorange")
    page.wait_for_function(f"() => scrollY < {before} - 50")

    page.locator("#plan summary").click()
    lines = """cell => { const text = new Range(); text.selectNodeContents(cell);
        return text.getClientRects().length }"""
    assert page.locator("#jobs td").first.evaluate(lines) == 1
    assert page.evaluate("document.documentElement.scrollWidth") == 390


def test_a_report_of_several_sites_compares_them_and_keeps_names_as_text(tab, written):
    assert all(chart["points"] for chart in open_report(tab, written("served", "strained")))
    page = tab.page
    assert page.locator("#comparison th").all_inner_texts() == ["", "served", MARKUP]
    assert ["All cash", "-$13,502", "-$11,640"] in cells(page, "#comparison")
    assert page.locator(".site").count() == 2
    assert MARKUP in page.locator(".legendtext").all_text_contents()
    assert page.locator("img").count() == 0


def test_a_report_of_several_sites_has_no_day_to_open_on(analysed):
    with pytest.raises(InputError, match="needs one site"):
        analysed.call("report", *map(analysed.file, ("served", "spike")), "--day", D1)
