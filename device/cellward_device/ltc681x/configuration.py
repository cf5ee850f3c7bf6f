"""The configuration groups: voltage levels, the reference, and the bleed switches.

DCTO stays 0, so that the chips' watchdog ends any bleeding 2 s after the last command.
"""

from cellward_device.ltc681x import codes
from cellward_device.ltc681x.chain import AS_EXPECTED, pec

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

    from cellward_device.ltc681x.chain import Chain

PULL_DOWNS_OFF = 0xF8
REFON = 0x04
# The GPIO, DTEN, DCTO and MUTE bits read back as pins and timers, not as written.
COMPARED = (b"\x05\xff\xff\xff\xff\x0f\0\0", b"\xf0\x7f\0\0\0\0\0\0")


class Configuration:
    """One state of the whole chain, as frames that are ready to send."""

    def __init__(self, chain: "Chain", module_cells: "list[int]", has_group_b: bool) -> None:
        self._chain = chain
        self._module_cells = module_cells
        size = 4 + 8 * chain.modules
        self._frames = [memoryview(bytearray(size)) for _ in range(2 if has_group_b else 1)]
        # For each group, the last blocks that were found to be right.
        self._known = [bytearray(size - 4) for _ in self._frames]
        self.set_levels(0, 0, 0)

    def set_levels(self, undervoltage_mv: int, overvoltage_mv: int, reference: int) -> None:
        """With every channel off. `reference` is REFON or 0."""
        under = max(undervoltage_mv * 5 // 8 - 1, 0)
        over = overvoltage_mv * 5 // 8
        frame = self._frames[0]
        for at in range(4, len(frame), 8):
            frame[at] = PULL_DOWNS_OFF | reference
            frame[at + 1] = under & 0xFF
            frame[at + 2] = over << 4 & 0xF0 | under >> 8
            frame[at + 3] = over >> 4
        self.set_channels(None)

    def set_channels(self, give_bits: "array[int] | None") -> None:
        frames = self._frames
        # The farthest module's block is sent first.
        at = len(frames[0])
        cell = 0
        for count in self._module_cells:
            at -= 8
            channels = 0
            if give_bits:
                for channel in range(count):
                    channels |= (give_bits[cell >> 4] >> (cell & 15) & 1) << channel
                    cell += 1
            frames[0][at + 4] = channels & 0xFF
            frames[0][at + 5] = channels >> 8 & 0x0F
            if len(frames) == 2:
                frames[1][at] = channels >> 8 & 0xF0 | 0x0F
                frames[1][at + 1] = channels >> 16
            for frame in frames:
                code = pec(frame, at)
                frame[at + 6] = code >> 8
                frame[at + 7] = code & 0xFF
        self._verified = 0

    def write(self, wake_us: int = codes.FROM_IDLE_US) -> None:
        chain = self._chain
        for group in range(len(self._frames)):
            chain.send(codes.WRITE_CONFIGURATION[group], self._frames[group], chain.data, wake_us)

    def differing(self) -> int:
        """The modules that answer with anything else."""
        chain = self._chain
        data = chain.data
        modules = 0
        for group in range(len(self._frames)):
            known = self._known[group]
            is_known = self._verified >> group & 1
            bad = chain.read(codes.READ_CONFIGURATION[group], data, known if is_known else b"")
            if bad == AS_EXPECTED:
                continue
            frame = self._frames[group]
            for at in range(len(known)):
                known[at] = data[4 + at]
                sent = frame[len(frame) - 8 - (at & ~7) + (at & 7)]
                if (known[at] ^ sent) & COMPARED[group][at & 7]:
                    modules |= 1 << (at >> 3) & ~bad
            self._verified &= ~(1 << group)
            if not modules | bad:
                self._verified |= 1 << group
        return modules
