"""The BQ769x0's driver against the chip model."""

import random

import pytest

from cellward.simulation.chips import bq769x0 as model
from cellward.simulation.hardware.bq769x0_board import USED_INPUTS
from cellward_core.faults import FAULTS_PER_WORD, number_of
from cellward_core.ranges import NO_READING

CELLS_MV = pytest.approx([3310, 3320, 3330, 3340], abs=1)
LOST = [NO_READING] * 4
CLOSED, OPEN = (True, True), (False, False)
ALIVE = 6
PACKS = [(chip, count) for chip, counts in USED_INPUTS.items() for count in counts]


def running(desk):
    assert desk.start().run(2) == (0, 0)
    assert (desk.fets, desk.front_end.trouble, desk.pins.is_high(ALIVE)) == (CLOSED, "", True)
    return desk


def flags(desk):
    return desk.chip.registers[0] & ~model.CC_READY


def pack_of(bq769x0, chip, count, **settings):
    desk = bq769x0({"chip": chip}, **{"cell_count": count} | settings)
    used = [at for at in range(15) if USED_INPUTS[chip][count] >> at & 1]
    desk.chip.input_mv = [3000 + 10 * at if at in used else 0 for at in range(max(used) + 1)]
    return desk, used


@pytest.mark.parametrize("crc", [False, True])
@pytest.mark.parametrize("trim", [(365, -128), (396, 127)])
def test_it_boots_the_chip_and_its_first_readings_are_true(bq769x0, crc, trim):
    desk = bq769x0({"crc": crc, "shunt_uohm": 750}, trim)
    desk.chip.adc_starts_on = crc
    desk.chip.cycle_ms = 258.75
    desk.chip.current_ma = -10_345
    assert desk.start().run() == (0, 0)
    assert desk.cell_mv == CELLS_MV
    assert desk.readings.current_ma == pytest.approx(-10_345, abs=6)
    assert desk.readings.temperature_mc[0] == pytest.approx(0, abs=50)
    assert 7 not in desk.pins.driven


@pytest.mark.parametrize(("chip", "count"), PACKS)
def test_each_cell_count_uses_the_datasheets_inputs(bq769x0, chip, count):
    desk, used = pack_of(bq769x0, chip, count)
    assert running(desk).cell_mv == pytest.approx([3000 + 10 * at for at in used], abs=1)
    pick = random.Random(count)
    for cells in [(1 << count) - 1, *(pick.getrandbits(count) for _ in range(5))]:
        desk.status.give_bits[0] = cells
        desk.run(4)
        bled = sum((desk.chip.bleeding >> at & 1) << cell for cell, at in enumerate(used))
        assert not desk.chip.damaged
        assert desk.chip.bleeding.bit_count() == bled.bit_count()
        # No neighbours, none unasked, and none left out but for a neighbour.
        assert (bled & bled >> 1, bled & ~cells, cells & ~(bled | bled << 1)) == (0, 0, 0)


@pytest.mark.parametrize(
    ("wired", "named"), [(("bq76940", 13), ("bq76940", 12)), (("bq76940", 15), ("bq76930", 10))]
)
def test_more_cells_than_the_settings_name_are_noticed(bq769x0, wired, named):
    desk, _ = pack_of(bq769x0, *wired, cell_count=named[1])
    desk.wiring["chip"] = named[0]
    desk.start().run()
    assert (desk.cell_mv[-1], "more cells" in desk.front_end.trouble) == (NO_READING, True)


@pytest.mark.parametrize(
    "settings",
    [
        {"cell_count": 6},
        {"stale_ms": 500},
        {"temperature_count": 2},
        {"short_circuit_ma": 201_000},
        {"discharge_overcurrent_ma": 101_000},
    ],
)
def test_settings_that_do_not_fit_are_refused(bq769x0, settings):
    with pytest.raises(ValueError, match="the image"):
        bq769x0(**settings).start()


def test_the_currents_age_never_understates_the_truth(bq769x0):
    desk = running(bq769x0())
    for _ in range(20):
        desk.run()
        assert 0 <= desk.readings.current_age_ms - desk.chip._into_cycle_ms <= 100
    desk.chip.frozen = True
    desk.run(25)
    assert desk.readings.current_age_ms > 2500


def test_paths_count_as_open_only_once_the_current_reading_knows(bq769x0):
    desk = running(bq769x0())
    desk.chip.current_ma = 5000
    desk.run(6)
    desk.order(0, 0)
    desk.run()
    desk.chip.current_ma = 0
    for _ in range(10):
        desk.run()
        assert not (desk.readings.paths_open and desk.readings.current_ma)
    assert desk.readings.paths_open


