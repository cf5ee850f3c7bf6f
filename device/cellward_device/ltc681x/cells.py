"""Cell voltages, and the open-wire test (LTC6812-1 data sheet, Rev. A, page 31)."""

from array import array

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
    """`mv` holds NO_RESULT for a cell that was not measured. Taps count from 1, as `open_tap`."""

    def __init__(self, chain: "Chain", module_cells: "list[int]", inputs: int) -> None:
        self._chain = chain
        self._module_cells = module_cells
        self._groups = inputs // 3
        self.mv = array("h", [codes.NO_RESULT] * sum(module_cells))
        self._up_mv = array("h", self.mv)
        self._down_mv = array("h", self.mv)
        self.open_tap = 0
        # Pulses that the test has yet to give: up, then down.
        self.pulses_left = 0
        # The inputs may have been pulled about, so that no measurement can be believed.
        self.disturbed = False
        self.tested = False
        self._suspect_tap = self.untested = 0

    def measure(self, distrusted: int) -> None:
        chain = self._chain
        for attempt in range(2):
            stale = chain.clear(codes.CLRCELL, codes.RDCVA)
            chain.convert(codes.ADCV, codes.CELLS_US)
            if not self._collect(self.mv, stale | distrusted) & ~(distrusted | chain.silent):
                return
            chain.fail("the monitor chip does not convert" if attempt else "")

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
            chain.convert(codes.ADOW_UP if upwards else codes.ADOW_DOWN, codes.CELLS_US)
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

    def _collect(self, into: "array[int]", lost: int) -> int:
        """Returns the modules that gave no whole result."""
        chain = self._chain
        data = chain.data
        for group in range(self._groups):
            lost |= chain.read(codes.READ_CELLS[group])
            first = 0
            for module in range(chain.modules):
                count = self._module_cells[module]
                at = 4 + 8 * module
                for channel in range(3 * group, 3 * group + 3):
                    result = data[at] | data[at + 1] << 8
                    at += 2
                    if lost >> module & 1 or result > codes.LARGEST_RESULT:
                        lost |= 1 << module
                    elif channel < count:
                        into[first + channel] = (result + 5) // 10
                    elif result > 10 * UNUSED_INPUT_MV and into is self.mv:
                        # Nothing guards that cell, so the pack must not be thought whole.
                        into[first + count - 1] = codes.NO_RESULT
                        chain.trouble = "more cells are wired than module_cells says"
                first += count
        if lost:
            first = 0
            for module in range(chain.modules):
                end = first + self._module_cells[module]
                for cell in range(first, end if lost >> module & 1 else first):
                    into[cell] = codes.NO_RESULT
                first = end
        return lost
