"""The chips' open-wire test, as protection sees it."""

import pytest

from cellward_core.ranges import NO_READING
from cellward_device.ltc681x import driver

PACK = ("ltc6811", (12, 5))


def cut(made, tap):
    first = 0
    for chip in made.chips:
        if 0 <= tap - first <= len(chip.cell_v):
            chip.open_wires[tap - first] = 0.0
        first += len(chip.cell_v)


@pytest.mark.parametrize(("step_ms", "filter_nf"), [(100, 100), (10, 10)])
def test_each_tap_is_named_before_protection_sees_its_voltages(chain, step_ms, filter_nf):
    for tap in range(18):
        made = chain(*PACK, step_ms=step_ms, balance_settle_ms=2)
        for chip in made.chips:
            chip.filter_nf = filter_nf
        cut(made, tap)
        made.status.wire_test = 1
        began_us = made.now_us
        while not made.readings.open_tap:
            assert made.cell_mv == made.true_mv
            assert made.now_us - began_us < 500_000
            made.run()
        assert made.readings.open_tap == tap + 1


def test_either_wire_of_a_border_names_the_same_tap(bench):
    for module, wire in ((0, 12), (1, 0)):
        made = bench(*PACK).start(driver)
        made.chips[module].open_wires[wire] = 0.0
        made.read()
        assert made.readings.open_tap == 13


def test_a_sound_pack_misses_one_measurement_and_says_so(chain):
    made = chain(*PACK)
    made.status.wire_test = 1
    ages = []
    for _ in range(4):
        assert made.run() == 0
        ages.append(made.readings.cells_age_ms)
        assert (made.readings.open_tap, made.readings.elapsed_ms < 110) == (0, True)
    assert [round(age, -2) for age in ages] == [100, 0, 0, 0]


def test_a_load_that_comes_and_goes_is_no_open_wire(chain):
    made = chain(*PACK)
    made.status.wire_test = 1
    for number in range(8):
        for chip in made.chips:
            chip.cell_v = [3.7 if number % 2 else 3.0] * len(chip.cell_v)
        if number == 0:
            made.chips[0].cell_v[4] = 2.4
        made.run()
        assert made.readings.open_tap == 0


def test_a_mended_wire_is_noticed_within_a_second(bench):
    made = bench(*PACK).start(driver)
    cut(made, 3)
    made.read()
    made.run(10)
    assert made.readings.open_tap == 4
    made.chips[0].open_wires.clear()
    made.run(10)
    assert made.readings.open_tap == 0


def test_a_latch_is_cleared_only_on_a_fresh_test(chain):
    made = chain(*PACK)
    cut(made, 3)
    made.readings.clear_latches = 1
    made.run()
    assert made.readings.open_tap == 4
    made.chips[0].open_wires.clear()
    made.chips[0].ignored_commands = {0x328}
    made.readings.clear_latches = 1
    made.run()
    assert (made.readings.open_tap, made.cell_mv[0]) == (4, NO_READING)
    assert made.part.trouble
    made.chips[0].ignored_commands = set()
    made.run()
    assert (made.readings.open_tap, made.cell_mv) == (0, made.true_mv)
