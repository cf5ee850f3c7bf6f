"""The real loop and driver on a BQ769x2 and bare cells: quicker than a whole simulated world."""

from array import array
from collections.abc import Callable
from typing import TYPE_CHECKING

from cellward.simulation.chips.bq769x2 import Bq769x2Model
from cellward.simulation.controller.microcontroller import Microcontroller
from cellward.simulation.plant import Plant
from cellward.simulation.sensors import Sensors
from cellward_device.front_end import FrontEnd
from cellward_device.loop import Loop

if TYPE_CHECKING:
    from cellward_device.storage.store import Store
    from cellward_device.wiring import Wiring

INPUTS = 16


class Rig(Microcontroller):
    """Everything around the firmware, and its platform. Time passes only while it sleeps.

    `demand_a` is the current that chargers and loads would drive through closed switches.
    The world moves in steps of `tick_ms` at most.
    """

    def __init__(self, wiring: "Wiring", plant: Plant, sensors: Sensors, tick_ms: int = 50) -> None:
        super().__init__(tick_ms)
        self.wiring = wiring
        self.plant = plant
        self.sensors = sensors
        self.chip = Bq769x2Model(wiring["shunt_uohm"] / 1000, wiring["crc"], INPUTS)
        self.chip.address = wiring["i2c_address"]
        self.i2c_bus.devices = (self.chip,)
        self.demand_a = 0.0
        self.ambient_c = 25.0
        # By pin: a temperature that a broken thermistor shows in place of the true one.
        self.broken_thermistors_c: dict[str, float] = {}
        self.current_a = 0.0
        self._pins = wiring["thermistor_pins"][: len(sensors.touched)]
        self._shorted_inputs = [0] * (INPUTS - len(plant.cells))

    def boot(
        self, image: bytes, step: "Callable[[array[int]], None]", store: "Store | None" = None
    ) -> Loop:
        """Start the firmware as after a reset of the microcontroller."""
        self.come_out_of_reset()
        self.front_end = FrontEnd(self, self.wiring)
        return Loop(image, step, self.front_end, self, store)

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
        self.time_ms += elapsed_ms
