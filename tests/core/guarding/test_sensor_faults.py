"""Broken sense wires, and sensors that answer but no longer measure."""

import pytest
from scripted_pack import CELL_MV, Pack

from cellward_core.ranges import NO_READING

WIRES = {"open_wire_mv": 400}
WATCHED = {"frozen_ms": 900_000}


def with_open_tap(tap, count, leap_mv):
    cell_mv = [CELL_MV] * count
    if tap in (0, count):
        cell_mv[min(tap, count - 1)] = 5001 if leap_mv > 0 else 999
    else:
        cell_mv[tap - 1] += leap_mv
        cell_mv[tap] -= leap_mv
    return cell_mv


@pytest.mark.parametrize("leap_mv", [1080, -1080])
@pytest.mark.parametrize(("count", "tap"), [(2, 1), (3, 1), *((5, tap) for tap in range(6))])
def test_an_open_tap_is_named_and_not_taken_for_a_bad_cell(count, tap, leap_mv):
    pack = Pack(cell_count=count, **WIRES)
    pack.run(1900, cell_mv=with_open_tap(tap, count, leap_mv))
    assert (pack.faults, pack.status.open_tap) == ({"open_sense_wire"}, tap)
    assert pack.log_of("open_sense_wire")[0]["open_tap"] == tap
    assert pack.bms.measured.cells_usable == 0


@pytest.mark.parametrize(
    "cell_mv",
    [
        [3300, 3701, 3300, 2899],
        [3300, 3700, 2800, 3300],
        [3300, 3800, 2900, 3300],
        [3300, 900, 3300, 3300],
        [3300, 3300, 5100, 3300],
        [1000, 3300, 3300, 3300],
        [3300, 3300, 3300, 5000],
        [900, 900, 900, 900],
        [3650, 2600],
        [3300, 3690, 2700],
    ],
)
def test_cells_that_are_only_far_apart_are_no_broken_wire(cell_mv):
    pack = Pack(cell_count=len(cell_mv), **WIRES)
    pack.run(1000, cell_mv=cell_mv)
    assert "open_sense_wire" not in pack.faults


@pytest.mark.parametrize("cell_mv", [[3000, 3500, 2500], [3651, 2800], [3000, 3500, 2500, 3000]])
def test_the_least_leaps_that_mark_a_broken_wire(cell_mv):
    pack = Pack(cell_count=len(cell_mv), **WIRES)
    pack.run(200, cell_mv=cell_mv)
    assert "open_sense_wire" in pack.faults


def test_one_odd_reading_is_dropped_but_latches_nothing():
    pack = Pack(wire_check_ms=0, **WIRES)
    pack.run(100, cell_mv=with_open_tap(2, 4, 1000))
    assert pack.bms.measured.cells_usable == 0
    pack.run(100)
    assert pack.events.oldest_first() == []


def test_the_answer_to_a_test_pulse_and_a_chips_own_verdict_count_at_once():
    pulsed, told = Pack(**WIRES), Pack(wire_check_ms=0)
    assert pulsed.status.wire_test
    pulsed.run(100, cell_mv=with_open_tap(1, 4, -3000))
    told.run(100, open_tap=4)
    assert (pulsed.faults, pulsed.status.open_tap) == ({"open_sense_wire"}, 1)
    assert (told.faults, told.status.open_tap) == ({"open_sense_wire"}, 3)


def test_a_broken_wire_is_not_cleared_on_an_incomplete_reading():
    pack = Pack(**WIRES)
    pack.run(100, open_tap=1)
    pack.run(100, cell_mv=NO_READING, clear_latches=1)
    assert "open_sense_wire" in pack.faults


def pulses(pack, steps, **odd):
    found = []
    for _ in range(steps):
        pack.run(1000, 1000, **odd)
        found.append(pack.status.wire_test)
    return found


def test_the_wires_are_tested_at_a_start_each_period_and_after_a_clearing():
    pack = Pack(started=False, wire_check_ms=5000)
    assert pulses(pack, 13) == [1, 2, 0, 0, 0] * 2 + [1, 2, 0]
    assert pulses(pack, 1, clear_latches=1) == [1]
    assert pulses(Pack(wire_check_ms=0), 3) == [0, 0, 0]


