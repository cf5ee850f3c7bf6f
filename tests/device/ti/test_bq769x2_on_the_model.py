"""The BQ769x2's driver against the chip model, on both buses."""

import pytest

from cellward_core.faults import number_of
from cellward_core.ranges import NO_READING

CELLS_MV = [3301, 3302, 3303, 3304]
CLOSED, OPEN = (True, True), (False, False)
either_bus = pytest.mark.parametrize("bus", ["i2c", "spi"])


def running(desk):
    assert desk.start().run(10) == (0, 0)
    assert (desk.fets, desk.front_end.trouble) == (CLOSED, "")
    return desk


@either_bus
def test_it_measures_switches_and_balances(bq769x2, bus):
    desk = running(bq769x2(bus))
    desk.chip.current_ma = -12_340
    desk.status.give_bits[0] = 0b1001
    desk.order(0, 1)
    assert desk.run(2) == (0, 0)
    readings = desk.readings
    assert desk.cell_mv == CELLS_MV
    assert (readings.current_ma, readings.temperature_mc[0]) == (-12_340, 21_050)
    assert (desk.chip.holds, desk.chip.bleeding) == (0x0C, 0x8001)


@either_bus
def test_a_missing_chip_is_named_and_costs_little_time(bq769x2, bus):
    desk = bq769x2(bus)
    desk.chip.is_shut_down = True
    desk.start()
    began_us = desk.now_us
    assert desk.run(3)[1] >= 3
    assert desk.now_us - began_us < 3 * 200_000
    assert desk.front_end.trouble == "the monitor chip does not answer"
    assert desk.cell_mv == [NO_READING] * 4
    desk.chip.wake()
    desk.run(10)
    assert (desk.fets, desk.front_end.trouble) == (CLOSED, "")


@either_bus
def test_only_a_setting_that_the_chip_holds_opens_the_fets(bq769x2, bus):
    desk = running(bq769x2(bus))
    desk.bms.settings.balance_band_mv += 5
    desk.front_end.start(desk.bms.settings)
    for _ in range(5):
        desk.run()
        assert (desk.fets, desk.cell_mv) == (CLOSED, CELLS_MV)
    desk.bms.settings.cell_overvoltage_mv = 3500
    desk.front_end.start(desk.bms.settings)
    desk.run()
    assert desk.fets == OPEN
    desk.run(10)
    assert (desk.fets, desk.chip.comparators[0x08].level) == (CLOSED, pytest.approx(3542))


@either_bus
def test_a_chip_that_has_reset_is_programmed_again(bq769x2, bus):
    desk = running(bq769x2(bus))
    desk.chip.reset()
    desk.run()
    assert desk.cell_mv == [NO_READING] * 4
    desk.order(0, 0)
    desk.run(6)
    desk.order(1, 1)
    desk.run(4)
    assert (desk.fets, desk.cell_mv) == (CLOSED, CELLS_MV)


def test_a_collapsed_input_is_a_reading_but_a_bus_that_dies_midway_is_not(bq769x2):
    desk = running(bq769x2())
    desk.chip.input_mv[1] = -1
    assert (desk.run(), desk.cell_mv) == ((0, 0), [3301, -1, 3303, 3304])
    read = desk.chip.i2c_read
    desk.chip.i2c_read = lambda register, count: read(register, count)[:6].ljust(count, b"\xff")
    assert (desk.run(), desk.cell_mv) == ((0, 1), [NO_READING] * 4)


def test_a_cell_on_an_unused_input_is_named(bq769x2):
    desk = running(bq769x2())
    desk.chip.input_mv[14] = 3300
    desk.run()
    assert (desk.cell_mv[3], "more cells" in desk.front_end.trouble) == (NO_READING, True)


def test_it_adds_to_what_other_parts_have_reported(bq769x2):
    desk = running(bq769x2(wiring={"main_pin": 20}))
    readings = desk.readings
    readings.bus_errors, readings.caught_bits, readings.switches_closed = 2, 1, 8
    desk.bus.dead = True
    desk.driver.read(readings)
    assert (readings.bus_errors, readings.caught_bits, readings.switches_closed) == (3, 1, 8)


