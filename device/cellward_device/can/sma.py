"""SMA's Sunny Island, after SMA FSS-ConnectingBat-TI-en-10."""

from cellward_device.can.fault_kinds import ONE_WAY_WARNS
from cellward_device.can.sma_family import SmaFamily

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cellward_core.layout import Bms
    from cellward_device.can.frame import Frame

# It drops a value outside these ranges without a word, and keeps the last.
LEAST_DV = 410
MOST_CHARGE_DV = 630
MOST_DISCHARGE_DV = 480
MOST_DA = 12_000
INVALID = 0xFFFF
INVALID_SIGNED = 0x8000


class Sma(SmaFamily):
    lanes: "tuple[tuple[int, tuple[int, ...]], ...]" = (
        (1000, (0x351,)),
        (1000, (0x35A, 0x355, 0x356, 0x35E, 0x35F)),
    )
    # Any alarm stops it both ways, and so would stop the very current that ends a one-way fault.
    kind_bits = ONE_WAY_WARNS

    def __init__(self, bms: "Bms") -> None:
        super().__init__(bms)
        self._bms = bms

    def fill(self, frame: "Frame", turn: int) -> None:
        super().fill(frame, turn)
        frame.length = 8
        if frame.identifier == 0x351:
            data = frame.data
            charge_dv = data[0] | data[1] << 8
            frame.put(0, charge_dv, LEAST_DV, MOST_CHARGE_DV)
            # A voltage that had to be raised is not one to charge to.
            frame.put(2, data[2] | data[3] << 8, 0, MOST_DA if charge_dv >= LEAST_DV else 0)
            frame.put(4, data[4] | data[5] << 8, 0, MOST_DA)
            frame.put(6, data[6] | data[7] << 8, LEAST_DV, MOST_DISCHARGE_DV)
        elif frame.identifier == 0x355:
            for place in range(6 if self.status.soc_valid else 0, 8, 2):
                frame.put(place, INVALID)
        elif frame.identifier == 0x356:
            frame.length = 6
            if not self._bms.measured.cells_usable:
                frame.put(0, INVALID_SIGNED)
            if not self._bms.measured.current_usable:
                frame.put(2, INVALID_SIGNED)
            if not self._bms.measured.temperatures_usable:
                frame.put(4, INVALID_SIGNED)
        elif frame.identifier == 0x35F:
            # We have no type, version or maker's number from SMA.
            frame.put(0, INVALID)
            frame.put(2, INVALID)
            frame.put(6, INVALID)