def lively(stuck_place, count, base, span):
    """All but one of the readings change at every step."""

    def read(pack):
        wobble = pack.time_ms // pack.bms.readings.elapsed_ms % span
        return [base + wobble * (place != stuck_place) for place in range(count)]

    return read


@pytest.mark.parametrize("place", [0, 1, 2, 3, None])
def test_any_one_cell_that_ignores_a_fifth_of_its_charge_is_stuck(place):
    pack = Pack(**WATCHED)
    pack.run(100, current_ma=-50_000, cell_mv=[3290] * 4)
    load = {"current_ma": -50_000, "cell_mv": lively(place, 4, CELL_MV, 3)}
    # A fifth of 100 Ah at 50 A takes 1,440 s.
    pack.run(1_400_000, 20_000, **load)
    assert "cell_reading_stuck" not in pack.faults
    pack.run(140_000, 20_000, **load)
    assert ("cell_reading_stuck" in pack.faults) == (place is not None)


@pytest.mark.parametrize("place", [0, 1, None])
def test_any_one_sensor_that_ignores_half_an_hour_at_2c_is_stuck(place):
    pack = Pack(discharge_overcurrent_ma=250_000, **WATCHED)
    load = {
        "current_ma": -200_000,
        "cell_mv": lively(None, 4, CELL_MV, 3),
        "temperature_mc": lively(place, 2, 25_000, 3),
    }
    pack.run(1_750_000, 50_000, **load)
    assert "temperature_reading_stuck" not in pack.faults
    pack.run(200_000, 50_000, **load)
    assert ("temperature_reading_stuck" in pack.faults) == (place is not None)


def test_a_voltage_that_falls_fast_under_a_steady_current_is_no_stuck_current():
    pack = Pack(**WATCHED)
    pack.run(2000, current_ma=-5000, cell_mv=lambda pack: [3400 - pack.time_ms // 4] * 4)
    assert not pack.faults


@pytest.mark.parametrize("name", ["cell_mv", "temperature_mc", "current_ma"])
def test_a_change_in_any_reading_shows_that_they_are_not_frozen(name):
    pack = Pack(frozen_ms=60_000)
    base = {"cell_mv": CELL_MV, "temperature_mc": 25_000, "current_ma": 0}[name]
    pack.run(800_000, 10_000, **{name: lambda pack: base + pack.time_ms // 250_000 * 2})
    assert pack.log_of("readings_frozen") == []


def test_missing_readings_are_lost_and_not_frozen():
    pack = Pack(frozen_ms=60_000)
    pack.run(400_000, 10_000, current_ma=NO_READING)
    assert pack.faults == {"current_reading_lost"}


def swinging(pack):
    return [CELL_MV + pack.time_ms // 100 % 2 * 100] * 4


def test_a_dead_current_sensor_is_found_through_its_noise_and_outlasts_a_reset():
    pack = Pack(**WATCHED)
    pack.run(1000, cell_mv=swinging, current_ma=lambda pack: pack.time_ms // 100 % 2 * 100)
    pack.reset()
    pack.run(1000)
    assert pack.faults == {"current_reading_stuck"}
    pack.run(100, clear_latches=1)
    assert not pack.faults


def test_a_stuck_cell_outlasts_a_reset_but_not_the_check_being_turned_off():
    pack = Pack(**WATCHED)
    pack.run(1000, current_ma=lambda pack: pack.time_ms // 100 % 2 * 30_000)
    pack.reset()
    pack.run(1000)
    assert pack.faults == {"cell_reading_stuck"}
    pack.bms.settings.frozen_ms = 0
    pack.run(100)
    assert not pack.faults


def test_a_lost_pack_sensor_is_no_fault_once_the_settings_say_that_there_is_none():
    pack = Pack(pack_mismatch_mv=500)
    pack.run(3000, pack_mv=NO_READING)
    pack.bms.settings.pack_mismatch_mv = 0
    pack.run(2000, pack_mv=NO_READING)
    assert not pack.faults


def test_one_glitch_before_a_loss_of_readings_is_no_deep_discharge():
    pack = Pack()
    pack.run(100, cell_mv=0)
    pack.run(8000, 1000, cell_mv=NO_READING)
    assert "deep_discharge" not in pack.faults
