"""All the parts of a board, as one, with the board's calibration."""

from cellward_core.link.settings import ZERO_DIVISOR
from cellward_core.ranges import MAX_CELL_MV, MAX_CURRENT_MA, NO_READING
from cellward_device.part import Part

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cellward_core.readings import Readings
    from cellward_core.settings import Settings
    from cellward_core.status import Status
    from cellward_device.interfaces import Platform
    from cellward_device.wiring import Wiring


class FrontEnd(Part):
    def __init__(self, platform: "Platform", wiring: "Wiring") -> None:
        """Each part opens its switches as soon as it exists, in case the next fails to load."""
        self.parts: list[Part] = []
        self.trouble = ""
        self._raw_ma = NO_READING
        self._added_mv = 0
        for name in wiring["parts"]:
            part = __import__(name, None, None, ("make",)).make(platform, wiring)
            part.open_switches()
            self.parts.append(part)

    def open_switches(self) -> None:
        # Pins first: they cannot fail, and take no time.
        for place in range(len(self.parts) - 1, -1, -1):
            self.parts[place].open_switches()

    def start(self, settings: "Settings") -> None:
        for part in self.parts:
            part.start(settings)
        self._settings = settings

    def read(self, readings: "Readings") -> None:
        readings.bus_errors = readings.caught_bits = 0
        self.trouble = ""
        # A part may leave an older reading in place, which must not be corrected twice.
        readings.current_ma = self._raw_ma
        self._shift_cells(readings, -self._added_mv)
        for part in self.parts:
            part.read(readings)
            self.trouble = self.trouble or part.trouble
        self._raw_ma = readings.current_ma
        readings.current_ma = self._corrected_ma(self._raw_ma)
        self._added_mv = self._settings.cell_offset_mv
        self._shift_cells(readings, self._added_mv)

    def _corrected_ma(self, raw_ma: int) -> int:
        settings = self._settings
        # NO_READING too. The core takes whatever lies beyond as the end of its range.
        if not -MAX_CURRENT_MA <= raw_ma <= MAX_CURRENT_MA:
            return raw_ma
        # Held here too, since a new image may have lower limits than the one it was made under.
        most = (
            min(settings.charge_overcurrent_ma, settings.discharge_overcurrent_ma) // ZERO_DIVISOR
        )
        ma = raw_ma - min(max(settings.current_zero_ma, -most), most)
        extra_ppm = settings.current_gain_ppm - 1_000_000
        return ma + (ma // 1000 * extra_ppm + ma % 1000 * extra_ppm // 1000 + 500) // 1000

    def _shift_cells(self, readings: "Readings", by_mv: int) -> None:
        if by_mv:
            for cell in range(self._settings.cell_count):
                if -MAX_CELL_MV < readings.cell_mv[cell] < 2 * MAX_CELL_MV:
                    readings.cell_mv[cell] += by_mv

    def act(self, status: "Status") -> None:
        for part in self.parts:
            part.act(status)

    def pause_balancing(self) -> bool:
        return self.parts[0].pause_balancing()

    def shut_down(self) -> None:
        self.open_switches()
        # The monitor chip last, since it may supply the rest.
        for place in range(len(self.parts) - 1, -1, -1):
            self.parts[place].shut_down()
