"""The whole firmware on a BQ76920, in a simulated pack."""

import pytest

from cellward.pack.pack_file import load_pack
from cellward.simulation.scenario.outcome import run_trial
from cellward.simulation.scenario.reader import parse_trial

PACK = """
version = 1
[pack]
cell_count = 4
[cell]
chemistry = "lfp"
capacity_ah = 20
max_discharge_a = 40
[settings]
discharge_overcurrent_a = 25
current_delay_s = 5
current_retry_s = 3
short_circuit_a = 130
[hardware]
board = "pico-bq76920"
"""
SCENARIO = """
version = 1
title = "The chip trips before the core, and then the processor halts"
tier = "short"
[cells]
soc = 0.6
[[phase]]
name = "start"
duration_s = 4
[[phase]]
name = "surge"
duration_s = 1
load = { current_a = 70, obeys = false }
[[phase]]
name = "retry"
duration_s = 6
[[phase]]
name = "halted"
duration_s = 5
load = { current_a = 5, obeys = false }
[[inject]]
kind = "clear_write_fails"
[[inject]]
kind = "stall"
phase = "halted"
duration_s = 60

[[expect]]
name = "The chip's trip becomes the core's fault"
during = "surge"
happens = "discharge_overcurrent and not true.discharge_closed"
within_s = 0.6
[[expect]]
name = "The path stays open for the core's pause"
during = "retry"
to_s = 2
never = "true.discharge_closed"
[[expect]]
name = "It then closes"
during = "retry"
from_s = 4
always = "true.discharge_closed"
[[expect]]
name = "The write that clears the flag failed once"
value = "true.failed_writes"
measure = "end"
equals = 1
[[expect]]
name = "The gate opens both paths after a step and 3 s"
during = "halted"
happens = "not true.charge_closed and not true.discharge_closed"
within_s = 3.4
"""


@pytest.mark.long
def test_a_trip_of_the_chips_is_retried_and_a_halt_drops_the_gate(tmp_path):
    (tmp_path / "pack.toml").write_text(PACK)
    trial = parse_trial(tmp_path / "scenario.toml", SCENARIO, load_pack(tmp_path / "pack.toml"))
    findings = run_trial(trial).findings
    assert len(findings) == 5
    assert [(one.name, one.measured) for one in findings if not one.passed] == []
