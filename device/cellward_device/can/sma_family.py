"""The frames that SMA defined and Victron also takes (SMA FSS-ConnectingBat-TI-en-10)."""

from cellward_core.faults import IMBALANCE
from cellward_device.can.fault_kinds import WARNINGS
from cellward_device.can.inverter import Inverter

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cellward_device.can.frame import Frame

ACTIVE = 1
CLEAR = 2


class SmaFamily(Inverter):
    def fill(self, frame: "Frame", turn: int) -> None:
        identifier = frame.identifier
        if identifier == 0x351:
            self.fill_limits(frame)
        elif identifier == 0x355:
            self.fill_state(frame)
            frame.put(4, (self.status.shown_soc_ppm + 50) // 100)
        elif identifier == 0x356:
            self.fill_pack(frame, 10)
        elif identifier == 0x35A:
            self._fill_flags(frame)
        elif identifier == 0x35E:
            frame.put_text(self.name)
        else:
            frame.put(4, (self.settings.capacity_mah + 500) // 1000)

    def _fill_flags(self, frame: "Frame") -> None:
        """0x35A, whose conditions are in the order of our kinds. Zeros would clear nothing."""
        kinds = self.active_kinds()
        for kind in range(IMBALANCE + 1):
            place = kind >> 2
            shift = 2 * (kind & 3)
            frame.data[place] |= (ACTIVE if kinds >> kind & 1 else CLEAR) << shift
            frame.data[place + 4] |= (ACTIVE if kinds >> WARNINGS + kind & 1 else CLEAR) << shift
