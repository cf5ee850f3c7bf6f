"""A driver on a desk: a chip model and a clock, with no core, loop or pack around them."""

import json

import pytest

from cellward.simulation.chips.bq769x0 import Bq769x0Model
from cellward.simulation.chips.bq769x2 import Bq769x2Model
from cellward.simulation.chips.bq769x2_spi import Bq769x2Spi
from cellward.simulation.controller.gpio import Pin, Pins
from cellward.simulation.controller.i2c import I2cBus
from cellward.simulation.controller.spi import SpiBus
from cellward.thermistors import resistances_ohm
from cellward_core.configure import allocate
from cellward_device.front_end import FrontEnd

SETTINGS = {
    "cell_count": 4,
    "temperature_count": 1,
    "cell_overvoltage_mv": 3650,
    "cell_undervoltage_mv": 2700,
    "charge_overcurrent_ma": 20_000,
    "discharge_overcurrent_ma": 20_000,
    "short_circuit_ma": 120_000,
}


@pytest.fixture(scope="session")
def vectors(reference):
    """The vectors of this chip and description, each with its `transfers` as bytes."""
    entries = json.loads((reference / "hardware" / "vectors.json").read_text())

    def find(chip, what):
        found = [e for e in entries if e["chip"] == chip and e["what"] == what]
        assert found, what
        return [e | {"transfers": list(map(bytes.fromhex, e["bytes"].split("|")))} for e in found]

    return find


@pytest.fixture
def make_bms():
    def make(**given):
        values = SETTINGS | given
        bms = allocate(values["cell_count"])
        for name, field in type(bms.settings).fields():
            setattr(bms.settings, name, values.pop(name, field.default) or 0)
        assert not values
        return bms

    return make


class Desk:
    """The part of `Platform` that drivers use."""

    def __init__(self, chip, bms, wiring):
        self.chip, self.bms, self.wiring = chip, bms, wiring
        self.readings, self.status = bms.readings, bms.status
        self.now_us = 0
        self.pins = Pins()
        self.bus = I2cBus(chip)

    def i2c(self):
        return self.bus

    def spi(self, prefix, mode):
        assert (prefix, mode) == ("", 0)
        return self.bus

    def output(self, pin, level):
        self.pins.drive(pin, level)
        return Pin(self.pins, pin)

    def input(self, pin, pull):
        self.pins.drive(pin, None)

    def sleep_us(self, duration_us):
        self.now_us += duration_us

    def sleep_ms(self, duration_ms):
        for done_ms in range(0, duration_ms, 25):
            self.chip.advance(min(25, duration_ms - done_ms))
        self.now_us += 1000 * duration_ms

    def start(self):
        """As after a reset of the microcontroller."""
        self.pins.reset()
        self.front_end = FrontEnd(self, self.wiring)
        self.driver = self.front_end.parts[0]
        self.front_end.start(self.bms.settings)
        return self

    def order(self, charge, discharge):
        self.status.charge_allowed, self.status.discharge_allowed = charge, discharge
        self.status.switches = charge | discharge << 1

    def run(self, passes=1):
        """Returns all the `caught_bits` of these passes, and their sum of `bus_errors`."""
        caught = errors = 0
        for _ in range(passes):
            self.sleep_ms(100)
            self.readings.elapsed_ms = 100
            self.front_end.read(self.readings)
            caught |= self.readings.caught_bits
            errors += self.readings.bus_errors
            self.front_end.act(self.status)
        return caught, errors

    @property
    def cell_mv(self):
        return [self.readings.cell_mv[index] for index in range(self.bms.settings.cell_count)]

    @property
    def fets(self):
        return self.chip.charge_on, self.chip.discharge_on


@pytest.fixture
def bq769x2(make_bms):
    """Four cells at 3.3 V, not yet started."""

    def make(bus="i2c", wiring=None, **settings):
        wiring = {
            "parts": ["cellward_device.bq769x2.driver"],
            "chip": "bq76952",
            "bus": bus,
            "i2c_address": 8,
            "crc": False,
            "shunt_uohm": 1000,
            "thermistor_pins": ["TS1", "TS3"],
            "fail_safe_s": 3,
        } | (wiring or {})
        chip = Bq769x2Model(crc=wiring["crc"])
        chip.input_mv = [3301, 3302, 3303, *[0] * 12, 3304]
        chip.pin_c = {"TS1": 21.05}
        desk = Desk(chip, make_bms(**settings), wiring)
        if bus == "spi":
            desk.port = Bq769x2Spi(chip, lambda: desk.now_us)
            desk.bus = SpiBus(desk.port)
        desk.order(1, 1)
        return desk

    return make


@pytest.fixture
def bq769x0(make_bms):
    """A BQ76920 in SHIP with four cells at 3.3 V, not yet started. Pin 6 is `alive_pin`."""

    def make(wiring=None, trim=(378, 46), **settings):
        wiring = {
            "parts": ["cellward_device.bq769x0.driver"],
            "chip": "bq76920",
            "i2c_address": 8,
            "crc": True,
            "fail_safe_s": 5,
            "alive_pin": 6,
            "boot_pin": 7,
            "shunt_uohm": 1000,
            "thermistor_pins": ["TS1"],
            "thermistor_ohm": resistances_ohm(),
        } | (wiring or {})
        chip = Bq769x0Model(wiring["chip"], wiring["shunt_uohm"] / 1000, wiring["crc"], *trim)
        chip.input_mv[:5] = [3310, 3320, 3330, 0, 3340]
        # A Semitec 103AT at 0 C.
        chip.ts_ohm[0] = 27_280
        desk = Desk(chip, make_bms(**settings), wiring)
        desk.pins.watch(7, lambda level: chip.drive_ts1(level == 1, desk.now_us))
        desk.order(1, 1)
        return desk

    return make
