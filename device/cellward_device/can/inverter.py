"""What the protocols of low-voltage inverters share.

After Pylontech's low-voltage CAN protocol V1.2 and SMA's FSS-ConnectingBat-TI-en-10.
"""

from cellward_core import faults
from cellward_device.can.fault_kinds import KIND_BITS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cellward_core.layout import Bms
    from cellward_core.readings import Readings
    from cellward_device.can.frame import Frame


class Inverter:
    """See `bus.Dialect`."""

    bit_rate = 500_000
    extended = False
    listens_to = 0x305
    name = b"CELLWARD"
    kind_bits = KIND_BITS

    def __init__(self, bms: "Bms") -> None:
        self.status = bms.status
        self.settings = bms.settings

    def parse(self, frame: "Frame", readings: "Readings") -> bool:
        return True

    def note_age(self, readings: "Readings") -> None:
        pass

    def active_kinds(self) -> int:
        kinds = 0
        for word in range(faults.FAULT_WORDS):
            bits = self.status.fault_bits[word]
            number = word * faults.FAULTS_PER_WORD
            while bits:
                if bits & 1:
                    kinds |= 1 << self.kind_bits[number]
                bits >>= 1
                number += 1
        return kinds

    def fill_limits(self, frame: "Frame") -> None:
        """0x351. Each limit is rounded to its safe side."""
        status = self.status
        charge_dv = status.charge_limit_mv // 100
        if charge_dv:
            frame.put_signed(2, status.charge_limit_ma // 100)
        else:
            # Asked for 0 V, some inverters empty the battery. No current says "stop" safely.
            charge_dv = self.settings.cell_count * self.settings.charge_target_mv // 100
        frame.put(0, charge_dv)
        frame.put_signed(4, status.discharge_limit_ma // 100)
        frame.put(6, (status.discharge_limit_mv + 99) // 100)

    def fill_state(self, frame: "Frame") -> None:
        """0x355. It waits for an estimate: an inverter acts on whatever it is told."""
        frame.put(0, (self.status.shown_soc_ppm + 5000) // 10_000)
        frame.put(2, (self.status.soh_ppm + 5000) // 10_000, 0, 100)
        if not self.status.soc_valid:
            frame.length = 0

    def fill_pack(self, frame: "Frame", step_mv: int) -> None:
        """0x356. It waits for the first readings."""
        status = self.status
        frame.put_signed(0, (status.pack_mv + step_mv // 2) // step_mv)
        frame.put_signed(2, (status.current_ma + 50) // 100)
        frame.put_signed(4, (status.coldest_mc + status.hottest_mc + 100) // 200)
        if not status.pack_mv:
            frame.length = 0
