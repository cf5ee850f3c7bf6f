"""One page with every kind of block and a hostile name in every place, at the width of a phone."""

import numpy as np
import pytest

from cellward.reports import page
from cellward.reports.page import Band, Line, Plot

NAME = "</script><!--<img src=x onerror=\"window.ran=1\"><a href='x'>&amp;" + "W" * 60
SHORT_NAME = "<b>a&amp;</b>"


def blocks():
    x = np.arange(1.0, 101)
    lines, band = [Line(NAME, x, x), Line("Other", x, -x)], Band(NAME, x, x - 5, x + 5)
    bars = Line("", [SHORT_NAME, "10", "2"], [1, 10, 100], "bars")
    circle = Line("", np.cos(x), np.sin(x), "points")
    return [
        Plot(NAME, NAME, NAME, lines, [band], [(9, NAME)], NAME, NAME, strip=Line(NAME, x, x)),
        Plot("", "", "", lines[1:], zoom_group=NAME),
        Plot("", "", "", [bars], limits=[(1000, SHORT_NAME)], log_y=True),
        Plot("", "", "", [circle], equal_scales=True),
        page.Figures([page.Figure(NAME, NAME, NAME)] * 4),
        page.Heading(NAME),
        page.Text(NAME),
        page.Notes(NAME, [NAME, "not Unicode: \udcff"]),
        page.Checks(NAME, [page.Check("", True, ""), page.Check(NAME, False, NAME, NAME)]),
        page.Table(NAME, [NAME] * 2, [[NAME, page.Badge("bad", NAME)]], NAME, folded=True),
        page.Table(NAME, [NAME] * 7, [[NAME] * 7], NAME),
    ]


@pytest.fixture(scope="module")
def opened(browser, tmp_path_factory):
    """The tab, what it asked for besides the file, and its errors."""
    path = tmp_path_factory.mktemp("report") / "report.html"
    html = page.render_page(NAME, page.Verdict("bad", SHORT_NAME, NAME), blocks())
    path.write_text(html, encoding="utf-8")
    tab = browser.new_page(viewport={"width": 360, "height": 2400}, offline=True)
    requests, errors = [], []
    tab.on("request", lambda request: requests.append(request.url))
    tab.on("pageerror", lambda error: errors.append(error))
    tab.goto(path.as_uri())
    tab.wait_for_selector("body:not(.drawing)")
    requests.remove(path.as_uri())
    return tab, requests, errors


def boxes(tab, plot, selector):
    script = "all => all.map(one => one.getBoundingClientRect().toJSON())"
    return tab.locator(".plot").nth(plot).locator(selector).evaluate_all(script)


def test_it_draws_from_its_one_file(opened):
    tab, requests, errors = opened
    assert (requests, errors) == ([], [])
    assert [line["width"] > 150 for line in boxes(tab, 0, ".scatterlayer .js-line")] == [True] * 4


def test_the_verdict_comes_first_and_then_what_failed(opened):
    tab, *_ = opened
    assert tab.locator("main > h1:first-child + .verdict.bad strong").inner_text() == SHORT_NAME
    assert tab.locator(".checks .badge").all_inner_texts() == ["FAILED", "passed"]


def test_names_stay_text(opened):
    tab, *_ = opened
    assert tab.evaluate("window.ran") is None
    assert tab.locator("main img, .main-svg a, .main-svg tspan[style]").count() == 0
    assert tab.title() == NAME
    for selector in ("h1", "h2", "h3", "dt", "th", "td", "summary", ".xtitle", ".legendtext"):
        assert tab.locator(selector).first.text_content() == NAME, selector
    labels = tab.locator(".shape-label-text").all_text_contents()
    assert labels == [NAME, SHORT_NAME]


def test_nothing_overflows_a_phone(opened):
    tab, *_ = opened
    tab.locator("summary").click()
    assert tab.evaluate("document.documentElement.scrollWidth") == 360
    wide = tab.locator("table.wide td").evaluate_all(
        "all => all.map(one => one.getBoundingClientRect().right)"
    )
    assert max(wide) <= 360


def test_a_drag_zooms_the_group_and_a_double_click_goes_back(opened):
    tab, *_ = opened
    spans = "[...document.querySelectorAll('.plot')].map(p => p._fullLayout.xaxis.range)"
    spans += ".map(([from, to]) => to - from)"
    tab.locator(".plot").nth(1).scroll_into_view_if_needed()
    before = tab.evaluate(spans)
    (area,) = boxes(tab, 1, ".nsewdrag")
    y = area["y"] + area["height"] / 2
    tab.mouse.move(area["x"] + 0.25 * area["width"], y)
    tab.mouse.down()
    tab.mouse.move(area["x"] + 0.5 * area["width"], y, steps=2)
    tab.mouse.up()
    tab.wait_for_function(f"{spans}[0] < 50")
    quarter = pytest.approx(before[1] / 4, rel=0.05)
    assert tab.evaluate(spans) == [quarter, quarter, *before[2:]]
    tab.mouse.dblclick(area["x"] + 0.5 * area["width"], y)
    tab.wait_for_function(f"{spans}[0] > 90 && {spans}[1] > 90")


def test_named_bars_rise_by_decades_to_their_limit(opened):
    tab, *_ = opened
    ticks = tab.locator(".plot").nth(2).locator(".xtick").all_text_contents()
    assert ticks == [SHORT_NAME, "10", "2"]
    tops = [box["top"] for box in boxes(tab, 2, ".barlayer .point path")]
    tops += [box["top"] for box in boxes(tab, 2, ".shape-group path")]
    assert tops[0] - tops[1] > 30
    assert np.diff(tops) == pytest.approx([tops[1] - tops[0]] * 3, abs=1.5)


def test_equal_scales_keep_a_circle_round(opened):
    (circle,) = boxes(opened[0], 3, ".scatterlayer .points")
    assert circle["width"] == pytest.approx(circle["height"], rel=0.02)
