"""Each row of the fault table: its threshold, its deadline, what it blocks, and its release."""

import pytest

from cellward.building.tables import compile_tables
from cellward.model.cell_model import builtin_model
from cellward.runtimes import stepper
from cellward_core.configure import SettingError, configure
from cellward_core.faults import FAULTS, active_faults
from cellward_core.layout import allocate
from cellward_core.ranges import NO_READING

SETTINGS = {
    "cell_count": 4,
    "temperature_count": 2,
    "capacity_mah": 100_000,
    "current_offset_ma": 100,
    "cell_overvoltage_mv": 3650,
    "cell_overvoltage_release_mv": 3400,
    "cell_undervoltage_mv": 2500,
    "cell_undervoltage_release_mv": 2900,
    "charge_overcurrent_ma": 50_000,
    "discharge_overcurrent_ma": 100_000,
    "short_circuit_ma": 300_000,
}
HEALTHY = {"cell_mv": 3300, "temperature_mc": 25_000, "current_ma": 0}
AGES = ("cells_age_ms", "current_age_ms", "temperatures_age_ms")
TABLES = compile_tables(builtin_model("lfp").scaled(100)).words
# The reading; its last safe value; the first unsafe one; the delay; charge and discharge allowed;
# the first value that releases; and how long that must hold.
ROWS = {
    "cell_overvoltage": ("cell_mv", 3650, 3651, 1000, (0, 1), 3400, 0),
    "cell_undervoltage": ("cell_mv", 2500, 2499, 1000, (1, 0), 2900, 0),
    "charge_overcurrent": ("current_ma", 50_000, 50_001, 2000, (0, 1), 50_000, 30_000),
    "discharge_overcurrent": ("current_ma", -100_000, -100_001, 2000, (1, 0), -100_000, 30_000),
    "charge_hot": ("temperature_mc", 45_000, 45_001, 2000, (0, 1), 40_000, 0),
    "charge_cold": ("temperature_mc", 0, -1, 2000, (0, 1), 5000, 0),
    "discharge_hot": ("temperature_mc", 55_000, 55_001, 2000, (0, 0), 50_000, 0),
    "discharge_cold": ("temperature_mc", -20_000, -20_001, 2000, (0, 0), -15_000, 0),
    "cell_readings_lost": ("cells_age_ms", 2000, 2001, 0, (0, 0), 2000, 0),
    "current_reading_lost": ("current_age_ms", 2000, 2001, 0, (0, 0), 2000, 0),
    "temperature_readings_lost": ("temperatures_age_ms", 2000, 2001, 0, (0, 0), 2000, 0),
}


class Pack:
    def __init__(self, started=True):
        self.bms = configure(SETTINGS, TABLES)
        if started:
            self.run(100)
            assert self.allowed == (1, 1)

    def run(self, duration_ms, step_ms=100, **odd):
        """An odd voltage or temperature is that of the last sensor alone."""
        readings = self.bms.readings
        usual = HEALTHY | dict.fromkeys([*AGES, "clear_latches", "restarted"], 0)
        for name, value in usual.items():
            if count := {"cell_mv": 4, "temperature_mc": 2}.get(name):
                for place in range(count):
                    getattr(readings, name)[place] = value
                getattr(readings, name)[count - 1] = odd.get(name, value)
            else:
                setattr(readings, name, odd.get(name, value))
        readings.elapsed_ms = step_ms
        for _ in range(duration_ms // step_ms):
            stepper("fast")(self.bms.memory)

    @property
    def faults(self):
        return {fault.name for fault in active_faults(self.bms.status.fault_bits)}

    @property
    def allowed(self):
        return self.bms.status.charge_allowed, self.bms.status.discharge_allowed


def test_every_row_of_the_table_is_tested_here():
    assert {fault.name for fault in FAULTS} == {*ROWS, "short_circuit"}


@pytest.mark.parametrize("name", ROWS)
def test_a_fault_trips_at_its_deadline_and_ends_at_its_release(name):
    reading, safe, unsafe, delay_ms, allowed, release, hold_ms = ROWS[name]
    pack = Pack()
    pack.run(10_000, **{reading: safe})
    assert name not in pack.faults
    if delay_ms:
        pack.run(delay_ms - 100, **{reading: unsafe})
        assert name not in pack.faults
    pack.run(100, **{reading: unsafe})
    assert name in pack.faults
    assert pack.allowed == allowed

    pack.run(60_000, **{reading: release + unsafe - safe})
    assert name in pack.faults
    if hold_ms:
        pack.run(hold_ms - 100, **{reading: release})
        assert name in pack.faults
    pack.run(100, **{reading: release})
    assert name not in pack.faults


def test_a_short_circuit_latches_at_once_and_clears_only_on_command_with_the_cause_gone():
    pack = Pack()
    pack.run(10, step_ms=10, current_ma=-300_001)
    assert (pack.faults, pack.allowed) == ({"short_circuit"}, (0, 0))
    pack.run(100, current_ma=-100_001, clear_latches=1)
    pack.run(100, current_ma=NO_READING, clear_latches=1)
    pack.run(600_000, step_ms=1000)
    pack.run(100, restarted=1)
    assert pack.allowed == (0, 0)
    pack.run(100, clear_latches=1)
    assert pack.allowed == (1, 1)


def test_a_fault_that_flickers_still_trips_but_one_glitch_does_not():
    pack = Pack()
    for _ in range(20):
        pack.run(100, cell_mv=4000)
        pack.run(500)
    assert not pack.faults
    for _ in range(5):
        pack.run(100)
        pack.run(300, cell_mv=4000)
    assert pack.faults == {"cell_overvoltage"}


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
    bms.status.charge_allowed = bms.status.discharge_allowed = 1
    stepper("fast")(bms.memory)
    assert (bms.status.charge_allowed, bms.status.discharge_allowed) == (0, 0)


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
        configure(SETTINGS | change, TABLES)
    assert raised.value.rule == rule


@pytest.mark.parametrize(
    "name", ["cell_overvoltage", "charge_overcurrent", "discharge_overcurrent", "charge_hot"]
)
def test_a_sensor_that_answers_only_now_and_then_does_not_stretch_the_delay(name):
    reading, _, unsafe, delay_ms, allowed, _, _ = ROWS[name]
    pack = Pack()
    for _ in range(delay_ms // 1000):
        pack.run(100, **{reading: unsafe})
        pack.run(900, **{reading: NO_READING})
    assert (pack.faults, pack.allowed) == ({name}, allowed)


@pytest.mark.parametrize(
    ("reading", "unsafe"), [("cell_mv", 3700), ("temperature_mc", 60_000), ("temperature_mc", -1)]
)
def test_the_paths_never_close_into_a_fault_when_lost_readings_return(reading, unsafe):
    pack = Pack()
    pack.run(60_000, **{reading: NO_READING})
    pack.run(100, **{reading: unsafe})
    assert pack.bms.status.charge_allowed == 0


def test_a_limit_at_the_end_of_the_range_can_still_be_passed():
    pack = Pack()
    largest = {"capacity_mah": 2_000_000, "short_circuit_ma": 5_000_000}
    pack.bms = configure(SETTINGS | largest, TABLES)
    pack.run(100)
    pack.run(100, current_ma=-5_000_001)
    assert pack.faults == {"short_circuit"}
