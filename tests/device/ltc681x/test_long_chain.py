"""The whole firmware on eleven modules and an INA228, in the simulated world."""

from pathlib import Path

import pytest

from cellward.pack.pack_file import load_pack
from cellward.simulation.scenario.outcome import run_trial
from cellward.simulation.scenario.reader import parse_trial

PACK = """version = 1
[pack]
cell_count = 192
temperature_count = 22
[cell]
chemistry = "nmc"
capacity_ah = 15
resistance_mohm = 8
max_discharge_a = 60
[settings]
wire_check_s = 3
[hardware]
board = "pico-ltc6813"
thermistor_pins = ["GPIO1", "GPIO6"]
module_cells = [18, 18, 18, 18, 18, 18, 18, 18, 18, 18, 12]
"""
SCENARIO = """version = 1
title = "A hidden break between two modules, under load"
tier = "short"
cells = { voltage_v = 3.72 }
phase = [
  { name = "sound", duration_s = 5, load = { current_a = 10, obeys = false } },
  { name = "broken", duration_s = 6, load = { current_a = 10, obeys = false } },
  { name = "mended", duration_s = 6, load = { current_a = 10, obeys = false } },
]
inject = [
  { kind = "open_wire", phase = "broken", tap = 180, duration_s = 6 },
  { kind = "clear_faults", phase = "mended", at_s = 1.5 },
]
[[expect]]
name = "Nothing is wrong before"
during = "sound"
never = "any_fault"
[[expect]]
name = "The current is measured"
during = "sound"
from_s = 2
value = "current_a"
minus = "true.current_a"
equals = 0
tolerance = 0.3
[[expect]]
name = "The paths open within a period, and stay open"
during = "broken"
from_s = 3.6
always = "open_sense_wire and not true.charge_closed and not true.discharge_closed"
[[expect]]
name = "The tap is named"
when = "open_sense_wire"
value = "open_tap"
equals = 180
[[expect]]
name = "It is not taken for a cell's voltage"
always = "not cell_overvoltage and not cell_undervoltage"
[[expect]]
name = "One request clears it after the repair"
during = "mended"
happens = "true.current_a < -9"
within_s = 5
"""


@pytest.mark.long
def test_a_break_between_the_last_modules_of_192_cells_is_named_and_cleared(tmp_path):
    (tmp_path / "pack.toml").write_text(PACK)
    trial = parse_trial(Path("chain.toml"), SCENARIO, load_pack(tmp_path / "pack.toml"))
    findings = run_trial(trial).findings
    assert len(findings) == 6
    assert [(one.name, one.measured) for one in findings if not one.passed] == []
