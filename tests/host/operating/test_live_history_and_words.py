"""The traces that the page keeps, and the reasons that it gives."""

import time
from dataclasses import replace

import pytest

from cellward.live import explaining
from cellward.live.page_content import page_content
from cellward.live.traces import SPANS_S, Traces
from cellward.remote.fault_words import trouble_of
from cellward.remote.snapshot import Cell, Limit
from cellward_core.charging.codes import CAUSES

DAY_S = 86_400


def test_traces_stay_small_and_keep_a_single_looks_peak(sighting):
    traces, calm, now_s = Traces(), sighting(current_a=-1.0), time.time()
    peaks = {3 * DAY_S: -300.0, 8 * DAY_S: -900.0, 300: 80.0}
    for ago_s in [*range(9 * DAY_S, 900, -300), *range(900, -1, -1)]:
        look = sighting(current_a=peaks[ago_s]) if ago_s in peaks else calm
        traces.add(replace(look, seen_s=-ago_s, seen_at_s=now_s - ago_s))
    for span_s in SPANS_S:
        stretches = traces.recent(span_s)
        lows_a, highs_a = zip(*(one.extremes["current_a"] for one in stretches), strict=True)
        assert (min(lows_a), max(highs_a)) == (-300 if span_s > DAY_S else -1, 80)
        assert not any(one.after_gap for one in stretches)
    assert max(map(len, traces._spans.values())) <= 601


def test_traces_break_where_the_pack_went_unseen_and_outlive_a_change_of_clock(sighting):
    traces, first, now_s = Traces(), sighting(), time.time()
    restarted = sighting(meter=replace(first.snapshot.meter, boot_count=99))
    for look, steady_s, calendar_s in (
        (first, 0, 5000),
        (first, 10, -200),  # the clock is set back
        (replace(first, problem="Gone."), 10, -200),
        (first, 20, -190),
        (first, 30, -180),
        (first, 40, -20),  # the computer slept
        (restarted, 50, -10),
    ):
        traces.add(replace(look, seen_s=steady_s, seen_at_s=now_s + calendar_s))
    stretches = traces.recent(600)
    assert [round(one.time_s - now_s) for one in stretches] == [-210, -200, -190, -180, -20, -10]
    assert [one.after_gap for one in stretches] == [False, False, True, False, True, True]


@pytest.mark.parametrize(
    ("way", "cause", "words"),
    [
        ("charging", "cold", "coldest sensor is at 4.0 °C, and charging stops at 0 °C"),
        ("discharging", "heat", "hottest sensor is at 48.0 °C, and discharging stops at 55 °C"),
        ("charging", "cell voltage", "cell 3 is the highest, at 3.500 V"),
        ("discharging", "cell voltage", "cell 1 is the lowest, at 2.900 V"),
        ("discharging", "state of charge", "nearly empty"),
        ("charging", "fault", "Slowed by a fault: Cell voltage high."),
        ("discharging", "fault", "Slowed by a fault: Cell voltage low."),
    ],
)
def test_a_limit_names_what_sets_it(sighting, way, cause, words):
    latest = sighting(
        **{"charge" if way == "charging" else "discharge": Limit(True, 5, 14, cause)},
        cells=(Cell(1, 2.9, 0, ""), Cell(2, None, 0, ""), Cell(3, 3.5, 1, "")),
        temperatures_c=(48.0, None, 4.0),
        faults=(trouble_of("cell_voltage_high", {}), trouble_of("cell_voltage_low", {})),
    )
    assert words in explaining.limit_reason(latest.snapshot, latest.setup, way)


def test_only_a_connected_pack_without_faults_looks_well(sighting):
    def tone(**changes):
        return explaining.tone(sighting(**changes).snapshot)

    assert tone() == "good"
    assert tone(state="in maintenance") == "warning"
    assert tone(faults=(trouble_of("cell_voltage_high", {}),)) == "warning"
    assert tone(faults=(trouble_of("short_circuit", {}),)) == "bad"
    assert tone(chip_trouble="no answer") == "bad"
    assert set(explaining.PLAIN_CAUSES) < set(CAUSES)


def test_the_forecast_never_contradicts_the_current(sighting):
    def remark(current_a):
        return page_content(sighting(current_a=current_a, time_to_empty_s=5400), 1)["soc"]["remark"]

    assert "empty in 1 h 30 min" in remark(-30.0)
    assert "empty" not in remark(30.0)
