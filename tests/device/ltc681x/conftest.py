"""A bench with a chain and an INA228 on it, and a clock that only sleeps move."""

import json
from array import array

import pytest

from cellward.simulation.chips.ina228 import Ina228Model
from cellward.simulation.chips.ltc681x import Ltc681xModel
from cellward.simulation.chips.ltc681x_chain import Ltc681xChain
from cellward.simulation.controller.i2c import I2cBus
from cellward.simulation.controller.spi import SpiBus
from cellward.thermistors import resistances_ohm
from cellward_core.layout import Bms
from cellward_device import ina228
from cellward_device.ltc681x import driver

SETTINGS = {
    "temperature_count": 2, "step_ms": 100, "stale_ms": 2000, "wire_check_ms": 30_000,
    "cell_undervoltage_mv": 3000, "cell_overvoltage_mv": 4300, "balancer": 1,
    "balance_settle_ms": 25, "charge_overcurrent_ma": 100_000,
    "discharge_overcurrent_ma": 150_000, "short_circuit_ma": 300_000,
}  # fmt: skip


class Bench:
    """Also the platform, whose ticks wrap a second after the start."""

    def __init__(self, chip="ltc6813", module_cells=(16,), shunt_uohm=200, wired=None, **settings):
        self.now_us = self._began_us = 0
        self.chips = [Ltc681xModel(chip, count) for count in wired or module_cells]
        for number, one in enumerate(self.chips):
            one.cell_v = [3.5 + (20 * number + cell) / 1000 for cell in range(len(one.cell_v))]
            one.gpio_share = dict.fromkeys(range(1, 10), 0.5)
        self.chain = Ltc681xChain(self.chips, lambda: self.now_us)
        self.monitor = Ina228Model()
        self.spi_bus, self.i2c_bus = SpiBus(self.chain), I2cBus(self.monitor)
        self.wiring = {
            "chip": chip, "module_cells": list(module_cells), "shunt_uohm": shunt_uohm,
            "thermistor_pins": [f"GPIO{n + 1}" for n in range(self.chips[0].gpios)],
            "thermistor_ohm": resistances_ohm(), "thermistor_pullup_ohm": 10_000,
        }  # fmt: skip
        self.bms = Bms(array("i", bytes(4 * Bms.words())))
        self.readings, self.status = self.bms.readings, self.bms.status
        for name, value in {**SETTINGS, "cell_count": sum(module_cells), **settings}.items():
            setattr(self.bms.settings, name, value)

    def start(self, module):
        self.part = module.make(self, self.wiring)
        self.part.open_switches()
        self.part.start(self.bms.settings)
        return self

    def read(self):
        readings = self.readings
        readings.elapsed_ms = self.now_us // 1000 - self._began_us // 1000
        self._began_us = self.now_us
        readings.bus_errors = readings.caught_bits = 0
        self.part.read(readings)
        readings.clear_latches = 0

    def rest(self):
        """The loop's own order."""
        settings = self.bms.settings
        self.part.act(self.status)
        self.status.wire_test = (0, 2, 0)[self.status.wire_test]
        self._sleep_until(settings.step_ms - settings.balance_settle_ms)
        if self.part.pause_balancing():
            self.sleep_ms(settings.balance_settle_ms)
        self._sleep_until(settings.step_ms)

    def run(self, passes=1):
        """Each ends just after a reading. Returns the bus errors."""
        errors = 0
        for _ in range(passes):
            self.rest()
            self.read()
            errors += self.readings.bus_errors
        return errors

    def flow(self, current_a):
        self.monitor.shunt_v = current_a * self.wiring["shunt_uohm"] / 1e6

    @property
    def cell_mv(self):
        return list(self.readings.cell_mv[: self.bms.settings.cell_count])

    @property
    def true_mv(self):
        return [round(1000 * volts) for chip in self.chips for volts in chip.cell_v]

    def _sleep_until(self, into_step_ms):
        self.sleep_us(max(self._began_us + 1000 * into_step_ms - self.now_us, 0))

    def sleep_us(self, duration_us):
        self.now_us += duration_us
        self.monitor.advance(duration_us)

    def sleep_ms(self, duration_ms):
        self.sleep_us(1000 * duration_ms)

    def ticks_ms(self):
        return (self.now_us // 1000 - 1000) % 2**29

    def ticks_diff(self, later, earlier):
        return (later - earlier + 2**28) % 2**29 - 2**28

    def spi(self, prefix, mode):
        assert (prefix, mode) == ("", 3)
        return self.spi_bus

    def i2c(self):
        return self.i2c_bus


@pytest.fixture
def bench():
    return Bench


@pytest.fixture
def chain():
    """A started driver that has read once."""

    def make(*arguments, **settings):
        made = Bench(*arguments, **settings).start(driver)
        made.read()
        return made

    return make


@pytest.fixture
def shunt():
    def make(**settings):
        made = Bench(**settings).start(ina228)
        made.read()
        return made

    return make


@pytest.fixture(scope="session")
def vectors(reference):
    """Those of one chip."""
    everything = json.loads((reference / "hardware" / "vectors.json").read_text())
    return lambda chip: [one for one in everything if one["chip"] == chip]
