"""The live view and its recordings."""

import csv
import json
import os
import signal
import threading
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from cellward.cli.pack_view import sighting_view
from cellward.logs.read import read_log
from cellward.remote.fault_words import trouble_of
from cellward.remote.recording import Recording
from cellward.remote.snapshot import Cell
from cellward.remote.watching import Watch
from cellward_core.faults import FAULTS


def meanwhile(*actions):
    """Do these to the board while a command runs, and then press Ctrl-C."""

    def act():
        try:
            for action in actions:
                action()
        finally:
            os.kill(os.getpid(), signal.SIGINT)

    threading.Thread(target=act, daemon=True).start()


def rows(board, count):
    """Wait until the recording has so many more."""

    def length():
        return len(Path("log.csv").read_text().splitlines()) if Path("log.csv").exists() else 0

    def wait():
        wanted = length() + count
        for _ in range(1000):
            if length() < wanted:
                board.wait(0.2)

    return wait


def test_a_slow_recording_of_pulses_loses_no_charge(start, cellward):
    board = start(chemistry="nmc", sensors={"current_offset_a": 0, "current_gain_error": 0})

    def pulse():
        for _ in range(5):
            board.set_current(-60)
            board.wait(0.3)
            board.set_current(0)
            board.wait(1.4)

    def hold():
        board.set_current(-60)
        board.wait(20)
        board.set_current(0)

    meanwhile(rows(board, 3), pulse, board.unplug, hold, board.plug_in, rows(board, 3))
    shown = cellward(board, "monitor --record log.csv --interval-s 0.1")
    assert "NO LIVE DATA" in shown
    assert "The board is back." in shown
    history = board.history()
    true_as = np.diff([one.time_s for one in history]) @ [one.current_a for one in history[1:]]
    log = read_log("log.csv")
    assert true_as < -1250
    assert np.diff(log.time_s) @ log.current_a[1:] == pytest.approx(true_as, rel=0.03)
    assert (log.cell_v.shape[1], log.temperature_c.shape[1]) == (4, 2)


@pytest.mark.long
def test_a_replay_of_a_recording_ends_at_the_boards_soc(start, cellward):
    # Slowly, so that a busy computer leaves no long hole between two rows.
    board = start(chemistry="nmc", speed=5)
    meanwhile(rows(board, 5), lambda: board.set_current(-90), lambda: board.wait(60))
    result = cellward(board, "monitor --record log.csv --interval-s 0.02 --json")
    last_soc = json.loads(result)["pack"]["soc"]
    board.speed = 1
    cellward(None, "replay log.csv --pack pack.toml --out out")
    replayed = list(csv.DictReader(Path("out/log.csv").read_text().splitlines()))
    # 90 A for 60 s, out of 100 Ah.
    assert float(replayed[4]["soc"]) - float(replayed[-1]["soc"]) == pytest.approx(0.015, abs=0.005)
    assert float(replayed[-1]["soc"]) == pytest.approx(last_soc, abs=0.005)


@pytest.mark.long
def test_a_restart_and_a_dead_sensor_stay_missing_in_the_log(start, cellward):
    board = start()
    board.set_current(-30)
    meanwhile(
        rows(board, 5),
        lambda: board.inject("sensor_lost", sensor="temperature", number=2),
        lambda: board.wait(4),
        rows(board, 4),
        lambda: board.inject("restart", duration_s=5),
        lambda: board.wait(7),
        rows(board, 4),
    )
    result = json.loads(cellward(board, "monitor --record log.csv --interval-s 0.02 --json"))
    assert result["recording"]["gaps"] == 1
    log = read_log("log.csv")
    assert (np.diff(log.time_s) > 0).all()
    assert np.isnan(log.cell_v).all(axis=1).sum() >= 2
    assert np.isnan(log.current_a[np.isnan(log.cell_v[:, 0])][:2]).all()
    assert np.isnan(log.temperature_c[-1]).tolist() == [False, True]
    board.speed = 1
    cellward(None, "replay log.csv --pack pack.toml --out out")


def test_time_that_the_board_did_not_count_is_a_gap(start):
    with Watch(start().port) as watch:
        first = watch.latest.snapshot

    def after(seconds, charge_as):
        meter = replace(
            first.meter,
            uptime_ms=first.meter.uptime_ms + 1000 * seconds,
            running_ms=first.meter.running_ms + 1000 * seconds,
            net_ma_ms=first.meter.net_ma_ms + 1_000_000 * charge_as,
        )
        return replace(first, meter=meter, current_a=-1.0)

    with Recording(Path("log.csv")) as recording:
        for seconds, charge_as, seen_s in ((0, 0, 0), (4, -10, 4), (4, -10, 5), (6, -11, 64)):
            recording.add(after(seconds, charge_as), seen_s)
        # Still open: every row has reached the file.
        written = [line.split(",")[:2] for line in Path("log.csv").read_text().splitlines()[1:]]
    assert written == [
        ["0.000", "-1.000000"],
        ["4.000", "-2.500000"],
        ["4.001", ""],
        ["63.999", ""],
        ["64.000", "-1.000000"],
    ]


def test_scripts_get_plain_lines_and_no_file_is_replaced_or_left_empty(start, cellward):
    board = start()
    lines = cellward(board, "monitor --duration-s 0.1 --interval-s 0.05").splitlines()
    assert len(lines) >= 2
    assert all("connected, SOC " in line and "\x1b" not in line for line in lines)
    assert json.loads(cellward(board, "monitor --json"))["pack"]["cells"][3]["number"] == 4
    before = Path("pack.toml").read_text()
    assert "exists already" in cellward(board, "monitor --record pack.toml", 2)
    assert Path("pack.toml").read_text() == before
    assert "--interval-s" in cellward(board, "monitor --interval-s nan", 2)
    board.unplug()
    assert "No virtual board" in cellward(board, "monitor --record log.csv", 2)
    assert not Path("log.csv").exists()


def test_the_view_fits_its_screen_and_never_passes_old_figures_for_live(start):
    board = start()
    with Watch(board.port) as watch:
        latest = watch.latest
    board.speed = 1

    def view(height, **changes):
        sighting = replace(latest, snapshot=replace(latest.snapshot, **changes))
        lines = sighting_view(sighting, 1000, "Ctrl-C ends.", 80, height).plain.splitlines()
        assert max(map(len, lines)) <= 80
        assert len(lines) <= height
        return "\n".join(lines)

    cells = tuple(Cell(n, 3 + n / 1000, 0.5, "bleeding" * (n == 192)) for n in range(1, 193))
    large = {"cells": cells, "temperatures_c": (25.0,) * 64}
    assert all(str(3000 + n) in view(32, **large) for n in range(1, 193))
    assert "3192-" in view(32, **large)
    faults = tuple(trouble_of(fault.name, {}) for fault in FAULTS)
    small = view(24, **large, faults=faults)
    assert "9-" in small
    assert FAULTS[0].remedy in small
    assert "more: see `cellward get`" in small
    assert "CONNECTED" in view(24)
    latest = replace(latest, seen_s=latest.seen_s - 3600)
    assert "CONNECTED" not in view(24)
    assert "These figures are 1 h old" in view(24)
