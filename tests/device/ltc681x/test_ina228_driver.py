"""The INA228 driver on a model of the chip."""

import random

import pytest

from cellward_core.faults import number_of
from cellward_core.ranges import NO_READING
from cellward_device import ina228


@pytest.mark.parametrize(
    ("shunt_uohm", "current_a"), [(200, -100), (200, 0.004), (25, 290), (1000, -149)]
)
def test_no_charge_is_lost_to_rounding_or_stalls(shunt, shunt_uohm, current_a):
    made = shunt(shunt_uohm=shunt_uohm)
    made.flow(current_a)
    made.run()
    counted = elapsed_ms = 0
    for number in range(300):
        made.sleep_ms(400 if number % 50 == 0 else 0)
        assert made.run() == 0
        counted += made.readings.current_ma * made.readings.elapsed_ms
        elapsed_ms += made.readings.elapsed_ms
    step_a = ina228.resolution_ua(shunt_uohm, 300_000) / 1e6
    assert counted / elapsed_ms / 1000 == pytest.approx(current_a, rel=1e-4, abs=step_a)


def test_a_trickle_below_one_milliampere_adds_up(shunt):
    made = shunt(shunt_uohm=1000, short_circuit_ma=30_000, charge_overcurrent_ma=10_000,
                 discharge_overcurrent_ma=10_000)  # fmt: skip
    # Five steps of 78.125 nV, which the calibration makes six counts of 64.4 uA.
    made.flow(0.00039)
    total_ma = 0
    for _ in range(100):
        made.run()
        total_ma += made.readings.current_ma
    assert total_ma == pytest.approx(39, abs=2)


def test_a_pulse_inside_a_stall_is_counted(shunt):
    made = shunt()
    made.run()
    made.flow(-100)
    made.sleep_ms(100)
    made.flow(0)
    made.sleep_ms(300)
    made.read()
    assert made.readings.current_ma == pytest.approx(-25_000, rel=0.005)


@pytest.mark.parametrize("start", [2**29, 2**30, 2**39, -(2**39), 0])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_counter_may_wrap_even_in_the_longest_step(bench, start, sign):
    made = bench()
    made.monitor.charge = float(start - sign * 1000)
    made.sleep_ms(10)
    made.start(ina228).read()
    made.flow(sign * 290)
    made.sleep_ms(999_000)
    made.read()
    assert made.readings.current_ma == pytest.approx(sign * 290_000, rel=1e-4)


def test_split_scaling_is_exact():
    pick = random.Random(1).randint
    for _ in range(2000):
        counts, full = pick(-(2**20), 2**20), pick(1, 6_600_000)
        rest10 = ina228.scaled10(counts, full)
        assert ((counts >> 10) * (full >> 9) << 10) + rest10 == counts * full >> 9
        assert abs(rest10) < 2**29


@pytest.mark.parametrize(
    ("current_a", "fault"), [(-302, "short_circuit"), (302, "charge_overcurrent"), (-298, None)]
)
def test_a_peak_between_two_steps_is_handed_over_once(shunt, current_a, fault):
    made = shunt()
    made.flow(current_a)
    made.sleep_ms(1)
    made.flow(0)
    made.run()
    assert made.readings.caught_bits == (1 << number_of(fault) if fault else 0)
    made.run()
    assert made.readings.caught_bits == 0


def test_a_short_outlasts_a_reset_of_the_controller(shunt):
    made = shunt()
    made.flow(-2000)
    made.sleep_ms(1)
    made.flow(0)
    made.start(ina228).read()
    assert made.readings.caught_bits == 1 << number_of("short_circuit")


def test_an_overflow_falls_back_on_the_shunt_voltage(shunt):
    made = shunt()
    made.flow(-700)
    made.run()
    assert made.readings.current_ma == pytest.approx(-700_000, rel=1e-4)


def test_a_reset_is_noticed_and_gives_no_false_current(shunt):
    made = shunt()
    made.flow(-50)
    made.run(30)
    made.monitor.reset()
    assert made.run() == 1
    assert made.readings.current_ma == pytest.approx(-50_000, rel=0.001)
    assert made.monitor.limits_v == pytest.approx((-0.06, 0.06))
    made.monitor.registers[0x0D] = 0x8000
    assert made.run(5) == 1
    assert made.monitor.limits_v[0] == pytest.approx(-0.06)


def test_a_damaged_count_is_read_again(shunt):
    made = shunt()
    made.flow(20)
    made.run()
    made.i2c_bus.corrupt_reads = 1
    assert made.run() == 1
    assert made.readings.current_ma == pytest.approx(20_000, rel=0.01)


@pytest.mark.parametrize(("name", "value"), [("dead", True), ("stuck_at", 0xFF), ("stuck_at", 0)])
def test_a_dead_bus_gives_no_reading_and_no_false_short(shunt, name, value):
    made = shunt()
    made.flow(20)
    sound = getattr(made.i2c_bus, name)
    setattr(made.i2c_bus, name, value)
    for _ in range(2):
        assert made.run() > 0
        readings = made.readings
        assert (readings.current_ma, readings.pack_mv) == (NO_READING, NO_READING)
        assert (readings.caught_bits, made.part.trouble[:24]) == (0, "the current monitor does")
    setattr(made.i2c_bus, name, sound)
    made.run(2)
    assert (readings.current_ma, made.part.trouble) == (pytest.approx(20_000, rel=0.01), "")


def test_a_stopped_converter_ages_the_current(shunt):
    made = shunt()
    made.monitor.frozen = True
    made.run(25)
    assert made.readings.current_age_ms >= 2400


def test_another_chip_is_refused(bench):
    made = bench()
    made.monitor.registers[0x3F] = 0x2381
    made.start(ina228).read()
    assert (made.readings.current_ma, made.part.trouble[-13:]) == (NO_READING, "not an INA228")


@pytest.mark.parametrize(("cell_count", "pack_mv"), [(19, 70_000), (20, 0)])
def test_the_pack_voltage_is_read_only_within_85_v(shunt, cell_count, pack_mv):
    made = shunt(cell_count=cell_count)
    made.monitor.bus_v = 70
    made.run()
    assert made.readings.pack_mv == pack_mv


def test_limits_beyond_the_range_are_refused_but_a_short_is_its_end(shunt):
    assert ina228.largest_current_ma(1000) == 163_830
    with pytest.raises(ValueError, match="beyond"):
        shunt(shunt_uohm=1000, discharge_surge_ma=164_000)
    made = shunt(shunt_uohm=1000)
    made.flow(-200)
    made.run()
    assert made.readings.caught_bits == 1 << number_of("short_circuit")


def test_shutdown_stops_the_converter(shunt):
    made = shunt()
    made.part.shut_down()
    assert made.monitor.registers[0x01] >> 12 == 0
