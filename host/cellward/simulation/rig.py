"""The short-run tier: the real loop and driver, on a simulated bus, chip and pack."""

from array import array
from collections.abc import Callable
from typing import TYPE_CHECKING

from cellward.boards import Board
from cellward.building.firmware import device_wiring
from cellward.simulation.bq769x2 import Bq769x2Model
from cellward.simulation.i2c import RECOVERY_PULSES, I2cBus
from cellward.simulation.microcontroller import Microcontroller
from cellward.simulation.plant import Plant
from cellward.simulation.sensors import Sensors
from cellward_device.bq769x2.configuration import INPUTS
from cellward_device.bq769x2.driver import Bq769x2
from cellward_device.loop import Loop

if TYPE_CHECKING:
    from cellward_device.interfaces import Store


class Rig(Microcontroller):
    """Everything around the firmware, and its platform. Time passes only while it sleeps.

    `demand_a` is the current that chargers and loads would drive through closed switches.
    The world moves in steps of `tick_ms` at most.
    """

    def __init__(
        self, board: Board, plant: Plant, sensors: Sensors, tick_ms: int = 50, first_tick: int = 0
    ) -> None:
        super().__init__(tick_ms, first_tick)
        self.board = board
        self.plant = plant
        self.sensors = sensors
        self.chip = Bq769x2Model(board.wiring.shunt_mohm, board.wiring.crc, INPUTS[board.chip])
        self.chip.address = board.wiring.i2c_address
        self.bus = I2cBus(self.chip)
        self.demand_a = 0.0
        self.ambient_c = 25.0
        # By pin: a temperature that a broken thermistor shows in place of the true one.
        self.broken_thermistors_c: dict[str, float] = {}
        self.current_a = 0.0
        self._pins = board.wiring.thermistor_pins[: len(sensors.touched)]
        self._shorted_inputs = [0] * (INPUTS[board.chip] - len(plant.cells))

    def boot(
        self, image: bytes, step: "Callable[[array[int]], None]", store: "Store | None" = None
    ) -> Loop:
        """Start the firmware as after a reset of the microcontroller."""
        self.driver = Bq769x2(self.bus, device_wiring(self.board), self.sleep_ms)
        return Loop(image, step, self.driver, self, store)

    def recover_bus(self) -> None:
        self.bus.clock(RECOVERY_PULSES)

    def _advance(self, elapsed_ms: int) -> None:
        chip, plant, sensors = self.chip, self.plant, self.sensors
        # Each FET blocks one direction; the other passes through its body diode.
        if self.demand_a > 0:
            chip.wake()
        passes = chip.charge_on if self.demand_a > 0 else chip.discharge_on
        self.current_a = self.demand_a if passes else 0.0
        plant.step(elapsed_ms / 1000, self.current_a, self.ambient_c)
        cell_mv, chip.current_ma, sensed_c = sensors.sample(plant, self.current_a)
        chip.input_mv = cell_mv[:-1] + self._shorted_inputs + cell_mv[-1:]
        chip.pin_c = dict(zip(self._pins, sensed_c, strict=True), **self.broken_thermistors_c)
        chip.advance(elapsed_ms)
