"""The event log, and clearing latched faults."""

import json
from datetime import datetime

import pytest

from cellward_device.events import CAPACITY


def test_a_latch_is_logged_and_clears_only_once_its_cause_has_gone(start, cellward):
    board = start()
    assert cellward(board, "events") == "The log is empty.\n"
    assert "No fault was latched." in cellward(board, "events --clear")
    board.inject("sensor_reads", sensor="cell", number=2, voltage_v=1.2)
    board.wait(6)
    shown = cellward(board, "events")
    assert "Deep discharge (cell 2): stops charging and discharging, until cleared." in shown
    assert "1.200 V (cell 2)" in shown
    shown = cellward(board, "events --clear", 1)
    assert "Remains: Deep discharge (cell 2)" in shown
    assert "the lowest cell is at 1.2 V, and must rise to" in shown
    board.mend()
    board.wait(2)
    assert board.truth().switches == 0
    assert "Cleared: Deep discharge" in cellward(board, "events --clear")
    assert board.truth().switches == 3


@pytest.mark.long
def test_times_are_exact_in_this_start_and_a_bound_before_it(start, cellward):
    board = start()
    began_s = []
    for _ in range(2):
        began_s.append(board.truth().time_s + 1)  # after voltage_delay_s
        board.inject("sensor_reads", sensor="cell", number=1, voltage_v=3.63, duration_s=2)
        board.wait(8)
        if len(began_s) == 1:
            board.inject("restart", duration_s=3)
            board.wait(6)
    board.speed = 2
    events = json.loads(cellward(board, "events --json"))["events"]
    now_s, now = board.truth().time_s, datetime.now().astimezone()
    trips = [one for one in events if (one["name"], one["kind"]) == ("cell_overvoltage", "began")]
    ago_s = [(now - datetime.fromisoformat(one["time"])).total_seconds() for one in trips]
    assert [one["exact"] for one in trips] == [False, True]
    assert ago_s[1] == pytest.approx(now_s - began_s[1], abs=2.5)
    assert ago_s[1] < ago_s[0] < now_s - began_s[0]
    assert "or earlier (" in cellward(board, "events")


@pytest.mark.long
def test_dropped_events_are_counted(start, cellward):
    board = start("voltage_delay_s = 0\ncell_high_v = 0\nvoltage_spread_v = 0")

    def log_after(trips):
        high = {"sensor": "cell", "number": 1, "voltage_v": 3.63}
        board.inject("sensor_reads", **high, duration_s=0.3, every_s=0.6, count=trips)
        board.wait(0.6 * trips + 1)
        return json.loads(cellward(board, "events --json"))

    early = log_after(5)
    assert (len(early["events"]) >= 10, early["dropped"]) == (True, 0)
    # Each trip begins and ends, so these push out all that came before.
    late = log_after(CAPACITY // 2)
    assert (len(late["events"]), late["dropped"]) == (CAPACITY, len(early["events"]))
