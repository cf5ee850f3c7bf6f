"""Cell voltages, and the open-wire test (LTC6812-1 data sheet, Rev. A, page 31)."""

from array import array

from cellward_core.placement import native
from cellward_core.ranges import NO_READING
from cellward_device.ltc681x import codes

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cellward_device.ltc681x.chain import Chain

# An unused input is tied to the one below, and reads about 0.
UNUSED_INPUT_MV = 1000
# One pulse, and one more for each 10 nF on an input: enough for 100 nF.
PULSES = 11
OPEN_MV = 400
COLLAPSED_MV = 100


class Cells:
    """`mv` holds NO_READING for a cell that was not measured. Taps count from 1, as `open_tap`."""

    def __init__(self, chain: "Chain", module_cells: "list[int]", inputs: int) -> None:
        self._chain = chain
        self._module_cells = module_cells
        size = len(chain.data)
        self._data = data = memoryview(bytearray(inputs // 3 * size))
        self._replies = [data[at : at + size] for at in range(0, len(data), size)]
        # Where in `_data` each cell's result is, and each unused input's.
        self._places = array("H")
        self._unused = array("H")
        for module, count in enumerate(module_cells):
            for channel in range(inputs):
                places = self._places if channel < count else self._unused
                places.append(channel // 3 * size + 4 + 8 * module + channel % 3 * 2)
        self.mv = array("i", [NO_READING] * len(self._places))
        self._up_mv = array("i", self.mv)
        self._down_mv = array("i", self.mv)
        self.open_tap = 0
        # Pulses that the test has yet to give: up, then down.
        self.pulses_left = 0
        # The inputs may have been pulled about, so that no measurement can be believed.
        self.disturbed = False
        self.tested = False
        self._suspect_tap = self.untested = 0

    @native
    def measure(self, distrusted: int) -> None:
        chain = self._chain
        for attempt in range(2):
            stale = chain.clear(codes.CLRCELL, codes.RDCVA)
            chain.command(codes.ADCV, codes.CELLS_US)
            if not self._collect(self.mv, stale | distrusted) & ~(distrusted | chain.silent):
                break
            chain.fail("the monitor chip does not convert" if attempt else "")
        data = self._data
        for at in self._unused:
            module = at % len(chain.data) - 4 >> 3
            is_live = 10 * UNUSED_INPUT_MV < data[at + 1] << 8 <= codes.LARGEST_RESULT
            if is_live and not chain.silent >> module & 1:
                # Nothing guards that cell, so the pack must not be thought whole.
                self.forget(self.mv, 1 << module)
                chain.trouble = "more cells are wired than module_cells says"

    @native
    def forget(self, cell_mv: "array[int]", modules: int) -> None:
        first = 0
        for count in self._module_cells:
            if not modules:
                return
            for cell in range(first, first + count * (modules & 1)):
                cell_mv[cell] = NO_READING
            first += count
            modules >>= 1

    def begin_test(self) -> None:
        self.pulses_left = 2 * PULSES
        self.untested = 0

    def pulse(self, most: int) -> None:
        """Take the test further by so many pulses, at most to the end of one direction."""
        chain = self._chain
        self.disturbed = True
        upwards = self.pulses_left > PULSES
        count = (self.pulses_left - 1) % PULSES + 1
        self.untested |= chain.clear(codes.CLRCELL, codes.RDCVA)
        for _ in range(min(count, most)):
            chain.command(codes.ADOW_UP if upwards else codes.ADOW_DOWN, codes.CELLS_US)
            self.pulses_left -= 1
        if count <= most:
            into = self._up_mv if upwards else self._down_mv
            self.untested = self._collect(into, self.untested)
            if not upwards:
                self._conclude()

    def _conclude(self) -> None:
        tap = self._find_open_tap()
        if tap and not (self._suspect_tap or self.open_tap):
            # The fault latches, so it takes a second test to say so.
            self._suspect_tap = tap
            self.begin_test()
            return
        self._suspect_tap = 0
        self.disturbed = False
        self.tested = not self.untested
        if tap or self.tested:
            self.open_tap = tap

    def _find_open_tap(self) -> int:
        """A module's top wire and the next one's lowest are the same tap."""
        up_mv = self._up_mv
        down_mv = self._down_mv
        first = 0
        for module in range(self._chain.modules):
            end = first + self._module_cells[module]
            if not self.untested >> module & 1:
                if up_mv[first] < COLLAPSED_MV:
                    return first + 1
                for cell in range(first + 1, end):
                    # A change of load between the two directions moves the cell below as well.
                    below_mv = min(up_mv[cell - 1] - down_mv[cell - 1], 0)
                    if up_mv[cell] - down_mv[cell] < below_mv - OPEN_MV:
                        return cell + 1
                if down_mv[end - 1] < COLLAPSED_MV:
                    return end + 1
            first = end
        return 0

    @native
    def _collect(self, into: "array[int]", lost: int) -> int:
        """Returns the modules that gave no whole result."""
        chain = self._chain
        for group in range(len(self._replies)):
            lost |= chain.read(codes.READ_CELLS[group], self._replies[group])
        data = self._data
        places = self._places
        for cell in range(len(into)):
            result = data[places[cell]] | data[places[cell] + 1] << 8
            into[cell] = (result + 5) // 10
            if result > codes.LARGEST_RESULT:
                lost |= 1 << (places[cell] % len(chain.data) - 4 >> 3)
        self.forget(into, lost)
        return lost
