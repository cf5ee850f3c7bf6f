"""What programs may rely on. Add to PROMISED; never change or remove a line of it."""

import csv
import inspect
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import cellward
from cellward.cli.app import main

ROOT = Path(__file__).parents[2]
PROMISED = {
    "read_log": "(path, *, mapping=None)",
    "fit_cell": "(logs, *, capacity_ah=None, name='cell')",
    "load_cell": "(path)",
    "builtin_cell": "(chemistry, capacity_ah)",
    "replay_log": "(log, battery, *, soc0=None)",
    "simulate_pack": "(pack, scenario=None, *, out=None)",
    "build_firmware": "(pack, out)",
    "connect": "(port=None)",
    "Cell.ocv_v": "(self, soc)",
    "Cell.save": "(self, path)",
    "SimulationResult.series": "(self, name)",
    "Connection.get": "(self, *names)",
    "Connection.set": "(self, **settings)",
}
PACK = """version = 1
[pack]
cell_count = 4
[cell]
chemistry = "nmc"
capacity_ah = 10
"""
SCENARIO = """version = 1
[cells]
soc = 0.8
[[phase]]
name = "load"
duration_min = 30
load = { current_a = 4 }
[[expect]]
name = "Impossible"
value = "true.soc"
measure = "lowest"
at_least = 0.7
"""


@pytest.fixture
def pack(tmp_path):
    (tmp_path / "pack.toml").write_text(PACK)
    return tmp_path / "pack.toml"


@pytest.fixture
def overcharge(tmp_path):
    """Four cells at rest, of which the third reads 4.3 V from 20 s."""
    rows = [f"{t},0,3.9,3.9,{4.3 if t >= 20 else 3.9},3.9,25" for t in range(40)]
    header = "time_s,current_a,cell1_v,cell2_v,cell3_v,cell4_v,temperature1_c"
    (tmp_path / "log.csv").write_text("\n".join([header, *rows, ""]))
    return tmp_path / "log.csv"


@pytest.mark.parametrize(("name", "promised"), PROMISED.items())
def test_a_promised_call_still_binds(name, promised):
    found = cellward
    for part in name.split("."):
        found = getattr(found, part)
    now = inspect.signature(found).parameters
    then = inspect.signature(eval(f"lambda {promised[1:-1]}: 0")).parameters
    for old, new in zip(then.values(), list(now.values())[: len(then)], strict=True):
        assert (new.name, new.kind, new.default) == (old.name, old.kind, old.default)
    assert all(now[added].default is not inspect.Parameter.empty for added in now.keys() - then)


def test_every_export_exists_and_is_in_the_manual():
    manual = (ROOT / "docs" / "python.md").read_text()
    for name in set(cellward.__all__) - {"__version__"}:
        assert getattr(cellward, name).__name__ == name
        assert re.search(rf"`{name}{re.escape(PROMISED.get(name, ''))}`", manual), name
    assert not hasattr(cellward, "no_such_name")


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, cellward; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_a_log_is_read_through_its_mapping(tmp_path):
    (tmp_path / "log.csv").write_text("t,i,u\n0,0,3.7\n1,-1500,3.6\n2,-1500,3.59\n")
    (tmp_path / "map.toml").write_text(
        'version = 1\n[time]\ncolumn = "t"\nunit = "s"\n[current]\ncolumn = "i"\nunit = "mA"\n'
        '[voltage]\ncolumn = "u"\nunit = "V"\n'
    )
    log = cellward.read_log(str(tmp_path / "log.csv"), mapping=tmp_path / "map.toml")
    assert (log.time_s.tolist(), log.current_a.tolist()) == ([0, 1, 2], [0, -1.5, -1.5])
    assert (log.cell_v.tolist(), log.temperature_c.shape) == ([[3.7], [3.6], [3.59]], (3, 0))
    assert (log.ah, log.cycle, log.path.name) == (None, None, "log.csv")
    assert any("current from i in mA" in note for note in log.notes)


def test_a_cell_is_saved_and_loaded_whole(tmp_path):
    cellward.builtin_cell("LFP", 280).save(tmp_path / "cell.json")
    cell = cellward.load_cell(tmp_path / "cell.json")
    assert (cell.chemistry, cell.capacity_ah) == ("lfp", 280)
    assert cell.ocv_v([0.4, 0.6]) == pytest.approx([3.3, 3.3], abs=0.02)
    with pytest.raises(cellward.InputError, match="from 0 to 1"):
        cell.ocv_v(50)
    assert cell.resistance_ohm == pytest.approx(
        cellward.builtin_cell("lfp", 28).resistance_ohm / 10
    )
    assert isinstance(cell.notes, tuple)


