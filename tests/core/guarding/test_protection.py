"""How faults are timed: glitches, stalls, starts, lost sensors and the chip's own trips."""

import pytest
from fault_cases import CASES
from scripted_pack import Pack, tables

from cellward_core.configure import SettingError, allocate, configure
from cellward_core.faults import number_of
from cellward_core.ranges import MAX_STEP_MS, NO_READING
from cellward_core.step import step

HEALTHY = ("cell_mv", "temperature_mc", "current_ma")


def test_a_short_circuit_latches_at_once_and_clears_only_on_command_with_the_cause_gone():
    pack = Pack()
    pack.run(10, step_ms=10, current_ma=-300_001)
    assert (pack.faults, pack.allowed) == ({"short_circuit"}, (0, 0))
    pack.run(100, current_ma=-100_001, clear_latches=1)
    pack.run(100, current_ma=NO_READING, clear_latches=1)
    pack.run(600_000, step_ms=10_000)
    pack.run(100, restarted=1)
    assert pack.allowed == (0, 0)
    pack.run(100, clear_latches=1)
    assert pack.allowed == (1, 1)


def test_a_fault_that_flickers_still_trips_but_one_glitch_does_not():
    pack = Pack()
    for _ in range(20):
        pack.run(100, cell_mv=4000)
        pack.run(400)
    assert not pack.faults
    for _ in range(5):
        pack.run(100)
        pack.run(300, cell_mv=4000)
    assert pack.log_of("cell_overvoltage")


def test_a_stall_counts_toward_the_delay():
    pack = Pack()
    pack.run(1000, step_ms=1000, cell_mv=2000)
    assert pack.allowed == (1, 0)


@pytest.mark.parametrize("reading", HEALTHY)
def test_a_lost_sensor_opens_both_paths_after_two_seconds(reading):
    pack = Pack()
    pack.run(2000, **{reading: NO_READING})
    assert pack.allowed == (1, 1)
    pack.run(100, **{reading: NO_READING})
    assert pack.allowed == (0, 0)


def test_losing_the_hot_sensor_does_not_end_its_fault():
    pack = Pack()
    pack.run(2000, temperature_mc=50_000)
    pack.run(1000, temperature_mc=NO_READING)
    assert pack.faults == {"charge_hot"}


@pytest.mark.parametrize(
    ("odd", "name"),
    [
        ({"cell_mv": 2**30 - 1}, "cell_overvoltage"),
        ({"cell_mv": -5}, "cell_undervoltage"),
        ({"temperature_mc": -273_000}, "discharge_cold"),
        ({"current_ma": -(2**30) + 1}, "short_circuit"),
    ],
)
def test_a_reading_beyond_the_range_is_never_taken_as_safe(odd, name):
    pack = Pack()
    pack.run(2000, **odd)
    assert name in pack.faults


@pytest.mark.parametrize("started", [False, True])
def test_the_paths_never_close_into_a_fault_at_a_start(started):
    pack = Pack(started)
    pack.run(100, cell_mv=3700, restarted=int(started))
    assert pack.allowed == (0, 1)


@pytest.mark.parametrize("reading", HEALTHY)
def test_the_paths_stay_open_until_every_reading_has_been_seen(reading):
    pack = Pack(started=False)
    pack.run(100, **{reading: NO_READING})
    assert pack.allowed == (0, 0)


def test_a_core_without_settings_keeps_the_paths_open():
    bms = allocate(1)
    bms.status.charge_allowed = bms.status.discharge_allowed = bms.status.switches = 1
    step(bms)
    assert (bms.status.charge_allowed, bms.status.discharge_allowed, bms.status.switches) == (
        0,
        0,
        0,
    )


@pytest.mark.parametrize(
    ("change", "rule"),
    [
        ({"cell_overvoltage_release_mv": 3650}, "below"),
        ({"cell_count": 193}, "most"),
        ({"capacity_mah": 499}, "least"),
        ({"capacity_mah": 1000}, "most"),
    ],
)
def test_the_board_itself_refuses_settings_that_cannot_be_right(change, rule):
    with pytest.raises(SettingError) as raised:
        configure(Pack().settings | change, tables())
    assert raised.value.rule == rule


