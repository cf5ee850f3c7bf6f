"""Runs on MicroPython: takes a built driver through orders and trips with the heap locked.

The chip model allocates, so the heap is unlocked while it has its turn.
"""

import json
import os
import sys
from array import array

from micropython import heap_lock, heap_unlock


class Desk:
    """The platform, its buses and a pin, all in one."""

    def __init__(self, chip, port):
        self.chip, self.port = chip, port
        self.locked = False

    def unlock(self):
        if self.locked:
            heap_unlock()

    def lock(self):
        if self.locked:
            heap_lock()

    def i2c(self, *_):
        return self

    spi = output = input = i2c

    def value(self, level):
        pass

    sleep_us = value

    def sleep_ms(self, duration_ms):
        self.unlock()
        self.chip.advance(duration_ms)
        self.lock()

    def readfrom_mem_into(self, address, register, into):
        self.unlock()
        into[:] = self.chip.i2c_read(register, len(into))
        self.lock()

    def writeto_mem(self, address, register, data):
        self.unlock()
        self.chip.i2c_write(register, bytes(data))
        self.lock()

    def transfer(self, out, into):
        self.unlock()
        into[:] = self.port.transfer(bytes(out))
        self.lock()


def make_desk(wiring):
    from cellward.simulation.chips.bq769x0 import Bq769x0Model
    from cellward.simulation.chips.bq769x2 import Bq769x2Model
    from cellward.simulation.chips.bq769x2_spi import Bq769x2Spi

    if wiring["chip"] == "bq76920":
        chip = Bq769x0Model("bq76920", crc=wiring["crc"])
        chip.boot()
        chip.input_mv = [3300, 3300, 3300, 0, 3300]
        return Desk(chip, None)
    chip = Bq769x2Model(crc=wiring["crc"])
    chip.input_mv = [3300] * 3 + [0] * 12 + [3300]
    chip.pin_c = {"TS1": 25}
    return Desk(chip, Bq769x2Spi(chip))


def play(wiring, words, at):
    from cellward_device.front_end import FrontEnd

    desk, memory = make_desk(wiring), array("i", words)
    front_end = FrontEnd(desk, wiring)
    front_end.start(memory)
    seen = []
    for number in range(130):
        # The tripped path stays open until the chip's own recovery is over.
        charge, discharge = int(not 20 <= number < 25), int(not 41 <= number < 100)
        desk.chip.current_ma = -50_000 if 35 <= number < 41 else -100
        memory[at["readings.elapsed_ms"]] = 100
        memory[at["readings.clear_latches"]] = int(number == 99)
        memory[at["status.charge_allowed"]] = charge
        memory[at["status.discharge_allowed"]] = discharge
        memory[at["status.give_bits"]] = number // 7 & 15
        memory[at["status.wire_test"]] = int(number == 50)
        desk.sleep_ms(100)
        # A BQ769x2 is programmed in its first pass.
        desk.locked = number > 0
        desk.lock()
        try:
            front_end.read(memory)
            front_end.act(memory)
        finally:
            desk.unlock()
            desk.locked = False
        names = ("cell_mv", "temperature_mc", "caught_bits", "bus_errors", "switches_closed")
        seen.append([memory[at["readings." + name]] for name in names])
    return {"seen": seen, "modules": [name for name in sys.modules if "device" in name]}


def main(folder):
    os.chdir(folder)
    sys.path.insert(0, folder)
    with open("job") as file:
        job = json.load(file)
    with open("outputs", "w") as file:
        json.dump(play(*job), file)
    open("memory", "w").close()
