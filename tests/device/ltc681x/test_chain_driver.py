"""The LTC681x driver on models of the chips."""

import pytest

from cellward_core.ranges import NO_READING
from cellward_device.ltc681x import driver

CLRCELL, ADCV = b"\x07\x11", b"\x03\x60"
THREE = ("ltc6813", (18, 7, 16))


def lose(made, codes, times):
    left = [times]

    def loses(frame):
        hit = left[0] > 0 and frame[:2] in codes
        left[0] -= hit
        return hit

    made.spi_bus.loses = loses


def bleed(made, *cells):
    for word in range(12):
        made.status.give_bits[word] = sum(1 << cell % 16 for cell in cells if cell // 16 == word)


@pytest.mark.parametrize(
    ("chip", "module_cells"),
    [("ltc6811", [12] * 16), ("ltc6812", [15, 6]), ("ltc6813", [18] * 10 + [12])],
)
def test_every_cell_and_thermistor_is_read_in_its_place(bench, chip, module_cells):
    count = min(64, 9 * len(module_cells))
    made = bench(chip, module_cells, temperature_count=count).start(driver)
    pin, module = divmod(count - 2, len(module_cells))
    made.chips[module].gpio_share[pin + 1] = 27_280 / 37_280
    made.chips[0].gpio_share[1] = 1.0
    made.read()
    assert made.readings.bus_errors + made.run(12) == 0
    assert (made.cell_mv, made.part.trouble) == (made.true_mv, "")
    expected = [NO_READING] + [25_000] * (count - 3) + [0, 25_000]
    assert list(made.readings.temperature_mc[:count]) == pytest.approx(expected, abs=30)
    assert made.chips[-1].levels_v == pytest.approx((3.0, 4.3), abs=0.0016)


@pytest.mark.parametrize("step_ms", [10, 100, 1000])
def test_a_temperature_is_no_older_than_its_age_says_nor_stale(chain, step_ms):
    made = chain(step_ms=step_ms, balance_settle_ms=2)
    made.run(3)
    made.chips[0].gpio_share[1] = 0.3
    changed_us = made.now_us
    for _ in range(2000 // step_ms + 2):
        assert made.run() == 0
        age_ms = made.readings.temperatures_age_ms
        assert age_ms <= 1000
        if made.readings.temperature_mc[0] < 30_000:
            assert age_ms + 10 >= (made.now_us - changed_us) / 1000
    assert made.readings.temperature_mc[0] > 45_000


def test_one_bad_pec_is_counted_and_costs_no_reading(chain):
    made = chain(*THREE)
    made.spi_bus.corrupt_reads = 1
    assert made.run() == 1
    assert (made.cell_mv, made.part.trouble) == (made.true_mv, "")


@pytest.mark.parametrize("codes", [[ADCV], [CLRCELL, ADCV]])
def test_lost_commands_never_pass_old_or_cleared_results(chain, codes):
    made = chain(*THREE)
    made.chips[1].cell_v[0] = 4.4
    lose(made, codes, len(codes))
    assert made.run() == 1
    assert made.cell_mv == made.true_mv
    lose(made, codes, 1000)
    made.run()
    assert set(made.cell_mv) == {NO_READING}
    assert "does not convert" in made.part.trouble


@pytest.mark.parametrize("at_start", [False, True])
def test_a_broken_chain_loses_only_what_is_beyond_the_break(bench, at_start):
    made = bench(*THREE, temperature_count=3).start(driver)
    if not at_start:
        made.read()
    made.chain.reach = 2
    made.read()
    made.run(20)
    assert made.cell_mv == made.true_mv[:25] + [NO_READING] * 16
    assert list(made.readings.temperature_mc[:3]) == [25_000, 25_000, NO_READING]
    assert "module of the chain" in made.part.trouble
    made.chain.reach = 3
    made.run(3)
    assert (made.cell_mv, made.part.trouble) == (made.true_mv, "")
    assert made.readings.temperature_mc[2] == 25_000


@pytest.mark.parametrize("level", [0x00, 0xFF, None])
def test_a_missing_chip_reads_as_such_and_takes_little_time(bench, level):
    def refuse(out, into):
        raise OSError(5)

    made = bench(*THREE)
    made.spi_bus.stuck_at = level
    if level is None:
        made.spi_bus.transfer = refuse
    made.start(driver).read()
    made.rest()
    began_us = made.now_us
    made.read()
    assert made.now_us - began_us < 20_000
    assert made.part.trouble == "the monitor chip does not answer"
    assert {*made.cell_mv, made.readings.temperature_mc[0]} == {NO_READING}
    assert made.readings.bus_errors > 0


def test_a_reset_or_a_sleep_is_noticed_and_repaired_in_one_pass(chain):
    made = chain(*THREE)
    for upset in (made.chips[1].reset, lambda: made.sleep_ms(2500)):
        made.rest()
        upset()
        made.read()
        assert "lost its settings" in made.part.trouble
        assert made.cell_mv == made.true_mv
        assert made.chips[1].levels_v[1] == pytest.approx(4.3, abs=0.0016)
        made.run(2)
        assert made.part.trouble == ""


def test_a_chip_that_takes_no_settings_or_is_of_another_kind_is_not_believed(bench):
    made = bench(*THREE)
    made.chips[2].ignored_commands = {0x001}
    made.start(driver).read()
    assert made.cell_mv == made.true_mv[:25] + [NO_READING] * 16
    assert "did not read back" in made.part.trouble
    for fitted, named in (("ltc6811", "ltc6813"), ("ltc6812", "ltc6813"), ("ltc6813", "ltc6811")):
        made = bench(fitted, [12])
        made.wiring["chip"] = named
        made.start(driver).read()
        assert made.part.trouble
        assert set(made.cell_mv) == {NO_READING}


@pytest.mark.parametrize("wired", [(13, 12), (12, 18), (12, 12, 12)])
def test_more_cells_than_configured_leave_the_pack_unread(chain, wired):
    made = chain("ltc6813", (12, 12), wired=wired)
    for _ in range(3):
        assert NO_READING in made.cell_mv
        assert "than module_cells says" in made.part.trouble
        made.run()


@pytest.mark.parametrize(
    ("name", "value", "words"), [("reference_v", 2.97, "reference"), ("sum_error_v", 1, "add up")]
)
def test_a_module_that_fails_its_checks_is_not_believed(chain, name, value, words):
    made = chain(*THREE)
    sound = getattr(made.chips[1], name)
    setattr(made.chips[1], name, value)
    made.run(5)
    assert made.cell_mv == made.true_mv
    made.run(28)
    assert made.cell_mv == made.true_mv[:18] + [NO_READING] * 7 + made.true_mv[25:]
    assert words in made.part.trouble
    setattr(made.chips[1], name, sound)
    made.run(11)
    assert made.cell_mv == made.true_mv


def test_the_chosen_cells_bleed_but_never_near_a_conversion(chain):
    made = chain(*THREE)
    bleed(made, 0, 12, 17, 18, 40)
    made.part.act(made.status)
    assert [chip.bleeding for chip in made.chips] == [1 | 1 << 12 | 1 << 17, 1, 1 << 15]
    assert all(chip.configuration[0][5] >> 4 == 0 for chip in made.chips)
    on_us = []

    def watch(frame):
        if made.chips[0].bleeding:
            on_us.append(made.now_us)
        assert frame[:2] != ADCV or made.now_us - on_us[-1] >= 25_000

    made.spi_bus.loses = watch
    made.read()
    made.run(2)
    assert 70 <= made.readings.balanced_ms <= 73
    # Nor when the order to stop is lost.
    made.part.act(made.status)
    made.chips[0].ignored_commands = {0x001}
    made.part.pause_balancing()
    made.chips[0].ignored_commands = set()
    made.read()
    assert made.cell_mv == made.true_mv


def test_bleeding_that_did_not_happen_is_not_counted(chain):
    made = chain(*THREE)
    bleed(made, 0, 17)
    made.chips[0].ignored_commands = {0x024}
    made.run(2)
    assert made.readings.balanced_ms <= 1
    made.chips[0].ignored_commands = set()
    made.run(2)
    made.part.act(made.status)
    made.sleep_ms(10_000)
    made.chain.catch_up()
    assert made.chips[0].bleeding == 0
    made.read()
    assert made.readings.balanced_ms <= 2000


@pytest.mark.parametrize("chip", ["ltc6811", "ltc6813"])
def test_a_hot_die_stops_the_bleeding_until_it_has_cooled(chain, chip):
    made = chain(chip, [12, 12])
    bleed(made, 3)
    for die_c, bleeds in ((108, True), (112, False), (97, False), (93, True)):
        made.chips[1].die_c = die_c
        made.run(12)
        assert (made.readings.balanced_ms > 0) == bleeds
        assert made.cell_mv == made.true_mv


def test_opening_stops_the_bleeding_and_shutdown_lets_the_chips_sleep(chain):
    made = chain(*THREE)
    bleed(made, 40)
    made.part.act(made.status)
    driver.make(made, made.wiring).open_switches()
    assert made.chips[2].bleeding == 0
    made.part.shut_down()
    made.sleep_ms(2000)
    made.chain.catch_up()
    assert all(chip.is_asleep for chip in made.chips)
    made.read()
    assert (made.cell_mv, made.readings.bus_errors) == (made.true_mv, 0)


@pytest.mark.parametrize(
    ("arguments", "settings"),
    [
        (("ltc6811", [13]), {}),
        (("ltc6813", [16]), {"cell_count": 15}),
        (("ltc6811", [12]), {"temperature_count": 6}),
        (("ltc6813", [16] * 12), {"temperature_count": 65}),
        (("ltc6813", [16]), {"balancer": 2}),
    ],
)
def test_settings_that_do_not_fit_are_refused(bench, arguments, settings):
    with pytest.raises(ValueError, match=r"board|core"):
        bench(*arguments, **settings).start(driver)