@pytest.mark.parametrize("trim", [(365, 30), (396, 60)])
@pytest.mark.parametrize(("over_mv", "under_mv"), [(3650, 2500), (4250, 3000), (4450, 1750)])
def test_the_chips_limits_lie_just_beyond_the_cores(bq769x0, trim, over_mv, under_mv):
    desk = bq769x0(trim=trim, cell_overvoltage_mv=over_mv, cell_undervoltage_mv=under_mv)
    limits = desk.start().chip.limits()
    assert 10 < limits[model.OV][0] - over_mv < 30
    assert 10 < under_mv - limits[model.UV][0] < 30
    assert (limits[model.OV][1], limits[model.UV][1]) == (2000, 4000)
    assert (limits[model.OCD], limits[model.SCD]) == ((44, 320), (133, 0.1))


def test_limits_beyond_the_trip_registers_do_not_wrap(bq769x0):
    desk = bq769x0(cell_overvoltage_mv=2800, cell_undervoltage_mv=1500).start()
    assert desk.chip.registers[0x09:0x0B] == b"\x00\x00"
    desk = bq769x0(cell_overvoltage_mv=4900, cell_undervoltage_mv=3300).start()
    assert desk.chip.registers[0x09:0x0B] == b"\xff\xff"


@pytest.mark.parametrize("bars", [False, True])
@pytest.mark.parametrize(
    ("fault", "cell_mv", "current_ma", "flag", "left"),
    [
        ("cell_overvoltage", 3700, 0, model.OV, (0, 1)),
        ("cell_undervoltage", 2600, 0, model.UV, (1, 0)),
        ("discharge_overcurrent", 3310, -50_000, model.OCD, (1, 0)),
        ("short_circuit", 3310, -140_000, model.SCD, (1, 0)),
    ],
)
def test_a_trip_is_handed_over_and_stays_until_released(
    bq769x0, bars, fault, cell_mv, current_ma, flag, left
):
    desk = running(bq769x0())
    chip, readings = desk.chip, desk.readings
    chip.flags_bar_fets = bars
    chip.input_mv[0], chip.current_ma = cell_mv, current_ma
    for _ in range(200):
        if not flags(desk):
            desk.sleep_ms(25)
    chip.input_mv[0], chip.current_ma = 3310, 0
    # The core has not heard of it yet, so its orders release nothing.
    desk.order(0, 0)
    desk.front_end.act(desk.status)
    desk.order(1, 1)
    desk.front_end.act(desk.status)
    assert desk.fets == left
    desk.front_end.read(readings)
    assert readings.caught_bits == 1 << number_of(fault)
    desk.order(*left)
    assert (desk.run(10), flags(desk), desk.fets) == ((0, 0), flag, left)

    desk.order(1, 1)
    desk.bus.loses = lambda written: written[:2] == bytes((0, flag))
    assert (desk.run(3)[0], flags(desk), desk.fets) == (0, flag, left)
    assert desk.pins.is_high(ALIVE)
    desk.bus.loses = None
    assert (desk.run()[0], flags(desk), desk.fets) == (0, 0, CLOSED)


def test_a_trip_just_before_our_write_is_not_undone(bq769x0):
    desk = running(bq769x0())
    desk.order(0, 1)

    def trips(written):
        if written[0] == 0x05 and not flags(desk):
            desk.chip.trip(model.SCD)

    desk.bus.loses = trips
    desk.run()
    assert desk.fets == OPEN
    desk.order(0, 0)
    assert desk.run()[0] == 1 << number_of("short_circuit")


def test_a_short_outlasts_a_reset_but_a_trip_at_the_chips_defaults_does_not(bq769x0):
    desk = running(bq769x0())
    desk.chip.trip(model.SCD)
    desk.chip.trip(model.OV)
    desk.order(0, 0)
    assert desk.start().run()[0] == 1 << number_of("short_circuit")


def test_a_floating_tap_is_not_handed_over_as_a_cells_voltage(bq769x0):
    desk = running(bq769x0())
    word, bit = divmod(number_of("open_sense_wire"), FAULTS_PER_WORD)
    desk.status.fault_bits[word] = 1 << bit
    desk.order(0, 0)
    desk.chip.input_mv[:2] = [4800, 1830]
    desk.status.wire_test = 1
    assert (desk.run(50)[0], flags(desk)) == (0, model.OV | model.UV)
    assert not desk.chip.bleeding


