import json
import tempfile
from pathlib import Path

import pytest

from cellward.boards import load_board
from cellward.building.board_source import board_source, locate
from cellward.building.firmware import firmware_files
from cellward_core.faults import FAULTS
from cellward_core.settings import schema

BOARD = load_board("pico").with_wiring({"shunt_mohm": 0.3})
# From MicroPython's description of .mpy files.
ARMV6M = 4


@pytest.fixture(scope="module")
def files():
    return firmware_files(BOARD)


def test_the_bytes_repeat_and_hold_no_host_path(files):
    assert firmware_files(BOARD) == files
    for folder in (Path(__file__).parents[2], tempfile.gettempdir()):
        assert not any(str(folder).encode() in content for content in files.values())


def test_the_core_is_machine_code_for_the_board(files):
    assert files["cellward_step.mpy"][2] >> 2 == ARMV6M


def test_only_what_the_board_loads_is_included(files):
    assert {"main.py", "cellward_device/bq769x2/driver.mpy", "cellward_core/image.mpy"} < set(files)
    assert not {"cellward_core/step.mpy", "cellward_device/interfaces.mpy"} & set(files)


def test_the_builders_wiring_reaches_the_board(files):
    assert json.loads(files["cellward_board.json"])["shunt_uohm"] == 300


def test_text_that_only_the_host_shows_is_left_out(files):
    everything = b"".join(files.values())
    for text in [fault.remedy for fault in FAULTS] + [setting.meaning for _, setting in schema()]:
        assert text.encode() not in everything
    assert b"cell_overvoltage_release_mv" in everything


def test_registers_become_literals_on_the_same_lines(files):
    assert "cellward_device/bq769x2/registers.mpy" not in files
    path = "cellward_device/bq769x2/driver.py"
    written = locate(path).read_text(encoding="utf-8").splitlines()
    built = dict(zip(written, board_source(path).splitlines(), strict=True))
    # FET_CONTROL's bits, from TI's manual.
    assert built["BOTH_OFF = reg.CHG_OFF | reg.DSG_OFF"] == "BOTH_OFF = (12) | (3)"
