"""A daisy chain of LTC681x as a part. These chips measure and bleed; they switch nothing."""

from array import array

from cellward_core.balancing.codes import BLEED
from cellward_core.placement import native
from cellward_core.protection.sense_wires import ODD_CELLS
from cellward_core.ranges import MAX_STEP_MS, MAX_TEMPERATURES
from cellward_device.ltc681x import codes
from cellward_device.ltc681x.auxiliary import Auxiliary
from cellward_device.ltc681x.cells import PULSES, Cells
from cellward_device.ltc681x.chain import Chain
from cellward_device.ltc681x.configuration import REFON, Configuration
from cellward_device.part import Part

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cellward_core.readings import Readings
    from cellward_core.settings import Settings
    from cellward_core.status import Status
    from cellward_device.interfaces import Platform
    from cellward_device.wiring import Wiring

# The chips' own, which ends the bleeding in a long stall.
WATCHDOG_MS = 2000
# A pulse of the wire test takes 2.6 ms; they may fill two thirds of a step.
STEP_MS_PER_PULSE = 4
# How often the modules are counted.
PASSES_PER_COUNT = 64
PASSES_PER_RETEST = 8


def make(platform: "Platform", wiring: "Wiring") -> "Ltc681x":
    return Ltc681x(platform, wiring)


