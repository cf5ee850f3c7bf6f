import ast
import importlib
import json
import sys
import tempfile
from pathlib import Path
from unittest import mock

import pytest

from cellward.boards import load_board
from cellward.building.board_source import board_source
from cellward.building.firmware import firmware_files, step_source
from cellward.building.flat_fields import flatten_fields
from cellward.building.step_pieces import step_pieces
from cellward.building.tables import compile_tables
from cellward.model.cell_model import builtin_model
from cellward.pack.defaults import default_settings
from cellward_core.configure import allocate, configure
from cellward_core.faults import FAULTS
from cellward_core.settings import schema
from cellward_core.step import step

BOARD = load_board("pico").with_wiring({"shunt_mohm": 0.3})
SETTINGS = default_settings("lfp", 16, 100)
# From MicroPython's description of .mpy files.
ARMV6M = 4


@pytest.fixture(scope="module")
def files():
    return firmware_files(BOARD, SETTINGS)


def test_the_bytes_repeat_and_hold_no_host_path(files):
    assert firmware_files(BOARD, SETTINGS) == files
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


def test_constants_become_literals_and_declarations_stay_behind(files):
    assert not [name for name in files if "registers" in name or "settings" in name]
    # ALL_FETS_OFF is 0x0095 in TI's manual.
    assert "self._link.command(149)" in board_source("cellward_device/bq769x2/driver.py")


def test_a_pack_pays_no_ram_for_hardware_that_it_lacks(files):
    more = firmware_files(BOARD, SETTINGS | {"switch_kind": 2, "insulation_method": 1})
    assert len(more["cellward_step.mpy"]) > len(files["cellward_step.mpy"]) + 2000


USES = """
def use(holder, index):
    status = holder._bms.status
    cell = holder._bms.cells[index]
    readings = holder._bms.readings
    cell.soc_ppm = 7
    status.fault_bits[cell.soc_ppm - 6] |= 5
    holder._bms.cells[1].soh_ppm = holder._bms.protection.guards[index + 1].trip = 9
    voltages = readings.cell_mv
    voltages[index] = len(readings.alarms) + sum(status.fault_bits)
    holder._bms.memory[3] = status.memory[1] + 1
"""


def test_flattened_fields_reach_the_same_words():
    tree = ast.parse(USES)
    flatten_fields(tree, "uses.py")
    named, flat = allocate(4), allocate(4).memory
    for source, bms in ((USES, named), (ast.unparse(ast.fix_missing_locations(tree)), flat)):
        scope = {}
        exec(source, scope)
        scope["use"](type("Holder", (), {"_bms": bms}), 2)
    assert flat == named.memory
    assert named.readings.cell_mv[2] == 9


def test_a_record_that_a_board_has_no_object_for_is_refused():
    with pytest.raises(ValueError, match=r"odd\.py:1: on a board `bms\.cells\[0\]` is no object"):
        flatten_fields(ast.parse("print(bms.cells[0])"), "odd.py")


def test_the_step_in_pieces_for_circuitpython_computes_the_same(tmp_path, monkeypatch):
    pieces = step_pieces(step_source("bytecode", SETTINGS))
    assert max(map(len, pieces.values())) < 25_000
    (tmp_path / "cellward_step").mkdir()
    for path, source in pieces.items():
        (tmp_path / path).write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    with mock.patch.dict(sys.modules):
        sys.modules.pop("cellward_step", None)
        split_step = importlib.import_module("cellward_step").step
    tables = compile_tables(builtin_model("lfp").scaled(100)).words
    split, whole = configure(SETTINGS, tables), configure(SETTINGS, tables)
    for second in range(12):
        for bms in (split, whole):
            bms.readings.elapsed_ms, bms.readings.current_ma = 1000, -9000 * (second % 3)
            bms.readings.temperature_mc[0] = 25_000
            for index in range(16):
                bms.readings.cell_mv[index] = 3300 + index - second % 3 * 9
        split_step(split.memory)
        step(whole)
    assert split.status.soc_valid
    assert split.memory == whole.memory