@pytest.mark.parametrize("crc", [False, True])
def test_one_flipped_bit_in_the_status_or_settings_changes_nothing(bq769x0, crc):
    desk = running(bq769x0({"crc": crc}))
    read = desk.chip.i2c_read
    for bit in range(8 * 12):

        def spoil(register, count, bit=bit):
            desk.chip.i2c_read = read
            wire = bytearray(read(register, count))
            wire[bit // 8 * (1 + crc)] ^= 1 << bit % 8
            return wire

        desk.chip.i2c_read = spoil
        assert desk.run(2)[0] == 0
        assert (desk.fets, desk.cell_mv, desk.pins.is_high(ALIVE)) == (CLOSED, CELLS_MV, True)


@pytest.mark.parametrize("boots_itself", [False, True])
def test_a_chip_that_has_reset_is_set_up_again_and_the_die_is_never_read(bq769x0, boots_itself):
    desk = running(bq769x0())
    desk.chip.reset()
    if boots_itself:
        desk.chip.boot()
        desk.sleep_ms(2000)
    desk.run()
    assert desk.cell_mv == LOST
    for _ in range(50):
        desk.run()
        assert desk.readings.temperature_mc[0] < 100
    assert (desk.fets, desk.cell_mv, desk.front_end.trouble) == (CLOSED, CELLS_MV, "")


def test_xready_is_left_for_seconds_and_no_reading_is_used(bq769x0):
    desk = running(bq769x0())
    desk.chip.trip(model.XREADY)
    desk.run(29)
    assert (flags(desk), desk.fets, desk.cell_mv) == (model.XREADY, OPEN, LOST)
    assert "fault of its own" in desk.front_end.trouble
    desk.run(30)
    assert (flags(desk), desk.fets, desk.cell_mv) == (0, CLOSED, CELLS_MV)


def test_an_outside_protector_on_alert_is_obeyed_for_as_long_as_it_pulls(bq769x0):
    desk = running(bq769x0())
    desk.chip.alert_pulled = True
    desk.run(2)
    for _ in range(80):
        desk.run()
        assert desk.fets == OPEN
    desk.chip.alert_pulled = False
    desk.run(60)
    assert desk.fets == CLOSED


def test_alert_cannot_open_the_fets_once_the_firmware_has_halted(bq769x0):
    """Which is why the gate is outside the chip."""
    desk = running(bq769x0())
    desk.sleep_ms(250)
    desk.chip.alert_pulled = True
    desk.sleep_ms(10_000)
    assert desk.fets == CLOSED


@pytest.mark.parametrize("failure", [("dead", True), ("writes_fail", True), ("stuck_at", 0xFF)])
@pytest.mark.parametrize("order", [(0, 0), (0, 1)])
def test_an_order_to_open_that_cannot_be_written_drops_the_gate(bq769x0, failure, order):
    desk = running(bq769x0({"crc": False}))
    setattr(desk.bus, *failure)
    assert desk.run(3)[0] == 0
    assert desk.pins.is_high(ALIVE)
    desk.order(*order)
    desk.run()
    assert (desk.fets, desk.pins.is_high(ALIVE)) == (CLOSED, False)
    assert desk.front_end.trouble == "the monitor chip does not answer"


def test_a_dead_bus_drops_the_gate_in_the_stated_time_whatever_the_core_orders(bq769x0):
    desk = running(bq769x0(stale_ms=10_000))
    desk.bus.dead = True
    desk.run(49)
    assert not desk.pins.is_high(ALIVE)


@pytest.mark.parametrize("chip_has_crc", [False, True])
def test_the_wrong_choice_of_crc_closes_and_bleeds_nothing(bq769x0, chip_has_crc):
    desk = bq769x0({"crc": not chip_has_crc})
    desk.chip.crc = chip_has_crc
    desk.chip.boot()
    desk.start().run(40)
    assert (desk.fets, desk.cell_mv, desk.pins.is_high(ALIVE)) == (OPEN, LOST, False)
    assert (desk.chip.bleeding, desk.chip.damaged) == (0, False)
    assert "crc" in desk.front_end.trouble.lower()


@pytest.mark.parametrize("late_ms", range(0, 250, 50))
def test_a_wire_test_bleeds_each_half_for_a_whole_cycle(bq769x0, late_ms):
    desk = running(bq769x0())
    desk.sleep_ms(late_ms)
    desk.status.give_bits[0] = 0b0010
    seen = []
    for wire_test in (1, 2, *[0] * 13):
        desk.status.wire_test = wire_test
        desk.run()
        seen.append((desk.chip.bleeding, desk.readings.balanced_ms))
    masks, balanced_ms = zip(*seen, strict=True)
    assert min(masks.count(0b00101), masks.count(0b10010)) >= 4
    assert sum(balanced_ms[1:10]) == 0
    assert (seen[-1], desk.chip.damaged) == ((0b00010, 70), False)


def test_new_limits_reach_the_chip_with_the_fets_closed(bq769x0):
    desk = running(bq769x0())
    desk.bms.settings.cell_overvoltage_mv = 3500
    desk.front_end.start(desk.bms.settings)
    assert (desk.run(), desk.fets, desk.cell_mv) == ((0, 0), CLOSED, CELLS_MV)
    assert desk.chip.limits()[model.OV][0] == pytest.approx(3520, abs=4)


def test_a_reset_stops_the_fets_and_the_bleeding_first_and_shutdown_enters_ship(bq769x0):
    desk = running(bq769x0())
    desk.status.give_bits[0] = 1
    desk.run()
    desk.front_end = type(desk.front_end)(desk, desk.wiring)
    assert (desk.fets, desk.chip.registers[1], desk.pins.is_high(ALIVE)) == (OPEN, 0, False)
    desk.front_end.shut_down()
    assert desk.chip.is_shut_down
    running(desk)