def test_the_libre_solar_c1_gets_its_pins_and_hot_fets_are_reported(bq769x2):
    wiring = {"fet_thermistor_pin": "DCHG", "predischarge": True}
    desk = running(bq769x2(wiring=wiring, temperature_count=1))

    def memory(address, count):
        return desk.chip.memory[address - 0x9180 :][:count].hex(" ")

    assert memory(0x92FA, 9) == "00 00 00 07 00 00 00 0f 00"
    # Libre Solar's 0x1D, and FET_INIT_OFF. REG1 stays off.
    assert (memory(0x9308, 1), memory(0x9236, 2)) == ("3d", "00 00")
    desk.chip.pin_c["DCHG"] = 85
    assert desk.run(25)[0] == 1 << number_of("charge_hot") | 1 << number_of("discharge_hot")
    assert desk.fets == OPEN


def test_spi_moves_miso_to_reg1_before_it_can_hear_the_chip(bq769x2):
    desk = bq769x2("spi")
    assert desk.port.transfer(b"\x12\x00\x7d") == bytes(3)
    assert running(desk).chip.miso_on_reg1


def test_spi_opens_the_fets_even_with_miso_cut(bq769x2):
    desk = running(bq769x2("spi"))
    transfer = desk.port.transfer
    desk.port.transfer = lambda out: transfer(out) and b"\xff\xff\xff"
    desk.run(50)
    # Our frames feed the chip's watchdog, so that is no help here.
    assert (desk.fets, desk.cell_mv) == (CLOSED, [NO_READING] * 4)
    desk.order(0, 0)
    desk.run()
    assert desk.fets == OPEN


@pytest.mark.parametrize("way", ["out", "back"])
def test_spi_makes_good_a_damaged_frame_anywhere_in_a_pass(bq769x2, way):
    desk = running(bq769x2("spi"))
    transfer, commands = desk.port.transfer, []
    write = desk.chip.i2c_write
    desk.chip.i2c_write = lambda at, data: commands.append((at, data)) or write(at, data)
    frames = spoiled = 0

    def flipped(frame):
        return frame[:1] + bytes([frame[1] ^ 0x04]) + frame[2:] if frames == spoiled else frame

    def spoil(out):
        nonlocal frames
        frames += 1
        return transfer(flipped(out)) if way == "out" else flipped(transfer(out))

    desk.port.transfer = spoil
    desk.run()
    for spoiled in range(1, frames + 1):
        frames = 0
        errors = desk.run()[1]
        assert (desk.cell_mv, desk.fets) == (CELLS_MV, CLOSED)
        spoiled = 0
        assert errors + desk.run()[1] == 1
    assert {data for at, data in commands if at == 0x3E} == {b"\x97\x00", b"\x83\x00"}


def test_spi_never_joins_the_bytes_of_two_values(bq769x2):
    desk = running(bq769x2("spi"))
    transfer, registers = desk.port.transfer, desk.chip.registers
    frames = changes_at = 0

    def convert(out):
        nonlocal frames
        frames += 1
        registers[0x16:0x18] = b"\xff\x0c" if frames < changes_at else b"\x00\x0d"
        return transfer(out)

    desk.port.transfer = convert
    seen = set()
    for changes_at in range(30):  # noqa: B007
        frames = 0
        assert desk.run() == (0, 0)
        seen.add(desk.cell_mv[1])
    assert seen == {0x0CFF, 0x0D00}


@pytest.mark.parametrize("answer", [b"\xff\xff\xff", b"\xff\xff\x00"])
def test_spi_waits_out_a_chip_that_is_asleep_or_busy(bq769x2, answer):
    desk = running(bq769x2("spi"))
    transfer, until_us = desk.port.transfer, desk.now_us + 100_000 + 4500
    desk.port.transfer = lambda out: answer if desk.now_us < until_us else transfer(out)
    assert (desk.run(), desk.cell_mv) == ((0, 0), CELLS_MV)


@pytest.mark.parametrize(
    ("name", "most_mv"),
    [("charge_overcurrent_ma", 124), ("discharge_overcurrent_ma", 200), ("short_circuit_ma", 500)],
)
def test_a_current_limit_beyond_the_shunt_is_refused(bq769x2, name, most_mv):
    desk = running(bq769x2("i2c"))
    # On the desk's 1 milliohm, a millivolt is an ampere.
    setattr(desk.bms.settings, name, 1000 * most_mv)
    desk.front_end.start(desk.bms.settings)
    setattr(desk.bms.settings, name, 1000 * (most_mv + 1))
    with pytest.raises(ValueError, match="beyond this shunt"):
        desk.front_end.start(desk.bms.settings)
