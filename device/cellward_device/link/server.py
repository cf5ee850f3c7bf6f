"""Answers a computer. Waiting and READ allocate nothing; the rest is loaded only while in use."""

from cellward_core.link import codes
from cellward_core.placement import native
from cellward_device.link.framing import Framing
from cellward_device.unloading import unload

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cellward_device.interfaces import Platform
    from cellward_device.loop import Loop
    from cellward_device.part import Part

# After a request the loop listens closely for this long, rather than once in each pass.
AWAKE_MS = 3000
# For a reply to leave the port before a reset.
PARTING_MS = 100
RARE_MODULES = (
    "cellward_device.link.orders",
    "cellward_device.link.change",
    "cellward_core.configure",
)
FIRST_RUN = codes.MOST_WORDS - codes.MOST_RUNS * codes.RUN_WORDS


class Link:
    """Without a loop, it tells `reason`."""

    def __init__(
        self,
        platform: "Platform",
        front_end: "Part | None",
        loop: "Loop | None",
        reason: str = "",
    ) -> None:
        self.platform = platform
        self.front_end = front_end
        self.loop = loop
        self.reason = reason
        self.framing = Framing(platform.serial)
        self.crashed = platform.has_crashed()
        self.awake_ms = 0
        # 1 to restart once the reply has gone, and 2 to stay out after that.
        self.parting = 0
        self.last_cleared = -1
        self._has_loaded = False

    def pass_time(self, elapsed_ms: int) -> None:
        if self.awake_ms:
            self.awake_ms = max(self.awake_ms - elapsed_ms, 0)
            if not self.awake_ms:
                # Nobody reads the reply, or the request was cut short.
                self.framing.unsent = 0
                self.framing.received = -1
                if self._has_loaded:
                    self._has_loaded = False
                    try:  # noqa: SIM105 - boards have no contextlib
                        unload(RARE_MODULES)
                    except MemoryError:
                        # They stay loaded, which is no reason to stop guarding the pack.
                        pass

    @native
    def serve(self) -> bool:
        """Read one chunk, carry out at most one request, write one chunk. True if more waits."""
        framing = self.framing
        try:
            before = framing.received
            length = framing.receive()
            if length:
                framing.reply(self._answer(length))
            if length or framing.received > max(before, -1):
                self.awake_ms = AWAKE_MS
            if framing.unsent:
                framing.send()
        except OSError:
            framing.unsent = 0
        if self.parting and not framing.unsent:
            if self.front_end:
                self.front_end.open_switches()
            self.platform.sleep_ms(PARTING_MS)
            self.platform.restart(self.parting == 2)
        return framing.unsent > 0 or framing.received >= 0

    def _answer(self, length: int) -> int:
        """Turn the request in the framing's words into its reply, and give that one's length."""
        words = self.framing.words
        order = words[2]
        is_ours = words[0] == codes.VERSION
        words[0] = codes.VERSION
        words[2] = codes.DONE if is_ours else codes.OTHER_VERSION
        if not is_ours:
            return codes.HEADER_WORDS
        if order == codes.READ and self.loop:
            return self._read(self.loop, length)
        self._has_loaded = True
        try:
            from cellward_device.link.orders import carry_out

            return carry_out(self, order, length)
        except Exception:
            # Out of memory, or the flash cannot be read. Protection needs neither.
            words[2] = codes.FAILED
            return codes.HEADER_WORDS

    def _read(self, loop: "Loop", length: int) -> int:
        words = self.framing.words
        memory = loop.bms.memory
        asked = length - codes.HEADER_WORDS
        words[2] = codes.MALFORMED
        if asked % codes.RUN_WORDS or asked > codes.MOST_RUNS * codes.RUN_WORDS:
            return codes.HEADER_WORDS
        for at in range(asked):
            words[FIRST_RUN + at] = words[codes.HEADER_WORDS + at]
            if not 0 <= words[FIRST_RUN + at] <= len(memory):
                return codes.HEADER_WORDS
        words[3] = loop.uptime_s
        words[4] = loop.uptime_ms
        length = codes.HEADER_WORDS + codes.CLOCK_WORDS
        for run in range(FIRST_RUN, FIRST_RUN + asked, codes.RUN_WORDS):
            first = words[run]
            width = words[run + 3]
            for _ in range(words[run + 1]):
                if not width or first + width > len(memory) or length + width >= FIRST_RUN:
                    return codes.HEADER_WORDS
                for at in range(first, first + width):
                    words[length] = memory[at]
                    length += 1
                first += words[run + 2]
        words[2] = codes.DONE
        return length
