"""The wiring check, with a scripted person at the virtual board."""

import json
import threading

import pytest

from cellward.cli import check
from cellward.remote.checking import paths, sensors

BOTH_FETS = 3


@pytest.fixture
def walk(cellward, monkeypatch):
    """`odd` replaces the answer to the first question that holds those words."""

    def walked(board, status, odd=None, welded=0):
        def warm(number):
            board.inject("sensor_offset", sensor="temperature", number=number, temperature_c=3)
            return ""

        def connect(current_a):
            board.set_current(current_a)
            return ""

        script = {
            **(odd or {}),
            "cuts its power": "y",
            "do you count": "4",
            "How many volts": lambda: f"{sum(board.truth().cell_v):.1f} V".replace(".", ","),
            "Is it about 25 C": "yes",
            "Warm sensor 1": lambda: warm(1),
            "Warm sensor 2": lambda: warm(2),
            "Disconnect every": lambda: connect(0),
            "Which will": "load",
            "Connect the load": lambda: connect(-2),
            "Connect the charger": lambda: connect(2),
            "stayed off": "yes",
            "Type close": "close",
            "other way too": "yes",
            "Leave maintenance": "yes",
        } | (odd or {})

        def answer(question):
            assert "cuts" in question or board.truth().switches == welded
            reply = next(reply for words, reply in script.items() if words in question)
            return reply() if callable(reply) else reply

        monkeypatch.setattr(check, "_ask", answer)
        return json.loads(cellward(board, "check --json", status))

    return walked


def closed_s(board):
    return sum(0.1 for truth in board.history() if truth.switches)


def assert_stays_open(board):
    board.inject("restart", duration_s=0.2)
    board.wait(2)
    assert board.truth().switches == 0


def fail(error):
    def raising():
        raise error

    return raising


@pytest.mark.long
def test_sound_wiring_passes_and_then_connects(start, walk):
    board = start()
    verdict = walk(board, 0)
    assert (verdict["outcome"], len(verdict["passed"])) == ("passed", 4)
    board.wait(1)
    assert board.truth().switches == BOTH_FETS


def test_a_reversed_shunt_reopens_at_once(start, walk):
    board = start("maintenance = 1", speed=5)
    board.inject("shunt_reversed")
    verdict = walk(board, 1)
    assert "The load reads +" in verdict["problem"]
    assert "Swap the shunt's" in verdict["remedy"]
    # A planned opening would ramp down for 5 s.
    assert 0 < closed_s(board) < 3
    assert_stays_open(board)


@pytest.mark.long
@pytest.mark.parametrize(
    ("damage", "step", "words"),
    [
        ({"kind": "wires_swapped", "tap": 1}, "cells", "wires of cell 2 may be swapped"),
        ({"kind": "open_wire", "tap": 2, "voltage_v": 0.6}, "cells", "wire"),
        ({"kind": "sensor_lost", "sensor": "temperature", "number": 2}, "therm", "of sensor 2"),
        ({"kind": "sensor_offset", "sensor": "current", "current_a": 0.25}, "zero", "--zero-curr"),
        ({"kind": "switch_welded", "switch": "discharge"}, "switches", "Isolate the pack"),
    ],
)
def test_bad_wiring_is_named_and_nothing_is_closed(start, walk, damage, step, words):
    board = start("maintenance = 1")
    board.inject(**damage)
    board.wait(0.5)
    never = {"Type close": fail(AssertionError("It offered to close."))}
    verdict = walk(board, 1, never, welded=2 if "switch" in damage else 0)
    assert (verdict["outcome"], verdict["maintenance"]) == ("failed", True)
    assert step in verdict["step"]
    assert words in verdict["problem"] + verdict["remedy"]


@pytest.mark.long
@pytest.mark.parametrize(
    ("odd", "words"),
    [
        ({"do you count": "5"}, "Correct cell_count"),
        ({"How many volts": "16.4"}, "1 cell more"),
        ({"Is it about": "no"}, "thermistors"),
        ({"Type close": "yes"}, "stopped"),
        ({"Warm sensor 2": fail(KeyboardInterrupt())}, "stopped"),
        ({"do you count": fail(EOFError())}, "stopped"),
    ],
)
def test_any_doubt_or_interruption_leaves_maintenance_on(start, walk, odd, words):
    board = start("maintenance = 1")
    assert words in str(walk(board, 1, odd))
    assert closed_s(board) == 0


@pytest.mark.long
def test_thermistors_in_the_wrong_order_are_told_apart(start, walk):
    board = start()

    def warm_the_other():
        board.inject("sensor_offset", sensor="temperature", number=2, temperature_c=3)
        return ""

    verdict = walk(board, 1, {"Warm sensor 1": warm_the_other})
    assert verdict["problem"] == "Sensor 2 warmed, not sensor 1."
    assert_stays_open(board)


def test_a_connected_pack_is_left_alone_unless_its_owner_agrees(start, walk):
    board = start()
    assert walk(board, 1, {"cuts its power": "no"})["maintenance"] is False
    assert board.truth().switches == BOTH_FETS


@pytest.mark.long
def test_a_cable_pulled_while_closed_leaves_the_board_to_open_by_itself(start, walk):
    board = start("maintenance = 1")

    def close_then_pull():
        def pull():
            while not board.truth().switches:
                board.wait(0.1)
            board.unplug()

        threading.Thread(target=pull, daemon=True).start()
        return "close"

    # With no current the check would keep the switches closed for a long time.
    verdict = walk(board, 1, {"Connect the load": "", "Type close": close_then_pull})
    assert "gone" in verdict["problem"]
    board.wait(3)
    assert board.truth().switches == 0
    assert closed_s(board) > 0


@pytest.mark.long
@pytest.mark.parametrize("name", ["pico-bq76940", "pico-ltc6813"])
def test_the_check_works_with_every_chip(start, walk, name):
    cells = 10
    board = start("maintenance = 1", board=name, cells=cells)
    board.wait(4)
    assert walk(board, 0, {"do you count": str(cells)})["outcome"] == "passed"


@pytest.mark.long
def test_a_sensor_that_stays_cold_and_a_switch_that_stays_open_fail(start, walk, monkeypatch):
    monkeypatch.setattr(sensors, "WARMING_S", 4)
    monkeypatch.setattr(paths, "CURRENT_WAIT_S", 1)
    board = start("maintenance = 1")
    assert "did not rise" in walk(board, 1, {"Warm sensor 1": ""})["problem"]
    board = start("maintenance = 1")
    board.inject("switch_stuck_open", switch="discharge")
    assert walk(board, 1)["step"] == "switches and current's sign"
    assert board.truth().switches == 0
