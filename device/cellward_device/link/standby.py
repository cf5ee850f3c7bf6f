"""What runs in place of a loop that cannot start: the switches stay open, and the link says why."""

from cellward_device.link.server import Link

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cellward_device.interfaces import Platform
    from cellward_device.part import Part

WATCHDOG_MS = 4000
OPENING_PERIOD_MS = 1000
PASS_MS = 100
LISTENING_MS = 5


class Standby:
    def __init__(
        self,
        platform: "Platform",
        front_end: "Part | None",
        error: BaseException,
    ) -> None:
        reason = " ".join(str(one) for one in error.args if one != "")
        # By name, since the modules that declare these may be what failed to load.
        kind = type(error).__name__
        if kind == "ImageError":
            reason = "the image is " + reason
        elif kind == "StorageError" and reason == "settings_lost":
            reason = "every copy of the stored settings is damaged"
        elif kind == "StorageError":
            reason = "the stored settings are from a newer version of Cellward"
        elif kind != "ValueError":
            reason = (kind + " " + reason).strip()
        self.link = Link(platform, front_end, None, reason)
        self._opened_ms = OPENING_PERIOD_MS

    def run(self) -> None:
        """Never returns."""
        self.link.platform.start_watchdog(WATCHDOG_MS)
        while True:
            self.run_once()

    def run_once(self) -> None:
        link = self.link
        # Again and again, since a chip may wake, or reset, with its switches closed.
        if link.front_end and self._opened_ms >= OPENING_PERIOD_MS:
            self._opened_ms = 0
            link.front_end.open_switches()
        link.serve()
        link.platform.feed_watchdog()
        rest_ms = LISTENING_MS if link.awake_ms else PASS_MS
        link.platform.sleep_ms(rest_ms)
        link.pass_time(rest_ms)
        self._opened_ms += rest_ms
