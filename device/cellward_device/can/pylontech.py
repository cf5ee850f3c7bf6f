"""Pylontech's low-voltage CAN protocol V1.2, which most hybrid inverters take."""

from cellward_core.faults import IMBALANCE, INTERNAL
from cellward_device.can.fault_kinds import WARNINGS
from cellward_device.can.inverter import Inverter

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cellward_device.can.frame import Frame

# For each kind of fault, from GENERAL to IMBALANCE: its bit among the two bytes of flags.
FLAG_BITS = b"\x0b\x01\x02\x03\x04\x03\x04\x07\x08\x0b\x07\x0b\x0b"
# Among the warnings this bit means a failure of internal communication, and nothing else.
SYSTEM_ERROR = 11


class Pylontech(Inverter):
    lanes: "tuple[tuple[int, tuple[int, ...]], ...]" = (
        (1000, (0x351,)),
        (1000, (0x359, 0x355, 0x356, 0x35C, 0x35E)),
    )
    # Inverters look for this name.
    name = b"PYLON   "
    module_count = 1

    def fill(self, frame: "Frame", turn: int) -> None:
        identifier = frame.identifier
        if identifier == 0x351:
            self.fill_limits(frame)
        elif identifier == 0x355:
            frame.length = 4
            self.fill_state(frame)
        elif identifier == 0x356:
            frame.length = 6
            self.fill_pack(frame, 100 if self.settings.can_coarse_voltage else 10)
        elif identifier == 0x359:
            frame.length = 7
            self._fill_flags(frame)
        elif identifier == 0x35C:
            frame.length = 2
            self._fill_requests(frame)
        else:
            frame.put_text(self.name)
        if frame.length and self.settings.can_padded:
            frame.length = 8

    def _fill_flags(self, frame: "Frame") -> None:
        kinds = self.active_kinds()
        protections = warnings = 0
        for kind in range(IMBALANCE + 1):
            bit = FLAG_BITS[kind]
            protections |= (kinds >> kind & 1) << bit
            if bit != SYSTEM_ERROR or kind == INTERNAL:
                warnings |= (kinds >> WARNINGS + kind & 1) << bit
        frame.put(0, protections)
        frame.put(2, warnings)
        frame.data[4] = self.module_count
        frame.put(5, 0x4E50)  # "PN"

    def _fill_requests(self, frame: "Frame") -> None:
        status = self.status
        if status.charge_limit_ma >= 100 and status.charge_limit_mv >= 100:
            # Bit 4 is "force charge II", which draws on the grid.
            frame.data[0] = 0x80 | status.charge_urgent << 4 | status.full_charge_wanted << 3
        if status.discharge_limit_ma >= 100:
            frame.data[0] |= 0x40