class Ltc681x(Part):
    def __init__(self, platform: "Platform", wiring: "Wiring") -> None:
        self._platform = platform
        self._wiring = wiring
        self.trouble = ""
        self._kind = codes.CHIPS.index(wiring["chip"])
        module_cells = wiring["module_cells"]
        self._chain = chain = Chain(platform, len(module_cells))
        self._resting = Configuration(chain, module_cells, self._kind > 0)
        self._bleeding = Configuration(chain, module_cells, self._kind > 0)
        self._configured = self._is_on = self._pulses_due = False
        self._on_since = self._balanced_ms = self._under_mv = self._over_mv = 0

    def open_switches(self) -> None:
        self._stop_bleeding(codes.FROM_SLEEP_US)

    def start(self, settings: "Settings") -> None:
        module_cells = self._wiring["module_cells"]
        inputs = codes.INPUTS[self._kind]
        if (
            sum(module_cells) != settings.cell_count
            or not 0 < min(module_cells) <= max(module_cells) <= inputs
            or len(module_cells) > codes.MOST_MODULES
        ):
            raise ValueError("the image's cell count does not fit this board")
        if settings.balancer > BLEED:
            raise ValueError("this board can only balance by bleeding")
        if settings.temperature_count > MAX_TEMPERATURES:
            raise ValueError("the image has more thermistors than the core")
        chain = self._chain
        gpios = codes.GPIOS[self._kind]
        self._auxiliary = Auxiliary(chain, self._wiring, settings.temperature_count, gpios)
        self._cells = Cells(chain, module_cells, inputs)
        self._under_mv = settings.cell_undervoltage_mv
        self._over_mv = settings.cell_overvoltage_mv
        self._settle_ms = settings.balance_settle_ms
        self._oldest_ms = settings.stale_ms // 2
        self._tests_wires = settings.wire_check_ms > 0
        self._most_pulses = settings.step_ms // STEP_MS_PER_PULSE
        self._give_bits = array("i", [0] * (settings.cell_count + 15 >> 4))
        self._age_ms = MAX_STEP_MS
        self._passes = -1
        self._configured = self._pulses_due = self._may_bleed = False
        self._bleeding.set_levels(self._under_mv, self._over_mv, REFON)

    def read(self, readings: "Readings") -> None:
        if self.pause_balancing():
            self._platform.sleep_ms(self._settle_ms)
        chain = self._chain
        cells = self._cells
        auxiliary = self._auxiliary
        step_ms = min(readings.elapsed_ms, MAX_STEP_MS)
        chain.begin_pass()
        distrusted = self._check_configuration()
        if readings.clear_latches:
            cells.tested = False
        if self._tests_wires and not (cells.tested or distrusted or chain.silent):
            # No path closes and no latch is cleared on wires that have not just been tested.
            cells.begin_test()
            while cells.pulses_left:
                cells.pulse(PULSES)
        self._age_ms = min(self._age_ms + step_ms, MAX_STEP_MS)
        if not cells.disturbed:
            cells.measure(distrusted)
            self._age_ms = 0
            auxiliary.check_status(step_ms, cells.mv)
        auxiliary.measure(step_ms, self._oldest_ms)
        self._publish(readings)

    @native
    def act(self, status: "Status") -> None:
        cells = self._cells
        # The core asks on two steps running; the first starts a test that outlasts the second.
        is_due = status.wire_test == ODD_CELLS
        # Whoever mends a wire should see the cells come back.
        is_due |= cells.open_tap > 0 and self._passes % PASSES_PER_RETEST == 0
        if is_due and not cells.pulses_left:
            cells.begin_test()
        self._pulses_due = cells.pulses_left > 0
        give_bits = self._give_bits
        wanted = changed = 0
        for word in range(len(give_bits)):
            changed |= give_bits[word] ^ status.give_bits[word]
            give_bits[word] = status.give_bits[word]
            wanted |= give_bits[word]
        if changed:
            self._bleeding.set_channels(give_bits)
        if self._is_on:
            self._stop_bleeding()
        if wanted and self._may_bleed and not self._pulses_due:
            self._bleeding.write()
            self._on_since = self._platform.ticks_ms()
            self._is_on = True
            # One time stands for all channels, so all bleed or none.
            if self._bleeding.differing() or self._chain.silent:
                self._chain.errors += 1
                self._stop_bleeding()

    def pause_balancing(self) -> bool:
        """The wire test runs here too, where the loop has time to spare and no switch waits."""
        was_on = self._is_on
        if was_on:
            self._stop_bleeding()
        if self._pulses_due:
            self._pulses_due = False
            self._cells.pulse(self._most_pulses)
        return was_on

    def shut_down(self) -> None:
        """With the reference off and no more commands, the chips are asleep in 2 s."""
        self._resting.set_levels(self._under_mv, self._over_mv, 0)
        self._configured = self._pulses_due = False
        self.open_switches()

    def _stop_bleeding(self, wake_us: int = codes.FROM_IDLE_US) -> None:
        self._resting.write(wake_us)
        if self._is_on:
            self._is_on = False
            on_ms = self._platform.ticks_diff(self._platform.ticks_ms(), self._on_since)
            self._balanced_ms = min(self._balanced_ms + max(on_ms, 0), WATCHDOG_MS)

    def _check_configuration(self) -> int:
        """The modules whose results cannot be believed in this pass."""
        chain = self._chain
        resting = self._resting
        differing = resting.differing() if self._configured else 1
        if differing:
            if self._configured:
                chain.fail("the monitor chip had lost its settings")
            else:
                resting.set_levels(self._under_mv, self._over_mv, REFON)
            self.open_switches()
            # The reference starts up, and a channel may have been left on.
            settle_ms = self._settle_ms if self._configured else 0
            self._platform.sleep_ms(max(codes.REFERENCE_MS, settle_ms))
            self._configured = True
            differing = resting.differing()
            if differing:
                chain.trouble = "a setting did not read back; check which chip this is"
        self._passes = self._passes + 1 & PASSES_PER_COUNT - 1
        if self._passes == 0 and chain.is_longer():
            self._passes = -1
            chain.trouble = "the chain has more modules than module_cells says"
            return (1 << chain.modules) - 1
        return differing

    @native
    def _publish(self, readings: "Readings") -> None:
        chain = self._chain
        cells = self._cells
        auxiliary = self._auxiliary
        condemned = auxiliary.bad_references | auxiliary.bad_sums
        trouble = chain.trouble
        if cells.untested and not cells.tested:
            condemned |= cells.untested
            trouble = trouble or "the monitor chip does not test its wires"
        cell_mv = cells.mv
        cells.forget(cell_mv, condemned)
        for cell in range(len(cell_mv)):
            readings.cell_mv[cell] = cell_mv[cell]
        for sensor in range(len(auxiliary.mc)):
            readings.temperature_mc[sensor] = auxiliary.mc[sensor]
        readings.cells_age_ms = self._age_ms
        readings.temperatures_age_ms = auxiliary.age_ms
        readings.open_tap = cells.open_tap
        readings.balanced_ms = self._balanced_ms
        readings.bus_errors += chain.errors
        chain.errors = self._balanced_ms = 0
        if auxiliary.bad_references:
            trouble = trouble or "a monitor chip's reference is out of bounds"
        elif auxiliary.bad_sums:
            trouble = trouble or "a module's cells do not add up to its voltage"
        elif auxiliary.hot:
            trouble = trouble or "a monitor chip is too hot to balance"
        self.trouble = trouble
        self._may_bleed = not trouble