@pytest.mark.parametrize(
    "name", ["cell_overvoltage", "charge_overcurrent", "discharge_overcurrent", "charge_hot"]
)
def test_a_sensor_that_answers_only_now_and_then_does_not_stretch_the_delay(name):
    ((reading, unsafe),) = CASES[name].cause.items()
    delay_ms, allowed = CASES[name].deadline_ms, CASES[name].leaves
    pack = Pack()
    for _ in range(delay_ms // 1000):
        pack.run(100, **{reading: unsafe})
        pack.run(900, **{reading: NO_READING})
    assert (name in pack.faults, pack.allowed) == (True, allowed)


@pytest.mark.parametrize(
    ("reading", "unsafe"), [("cell_mv", 3700), ("temperature_mc", 60_000), ("temperature_mc", -1)]
)
def test_the_paths_never_close_into_a_fault_when_lost_readings_return(reading, unsafe):
    pack = Pack()
    pack.run(60_000, 10_000, **{reading: NO_READING})
    for _ in range(30):
        pack.run(100, **{reading: unsafe})
        assert pack.status.charge_allowed == 0


def test_a_limit_at_the_end_of_the_range_can_still_be_passed():
    pack = Pack()
    pack.settings |= {"capacity_mah": 2_000_000, "short_circuit_ma": 5_000_000}
    pack.reset()
    pack.run(100)
    pack.run(100, current_ma=-5_000_001)
    assert pack.faults == {"short_circuit"}


def test_an_overcurrent_present_a_third_of_the_time_trips_in_the_end():
    pack = Pack()
    for _ in range(3):
        assert not pack.faults
        pack.run(1000, current_ma=-150_000)
        pack.run(2000)
    assert pack.faults == {"discharge_overcurrent"}


@pytest.mark.parametrize("reading", HEALTHY)
def test_a_loose_wire_does_not_make_the_switches_chatter(reading):
    pack = Pack()
    pack.run(2100, **{reading: NO_READING})
    for _ in range(3):
        pack.run(1900)
        assert pack.allowed == (0, 0)
        pack.run(100, **{reading: NO_READING})


def test_the_cells_that_are_left_are_still_guarded():
    pack = Pack()
    pack.run(1000, cell_mv=[NO_READING, 3651, 3300, 3300])
    assert "cell_overvoltage" in pack.faults
    assert (pack.status.highest_cell, pack.status.pack_mv) == (1, 13_200)


def test_a_missing_cell_is_not_taken_for_a_low_pack():
    pack = Pack(pack_undervoltage_mv=12_000)
    pack.run(1500, cell_mv=NO_READING)
    assert not pack.faults


def test_the_status_gives_the_extremes_and_their_places():
    pack = Pack()
    pack.run(100, cell_mv=[3310, 3290, 3320, 3300], temperature_mc=[30_000, 21_000], current_ma=-7)
    status = pack.status
    assert (status.lowest_mv, status.lowest_cell) == (3290, 1)
    assert (status.highest_mv, status.highest_cell) == (3320, 2)
    assert (status.pack_mv, status.current_ma) == (13_220, -7)
    assert (status.coldest_mc, status.hottest_mc, pack.bms.measured.mean_mc) == (
        21_000,
        30_000,
        25_500,
    )


def test_a_very_long_step_is_a_restart_and_counts_toward_no_delay():
    pack = Pack()
    pack.run(MAX_STEP_MS + 1, MAX_STEP_MS + 1, cell_mv=1700)
    assert "deep_discharge" not in pack.faults
    pack.run(MAX_STEP_MS, MAX_STEP_MS, cell_mv=1700)
    assert "deep_discharge" in pack.faults


def test_a_start_waits_out_a_latching_fault_with_the_paths_open():
    pack = Pack(started=False)
    for _ in range(5):
        pack.run(100, cell_mv=1700)
        assert pack.allowed == (0, 0)
    pack.run(100)
    assert (pack.allowed, pack.faults) == ((1, 1), set())


def test_a_pack_found_overheated_latches_at_once():
    pack = Pack(started=False)
    pack.run(100, temperature_mc=109_000)
    assert "overheated" in pack.faults


def test_a_block_outlasts_a_reset_until_its_release():
    pack = Pack()
    pack.run(2000, temperature_mc=-5000)
    pack.reset()
    pack.run(5000, temperature_mc=2000)
    assert pack.allowed == (0, 1)


def test_a_trip_that_only_the_chip_saw_is_timed_from_its_last_report():
    pack = Pack()
    pack.run(40_000, 1000, caught_bits=1 << number_of("discharge_overcurrent"))
    assert (pack.faults, pack.bms.protection.retries) == ({"discharge_overcurrent"}, 1)
    assert pack.until(lambda: not pack.faults, 40_000, 1000) == 30_000


def test_a_latch_does_not_clear_while_the_chip_still_reports_it():
    pack = Pack()
    pack.run(200, caught_bits=1 << number_of("short_circuit"), clear_latches=1)
    assert pack.faults == {"short_circuit"}


def overcurrent(pack, current_ma=-150_000):
    pack.run(2000, 1000, current_ma=current_ma)
    pack.run(30_000, 10_000)


def test_retries_are_counted_across_resets():
    pack = Pack()
    for _ in range(3):
        assert pack.allowed == (1, 1)
        overcurrent(pack)
        pack.reset()
        pack.run(100)
    assert pack.faults == {"retries_used_up"}


@pytest.mark.parametrize(("quiet_ms", "latched"), [(590_000, True), (600_000, False)])
def test_retries_are_forgiven_after_ten_quiet_minutes(quiet_ms, latched):
    pack = Pack()
    overcurrent(pack)
    overcurrent(pack)
    pack.run(quiet_ms, 10_000)
    overcurrent(pack)
    assert ("retries_used_up" in pack.faults) == latched


@pytest.mark.parametrize("step_ms", [100, 2000])
@pytest.mark.parametrize("currents_ma", [(-250_000, -250_000), (-150_000, -250_000)])
def test_two_tiers_that_trip_on_one_overcurrent_use_one_retry(step_ms, currents_ma):
    pack = Pack()
    for current_ma in currents_ma:
        pack.run(2000, step_ms, current_ma=current_ma)
    assert pack.faults >= {"discharge_overcurrent", "discharge_surge"}
    assert pack.bms.protection.retries == 1


@pytest.mark.parametrize(("apart_ms", "latched"), [(590_000, True), (600_000, False)])
def test_crashes_latch_only_when_they_follow_each_other(apart_ms, latched):
    pack = Pack()
    for _ in range(3):
        pack.run(apart_ms, 10_000)
        pack.reset()
        pack.run(100, crashed=1)
    assert ("reset_loop" in pack.faults) == latched


def test_bus_errors_and_overruns_are_counted_without_a_trip():
    pack = Pack()
    pack.run(100, bus_errors=3, overrun=1)
    pack.run(300, overrun=1)
    assert (pack.status.bus_error_count, pack.status.overrun_count) == (3, 4)
    assert (pack.faults, pack.allowed) == ({"loop_overrun"}, (1, 1))


def test_sensors_that_are_not_fitted_raise_nothing():
    pack = Pack()
    unfitted = ("pack_mv", "bus_mv", "ambient_mc", "positive_chassis_mv", "negative_chassis_mv")
    pack.run(60_000, 1000, alarms=[NO_READING, 1, 1, 1], **dict.fromkeys(unfitted, NO_READING))
    assert pack.events.oldest_first() == []


@pytest.mark.parametrize(("c_per_minute", "latched"), [(14, False), (17, True)])
def test_a_steady_rise_trips_at_its_rate(c_per_minute, latched):
    pack = Pack(started=False, temperature_rise_mc=15_000)
    rising = {"temperature_mc": lambda pack: [pack.time_ms * c_per_minute // 60 - 19_000] * 2}
    pack.run(240_000, 1000, **rising)
    assert ("fast_temperature_rise" in pack.faults) == latched


@pytest.mark.parametrize("gap", [{"restarted": 1}, {"temperature_mc": [NO_READING] * 2}])
def test_warming_while_unwatched_is_no_fast_rise(gap):
    pack = Pack(temperature_rise_mc=15_000)
    pack.run(3000, 1000, **gap)
    pack.run(5000, 1000, **gap | {"temperature_mc": [44_000] * 2})
    pack.run(5000, 1000, temperature_mc=[44_000] * 2)
    assert "fast_temperature_rise" not in pack.faults


def test_faults_in_opposite_directions_add_up():
    pack = Pack()
    pack.run(5000, 1000)
    assert pack.status.fault_level == 0
    pack.run(1000, cell_mv=[3640, 3300, 3300, 2550])
    assert pack.limits_ma == pytest.approx([20_000, 20_000], rel=1e-3)
    pack.run(1000, cell_mv=[3700, 3300, 3300, 2400])
    assert (pack.allowed, pack.status.switches) == ((0, 0), 0)


def test_a_planned_opening_goes_ahead_beside_a_later_fault():
    pack = Pack(pack_mismatch_mv=500)
    pack.run(2000, pack_mv=NO_READING)
    pack.bms.status.fault_bits[1] |= 1 << number_of("charger_ignores_limits") % 30
    pack.bms.protection.guards[number_of("charger_ignores_limits")].wake = NO_READING
    pack.run(1000, pack_mv=NO_READING)
    assert "charger_ignores_limits" in pack.faults
    assert pack.allowed == (0, 0)


def test_only_overcurrents_use_up_retries_and_each_direction_counts():
    pack = Pack()
    for _ in range(4):
        pack.run(1000, 1000, cell_mv=3700)
        pack.run(1000, 1000)
    assert pack.bms.protection.retries == 0
    pack.run(2000, 1000, current_ma=-150_000)
    pack.run(5000, 1000, current_ma=60_000)
    assert pack.bms.protection.retries == 2
    pack.run(30_000, 1000)
    assert pack.bms.protection.retries == 2
    pack.run(100, clear_latches=1)
    assert pack.bms.protection.retries == 0


def test_after_a_crash_the_count_is_saved_before_anything_closes():
    pack = Pack(started=False)
    pack.run(100, crashed=1)
    assert (pack.status.switches, pack.status.save_due) == (0, 2)
    pack.run(100)
    assert pack.allowed == (1, 1)
