"""No row of the fault table goes without a test, and each is logged with a snapshot."""

from pathlib import Path

import pytest
from fault_cases import CASES

from cellward_core.configure import allocate
from cellward_core.faults import FAULTS, FAULTS_PER_WORD
from cellward_device.events import Events

# These need more of the core than protection, and are tested beside what raises them.
ELSEWHERE = {
    "core/test_faults_from_estimates.py": ("soc_low", "health_low", "loose_joint"),
    "core/test_self_discharge.py": ("cell_self_discharge",),
    "core/test_heat.py": ("fan_failed", "heater_stuck", "ambient_reading_lost"),
    "core/charging/test_charge_limits.py": ("charger_ignores_limits",),
    "device/can/test_other_side.py": ("charger_failed", "can_lost"),
}


def test_every_row_has_its_deadline_action_and_release_tested():
    tested = list(CASES)
    for path, names in ELSEWHERE.items():
        source = (Path(__file__).parents[1] / path).read_text()
        tested += [name for name in names if f'"{name}"' in source]
    assert sorted(tested) == sorted(fault.name for fault in FAULTS)


@pytest.mark.parametrize("number", range(len(FAULTS)), ids=[fault.name for fault in FAULTS])
def test_a_fault_is_logged_when_it_begins_and_ends(number):
    events, status = Events(), allocate(1).status
    word, bit = divmod(number, FAULTS_PER_WORD)
    for active, lowest_mv in ((1, 3000), (0, 3100)):
        status.fault_bits[word], status.lowest_mv = active << bit, lowest_mv
        events.note_changes(lowest_mv, status)
    logged = [(e["fault"], e["active"], e["lowest_mv"]) for e in events.oldest_first()]
    assert logged == [(number, 1, 3000), (number, 0, 3100)]
