"""The real loop and driver against the chip model and the plant."""

import pytest

from cellward.runtimes import stepper
from cellward.simulation.controller.microcontroller import Reset
from cellward_core.faults import FAULTS
from cellward_core.image import ImageError
from cellward_core.ranges import NO_READING

CLOSED, OPEN = (True, True), (False, False)
NO_CHARGE, NO_DISCHARGE = (False, True), (True, False)
FET_CONTROL = 0x0097
COV, HWDF = 0x08, 0x020000


@pytest.mark.parametrize("crc", [False, True])
@pytest.mark.parametrize("cells", [3, 13, 16])
def test_a_healthy_pack_is_connected_and_read_truly(make_bench, crc, cells):
    socs = [0.03 + 0.02 * cell for cell in range(cells)][::-1]
    bench = make_bench(socs, {"crc": crc}, cell_count=cells)
    bench.demand_a = 15
    bench.run(2)
    readings = bench.loop.bms.readings
    assert (bench.switches, bench.faults, bench.driver.errors) == (CLOSED, [], 0)
    assert list(readings.cell_mv[:cells]) == pytest.approx(1000 * bench.plant.cell_v, abs=8)
    assert readings.current_ma == pytest.approx(15_000, rel=0.01)
    assert list(readings.temperature_mc[:2]) == pytest.approx([25_000] * 2, abs=900)


@pytest.mark.parametrize("shunt_mohm", [0.3, 1.0, 2.0])
def test_current_beyond_32_amps_is_read_truly(make_bench, shunt_mohm):
    bench = make_bench(wiring={"shunt_mohm": shunt_mohm})
    bench.demand_a = -39
    bench.run(1)
    assert bench.loop.bms.readings.current_ma == pytest.approx(-39_000, rel=0.01)


def test_overvoltage_stops_only_charging_and_is_logged(make_bench):
    bench = make_bench([0.9, 0.99, 0.9, 0.9])
    bench.demand_a = 15
    bench.seconds_until(lambda: bench.loop.bms.status.highest_mv > 3650, 600)
    assert bench.seconds_until(lambda: bench.switches == NO_CHARGE) <= 1.6
    assert not bench.chip.safety_status, "the core acts before the chip"
    event = bench.loop.events.oldest_first()[-1]
    assert (FAULTS[event["fault"]].name, event["active"]) == ("cell_overvoltage", 1)
    assert event["highest_mv"] > 3650
    bench.demand_a = -20
    bench.seconds_until(lambda: not bench.faults, 120)
    bench.run(1)
    assert (bench.switches, bench.current_a) == (CLOSED, -20)


def test_undervoltage_stops_only_discharging(make_bench):
    bench = make_bench([0.2, 0.2, 0.2, 0.04])
    bench.demand_a = -10
    bench.seconds_until(lambda: bench.loop.bms.status.lowest_mv < 2700, 600)
    assert bench.seconds_until(lambda: bench.switches == NO_DISCHARGE) <= 1.6
    assert bench.disconnecting == ["cell_undervoltage"]
    bench.demand_a = 5
    bench.run(5)
    assert (bench.current_a, bench.driver.errors) == (5, 0)


@pytest.mark.parametrize(
    ("demand_a", "fault", "switches", "after_s"),
    [
        (25, "charge_overcurrent", NO_CHARGE, 2.0),
        (-50, "discharge_overcurrent", NO_DISCHARGE, 2.0),
        (-100, "discharge_surge", NO_DISCHARGE, 0.3),
        (45, "charge_surge", NO_CHARGE, 0.3),
    ],
)
def test_overcurrent_opens_then_waits_to_retry(make_bench, demand_a, fault, switches, after_s):
    bench = make_bench()
    bench.demand_a = demand_a
    assert bench.seconds_until(lambda: bench.switches == switches) == pytest.approx(
        after_s, abs=0.2
    )
    bench.run(1)
    assert bench.faults == [fault]
    assert 8.5 < bench.seconds_until(lambda: bench.switches == CLOSED) < 14


