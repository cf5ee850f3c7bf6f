"""`canio`, on the boards that have it. See `bus.Bus`; but this allocates for every frame."""

import canio

TYPE_CHECKING = False
if TYPE_CHECKING:
    from microcontroller import Pin

    from cellward_device.can.frame import Frame


class Canio:
    def __init__(self, tx_pin: "Pin", rx_pin: "Pin", bit_rate: int) -> None:
        self._pins = tx_pin, rx_pin
        self._bit_rate = bit_rate
        self._may_try = True
        self._open()

    def send(self, identifier: int, extended: bool, data: bytearray, length: int) -> bool:
        # `canio` never tells of a full queue. Errors do, and the node then calls `discard`.
        if self._can.state not in (canio.BusState.ERROR_ACTIVE, canio.BusState.ERROR_WARNING):
            if not self._may_try:
                return False
            self._may_try = False
        self._can.send(canio.Message(identifier, bytes(data[:length]), extended=extended))
        return True

    def receive(self, frame: "Frame") -> bool:
        message = self._listener.receive() if self._listener.in_waiting() else None
        if not isinstance(message, canio.Message):
            return False
        data = message.data
        frame.identifier, frame.extended, frame.length = message.id, message.extended, len(data)
        for place in range(8):
            frame.data[place] = data[place] if place < len(data) else 0
        return True

    def discard(self) -> None:
        """Nothing else empties the queue. This also ends bus-off."""
        self._listener.deinit()
        self._can.deinit()
        self._open()

    def _open(self) -> None:
        self._can = canio.CAN(self._pins[0], self._pins[1], baudrate=self._bit_rate)
        self._listener = self._can.listen(timeout=0)
        # A controller that keeps its error counts needs a frame to go out before they can fall.
        self._may_try = True
