"""What is measured in turn: thermistors, the second reference, the sum of cells and the die."""

from array import array

from cellward_core.placement import native
from cellward_core.ranges import MAX_STEP_MS, NO_READING
from cellward_device.ltc681x import codes
from cellward_device.thermistor import Thermistor

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cellward_device.ltc681x.chain import Chain
    from cellward_device.wiring import Wiring

THERMISTORS_MS = 300
STATUS_MS = 1000
# In results of 100 uV. The second reference has the slot after GPIO5.
REFERENCE = 30_000
REFERENCE_TOLERANCE = 200
REFERENCE_SLOT = 5
# Less than one cell of 18, and more than a load moves them between two conversions, as a rule.
SUM_TOLERANCE_BITS = 5
# So many failures running condemn a module. At a start, one does.
STRIKES = 3
HOT_DIE_C = 110
COOLED_DIE_C = 95


class Auxiliary:
    """Sensor k is on pin k // modules of module k % modules, so that few are still spread out."""

    def __init__(self, chain: "Chain", wiring: "Wiring", count: int, gpios: int) -> None:
        self._chain = chain
        self._module_cells = wiring["module_cells"]
        self._is_6811 = gpios == 5
        names = ["GPIO" + str(number + 1) for number in range(gpios)]
        pins = wiring["thermistor_pins"][: (count - 1) // chain.modules + 1]
        if len(set(pins)) * chain.modules < count or not all(pin in names for pin in pins):
            raise ValueError("the image has more thermistors than this board")
        self._slots = bytes(n + (n >= REFERENCE_SLOT) for n in map(names.index, pins))
        self._thermistor = Thermistor(wiring["thermistor_ohm"], wiring["thermistor_pullup_ohm"])
        self._references = array("H", [0] * chain.modules)
        self._strikes = bytearray([STRIKES - 1] * 2 * chain.modules)
        self.mc = array("i", [NO_READING] * count)
        self.age_ms = self._status_ms = MAX_STEP_MS
        self.bad_references = self.bad_sums = self.hot = 0
        self._begun = False
        self._lost = 0

    def measure(self, step_ms: int, oldest_ms: int) -> None:
        """A conversion runs from one pass to the next, unless that would make it too old."""
        self.age_ms = min(self.age_ms + step_ms, MAX_STEP_MS)
        if self._begun:
            self._collect()
            self.age_ms = step_ms
        if self.age_ms > oldest_ms:
            self._begin()
            self._collect()
            self.age_ms = 0
        if self._lost or self.age_ms >= THERMISTORS_MS:
            self._begin()

    @native
    def check_status(self, step_ms: int, cell_mv: "array[int]") -> None:
        """Straight after the cells, so that both see the same load."""
        self._status_ms += step_ms
        if self._status_ms < STATUS_MS:
            return
        self._status_ms = 0
        chain = self._chain
        lost = chain.clear(codes.CLRSTAT, codes.RDSTATA)
        chain.command(codes.ADSTAT, codes.STATUS_US)
        lost |= chain.read(codes.RDSTATA, chain.data)
        end = 0
        for module in range(chain.modules):
            bit = 1 << module
            first = end
            end = end + self._module_cells[module]
            # A module's cells are lost all together.
            if chain.silent & bit or cell_mv[first] == NO_READING:
                continue
            added_mv = 0
            for cell in range(first, end):
                added_mv += cell_mv[cell]
            apart_mv = abs(chain.result(module, 0) * (2 if self._is_6811 else 3) - added_mv)
            failed = lost & bit or apart_mv > added_mv >> SUM_TOLERANCE_BITS
            self.bad_sums = self.bad_sums & ~bit | self._strike(2 * module, failed) << module
            die = chain.result(module, 1)
            if not lost & bit and die <= codes.LARGEST_RESULT:
                die_c = die // 75 - 273 if self._is_6811 else die // 76 - 276
                if die_c > HOT_DIE_C:
                    self.hot |= bit
                elif die_c < COOLED_DIE_C:
                    self.hot &= ~bit

    def _strike(self, place: int, failed: int) -> int:
        self._strikes[place] = min(self._strikes[place] + 1, STRIKES) if failed else 0
        return self._strikes[place] // STRIKES

    def _begin(self) -> None:
        self._lost = self._chain.clear(codes.CLRAUX, codes.RDAUXA)
        self._chain.begin_aux()
        self._begun = True

    @native
    def _collect(self) -> None:
        chain = self._chain
        chain.finish()
        self._begun = False
        group = REFERENCE_SLOT // 3
        self._lost |= chain.read(codes.RDAUXB, chain.data)
        for module in range(chain.modules):
            bit = 1 << module
            self._references[module] = reference = chain.result(module, REFERENCE_SLOT % 3)
            if reference > codes.LARGEST_RESULT:
                self._lost |= bit
            if not self._lost & bit:
                failed = abs(reference - REFERENCE) > REFERENCE_TOLERANCE
                self.bad_references &= ~bit
                self.bad_references |= self._strike(2 * module + 1, failed) << module
        for sensor in range(len(self.mc)):
            slot = self._slots[sensor // chain.modules]
            if slot // 3 != group:
                group = slot // 3
                self._lost |= chain.read(codes.READ_AUX[group], chain.data)
            module = sensor % chain.modules
            self.mc[sensor] = self._thermistor.temperature_mc(
                0 if self._lost >> module & 1 else chain.result(module, slot % 3),
                self._references[module],
            )
