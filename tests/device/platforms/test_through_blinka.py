"""The builds for CircuitPython and Linux, through Blinka's own classes over simulated buses."""

import json
import os
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

from cellward.building import firmware
from cellward.building.build import build
from cellward.pack.pack_file import load_pack

PACK = """version = 1
[pack]
cell_count = 16
temperature_count = 1
[cell]
chemistry = "lfp"
capacity_ah = 20
[settings]
can_protocol = "pylontech"
smoke_input = true
[hardware]
board = "{}"
smoke_pin = "D22"
"""
BOARDS = {"code.py": "feather-rp2040-can", "main.py": "raspberry-pi"}
SMOKE = 22
NO_SMOKE = [0, "apply", [SMOKE, 0]]
PYLONTECH = {0x351, 0x355, 0x356, 0x359, 0x35C, 0x35E}


@pytest.fixture(scope="module")
def builds(tmp_path_factory, missing_tool):
    if sys.platform != "linux":
        pytest.skip("Blinka's classes are tried as on a Raspberry Pi")
    if not find_spec("adafruit_blinka"):
        missing_tool("adafruit-blinka is not installed")
    folder = tmp_path_factory.mktemp("builds")
    with pytest.MonkeyPatch.context() as patch:
        # CPython runs no .mpy file, so each gets its source, after the letter that the build sets.
        patch.setattr(firmware, "compile_module", lambda path, source, _: b"M" + source.encode())
        for entry, board in BOARDS.items():
            (folder / "pack.toml").write_text(PACK.format(board))
            build(load_pack(folder / "pack.toml"), folder / entry)
    for path in list(folder.rglob("*.mpy")):
        path.with_suffix(".py").write_bytes(path.read_bytes()[1:])
    return folder


@pytest.fixture
def live(builds, tmp_path):
    def run(entry, *story, files=(), options=(), **variables):
        if not (tmp_path / entry).exists():
            shutil.copytree(builds / entry, tmp_path, dirs_exist_ok=True)
        for name in files:
            (tmp_path / name).touch()
        bench = Path(__file__).with_name("blinka_bench.py")
        story = json.dumps([NO_SMOKE, *story, [30_000, "end", None]])
        done = subprocess.run(
            [sys.executable, bench, entry, story, *options],
            cwd=tmp_path,
            env=os.environ | variables,
            capture_output=True,
            text=True,
            timeout=60,
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return json.loads(done.stdout.splitlines()[-1]) | {"errors": done.stderr}

    return run


def states(report):
    return [tuple(state) for _, *state in report["switches"]]


@pytest.mark.parametrize("entry", BOARDS)
def test_it_guards_a_pack_across_the_wrap_of_its_clock(live, entry):
    report = live(
        entry,
        [3000, "cell", 3635],
        [7000, "cell", 3300],
        [14_000, "apply", [SMOKE, 1]],
        [17_000, "end", None],
    )
    assert (report["end"], report["errors"]) == ("running", "")
    assert states(report) == [(0, 0), (1, 1), (0, 1), (1, 1), (0, 0)]
    # The wrap falls inside the overvoltage's delay of a second.
    assert 3900 <= report["switches"][2][0] <= 4400
    assert set(report["frames"]) >= PYLONTECH


def test_circuitpython_frees_a_held_bus_and_resets_as_a_crash_after_ctrl_c(live):
    report = live("code.py", [3000, "hold", 9], [7000, "raise", "KeyboardInterrupt"])
    assert states(report) == [(0, 0), (1, 1), (0, 0)]
    assert 7000 <= report["switches"][-1][0] <= 7100
    assert report["end"] == "watchdog"
    assert (report["drive"], report["runtime"]["autoreload"]) == ("firmware", False)
    # The transceiver is out of standby, and the controller out of reset and not selected.
    assert report["high"] == [18, 26]


def test_circuitpython_leaves_the_drive_to_an_update(live):
    report = live("code.py", files=["cellward.update"])
    assert (report["end"], states(report)) == ("returned", [(0, 0)])
    assert (report["drive"], report["runtime"]["autoreload"]) == ("computer", True)


@pytest.mark.long
def test_circuitpython_resets_after_an_update_so_that_boot_py_runs(live):
    report = live("code.py", RESET_REASON="AUTO_RELOAD")
    assert (report["end"], states(report)) == ("reset", [(0, 0)])


def test_circuitpython_waits_for_ctrl_c_after_a_crash(live):
    report = live("code.py", [5000, "end", None], RESET_REASON="WATCHDOG")
    assert states(report) == [(0, 0), (1, 1)]
    assert report["switches"][1][0] > 3000


@pytest.mark.parametrize(
    "name",
    ["SIGTERM", *(pytest.param(one, marks=pytest.mark.long) for one in ("SIGHUP", "SIGTSTP"))],
)
def test_a_signal_opens_the_switches_and_stops_the_watchdog(live, tmp_path, name):
    report = live("main.py", [3000, "signal", name])
    assert (report["end"], states(report)) == ("returned", [(0, 0), (1, 1), (0, 0)])
    assert (tmp_path / "watchdog-device").read_bytes().endswith(b"\0\0V")
    assert not (tmp_path / "cellward.running").exists()


@pytest.mark.long
@pytest.mark.parametrize("end", [["signal", "SIGALRM"], ["raise", "MemoryError"]])
def test_a_hang_or_an_error_on_linux_starts_anew_as_a_crash(live, tmp_path, end):
    report = live("main.py", [3000, *end])
    assert (report["end"], states(report)) == ("reset", [(0, 0), (1, 1), (0, 0)])
    assert report["switches"][-1][0] <= 3100
    assert (tmp_path / "cellward.running").exists()


@pytest.mark.long
def test_linux_waits_out_an_update_with_no_watchdog(live, tmp_path):
    report = live("main.py", [5000, "remove", "cellward.update"], files=["cellward.update"])
    assert (report["end"], states(report)) == ("reset", [(0, 0)])
    assert 5000 <= report["ms"] <= 5300
    assert (tmp_path / "watchdog-device").read_bytes() == b""


@pytest.mark.long
def test_the_service_managers_last_call_only_opens(live):
    report = live("main.py", options=["--open"])
    assert (report["end"], states(report), report["frames"]) == ("returned", [(0, 0)], [])
