"""The loop: read, estimate, decide, act, report, sleep. A pass allocates nothing."""

from cellward_core.configure import configure
from cellward_core.image import decode
from cellward_core.ranges import MAX_STEP_MS
from cellward_device.events import Events

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from collections.abc import Callable

    from cellward_device.interfaces import FrontEnd, Platform

# Beyond one step: room for programming the monitor chip, the longest thing that a pass does.
WATCHDOG_MARGIN_MS = 3000


class Loop:
    """Raises if the image is damaged or does not fit. `step` is the lowered core."""

    def __init__(
        self,
        image: bytes,
        step: "Callable[[array[int]], None]",
        front_end: "FrontEnd",
        platform: "Platform",
    ) -> None:
        front_end.open_switches()
        settings, tables = decode(image)
        self.bms = configure(settings, tables)
        front_end.start(self.bms.settings)
        self.events = Events()
        self.uptime_s = 0
        self._uptime_ms = 0
        self._step = step
        self._front_end = front_end
        self._platform = platform
        self._began = platform.ticks_ms()

    def run(self) -> None:
        """Never returns. Whatever ends it, Ctrl-C and MemoryError too, opens the switches."""
        try:
            self._platform.start_watchdog(self.bms.settings.step_ms + WATCHDOG_MARGIN_MS)
            while True:
                self.run_once()
        finally:
            self._front_end.open_switches()

    def run_once(self) -> None:
        bms = self.bms
        platform = self._platform
        self._keep_time()
        bms.readings.caught_bits = self._front_end.read(bms.readings)
        self._step(bms.memory)
        self._front_end.switch(bms.status.charge_allowed, bms.status.discharge_allowed)
        self.events.note_changes(self.uptime_s, bms.status)
        bms.readings.clear_latches = 0
        platform.feed_watchdog()
        busy_ms = platform.ticks_diff(platform.ticks_ms(), self._began)
        if 0 <= busy_ms < bms.settings.step_ms:
            platform.sleep_ms(bms.settings.step_ms - busy_ms)

    def _keep_time(self) -> None:
        now = self._platform.ticks_ms()
        elapsed_ms = self._platform.ticks_diff(now, self._began)
        self._began = now
        # A clock that seems to go back has lost count; the core takes a long step as a restart.
        self.bms.readings.elapsed_ms = elapsed_ms if elapsed_ms >= 0 else MAX_STEP_MS + 1
        total_ms = self._uptime_ms + max(elapsed_ms, 0)
        self.uptime_s += total_ms // 1000
        self._uptime_ms = total_ms % 1000
