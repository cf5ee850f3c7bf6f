"""`verify` and `bench` on a bare board, which here is MicroPython's unix port."""

import json
from dataclasses import replace

import pytest

from cellward.verification.trace import golden_folder, read_trace
from cellward.verification.verify import verify_board


def test_a_short_trace_matches_and_nothing_is_left_behind(cellward, stand_in):
    board = stand_in()
    (board.folder / "main.py").write_text("print('mine')")
    report = json.loads(cellward(f"verify --runtime board --port {board.port} --json"))
    (verdict,) = report["runtimes"]
    assert (report["passed"], verdict["runtime"], verdict["traces"]) == (True, "board", 1)
    assert verdict["values"] > 10_000
    assert board.files() == {"main.py": b"print('mine')"}


def test_one_wrong_word_in_the_last_step_is_named(stand_in):
    trace = read_trace(golden_folder() / "bleeding.trace")
    wrong = trace.outputs["cells.soc_ppm"].copy()
    wrong[-1, 3] += 1
    trace = replace(trace, outputs=trace.outputs | {"cells.soc_ppm": wrong})
    (mismatch,) = verify_board(stand_in().port, [trace]).mismatches
    assert (mismatch.step, mismatch.field) == (trace.steps - 1, "cells[3].soc_ppm")


def test_a_board_with_too_little_ram_says_so_and_is_left_clean(cellward, stand_in):
    board = stand_in()
    board.heap = "40K"
    assert "do not fit in this board's RAM" in cellward(f"verify --port {board.port}", 2)
    assert board.files() == {}


@pytest.mark.long
def test_the_step_is_timed_and_allocates_nothing(cellward, stand_in):
    result = json.loads(cellward(f"bench --runtime board --port {stand_in().port} --json"))
    assert (result["runtime"], result["cells"], result["allocated_bytes"]) == ("board", 16, 0)
    assert result["us_per_step"] > 0


def test_a_program_that_does_not_answer_is_never_interrupted(cellward, stand_in, monkeypatch):
    monkeypatch.setenv("CELLWARD_PATIENCE", "0.03")
    board = stand_in()
    board.is_busy = True
    assert "may guard a pack" in cellward(f"verify --port {board.port}", 2)
    assert board.received
    assert not set(board.received) & {3, 4}


@pytest.mark.parametrize(
    ("flags", "said"),
    [("--runtime fast --port 1", "has no port"), ("--trace lfp", "Choose from bleeding")],
)
def test_flags_that_make_no_sense_are_refused(cellward, flags, said):
    assert said in cellward(f"verify {flags}", 2)
