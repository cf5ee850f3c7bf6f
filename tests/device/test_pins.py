from types import SimpleNamespace

import pytest

from cellward.simulation.controller import gpio
from cellward.thermistors import resistances_ohm
from cellward_core.configure import allocate
from cellward_core.ranges import NO_READING
from cellward_core.switching.codes import CHARGE_FET, DISCHARGE_FET, MAIN, NEGATIVE, PRECHARGE
from cellward_device.pins import make

BOTH_FETS = CHARGE_FET | DISCHARGE_FET


class Bench(gpio.Pins):
    """Each pin is named for its job."""

    def __init__(self, *jobs, fet_feedback=0, **entries):
        super().__init__()
        bms = allocate(4)
        self.readings, self.status = bms.readings, bms.status
        self.part = make(self, {job + "_pin": job for job in jobs} | entries)
        self.part.start(SimpleNamespace(fet_feedback=fet_feedback))

    def output(self, pin, level):
        self.drive(pin, level)
        return gpio.Pin(self, pin)

    def input(self, pin, pull):
        self.pulls[pin] = pull
        return gpio.Pin(self, pin)

    def analog(self, pin):
        return gpio.Pin(self, pin)

    @property
    def high(self):
        return {pin for pin, level in self.driven.items() if level}

    def order(self, switches):
        self.status.switches = switches
        self.part.act(self.status)

    def measure(self, **applied):
        self.applied |= applied
        self.part.read(self.readings)
        return self.readings


def test_each_order_reaches_its_own_pin_and_opening_ends_them_all():
    switches = {
        "charge": CHARGE_FET,
        "discharge": DISCHARGE_FET,
        "precharge": PRECHARGE,
        "main": MAIN,
        "negative": NEGATIVE,
    }
    bench = Bench(*switches, "fan", "heater")
    assert set(bench.driven.values()) == {0}
    for name, bit in switches.items():
        bench.order(bit)
        assert bench.high == {name}
    bench.status.heater_on = 1
    bench.order(MAIN)
    assert bench.high == {"main", "heater"}
    bench.status.heater_on, bench.status.fan_on = 0, 1
    bench.order(MAIN)
    assert bench.high == {"main", "fan"}
    bench.part.open_switches()
    assert bench.high == set()


def test_fets_without_feedback_count_as_open_only_after_a_whole_step():
    bench = Bench("charge", "discharge")
    seen = []
    for switches in (0, 0, BOTH_FETS, CHARGE_FET, 0, 0):
        bench.order(switches)
        readings = bench.measure()
        seen.append((readings.switches_closed, readings.paths_open))
    assert seen == [(0, 0), (0, 1), (BOTH_FETS, 0), (CHARGE_FET, 0), (0, 0), (0, 1)]


def test_a_contactor_is_believed_and_not_its_order():
    bench = Bench("main", "precharge", "main_feedback")
    bench.order(MAIN | PRECHARGE)
    assert bench.measure().switches_closed == PRECHARGE
    bench.order(0)
    for _ in range(3):
        welded = bench.measure(main_feedback=0)
        assert (welded.switches_closed, welded.paths_open) == (MAIN, 0)


@pytest.mark.parametrize("jobs", [("main",), ("charge", "discharge", "charge_feedback")])
def test_feedback_that_is_needed_is_never_made_up(jobs):
    bench = Bench(*jobs, fet_feedback=1)
    bench.measure()
    assert (bench.measure().switches_closed, bench.readings.paths_open) == (NO_READING, 0)


@pytest.mark.parametrize("reported", [(BOTH_FETS, 0), (0, 1), (NO_READING, 0)])
def test_what_a_monitor_chip_reports_of_its_own_fets_stands(reported):
    bench = Bench("fan", "precharge")
    bench.measure()
    bench.order(BOTH_FETS)
    bench.readings.switches_closed, bench.readings.paths_open = reported
    assert (bench.measure().switches_closed, bench.readings.paths_open) == reported


def test_a_precharge_pin_adds_to_the_chips_report():
    bench = Bench("precharge")
    bench.measure()
    bench.order(PRECHARGE)
    bench.readings.switches_closed, bench.readings.paths_open = 0, 1
    assert (bench.measure().switches_closed, bench.readings.paths_open) == (PRECHARGE, 0)


def test_a_broken_wire_reads_on_the_safe_side():
    alarms = ("smoke", "gas", "crash", "interlock")
    bench = Bench(*alarms, "charger", "fan_feedback")
    readings = bench.measure()
    assert (*readings.alarms, readings.charger_present, readings.fan_turning) == (1, 1, 1, 1, 0, 0)
    bench.measure(charger=0, fan_feedback=0)
    assert (readings.charger_present, readings.fan_turning, readings.switches_closed) == (1, 1, 0)
    for place, name in enumerate(alarms):
        bench.measure(**dict.fromkeys(alarms, 0) | {name: 1})
        assert list(readings.alarms) == [int(other == place) for other in range(4)]


@pytest.mark.parametrize("full_mv", [69_300, 1_000_000])
def test_the_bus_may_be_at_zero_but_not_beyond_its_divider(full_mv):
    bench = Bench("bus_voltage", bus_voltage_full_mv=full_mv)
    for share in (0, 0.25, 0.99):
        bus_mv = bench.measure(bus_voltage=share).bus_mv
        assert bus_mv == pytest.approx(share * full_mv, abs=full_mv / 8000)
    assert bench.measure(bus_voltage=0.999).bus_mv == NO_READING


def test_the_air_is_read_unless_its_probe_is_open_or_shorted():
    bench = Bench("ambient", thermistor_ohm=resistances_ohm(), thermistor_pullup_ohm=10_000)
    # Semitec's table for the 103AT.
    for kohm, celsius in ((67.77, -20), (10, 25), (3.02, 60)):
        ambient_mc = bench.measure(ambient=kohm / (kohm + 10)).ambient_mc
        assert ambient_mc == pytest.approx(1000 * celsius, abs=100)
    for share in (0, 0.003, 0.997, 1):
        assert bench.measure(ambient=share).ambient_mc == NO_READING
