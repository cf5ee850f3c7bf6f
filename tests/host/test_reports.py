import base64
import re
from pathlib import Path

import numpy as np
import pytest

from cellward.reports import page, reference
from cellward.reports.plots import plotly_figure


def test_decimation_keeps_peaks_ends_and_breaks():
    y = np.random.default_rng(0).normal(size=1_000_003)
    y[[1234, 777_777, 500_000]] = 50, -60, np.nan
    plot = page.Plot("", "", "", [page.Line("", np.arange(len(y)), y)])
    trace = plotly_figure(plot, 1000)["data"][0]
    x, drawn = (np.frombuffer(base64.b64decode(trace[axis]["bdata"]), "<f4") for axis in "xy")
    assert len(x) <= 1003
    assert {0, 1234, 500_000, 777_777, 1_000_002} <= set(x.tolist())
    assert (np.nanmin(drawn), np.nanmax(drawn)) == (-60, 50)


def test_a_page_is_small_offline_and_keeps_names_as_text():
    name = '</script><b x="1">'
    x = np.arange(300_000.0)
    plot = page.Plot(name, name, name, [page.Line(name, x, np.sin(x))], [], [(1, name)], name, name)
    blocks = [
        page.Figures([page.Figure(name, name, name)]),
        page.Heading(name),
        page.Text(name),
        page.Notes(name, [name]),
        page.Table(name, [name], [[name]], name),
        *[plot] * 40,
    ]
    html = page.render_page(name, page.Verdict("bad", name, name), blocks)
    assert "<b x" not in html
    assert not re.search(r"<[^>]*\b(src|href)=", html)
    assert html.index('class="verdict') < html.index('class="figures')
    assert len(html) < 5e6


@pytest.mark.parametrize("name", ["settings.md", "faults.md", "wiring.md"])
def test_the_reference_pages_are_current(name):
    committed = (Path(__file__).parents[2] / "docs" / name).read_text()
    assert committed == reference.pages()[name], "run: python -m cellward.reports.reference"
