"""Each row of the fault table: its threshold, deadline, action, log entry and release."""

import pytest
from fault_cases import CASES
from scripted_pack import REQUESTED_MA, Pack

from cellward_core.faults import DERATE, DISCONNECT, WARN


def tripped(name):
    case = CASES[name]
    pack = Pack(**case.settings)
    step_ms = case.step_ms
    # Until the limits have risen, and to the start of an insulation monitor's cycle.
    pack.run(6000, 1000)
    return case, pack, step_ms


@pytest.mark.parametrize("name", CASES)
def test_the_last_harmless_reading_raises_nothing(name):
    case = CASES[name]
    pack = Pack(**case.settings)
    pack.run(case.deadline_ms + 10 * case.step_ms, case.step_ms, **case.harmless)
    assert pack.log_of(name) == []


@pytest.mark.parametrize("name", CASES)
def test_a_fault_trips_at_its_deadline_acts_is_logged_and_ends(name):
    case, pack, step_ms = tripped(name)
    took_ms = pack.until(
        lambda: name in pack.faults, 2 * case.deadline_ms + 1, step_ms, **case.cause
    )
    assert took_ms == max(case.deadline_ms, step_ms)

    assert pack.allowed == tuple(int(share > 0) for share in case.leaves)
    assert pack.limits_ma == pytest.approx([REQUESTED_MA * s for s in case.leaves], rel=1e-3)
    level = {0: DISCONNECT, 0.5: DERATE, 1: WARN}[min(case.leaves)]
    assert pack.status.fault_level == level
    (event,) = pack.log_of(name)
    assert (event["uptime_s"], event["active"]) == (pack.time_ms, 1)
    assert event["current_ma"] == pack.bms.readings.current_ma
    assert event["hottest_mc"] == max(pack.bms.readings.temperature_mc[:2])
    assert event["lowest_mv"] == min(pack.bms.readings.cell_mv[:4])

    lingering = case.cause if case.lingering is None else case.lingering
    # No command ends a fault whose cause is still there.
    command = {"clear_latches": 1} if lingering else {}
    pack.run(case.hold_ms + 5 * step_ms, step_ms, **lingering | command)
    assert name in pack.faults
    if case.latches:
        pack.run(case.hold_ms + 5 * step_ms, step_ms, **case.cure)
        pack.run(1_200_000, 100_000, **case.cure)
        assert name in pack.faults
        pack.run(step_ms, step_ms, clear_latches=1, **case.cure)
    else:
        took_ms = pack.until(
            lambda: name not in pack.faults, 2 * case.hold_ms + 1, step_ms, **case.cure
        )
        assert took_ms == max(case.hold_ms, step_ms)
    assert [event["active"] for event in pack.log_of(name)] == [1, 0]


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if case.latches])
def test_a_latch_survives_a_reset(name):
    case, pack, step_ms = tripped(name)
    pack.until(lambda: name in pack.faults, 2 * case.deadline_ms + 1, step_ms, **case.cause)
    pack.reset()
    pack.run(3000, **case.cure)
    assert name in pack.faults
    assert (pack.allowed, pack.status.switches) == ((0, 0), 0)
