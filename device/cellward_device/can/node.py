"""The pack on a CAN bus: listen before the step, and send after it. A pass allocates nothing."""

from cellward_core.can import codes
from cellward_core.ranges import MAX_STEP_MS
from cellward_device.can.frame import Frame

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cellward_core.layout import Bms
    from cellward_core.readings import Readings
    from cellward_device.can.bus import Bus, Dialect
    from cellward_device.link.over_can import SettingsOverCan

# An MCP2515 has three buffers to send from.
MOST_SENT = 3
MOST_RECEIVED = 8
# Limits that wait longer than this for a dead bus must not go out when it returns.
STALE_MS = 1000
TURN_MASK = 0xFFFFFF


def load_dialect(bms: "Bms") -> "Dialect":
    protocol = bms.settings.can_protocol
    if protocol == codes.PYLONTECH:
        from cellward_device.can.pylontech import Pylontech

        return Pylontech(bms)
    if protocol == codes.SMA:
        from cellward_device.can.sma import Sma

        return Sma(bms)
    if protocol == codes.VICTRON:
        from cellward_device.can.victron import Victron

        return Victron(bms)
    if protocol == codes.ELCON:
        from cellward_device.can.elcon import Elcon

        return Elcon(bms)
    if protocol == codes.CELLWARD:
        from cellward_device.can.vehicle import Vehicle

        return Vehicle(bms)
    raise ValueError("can_protocol is none")


class Lane:
    """Frames that take turns, evenly spread over their period."""

    def __init__(self, period_ms: int, identifiers: "tuple[int, ...]") -> None:
        self.period_ms = period_ms
        self.identifiers = identifiers
        # A frame costs `period_ms`, and each millisecond earns one for every identifier.
        self.credit = period_ms
        self.place = 0
        self.turn = 0


class CanNode:
    """Set the controller to `bit_rate`. It may filter for `dialect.listens_to`."""

    def __init__(self, bus: "Bus", bms: "Bms") -> None:
        self.dialect = load_dialect(bms)
        self.bit_rate = 250_000 * bms.settings.can_bit_rate or self.dialect.bit_rate
        self.bus = bus
        self.remote: SettingsOverCan | None = None
        self._frame = Frame()
        self._lanes = [Lane(period_ms, frames) for period_ms, frames in self.dialect.lanes]
        self._age_ms = 0
        self._refused_ms = 0

    def receive(self, readings: "Readings") -> None:
        """Needs `readings.elapsed_ms`."""
        dialect = self.dialect
        frame = self._frame
        self._age_ms = min(self._age_ms + min(readings.elapsed_ms, MAX_STEP_MS), MAX_STEP_MS)
        try:
            for _ in range(MOST_RECEIVED):
                if not self.bus.receive(frame):
                    break
                ours = frame.identifier == dialect.listens_to and frame.extended == dialect.extended
                if ours and dialect.parse(frame, readings):
                    self._age_ms = 0
                elif self.remote:
                    self.remote.hear(frame)
        except OSError:
            # The age goes on growing, which is how the core hears of it.
            pass
        readings.can_age_ms = self._age_ms
        dialect.note_age(readings)

    def send(self, elapsed_ms: int) -> None:
        elapsed_ms = min(elapsed_ms, STALE_MS)
        room = MOST_SENT
        # First, or the regular frames could keep all of the controller's buffers.
        if self.remote:
            self.remote.serve()
        for lane in self._lanes:
            count = len(lane.identifiers)
            lane.credit += elapsed_ms * count
            most_credit = lane.period_ms * min(count, MOST_SENT)
            for _ in range(min(lane.credit // lane.period_ms, min(count, room))):
                if not self._send_next(lane):
                    room = -1
                    break
                room -= 1
                # No rush after a delay: SMA takes no value twice within 200 ms.
                most_credit = lane.period_ms * min(count, MOST_SENT) >> 1
            lane.credit = min(lane.credit, most_credit)
        if room < 0 or self._refused_ms:
            self._refused_ms += elapsed_ms
        if self._refused_ms >= STALE_MS:
            self._refused_ms = 0
            try:  # noqa: SIM105 - boards have no contextlib
                self.bus.discard()
            except OSError:
                pass

    def _send_next(self, lane: Lane) -> bool:
        frame = self._frame
        data = frame.data
        frame.identifier = lane.identifiers[lane.place]
        frame.length = 8
        for place in range(8):
            data[place] = 0
        self.dialect.fill(frame, lane.turn)
        if frame.length:
            try:
                if not self.bus.send(frame.identifier, self.dialect.extended, data, frame.length):
                    return False
            except OSError:
                return False
            self._refused_ms = 0
        lane.credit -= lane.period_ms
        lane.place += 1
        if lane.place == len(lane.identifiers):
            lane.place = 0
            lane.turn = lane.turn + 1 & TURN_MASK
        return True
