"""The built firmware on the real interpreter."""

import numpy as np
import pytest

from cellward.building.build import data_files
from cellward.remote.client import connect
from cellward.simulation.tiers.short import ShortTier

# A start, an overvoltage, and a surge.
EVENTFUL = """version = 1
[[phase]]
duration_s = 8
load = { pattern_a = [[6, 0], [0.6, 700], [9, 0]], obeys = false }
[[inject]]
kind = "sensor_reads"
sensor = "cell"
number = 3
voltage_v = 3.66
at_s = 3
duration_s = 2
[[expect]]
happens = "cell_overvoltage and not true.charge_closed"
[[expect]]
happens = "discharge_surge and not true.discharge_closed"
"""


@pytest.fixture
def pico(field_for):
    return field_for("pico")


def test_it_does_what_its_source_does_and_allocates_nothing(pico):
    built = pico.run(EVENTFUL)
    trial = pico.trial(EVENTFUL)
    source = ShortTier(trial.pack, trial.scenario).run()
    for name, column in source.columns.items():
        assert np.array_equal(built.columns[name].last, column.last), name


def test_an_allocation_in_a_pass_would_be_noticed(pico):
    trial = pico.trial("version = 1\n[[phase]]\nduration_s = 2\n")
    tier = ShortTier(trial.pack, trial.scenario, runtime="micropython")
    # MicroPython takes a source file before a compiled one.
    tier.firmware.copy({"cellward_step.py": b"FIXED = ()\ndef step(memory):\n    [memory]\n"})
    tier.run()
    with pytest.raises(AssertionError, match="heap is locked"):
        pico.check_the_heap(tier, 0)


def test_an_image_with_other_choices_than_the_firmware_is_refused(pico):
    board = pico.serve("version = 1\n[[phase]]\nduration_s = 1\n")
    board.tier.firmware.copy(data_files(pico.pack(settings='balancer = "none"')))
    with board, connect(board.port) as client:
        assert "copy the whole build" in client.identity().reason
        assert board.truth().switches == 0
