"""A BQ769x2 between the world and the firmware."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from cellward.simulation.chips.bq769x2 import OPEN_THERMISTOR_C, Bq769x2Model
from cellward.simulation.chips.bq769x2_spi import Bq769x2Spi
from cellward.simulation.controller.gpio import Pins
from cellward.simulation.hardware.chip_board import ChipBoard
from cellward.simulation.world.state import World
from cellward_core.switching.codes import CHARGE_FET, DISCHARGE_FET

if TYPE_CHECKING:
    from cellward_device.wiring import Wiring

INPUTS = {"bq76942": 10, "bq76952": 16}
# The chip's own check draws on each input once in this time.
WIRE_CHECK_MS = 5000
SUBCOMMAND, TRANSFER, CHECKSUM = 0x3E, 0x40, 0x60
FET_CONTROL = 0x97
SPI_WRITE = 0x80


class Bq769x2Board(ChipBoard):
    # The time that this takes is left out.
    PAUSES_BALANCING = True

    def __init__(
        self, wiring: "Wiring", world: World, pins: Pins, now_us: Callable[[], int]
    ) -> None:
        super().__init__(wiring, world, pins, now_us)
        inputs = INPUTS[wiring["chip"]]
        self.chip = Bq769x2Model(wiring["shunt_uohm"] / 1000, inputs=inputs)
        if wiring.get("bus") == "spi":
            self.spi_device = Bq769x2Spi(self.chip, now_us)
        else:
            self.chip.crc, self.chip.address = wiring["crc"], wiring["i2c_address"]
            self.i2c_devices = [self.chip]
        self._shorted_inputs = [0] * (inputs - self.cell_count)
        self._top_input = inputs - 1

    @property
    def is_shut_down(self) -> bool:
        return self.chip.is_shut_down

    def wake(self) -> None:
        self.chip.wake()

    def releases(self, written: bytes) -> bool:
        chip = self.chip
        checksum = CHECKSUM | SPI_WRITE if self.spi_device else CHECKSUM
        commits = written[0] == checksum and chip.registers[SUBCOMMAND] == FET_CONTROL
        return commits and bool(chip.holds & ~chip.registers[TRANSFER])

    def drive(self, time_ms: int) -> int:
        chip, top_cell = self.chip, self.cell_count - 1
        self.world.orders.wire_test = (0, 0, 0, 1, 2)[time_ms % WIRE_CHECK_MS * 5 // WIRE_CHECK_MS]
        lower = chip.bleeding & ((1 << top_cell) - 1)
        self.bleed(lower | (chip.bleeding >> self._top_input & 1) << top_cell)
        return CHARGE_FET * chip.charge_on | DISCHARGE_FET * chip.discharge_on

    def sense(self, elapsed_ms: int) -> None:
        """A cut wire reads nothing."""
        chip, inputs = self.chip, self.inputs()
        chip.current_ma = inputs.current_ma or 0
        cell_mv = [-1 if mv is None else min(max(mv, -5500), 5500) for mv in inputs.cell_mv]
        chip.input_mv = cell_mv[:-1] + self._shorted_inputs + cell_mv[-1:]
        chip.pin_c = {
            pin: min(max(celsius, OPEN_THERMISTOR_C), 1000)
            for pin, celsius in zip(
                self.wiring["thermistor_pins"], inputs.temperature_c, strict=False
            )
            if celsius is not None
        }
        chip.advance(elapsed_ms)
