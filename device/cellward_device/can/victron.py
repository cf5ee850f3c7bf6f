"""Victron's GX devices: SMA's frames, and 0x372 to 0x379 as dfch/BydCanProtocol captured them."""

from cellward_core.faults import GENERAL, INTERNAL
from cellward_core.lifetime.codes import TOTAL_WRAP
from cellward_device.can.sma_family import SmaFamily

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cellward_core.layout import Bms
    from cellward_device.can.frame import Frame

# With half a degree for rounding.
KELVIN_MC = 273_650
ENERGY_STEP_MWH = 100_000
MOST_WRAPS = 100_000
OTHER_FRAMES = (0x35A, 0x355, 0x356, 0x35E, 0x35F, *range(0x372, 0x37A))


class Victron(SmaFamily):
    lanes: "tuple[tuple[int, tuple[int, ...]], ...]" = ((1000, (0x351,)), (1000, OTHER_FRAMES))

    def __init__(self, bms: "Bms") -> None:
        super().__init__(bms)
        self._readings = bms.readings

    def active_kinds(self) -> int:
        # It does not show the general alarm.
        kinds = super().active_kinds()
        return kinds | (kinds >> GENERAL & 1) << INTERNAL

    def fill(self, frame: "Frame", turn: int) -> None:
        status = self.status
        identifier = frame.identifier
        if identifier < 0x372:
            super().fill(frame, turn)
        elif identifier == 0x372:
            frame.put(0, 1)
            frame.put(2, 1 - status.charge_allowed)
            frame.put(4, 1 - status.discharge_allowed)
        elif identifier == 0x378:
            _put_energy(frame, 0, status.charged_mwh[0], status.charged_mwh[1])
            _put_energy(frame, 4, status.discharged_mwh[0], status.discharged_mwh[1])
        elif identifier == 0x379:
            frame.put(0, (self.settings.capacity_mah + 500) // 1000)
        elif not status.pack_mv:
            frame.length = 0
        elif identifier == 0x373:
            frame.put(0, status.lowest_mv)
            frame.put(2, status.highest_mv)
            frame.put(4, (status.coldest_mc + KELVIN_MC) // 1000)
            frame.put(6, (status.hottest_mc + KELVIN_MC) // 1000)
        elif identifier < 0x376:
            cell = status.lowest_cell if identifier == 0x374 else status.highest_cell
            _put_name(frame, b"Cell ", cell + 1)
        else:
            wanted_mc = status.coldest_mc if identifier == 0x376 else status.hottest_mc
            frame.put_text(b"Temp ?")
            for sensor in range(self.settings.temperature_count):
                if self._readings.temperature_mc[sensor] == wanted_mc:
                    _put_name(frame, b"Temp ", sensor + 1)
                    break


def _put_name(frame: "Frame", word: bytes, number: int) -> None:
    frame.put_text(word)
    for place in range(7, 4, -1):
        frame.data[place] = 0x30 + number % 10
        number //= 10


def _put_energy(frame: "Frame", place: int, low_mwh: int, wraps: int) -> None:
    steps = MOST_WRAPS * (TOTAL_WRAP // ENERGY_STEP_MWH)
    if wraps < MOST_WRAPS:
        steps = wraps * (TOTAL_WRAP // ENERGY_STEP_MWH) + low_mwh // ENERGY_STEP_MWH
    frame.put(place, steps & 0xFFFF)
    frame.put(place + 2, steps >> 16)
