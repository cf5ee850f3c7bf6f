"""Which inputs bleed: the core's choice, or a test of the sense wires. Never two neighbours."""

from cellward_device.bq769x0 import registers as reg

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cellward_device.bq769x0.transport import Transport

ODD_CELLS = 0x5555
# The core asks for one step. The chip needs a whole cycle of 250 ms to bleed and then measure,
# and a pulse this long holds one wherever it begins.
PULSE_MS = 500
GROUP_MASK = (1 << reg.INPUTS_PER_GROUP) - 1


class Bleeding:
    def __init__(self, link: "Transport", groups: int) -> None:
        self._link = link
        self._groups = groups
        # Each cell's voltage register.
        self.cell_places = b""
        # The inputs that are on, as far as is known; -1 if that is in doubt.
        self.inputs = -1
        # The pulse under way, numbered as in `status.wire_test`.
        self.pulse = 0
        self._pulse_ms = self._cells = self._wanted = 0

    def note(self, elapsed_ms: int) -> None:
        """From the registers that have just been read."""
        self.inputs = 0
        for group in range(self._groups):
            mask = self._link.data[reg.CELLBAL1 + group] & GROUP_MASK
            self.inputs |= mask << reg.INPUTS_PER_GROUP * group
        if self.pulse and self.inputs and self.inputs == self._wanted:
            self._pulse_ms += elapsed_ms
            if self._pulse_ms >= PULSE_MS:
                self.pulse = (self.pulse + 1) % 3
                self._pulse_ms = 0

    def choose(self, cells: int) -> None:
        """Cells on both sides of a shorted input are neighbours, so the rule goes by cells."""
        if cells != self._cells:
            self._cells = cells
            self._wanted = 0
            for place in self.cell_places:
                if cells & 1:
                    self._wanted |= 1 << (place - reg.VC1 >> 1)
                    cells &= ~2
                cells >>= 1
        if self._wanted != self.inputs:
            self.inputs = -1
            for group in range(self._groups):
                mask = self._wanted >> reg.INPUTS_PER_GROUP * group & GROUP_MASK
                self._link.write(reg.CELLBAL1 + group, mask)
            self.inputs = self._wanted

    def follow(self, give_bits: int) -> None:
        self.choose(ODD_CELLS << self.pulse - 1 if self.pulse else give_bits)

    def stop_testing(self) -> None:
        self.pulse = self._pulse_ms = 0

    def stop(self) -> None:
        self.inputs = -1
        self.choose(0)
