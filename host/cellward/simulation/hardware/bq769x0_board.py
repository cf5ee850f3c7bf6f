"""A BQ769x0 between the world and the firmware, with the gate that `alive_pin` works."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from cellward.simulation.chips.bq769x0 import CC_READY, Bq769x0Model
from cellward.simulation.controller.gpio import Pins
from cellward.simulation.hardware.chip_board import ChipBoard
from cellward.simulation.world.state import World
from cellward.thermistors import TABLE_C, resistance_ohm
from cellward_core.switching.codes import CHARGE_FET, DISCHARGE_FET

if TYPE_CHECKING:
    from cellward_device.wiring import Wiring

# The datasheet's table: by chip and cell count, a bit for each input that holds a cell.
USED_INPUTS = {
    "bq76920": {3: 0x0013, 4: 0x0017, 5: 0x001F},
    "bq76930": {6: 0x0273, 7: 0x0277, 8: 0x02F7, 9: 0x02FF, 10: 0x03FF},
    "bq76940": {9: 0x4E73, 10: 0x4E77, 11: 0x4EF7, 12: 0x5EF7, 13: 0x5EFF, 14: 0x5FFF, 15: 0x7FFF},
}
BLEEDING_DUTY = 0.7
SYS_STAT, SYS_CTRL2 = 0x00, 0x05


class Bq769x0Board(ChipBoard):
    """The microcontroller has its own supply, so SHIP does not stop it."""

    PAUSES_BALANCING = True

    def __init__(
        self, wiring: "Wiring", world: World, pins: Pins, now_us: Callable[[], int]
    ) -> None:
        super().__init__(wiring, world, pins, now_us)
        self.chip = Bq769x0Model(wiring["chip"], wiring["shunt_uohm"] / 1000, wiring["crc"])
        self.chip.address = wiring["i2c_address"]
        self.i2c_devices = [self.chip]
        used = USED_INPUTS[wiring["chip"]][self.cell_count]
        self._inputs = [number for number in range(used.bit_length()) if used >> number & 1]
        self._curve = list(zip(TABLE_C, wiring["thermistor_ohm"], strict=True))
        world.balancer.duty = BLEEDING_DUTY
        if "boot_pin" in wiring:
            pins.watch(wiring["boot_pin"], lambda level: self.chip.drive_ts1(level == 1, now_us()))
        else:
            # Somebody has pressed its button.
            self.chip.boot()

    def releases(self, written: bytes) -> bool:
        register, value = written[:2]
        if register == SYS_STAT:
            return bool(value & ~CC_READY)
        return register == SYS_CTRL2 and bool(value & ~self.chip.registers[SYS_CTRL2] & 0x03)

    def drive(self, time_ms: int) -> int:
        chip = self.chip
        self.bleed(sum((chip.bleeding >> at & 1) << cell for cell, at in enumerate(self._inputs)))
        if "alive_pin" in self.wiring and not self.pins.is_high(self.wiring["alive_pin"]):
            return 0
        return CHARGE_FET * chip.charge_on | DISCHARGE_FET * chip.discharge_on

    def sense(self, elapsed_ms: int) -> None:
        """A cut wire reads nothing."""
        chip, inputs = self.chip, self.inputs()
        chip.current_ma = inputs.current_ma or 0
        for number, cell_mv in zip(self._inputs, inputs.cell_mv, strict=True):
            chip.input_mv[number] = cell_mv or 0
        for pin, celsius in zip(self.wiring["thermistor_pins"], inputs.temperature_c, strict=False):
            ohm = None if celsius is None else resistance_ohm(self._curve, celsius)
            chip.ts_ohm[int(pin[-1]) - 1] = ohm
        chip.advance(elapsed_ms)
