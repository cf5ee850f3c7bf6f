"""The loop: read, estimate, decide, act, report, sleep. A pass allocates nothing."""

from cellward_core.configure import configure
from cellward_core.image import decode
from cellward_core.ranges import MAX_STEP_MS, NO_READING
from cellward_core.switching.codes import SHUT_DOWN
from cellward_device.events import Events

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from collections.abc import Callable

    from cellward_device.can.node import CanNode
    from cellward_device.interfaces import Platform, Store
    from cellward_device.part import Part

# Beyond one step: room for programming the monitor chip, the longest thing that a pass does.
WATCHDOG_MARGIN_MS = 3000


class Loop:
    """Raises if the image is damaged or does not fit. `step` is the lowered core."""

    def __init__(
        self,
        image: bytes,
        step: "Callable[[array[int]], None]",
        front_end: "Part",
        platform: "Platform",
        store: "Store | None" = None,
    ) -> None:
        front_end.open_switches()
        settings, tables = decode(image)
        self.bms = configure(settings, tables)
        if store:
            store.load(self.bms)
        self.bms.readings.restarted = 1
        self.bms.readings.crashed = platform.has_crashed()
        front_end.start(self.bms.settings)
        self.events = Events()
        self.can: CanNode | None = None
        self.uptime_s = 0
        self._uptime_ms = 0
        self._step = step
        self._front_end = front_end
        self._platform = platform
        self._store = store
        self._bus_failed = False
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
        readings = self.bms.readings
        status = self.bms.status
        self._keep_time()
        self._front_end.read(readings)
        if self.can:
            self.can.receive(readings)
        self._step(self.bms.memory)
        self._front_end.act(status)
        self.events.note_changes(self.uptime_s, status)
        if self.can:
            self.can.send(readings.elapsed_ms)
        if status.save_due and self._store:
            readings.storage_failed = 0 if self._store.save(self.bms, status.save_due) else 1
        if status.connection == SHUT_DOWN:
            self._front_end.shut_down()
        self._tidy_up()
        self._platform.feed_watchdog()
        self._rest()

    def _keep_time(self) -> None:
        readings = self.bms.readings
        now = self._platform.ticks_ms()
        elapsed_ms = self._platform.ticks_diff(now, self._began)
        self._began = now
        # A clock that seems to go back has lost count; the core takes a long step as a restart.
        readings.elapsed_ms = elapsed_ms if elapsed_ms >= 0 else MAX_STEP_MS + 1
        # Programming the chip takes long, but the paths are open meanwhile.
        late = elapsed_ms > 2 * self.bms.settings.step_ms and self.bms.status.switches
        readings.overrun = 1 if late else 0
        total_ms = self._uptime_ms + max(elapsed_ms, 0)
        self.uptime_s += total_ms // 1000
        self._uptime_ms = total_ms % 1000

    def _tidy_up(self) -> None:
        """Drop what was meant for one step, and free a bus that has failed twice running."""
        readings = self.bms.readings
        readings.clear_latches = readings.restarted = readings.crashed = 0
        if self.bms.status.soc_valid:
            readings.stored_soc_ppm = NO_READING
        if readings.bus_errors and self._bus_failed:
            self._platform.recover_bus()
        self._bus_failed = readings.bus_errors > 0

    def _rest(self) -> None:
        """Balancing stops early enough for the cells' inputs to settle before they are read."""
        settings = self.bms.settings
        self._sleep_until(settings.step_ms - settings.balance_settle_ms)
        if self._front_end.pause_balancing():
            # In full, however late this pass is.
            self._platform.sleep_ms(settings.balance_settle_ms)
        self._sleep_until(settings.step_ms)

    def _sleep_until(self, into_step_ms: int) -> None:
        platform = self._platform
        busy_ms = platform.ticks_diff(platform.ticks_ms(), self._began)
        if 0 <= busy_ms < into_step_ms:
            platform.sleep_ms(into_step_ms - busy_ms)
