"""A chain of LTC681x and an INA228 between the world and the firmware."""

from collections.abc import Callable
from itertools import accumulate
from typing import TYPE_CHECKING

from cellward.simulation.chips.ina228 import Ina228Model
from cellward.simulation.chips.ltc681x import Ltc681xModel
from cellward.simulation.chips.ltc681x_chain import Ltc681xChain
from cellward.simulation.controller.gpio import Pins
from cellward.simulation.hardware.chip_board import ChipBoard
from cellward.simulation.world import state
from cellward.simulation.world.state import World
from cellward.thermistors import TABLE_C, resistance_ohm

if TYPE_CHECKING:
    from cellward_device.wiring import Wiring


class Ltc681xBoard(ChipBoard):
    """The world says which taps are open; the chips' own test currents then move their inputs."""

    def __init__(
        self, wiring: "Wiring", world: World, pins: Pins, now_us: Callable[[], int]
    ) -> None:
        super().__init__(wiring, world, pins, now_us)
        module_cells = wiring["module_cells"]
        chips = [Ltc681xModel(wiring["chip"], count) for count in module_cells]
        self.spi_device = self.chain = Ltc681xChain(chips, now_us)
        self.monitor = Ina228Model(wiring.get("ina228_address", 0x40))
        self.i2c_devices = [self.monitor]
        firsts = accumulate(module_cells, initial=0)
        self._modules = list(zip(chips, firsts, module_cells, strict=False))
        self._curve = list(zip(TABLE_C, wiring["thermistor_ohm"], strict=True))
        self._gpios = [int(pin.removeprefix("GPIO")) for pin in wiring["thermistor_pins"]]
        self._taps = world.taps["state"][: self.cell_count + 1]  # type: ignore[call-overload]
        self._seen_taps = [state.SOUND] * (self.cell_count + 1)

    def drive(self, time_ms: int) -> int:
        self.chain.catch_up()
        cells = 0
        for chip, first, count in self._modules:
            cells |= (chip.bleeding & (1 << count) - 1) << first
        self.bleed(cells)
        return 0

    def sense(self, elapsed_ms: int) -> None:
        inputs, chips, monitor = self.inputs(), self.chain.chips, self.monitor
        cell_v = [mv and mv / 1000 for mv in inputs.cell_mv]
        for chip, first, count in self._modules:
            chip.cell_v = cell_v[first : first + count]
        self._break_wires()
        for sensor, celsius in enumerate(inputs.temperature_c):
            pin, module = divmod(sensor, len(chips))
            chips[module].gpio_share[self._gpios[pin]] = self._share(celsius)
        monitor.is_shut_down = inputs.current_ma is None
        monitor.shunt_v = (inputs.current_ma or 0) * self.wiring["shunt_uohm"] / 1e9
        monitor.bus_v = (inputs.pack_mv or 0) / 1000
        monitor.advance(1000 * elapsed_ms)

    def _share(self, celsius: float | None) -> float:
        if celsius is None:
            return 1.0
        ohm = resistance_ohm(self._curve, max(celsius, -200))
        return ohm / (ohm + self.wiring["thermistor_pullup_ohm"])

    def _break_wires(self) -> None:
        """A tap between two modules is a wire of each."""
        taps = self._taps.tolist()
        if taps != self._seen_taps:
            self._seen_taps = taps
            for chip, first, count in self._modules:
                broken = [wire for wire in range(count + 1) if taps[first + wire] != state.SOUND]
                chip.open_wires = {wire: chip.open_wires.get(wire, 0.0) for wire in broken}
