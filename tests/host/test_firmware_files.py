import ast
import json
import tempfile
from pathlib import Path

import pytest

from cellward.boards import load_board
from cellward.building.board_source import board_source, locate
from cellward.building.firmware import firmware_files
from cellward.building.flat_fields import flatten_fields
from cellward.pack.defaults import default_settings
from cellward_core.configure import allocate
from cellward_core.faults import FAULTS
from cellward_core.settings import schema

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


def test_the_busiest_drivers_are_machine_code_only_if_asked(files):
    assert files["cellward_device/bq769x2/driver.mpy"][2] >> 2 == ARMV6M
    assert "native" not in board_source("cellward_device/bq769x2/driver.py")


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
    assert len(more["cellward_step.mpy"]) > len(files["cellward_step.mpy"]) + 1000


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


def test_circuitpython_gets_bytecode_under_its_own_letter_and_source_to_start_from():
    files = firmware_files(load_board("feather-rp2040-can"), SETTINGS)
    assert {name for name in files if name.endswith(".py")} == {"boot.py", "code.py", "safemode.py"}
    # From CircuitPython's persistentcode.c: the letter, version 6, and no machine code.
    assert {(data[:2], data[2] >> 2) for name, data in files.items() if name.endswith(".mpy")} == {
        (b"C\6", 0)
    }


def defined_in(path):
    tree = ast.parse(board_source(path))
    names = {
        node.id
        for node in ast.walk(tree)
        if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)
    }
    names |= {node.name for node in tree.body if isinstance(node, ast.FunctionDef | ast.ClassDef)}
    return names | {
        node.asname or node.name for node in ast.walk(tree) if isinstance(node, ast.alias)
    }


def test_no_module_looks_for_a_constant_that_the_build_has_removed():
    """An import inside a function is not worked out on the host, so its constants would be gone."""
    device = locate("cellward_device/__init__.py").parent
    missing = []
    for file in sorted(device.rglob("*.py")):
        path = f"cellward_device/{file.relative_to(device).as_posix()}"
        nodes = list(ast.walk(ast.parse(board_source(path))))
        modules = {}
        for node in nodes:
            if isinstance(node, ast.ImportFrom) and node.module.startswith("cellward_"):
                for alias in node.names:
                    stem = node.module.replace(".", "/")
                    if (
                        alias.name.islower()
                        and "/" in (inner := f"{stem}/{alias.name}.py")
                        and locate(inner).is_file()
                    ):
                        modules[alias.asname or alias.name] = inner
                    elif alias.name not in defined_in(f"{stem}.py"):
                        missing.append(f"{path}: {alias.name}")
        for node in nodes:
            owner = modules.get(getattr(getattr(node, "value", None), "id", None))
            if isinstance(node, ast.Attribute) and owner and node.attr not in defined_in(owner):
                missing.append(f"{path}: {node.attr}")
    assert missing == []