@pytest.mark.parametrize(("demand_a", "way"), [(45, "charge"), (-100, "discharge")])
def test_the_chip_catches_a_surge_that_the_core_is_too_slow_for(make_bench, demand_a, way):
    bench = make_bench(surge_delay_ms=5000)
    bench.demand_a = demand_a
    assert bench.seconds_until(lambda: bench.switches != CLOSED) == pytest.approx(0.43, abs=0.2)
    bench.run(1)
    assert bench.faults == [f"{way}_overcurrent"]


def shorted(bench):
    bench.demand_a = -1000
    bench.run(0.1)
    assert bench.current_a == 0
    bench.demand_a = 0
    bench.run(30)
    return bench


def test_a_short_that_only_the_chip_saw_latches_until_cleared(make_bench):
    bench = shorted(make_bench())
    assert (bench.switches, bench.faults) == (OPEN, ["short_circuit"])
    bench.loop.bms.readings.clear_latches = 1
    bench.run(1)
    assert (bench.switches, bench.faults) == (CLOSED, [])


@pytest.mark.parametrize("reset", [lambda b: b.restart(), lambda b: b.chip.reset()])
def test_a_short_stays_latched_through_a_reset_of_either_chip(make_bench, reset):
    bench = shorted(make_bench())
    reset(bench)
    bench.run(10)
    assert (bench.switches, bench.faults) == (OPEN, ["short_circuit"])


def test_cold_stops_only_charging(make_bench):
    bench = make_bench()
    bench.plant.temperature_c[:] = bench.ambient_c = -1.0
    assert bench.seconds_until(lambda: bench.switches == NO_CHARGE) <= 2.4
    assert bench.faults == ["charge_cold"]


def test_the_switches_never_close_into_a_fault(make_bench):
    bench = make_bench(settle_s=0)
    bench.plant.temperature_c[:] = bench.ambient_c = -1.0
    for _ in range(40):
        bench.loop.run_once()
        assert not bench.chip.charge_on
    assert bench.chip.discharge_on


@pytest.mark.parametrize("shown_c", [-273.0, -55.0, 300.0])
def test_a_broken_thermistor_is_no_reading(make_bench, shown_c):
    bench = make_bench()
    bench.broken_thermistors_c["TS3"] = shown_c
    bench.run(2.5)
    assert bench.loop.bms.readings.temperature_mc[1] == NO_READING
    assert (bench.switches, bench.faults) == (OPEN, ["temperature_readings_lost"])


@pytest.mark.parametrize("crc", [False, True])
@pytest.mark.parametrize(
    ("fault", "broken", "mended"),
    [
        ("dead", True, False),
        ("writes_fail", True, False),
        ("stuck_at", 0xFF, None),
        ("stuck_at", 0x00, None),
    ],
)
def test_a_lost_bus_opens_the_switches_until_it_is_back(make_bench, crc, fault, broken, mended):
    bench = make_bench(wiring={"crc": crc})
    setattr(bench.i2c_bus, fault, broken)
    assert bench.seconds_until(lambda: bench.switches == OPEN) <= 3.2
    assert bench.loop.bms.readings.current_ma == NO_READING
    assert len(bench.disconnecting) == 3
    setattr(bench.i2c_bus, fault, mended)
    bench.run(3)
    assert (bench.switches, bench.faults) == (CLOSED, ["bus_errors"])


def test_a_corrupt_reply_is_dropped_without_a_trip(make_bench):
    bench = make_bench(wiring={"crc": True})
    bench.i2c_bus.corrupt_reads = 1
    bench.loop.run_once()
    assert bench.loop.bms.readings.cell_mv[0] == NO_READING
    bench.run(3)
    assert (bench.switches, bench.driver.errors) == (CLOSED, 1)
    assert bench.loop.events.oldest_first() == []


def test_a_chip_that_stops_measuring_goes_stale(make_bench):
    bench = make_bench()
    bench.chip.frozen = True
    assert bench.seconds_until(lambda: bench.switches == OPEN) <= 2.3
    assert "cell_readings_lost" in bench.faults


