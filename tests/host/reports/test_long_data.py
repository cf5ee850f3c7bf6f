"""However much data there is, a report stays small and keeps what matters."""

import base64
import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from cellward.logs.log import Log
from cellward.pack.pack_file import load_pack
from cellward.replay.replay import Replay
from cellward.replay.summary import Event, Summary
from cellward.reports import page
from cellward.reports.plotly_figure import plotly_figure
from cellward.reports.replay import ReplayReport, log_section

MONTH_S = 30 * 86_400
PACK = Path(__file__).parents[3] / "scenarios" / "packs" / "n.toml"
LIMITS = load_pack(PACK).settings


def points(trace):
    return [np.frombuffer(base64.b64decode(trace[a]["bdata"]), trace[a]["dtype"]) for a in "xy"]


def traces(html, name):
    figures = map(json.loads, re.findall(r'<script type="application/json">(.*?)</script>', html))
    return [trace for figure in figures for trace in figure["data"] if trace["name"] == name]


def replayed(rows, cells=1, name="log", events=()):
    """A month of noise, which nothing can compress, and a core that sat at 50 % throughout."""
    time_s = np.arange(rows) * (MONTH_S / rows)
    noise = np.random.default_rng(0).random(rows)
    cell_v = np.repeat(3.7 + 0.01 * noise[:, None], cells, axis=1)
    log = Log(Path(f"{name}.csv"), time_s, noise, cell_v, 20 + noise[:, None])
    steady = {"soc_ppm": 500_000, "soc_bound_ppm": 20_000, "soc_valid": 1, "model_mv": 3700}
    steady |= {"charge_allowed": 1, "discharge_allowed": 1}
    words = {f"status.{key}": np.broadcast_to(word, (rows, 1)) for key, word in steady.items()}
    words["cells.soc_ppm"] = np.broadcast_to(500_000, (rows, cells))
    summary = Summary(
        log.path, log.path, rows, MONTH_S, 0, 0.5, 0.5, 0.02, 1, 5, list(events), [], []
    )
    return log, Replay(time_s, time_s == 0, words), summary


@pytest.fixture
def report():
    return ReplayReport("A model", load_pack(PACK), "fast", None)


def test_a_month_of_seconds_keeps_a_one_row_peak_at_its_time(report):
    log, replay, summary = replayed(MONTH_S)
    log.current_a[2_500_001], log.cell_v[1_234_567] = -400, 4.4
    report.add(log_section(log, replay, summary, LIMITS), 0)
    html = report.render()
    assert len(html.encode()) < 5e6
    days, current_a = points(traces(html, "Current")[0])
    assert current_a.min() == -400
    assert 86_400 * float(days[current_a.argmin()]) == pytest.approx(2_500_001, abs=0.001)
    days, cell_v = points(traces(html, "Measured")[0])
    assert cell_v.max() == pytest.approx(4.4)
    assert 86_400 * float(days[cell_v.argmax()]) == pytest.approx(1_234_567, abs=0.001)


def test_one_row_of_one_cell_in_192_is_shown_and_the_cell_named(report):
    log, replay, summary = replayed(20_000, cells=192)
    log.cell_v[12_345, 149] = 2.5
    report.add(log_section(log, replay, summary, LIMITS), 0)
    html = report.render()
    assert len(html.encode()) < 5e6
    assert points(traces(html, "Lowest cell")[1])[1].min() == 2.5
    (each,) = traces(html, "Lowest")
    lowest_v = np.frombuffer(base64.b64decode(each["y"]["bdata"]), "f4")
    assert each["x"][lowest_v.argmin()] == "150"


def test_one_trip_is_not_buried_by_a_thousand_logs_of_warnings(report):
    chatter = [Event("soc_low", 100 * n, 100 * n + 50) for n in range(150)]
    log, replay, summary = replayed(9000, cells=2, events=chatter)
    section = log_section(log, replay, summary, LIMITS)
    for number in range(1200):
        noted = replace(summary, output=Path(f"{number}.csv"), notes=["Noted."])
        report.add(replace(section, summary=noted), number)
    assert report.verdict().tone == "warning"
    assert report.verdict().headline == "No trip, but warnings: SOC low."

    trip = Event("cell_overvoltage", 90_061, None)
    log, replay, summary = replayed(9000, 2, "last", [*chatter, trip])
    log.current_a[4321] = 77
    report.add(log_section(log, replay, summary, LIMITS), 1200)
    html = report.render()
    assert len(html.encode()) < 5e6
    assert "Protection tripped: cell overvoltage." in html
    assert re.search("<h2>(.*?)</h2>", html)[1] == "last.csv"
    assert "1 d 1:01:01.0" in html
    assert "The first 1,000 of 1,201" in html
    assert points(traces(html, "Current")[0])[1].max() == 77


def test_a_page_of_many_plots_of_many_lines_stays_small():
    x = np.arange(3000) / 7
    y = np.random.default_rng(0).random(len(x))
    y[1777] = 9
    plot = page.Plot("", "", "", [page.Line("cell", x, y)] * 192)
    html = page.render_page("", page.Verdict("good", ""), [plot] * 8)
    assert len(html.encode()) < 5e6
    assert {points(trace)[1].max() for trace in traces(html, "cell")} == {9}


def test_thinning_keeps_peaks_ends_and_breaks():
    y = np.random.default_rng(0).normal(size=1_000_003)
    y[[1234, 777_777, 500_000]] = 50, -60, np.nan
    plot = page.Plot("", "", "", [page.Line("", np.arange(len(y)), y)])
    x, drawn = points(plotly_figure(plot, 1000)["data"][0])
    assert len(x) <= 1003
    assert {0, 1234, 500_000, 777_777, 1_000_002} <= set(x.tolist())
    assert (np.nanmin(drawn), np.nanmax(drawn)) == (-60, 50)


def test_a_peak_between_two_breaks_gets_a_dot():
    line = page.Line("", range(7), [1, 1, np.nan, 9, np.nan, 1, 1])
    dots = plotly_figure(page.Plot("", "", "", [line]))["data"][1]
    assert dots["mode"] == "markers"
    assert [values.tolist() for values in points(dots)] == [[3], [9]]


def test_a_band_does_not_bridge_a_gap():
    band = page.Band("", range(5), [0, 0, np.nan, 0, 0], [1, 1, np.nan, 1, 1])
    x, _ = points(plotly_figure(page.Plot("", "", "", [], [band]))["data"][0])
    np.testing.assert_equal(x, [0, 1, 1, 0, np.nan, 3, 4, 4, 3, np.nan])