def test_a_replay_has_the_commands_columns_and_the_fault(pack, overcharge, tmp_path):
    result = cellward.replay_log(overcharge, pack)
    with pytest.raises(SystemExit, match="0"):
        main(["replay", str(overcharge), "--pack", str(pack), "--out", str(tmp_path / "out")])
    with (tmp_path / "out" / "log.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert result.columns.keys() == rows[0].keys() - {"faults"}
    for name, values in result.columns.items():
        np.testing.assert_allclose(values, [float(row[name]) for row in rows], err_msg=name)
    (trip,) = [fault for fault in result.faults if fault.name == "cell_overvoltage"]
    assert (20 <= trip.start_s <= 22, trip.end_s) == (True, None)
    assert isinstance(result.notes + result.warnings, tuple)


def test_a_replay_of_a_cell_has_no_protection(overcharge):
    cell = cellward.builtin_cell("nmc", 10)
    result = cellward.replay_log(cellward.read_log(overcharge), cell)
    assert cell.ocv_v(result.columns["soc"][10]) == pytest.approx(3.9, abs=0.03)
    assert (result.faults, "charge_allowed" in result.columns) == ((), False)


@pytest.mark.parametrize("soc0", [0.45, 0.6])
def test_a_replay_keeps_a_stored_soc_where_the_voltage_knows_no_better(tmp_path, soc0):
    rows = "".join(f"{second},0,3.29,25\n" for second in range(10))
    (tmp_path / "log.csv").write_text("time_s,current_a,voltage_v,temperature_c\n" + rows)
    result = cellward.replay_log(tmp_path / "log.csv", cellward.builtin_cell("lfp", 10), soc0=soc0)
    assert result.columns["soc"][-1] == pytest.approx(soc0, abs=0.03)


def test_a_simulation_counts_its_charge_and_reports_a_failed_check(pack, tmp_path):
    (tmp_path / "scenario.toml").write_text(SCENARIO)
    result = cellward.simulate_pack(pack, tmp_path / "scenario.toml", out=tmp_path / "out")
    (check,) = result.checks
    assert (result.passed, check.passed, check.name) == (False, False, "Impossible")
    assert "0.7" in check.expected
    assert check.measured
    assert result.time_s[-1] == 1800
    assert result.series("true.soc")[-1] == pytest.approx(0.8 - 4 * 0.5 / 10, abs=0.02)
    assert result.series("read.cell_v").shape == (len(result.time_s), 4)
    assert isinstance(result.notes, tuple)
    assert (tmp_path / "out" / "report.html").is_file()
    with pytest.raises(cellward.InputError, match=r"Did you mean true\.soc"):
        result.series("true.sok")


@pytest.mark.long
def test_the_manuals_example_runs(pack, tmp_path, monkeypatch, capsys):
    from cellward.pack.pack_file import load_pack
    from cellward.simulation.virtual_board import VirtualBoard

    monkeypatch.chdir(tmp_path)
    loads = {
        "slow_test": (1, "duration_h = 21\nload = { current_a = 0.5 }"),
        "drive": (1, "duration_h = 2\nload = { pattern_a = [[30, 8], [40, 1], [20, 4]] }"),
        "other_drive": (0.9, "duration_h = 1\nload = { pattern_a = [[20, 7], [20, 1]] }"),
    }
    for name, (soc, phase) in loads.items():
        text = f'version = 1\n[cells]\nsoc = {soc}\n[[phase]]\nname = "load"\n{phase}\n'
        Path("scenario.toml").write_text(text)
        true_soc = cellward.simulate_pack(pack, "scenario.toml", out=name).series("true.soc")[-1]
        Path(name, "readings.csv").rename(f"{name}.csv")
    example = (ROOT / "docs" / "python.md").read_text().split("```")[1].removeprefix("python")
    names = {}
    with VirtualBoard(load_pack(pack), speed=20) as board:
        board.wait(2)
        exec(example.replace("connect()", f"connect({board.port!r})"), names)
    assert names["result"].columns["soc"][-1] == pytest.approx(true_soc, abs=0.05)
    assert names["simulated"].passed
    assert "'current_a'" in capsys.readouterr().out

    firmware = cellward.build_firmware(pack, "firmware")
    assert (firmware.board, firmware.image in firmware.files) == ("pico", True)
    assert all(path.is_file() for path in firmware.files)
    assert "watchdog" in firmware.fail_safe
    assert isinstance(firmware.warnings, tuple)


@pytest.mark.parametrize(
    ("call", "remedy"),
    [
        (lambda: cellward.builtin_cell("lead", 10), "Give lfp, nmc or nca."),
        (lambda: cellward.builtin_cell("lfp", 100_000), "not mAh"),
        (lambda: cellward.fit_cell([]), "at least one"),
        (lambda: cellward.fit_cell("absent.csv"), "Check the name"),
        (lambda: cellward.replay_log("log.csv", "cell.json"), "load_cell"),
    ],
)
def test_bad_input_raises_the_one_error(call, remedy):
    with pytest.raises(cellward.InputError) as raised:
        call()
    error = raised.value
    assert remedy in error.remedy
    assert str(error) == f"{error.source}: {error.problem} {error.remedy}"
    assert error.line is None