def test_a_chip_that_has_reset_is_programmed_again(make_bench):
    bench = make_bench()
    programmed = bytes(bench.chip.memory)
    bench.chip.reset()
    assert bytes(bench.chip.memory) != programmed
    bench.loop.run_once()
    assert bench.loop.bms.readings.current_ma == NO_READING
    bench.seconds_until(lambda: bench.switches == CLOSED, 2)
    assert bytes(bench.chip.memory) == programmed


def test_a_setting_that_does_not_read_back_keeps_the_switches_open(make_bench):
    bench = make_bench(settle_s=0)
    take_block = bench.chip._take_block
    bench.chip._take_block = lambda: bench.chip.registers[0x3E] == 0x78 or take_block()
    bench.run(5)
    assert bench.switches == OPEN
    assert "read back" in str(bench.driver.last_error)


def test_a_fet_that_ignores_its_hold_is_opened_another_way(make_bench):
    bench = make_bench()
    bench.chip.ignored_commands.add(FET_CONTROL)
    bench.demand_a = 25
    assert bench.seconds_until(lambda: bench.switches == OPEN) <= 4


def test_the_chip_stops_an_overcharge_that_the_core_misses(make_bench):
    bench = make_bench(0.99)
    bench.loop._step = lambda memory: None
    bench.demand_a = 10
    bench.seconds_until(lambda: bench.switches == NO_CHARGE, 600)
    assert bench.chip.safety_status == COV
    assert 3.55 < bench.plant.cell_v.max() < 3.72


def test_a_halted_microcontroller_opens_the_switches_in_the_declared_delay(make_bench):
    bench = make_bench()
    bench.sleep_ms(1000 * bench.wiring["fail_safe_s"] - 200)
    assert bench.switches == CLOSED
    bench.sleep_ms(200)
    assert (bench.switches, bench.chip.safety_status) == (OPEN, HWDF)
    # The first traffic ends the chip's watchdog fault, so it must be the order to stay open.
    bench.restart()
    bench.sleep_ms(1000)
    assert bench.switches == OPEN


@pytest.mark.parametrize("error", [KeyboardInterrupt, MemoryError, ZeroDivisionError])
def test_any_error_opens_the_switches(make_bench, error):
    bench = make_bench()
    step = stepper("fast")

    def failing_step(memory):
        if bench.time_ms > 12_000:
            assert bench.switches == CLOSED
            raise error
        step(memory)

    with pytest.raises(error):
        bench.boot(bench.image, failing_step).run()
    assert bench.switches == OPEN
    with pytest.raises(Reset):
        bench.sleep_ms(4000)
    assert bench.reset_by == "watchdog"


def test_a_damaged_image_opens_the_switches(make_bench):
    bench = make_bench()
    bench.image = bench.image[:40] + bytes([bench.image[40] ^ 1]) + bench.image[41:]
    with pytest.raises(ImageError):
        bench.restart()
    assert bench.switches == OPEN


def test_an_image_for_too_many_cells_is_refused(make_bench, make_image):
    bench = make_bench()
    with pytest.raises(ValueError, match="cell count"):
        bench.boot(make_image(cell_count=17), stepper("fast"))
    assert bench.switches == OPEN


@pytest.mark.parametrize(("wired", "configured"), [(4, 3), (16, 4), (16, 15), (4, 5)])
def test_a_wrong_cell_count_never_closes_the_switches(make_bench, make_image, wired, configured):
    bench = make_bench(cell_count=wired, settle_s=0)
    bench.image = make_image(cell_count=configured)
    bench.restart()
    bench.demand_a = -5
    for _ in range(50):
        bench.loop.run_once()
        assert bench.switches == OPEN
    assert ("cell_readings_lost" if wired > configured else "cell_undervoltage") in bench.faults


def test_open_paths_are_reported_only_after_a_whole_step(make_bench):
    bench = make_bench()
    assert bench.loop.bms.readings.paths_open == 0
    bench.plant.temperature_c[:] = bench.ambient_c = 56.0
    bench.seconds_until(lambda: bench.switches == OPEN)
    assert bench.loop.bms.readings.paths_open == 0
    bench.run(0.3)
    assert bench.loop.bms.readings.paths_open == 1
