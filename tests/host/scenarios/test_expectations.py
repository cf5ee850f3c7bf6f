"""Each kind of expectation passes and fails where it should, on a run that is worked by hand."""

from dataclasses import replace

import numpy as np
import pytest

from cellward.simulation.record import Column, Run, Span
from cellward.simulation.scenario.expectation import Expectation
from cellward.simulation.scenario.judge import judge
from cellward.simulation.scenario.series import Recorded
from cellward_core.faults import FAULT_WORDS
from cellward_core.ranges import NO_READING


def column(values):
    return Column(*[np.array(values, float)] * 3)


def recorded(**columns):
    """Ten steps of 1 s: phase a to 4 s, b to 6 s, and a again. Overvoltage at 4, 5 and 9 s."""
    bits = np.zeros((10, FAULT_WORDS))
    bits[[3, 4, 8], 0] = 1
    usual = {
        "true.current_a": column([0, 2, 8, 4, 4, 1, 3, 3, 0, 5]),
        "true.soc": column([0.5] * 10),
        "true.cell_v": column([[3.0, 3.0 + step / 10, 3.3] for step in range(10)]),
        "readings.current_ma": column([NO_READING] * 4 + [4000] * 6),
        "status.soc_valid": column([0] + [1] * 9),
        "status.soc_ppm": column([0] + [520_000] * 9),
        "status.fault_bits": column(bits),
    }
    phases = [Span("a", 0, 4, False), Span("b", 4, 6, False), Span("a", 6, 10, False)]
    injections = [Span("push", 2.5, 5, True)]
    run = Run("long", np.arange(1.0, 11), usual | columns, [], [], phases, injections, 0, 0, 10)
    return Recorded(run, 100, ["a", "b", "push", "late"])


def finding(run=None, **entries):
    entries = {name.rstrip("_"): value for name, value in entries.items()}
    return judge(run or recorded(), Expectation.model_validate(entries))


@pytest.mark.parametrize(
    ("entries", "result"),
    [
        ({"measure": "start"}, 0),
        ({"measure": "end"}, 5),
        ({"measure": "highest"}, 8),
        ({"measure": "lowest", "during": "b"}, 1),
        ({"measure": "mean"}, 3),
        ({"measure": "rms"}, 14.4**0.5),
        ({"measure": "peak_to_peak", "last_s": 4}, 5),
        ({"measure": "change", "during": "b"}, -3),
        ({"measure": "drift", "during": "a", "occurrence": 2}, 4),
        ({"measure": "rise", "from_s": 4}, 5),
        ({"measure": "fall", "to_s": 6}, 7),
        ({"measure": "rise_per_s"}, 6),
        ({"when": "cell_overvoltage"}, 4),
        ({"when": "true.cell2_v >= 3.5 and not cell_overvoltage"}, 1),
        ({"measure": "mean", "while_": "cell_overvoltage"}, 8 / 3),
        ({"measure": "start", "after": "end of push"}, 1),
        ({"measure": "end", "after": "cell_overvoltage", "occurrence": 1}, 3),
        ({"value": "soc", "minus": "true.soc"}, 0.02),
        ({"value": "true.cell_v", "cells": [1, 3], "except_cells": 1}, 3.3),
    ],
)
def test_a_measure_is_held_to_its_bounds(entries, result):
    entries = {"value": "true.current_a"} | entries
    assert finding(**entries, equals=result).passed
    assert not finding(**entries, at_least=result + 0.001).passed
    assert not finding(**entries, at_most=result - 0.001).passed
    assert not finding(**entries, equals=result + 0.1, tolerance=0.09).passed


TRIP = {"happens": "cell_overvoltage"}


@pytest.mark.parametrize(
    ("entries", "met", "missed"),
    [
        (TRIP | {"after": "push"}, {"within_s": 1.5}, {"within_s": 1.4}),
        (TRIP | {"after": "push"}, {"not_before_s": 1.5}, {"not_before_s": 1.6}),
        # The current may have passed 5 A at any time after 2 s.
        (TRIP | {"after": "true.current_a > 5"}, {"within_s": 2}, {"within_s": 1.9}),
        (TRIP, {"times": 2}, {"times": 1}),
        (TRIP, {"most_times": 2}, {"most_times": 1}),
        (TRIP, {"apart_s": 5}, {"apart_s": 5.1}),
        (TRIP, {"during": "a"}, {"during": "b"}),
        (
            {"happens": "not cell_overvoltage", "after": "cell_overvoltage"},
            {"within_s": 2},
            {"within_s": 1},
        ),
        ({"always": "not any_fault"}, {"share": 0.7}, {"share": 0.71}),
        ({"always": "true.cell_v < 3.5"}, {"except_cells": 2}, {}),
        ({"never": "true.cell_v > 3.5"}, {"to_s": 6}, {"to_s": 7}),
        ({"never": "any_trip"}, {"from_s": 6, "to_s": 8}, {"from_s": 5, "to_s": 8}),
        ({"always": "read.current_a == 4"}, {"during": "b"}, {}),
        (
            {"value": "true.current_a", "measure": "end"},
            {"equals": 5},
            {"equals": 5, "during": "a"},
        ),
    ],
)
def test_conditions_and_deadlines(entries, met, missed):
    assert finding(**entries | met).passed
    assert not finding(**entries | missed).passed


@pytest.mark.parametrize(
    "window",
    [
        {"during": "late"},
        {"after": "late"},
        {"after": "cell_undervoltage"},
        {"when": "true.soc > 0.9"},
        {"when": "true.current_a > 7", "during": "a"},
        {"while_": "true.soc > 0.9"},
        {"during": "a", "occurrence": 3},
        {"from_s": 11},
        {"during": "b", "last_s": 3},
        {"never": "read.current_a > 9", "to_s": 4},
    ],
)
def test_an_expectation_with_nothing_to_measure_fails(window):
    assert finding(never="smoke").passed
    found = finding(**{"never": "smoke"} | window)
    assert not found.passed
    assert found.measured.startswith("Nothing to measure")


def test_a_peak_within_a_row_is_not_missed():
    steady = column([1] * 10)
    run = recorded(**{"true.current_a": replace(steady, highest=np.array([1.0] * 9 + [50]))})
    assert finding(run, value="true.current_a", measure="end", equals=1).passed
    assert not finding(run, value="true.current_a", at_most=49).passed
    assert not finding(run, always="true.current_a < 50").passed
    assert not finding(run, never="true.current_a >= 50").passed


def test_a_flickering_cause_starts_its_deadline_anew():
    run = recorded(**{"readings.current_ma": column([1000, 0] + [1000] * 8)})
    entries = {"after": "read.current_a > 0", "happens": "true.cell2_v >= 3.5"}
    assert finding(run, **entries, within_s=3).measured == "After 3 s"
    assert finding(run, **entries, within_s=3).passed
    assert not finding(run, **entries, within_s=2.9).passed


def test_a_finding_says_what_was_expected_and_measured():
    found = finding(**TRIP, after="push", within_s=1)
    assert found.expected == 'cell_overvoltage happens, within 1 s, after "push"'
    assert found.measured == "After 1.5 s; 2 times, at least 5 s apart"
    assert finding(never="any_fault").measured == "At 4 s: cell_overvoltage"
