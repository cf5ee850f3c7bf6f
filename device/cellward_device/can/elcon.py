"""Elcon and TC chargers, after the note "Elcon CAN Commands" and TC's protocol 1430."""

from cellward_core.can.codes import CHARGER_SILENT_MS
from cellward_core.ranges import NO_READING

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cellward_core.layout import Bms
    from cellward_core.readings import Readings
    from cellward_device.can.frame import Frame


class Elcon:
    """See `bus.Dialect`. Numbers are sent high byte first."""

    bit_rate = 250_000
    extended = True
    listens_to = 0x18FF50E5
    lanes: "tuple[tuple[int, tuple[int, ...]], ...]" = ((1000, (0x1806E5F4,)),)

    def __init__(self, bms: "Bms") -> None:
        self._status = bms.status
        # What the charger says that it delivers.
        self.output_ma = 0

    def fill(self, frame: "Frame", turn: int) -> None:
        status = self._status
        data = frame.data
        voltage_dv = status.charge_limit_mv // 100
        current_da = status.charge_limit_ma // 100 if status.charger_on else 0
        data[0] = voltage_dv >> 8
        data[1] = voltage_dv & 0xFF
        # It reports current in 15 bits, and may read ours so too.
        current_da = min(current_da, 0x7FFF)
        data[2] = current_da >> 8
        data[3] = current_da & 0xFF
        # Zero means "charge". Byte 5 stays zero: 1 there is a heating mode that needs no battery.
        data[4] = 0 if current_da else 1

    def parse(self, frame: "Frame", readings: "Readings") -> bool:
        if frame.length < 5:
            return False
        data = frame.data
        readings.charger_mv = (data[0] << 8 | data[1]) * 100
        self.output_ma = ((data[2] & 0x7F) << 8 | data[3]) * 100
        readings.charger_fault_bits = data[4]
        return True

    def note_age(self, readings: "Readings") -> None:
        if readings.can_age_ms > CHARGER_SILENT_MS:
            readings.charger_mv = NO_READING
            readings.charger_fault_bits = self.output_ma = 0
        readings.charger_present = 0 if readings.charger_mv == NO_READING else 1
