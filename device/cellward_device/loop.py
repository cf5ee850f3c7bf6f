"""The loop: read, estimate, decide, act, report, sleep. A pass allocates nothing."""

from cellward_core.ranges import MAX_STEP_MS, NO_READING
from cellward_core.switching.codes import SHUT_DOWN
from cellward_device.events import Events
from cellward_device.link.server import Link

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from collections.abc import Callable, Sequence

    from cellward_device.can.node import CanNode
    from cellward_device.interfaces import Platform
    from cellward_device.part import Part
    from cellward_device.storage.store import Store

# Beyond one step: room for programming the monitor chip, the longest thing that a pass does.
WATCHDOG_MARGIN_MS = 3000
# While a computer is asking: the pause between chunks, and between looks at the port.
SERVING_MS = 1
LISTENING_MS = 5
SAVE_RETRY_S = 30


class Loop:
    """Raises if the image is damaged or does not fit.

    `step` is the lowered core, and `fixed` the places and values of the settings built into it.
    """

    def __init__(
        self,
        image: bytes,
        step: "Callable[[array[int]], None]",
        front_end: "Part",
        platform: "Platform",
        store: "Store | None" = None,
        fixed: "Sequence[int]" = (),
    ) -> None:
        front_end.open_switches()
        from cellward_device.loading import load_core

        self.bms, self.ratings = load_core(image, store, fixed)
        self.bms.readings.restarted = 1
        self.bms.readings.crashed = platform.has_crashed()
        front_end.start(self.bms.settings)
        self.events = store.events if store else Events()
        self.can: CanNode | None = None
        self.uptime_s = 0
        self.uptime_ms = 0
        self.link = Link(platform, front_end, self)
        # Set by the link: a restart waits for the switches to open; maintenance is lifted for so
        # long; so many passes may be late.
        self.leaving = False
        self.trial_ms = self.excused_passes = 0
        # Settings that are in force, and that the store has yet to take.
        self.unsaved: dict[str, int] = {}
        self._retry_s = 0
        self._is_held = False
        self._step = step
        self.front_end = front_end
        self._platform = platform
        self.store = store
        self._bus_failed = False
        self._began = platform.ticks_ms()

    def join_can(self, node: "CanNode") -> None:
        self.can = node
        if self.bms.settings.can_settings:
            from cellward_device.link.over_can import SettingsOverCan

            node.remote = SettingsOverCan(node.bus, self)

    def run(self) -> None:
        """Never returns. Whatever ends it, Ctrl-C and MemoryError too, opens the switches."""
        try:
            self._platform.start_watchdog(self.bms.settings.step_ms + WATCHDOG_MARGIN_MS)
            while True:
                self.run_once()
        finally:
            self.front_end.open_switches()

    def run_once(self) -> None:
        readings = self.bms.readings
        status = self.bms.status
        self._keep_time()
        self.front_end.read(readings)
        self._take_requests()
        self._step(self.bms.memory)
        self.front_end.act(status)
        self.events.note_changes(self.uptime_s, status)
        if self.store:
            if self.unsaved and self.uptime_s >= self._retry_s:
                self.save_settings()
            saved = self.store.save(self.bms, status.save_due)
            readings.storage_failed = 0 if saved and not self.unsaved else 1
        if self.can:
            self.can.send(readings.elapsed_ms)
        if status.connection == SHUT_DOWN:
            self.front_end.shut_down()
            self._platform.power_down()
        self._tidy_up()
        self._platform.feed_watchdog()
        self._rest()

    def save_settings(self) -> bool:
        """False while any remains unsaved. The loop then tries again from time to time."""
        self._retry_s = self.uptime_s + SAVE_RETRY_S
        try:
            if self.unsaved and self.store and self.store.save_settings(self.unsaved):
                self.unsaved = {}
        except (MemoryError, OSError, ValueError):
            pass
        return not self.unsaved

    def _take_requests(self) -> None:
        """The vehicle and the link may each hold the pack open. Neither ends the other's hold."""
        readings = self.bms.readings
        if self._is_held:
            readings.disconnect = 0
        if self.can:
            self.can.receive(readings)
        if self.trial_ms:
            self.trial_ms = max(self.trial_ms - readings.elapsed_ms, 0)
            if not self.trial_ms:
                # The wiring is in doubt, so there is no ramp: only what conducts is ramped down.
                self.bms.status.charge_allowed = self.bms.status.discharge_allowed = 0
        self._is_held = self.leaving or (self.bms.settings.maintenance == 1 and not self.trial_ms)
        if self._is_held:
            readings.disconnect = 1

    def _keep_time(self) -> None:
        readings = self.bms.readings
        now = self._platform.ticks_ms()
        elapsed_ms = self._platform.ticks_diff(now, self._began)
        self._began = now
        # A clock that seems to go back has lost count; the core takes a long step as a restart.
        readings.elapsed_ms = elapsed_ms if elapsed_ms >= 0 else MAX_STEP_MS + 1
        # Programming the chip takes long, but the paths are open meanwhile.
        late = elapsed_ms > 2 * self.bms.settings.step_ms and self.bms.status.switches
        readings.overrun = 1 if late and not self.excused_passes else 0
        self.excused_passes = max(self.excused_passes - 1, 0)
        self.link.pass_time(readings.elapsed_ms)
        total_ms = self.uptime_ms + max(elapsed_ms, 0)
        self.uptime_s += total_ms // 1000
        self.uptime_ms = total_ms % 1000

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
        self.link.serve()
        self._sleep_until(settings.step_ms - settings.balance_settle_ms)
        if self.front_end.pause_balancing():
            # In full, however late this pass is.
            self._platform.sleep_ms(settings.balance_settle_ms)
        self._sleep_until(settings.step_ms)

    def _sleep_until(self, into_step_ms: int) -> None:
        """The link gets the time that would be slept."""
        platform = self._platform
        pause_ms = SERVING_MS
        while True:
            left_ms = into_step_ms - platform.ticks_diff(platform.ticks_ms(), self._began)
            if not 0 < left_ms <= into_step_ms:
                return
            if left_ms <= pause_ms or not self.link.awake_ms:
                platform.sleep_ms(left_ms)
                return
            platform.sleep_ms(pause_ms)
            pause_ms = SERVING_MS if self.link.serve() else LISTENING_MS
