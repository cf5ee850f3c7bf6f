"""A BQ769x2 between the world and the firmware. Another chip needs another class like this."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from cellward.building.firmware import device_wiring
from cellward.pack.pack_file import Pack
from cellward.simulation.bq769x2 import OPEN_THERMISTOR_C, Bq769x2Model
from cellward.simulation.i2c import EIO, RECOVERY_PULSES, I2cBus
from cellward.simulation.world import state
from cellward.simulation.world.state import World
from cellward_core.ranges import NO_READING
from cellward_core.switching.codes import CHARGE_FET, DISCHARGE_FET
from cellward_device.bq769x2.configuration import INPUTS
from cellward_device.bq769x2.driver import Bq769x2

if TYPE_CHECKING:
    from cellward_device.part import Part

# The chip's own check draws on each input once in this time.
WIRE_CHECK_MS = 5000
SUBCOMMAND, TRANSFER, CHECKSUM = 0x3E, 0x40, 0x60
FET_CONTROL = 0x97


class _Bus(I2cBus):
    """Can also fail the write that would close a path again after a fault."""

    failing_releases = failed_writes = 0
    has_closed = False

    def writeto_mem(self, address: int, register: int, data: memoryview) -> None:
        chip = self.chip
        self.has_closed |= chip.charge_on or chip.discharge_on
        commits = register == CHECKSUM and chip.registers[SUBCOMMAND] == FET_CONTROL
        releases = commits and chip.holds & ~chip.registers[TRANSFER]
        if self.failing_releases and self.has_closed and releases:
            self.failing_releases -= 1
            self.failed_writes += 1
            raise OSError(EIO)
        super().writeto_mem(address, register, data)


class Bq769x2Board:
    # The values that these settings may have with this hardware.
    SETTINGS = (
        ("switch_kind", (0,)),
        ("fet_precharge", (0,)),
        ("insulation_method", (0,)),
        ("balancer", (0, 1)),
        ("fan", (0,)),
        ("heater", (0,)),
        ("can_protocol", (0,)),
    )
    SENSORS = ("current", "cell", "temperature", "all")

    def __init__(self, pack: Pack, world: World) -> None:
        board, count = pack.board, int(world.cell_count)
        self._board, self._world = board, world
        self.chip = Bq769x2Model(board.wiring.shunt_mohm, board.wiring.crc, INPUTS[board.chip])
        self.chip.address = board.wiring.i2c_address
        self.bus = _Bus(self.chip)
        self._pins = board.wiring.thermistor_pins[: world.thermistor_count]
        self._shorted_inputs = [0] * (INPUTS[board.chip] - count)
        self._inputs = [*range(count - 1), INPUTS[board.chip] - 1]
        end = state.FIRST_THERMISTOR + len(self._pins) + count
        self._readings = world.channels["reading"][:end]  # type: ignore[call-overload]
        self._switches, self._orders = world.switches, world.orders
        self._bleeding = 0
        # It pauses a channel around each measurement; the time that this takes is left out.
        world.balancer.duty, world.balancer.unsettled = 1.0, 0.0

    @property
    def is_shut_down(self) -> bool:
        return self.chip.is_shut_down

    @property
    def failed_writes(self) -> int:
        return self.bus.failed_writes

    def front_end(self, sleep_ms: Callable[[int], None]) -> "Part":
        return Bq769x2(self.bus, device_wiring(self._board), sleep_ms)

    def wake(self) -> None:
        self.chip.wake()

    def recover_bus(self) -> None:
        self.bus.clock(RECOVERY_PULSES)

    def suffer(self, active: set[str], struck: list[str]) -> None:
        """The kinds of injection that hold now, and those that have just begun."""
        bus = self.bus
        bus.dead = "data_line_low" in active
        bus.stuck_at = 0xFF if "replies_all_ff" in active else None
        bus.corrupt_reads += struck.count("bad_checksum")
        bus.failing_releases += struck.count("clear_write_fails")
        if "data_line_hung" in struck:
            bus.held_pulses = RECOVERY_PULSES

    def drive(self, time_ms: int) -> None:
        """From the chip's outputs to the world."""
        chip = self.chip
        self._switches.ordered = CHARGE_FET * chip.charge_on | DISCHARGE_FET * chip.discharge_on
        self._orders.wire_test = (0, 0, 0, 1, 2)[time_ms % WIRE_CHECK_MS * 5 // WIRE_CHECK_MS]
        if chip.bleeding != self._bleeding:
            self._bleeding = chip.bleeding
            for index, number in enumerate(self._inputs):
                self._world.groups[index].gives = chip.bleeding >> number & 1

    def sense(self, elapsed_ms: int) -> None:
        """From the world's latest measurement to the chip's pins. A cut wire reads nothing."""
        chip, readings = self.chip, self._readings.tolist()
        first_cell = state.FIRST_THERMISTOR + len(self._pins)
        current_ma = readings[state.CURRENT]
        chip.current_ma = 0 if current_ma == NO_READING else current_ma
        cell_mv = [
            -1 if mv == NO_READING else min(max(mv, -5500), 5500) for mv in readings[first_cell:]
        ]
        chip.input_mv = cell_mv[:-1] + self._shorted_inputs + cell_mv[-1:]
        chip.pin_c = {
            pin: min(max(reading / 1000, OPEN_THERMISTOR_C), 1000)
            for pin, reading in zip(self._pins, readings[state.FIRST_THERMISTOR :], strict=False)
        }
        chip.advance(elapsed_ms)
