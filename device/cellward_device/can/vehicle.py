"""Cellward's own frames, for a vehicle. `vehicle_frames.py` declares them."""

from cellward_core.capability.codes import LOW_WORD_BITS
from cellward_core.lifetime.codes import TOTAL_WRAP
from cellward_core.ranges import NO_READING
from cellward_core.record import LARGEST
from cellward_device.can import vehicle_codes as codes
from cellward_device.can.vehicle_plan import CELL_STRIDE, IDENTIFIERS, LANES, PLANS, RARE_FRAMES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cellward_core.layout import Bms
    from cellward_core.readings import Readings
    from cellward_device.can.frame import Frame

# Of the polynomial 0x1D, for each value of four bits.
CRC_STEPS = b"\x00\x1d\x3a\x27\x74\x69\x4e\x53\xe8\xf5\xd2\xcf\x9c\x81\xa6\xbb"


def checksum(frame: "Frame") -> int:
    """CRC-8 of SAE J1850, over the identifier's low byte and the first seven bytes."""
    crc = 0xFF
    for place in range(-1, 7):
        crc ^= frame.data[place] if place >= 0 else frame.identifier & 0xFF
        crc = crc << 4 & 0xFF ^ CRC_STEPS[crc >> 4]
        crc = crc << 4 & 0xFF ^ CRC_STEPS[crc >> 4]
    return crc ^ 0xFF


class Vehicle:
    """See `bus.Dialect`."""

    bit_rate = 500_000
    extended = False
    listens_to = codes.COMMAND
    lanes: "tuple[tuple[int, tuple[int, ...]], ...]" = LANES

    def __init__(self, bms: "Bms") -> None:
        self._bms = bms
        self._last_count = -1
        self._disconnect = 0

    def fill(self, frame: "Frame", turn: int) -> None:
        data = frame.data
        if frame.identifier == codes.IN_TURN:
            frame.identifier = RARE_FRAMES[turn % len(RARE_FRAMES)]
        elif frame.identifier == codes.CELLS:
            data[0] = turn % (self._bms.settings.cell_count + 1 >> 1)
        plan = PLANS[IDENTIFIERS.index(frame.identifier)]
        for place in range(1, len(plan), 3):
            shape = plan[place + 2]
            bit = shape & 0xFF
            value = self._raw(plan[place], plan[place + 1], shape, data[0])
            while value:
                room = 8 - (bit & 7)
                data[bit >> 3] |= (value & 0xFF) << (bit & 7) & 0xFF
                value >>= room
                bit += room
        if plan[0]:
            data[6] |= (turn & 15) << 4
            data[7] = checksum(frame)

    def _raw(self, address: int, step: int, shape: int, pair: int) -> int:
        """The signal's bits. A value beyond their range stops at its end."""
        bms = self._bms
        traits = shape >> 16
        ones = LARGEST >> 30 - (shape >> 8 & 0xFF)
        estimate = traits & codes.ESTIMATE == codes.ESTIMATE
        if estimate and not bms.status.soc_valid:
            return ones
        if traits & (codes.EVEN_CELL | codes.ODD_CELL):
            cell = 2 * pair + (1 if traits & codes.ODD_CELL else 0)
            if cell >= bms.settings.cell_count:
                return ones
            address += cell * CELL_STRIDE if estimate else cell
        value = bms.memory[address]
        if value == NO_READING and traits & codes.OPTIONAL:
            return ones
        most = ones - 1 if traits & codes.OPTIONAL else ones
        if traits & (codes.TOTAL | codes.ENERGY):
            per_wrap = (TOTAL_WRAP if traits & codes.TOTAL else 1 << LOW_WORD_BITS) // step
            wraps = bms.memory[address + 1]
            value //= step
            return most if wraps > (most - value) // per_wrap else wraps * per_wrap + value
        if traits & (codes.CHARGING | codes.DISCHARGING):
            status = bms.status
            ma = status.charge_limit_ma if traits & codes.CHARGING else status.discharge_limit_ma
            value = min(value, ma // 100 * (status.pack_mv // 100))
        added = step - 1 if traits & codes.UP else 0 if traits & codes.DOWN else step >> 1
        value = value // step + (value % step + added) // step
        if traits & codes.SIGNED:
            return min(max(value, -(ones >> 1)), ones >> 1) & ones
        return min(max(value, 0), most)

    def parse(self, frame: "Frame", readings: "Readings") -> bool:
        count = frame.data[6] >> 4
        # A controller can go on repeating one frame after its program has died.
        if frame.length != 8 or frame.data[7] != checksum(frame) or count == self._last_count:
            return False
        self._last_count = count
        disconnect = frame.data[0] & 1
        # The vehicle takes back only its own request.
        if disconnect != self._disconnect:
            readings.disconnect = self._disconnect = disconnect
        return True

    def note_age(self, readings: "Readings") -> None:
        # Silence does not end a request.
        readings.disconnect |= self._disconnect
