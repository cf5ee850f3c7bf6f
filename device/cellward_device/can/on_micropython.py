"""`machine.CAN`, on the ports that have it. See `bus.Bus`."""

import machine

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from cellward_device.can.frame import Frame

FIRST_CONTROLLER = 1


class MachineCan:
    def __init__(self, bit_rate: int) -> None:
        controller: Any = getattr(machine, "CAN", None)
        if not hasattr(controller, "set_filters"):
            raise ValueError("this MicroPython has no machine.CAN: fit an MCP2515")
        self._can = controller(FIRST_CONTROLLER, bit_rate)
        self._can.set_filters(None)
        self._data = bytearray(8)
        self._views = [memoryview(self._data)[:length] for length in range(9)]
        self._received: list[Any] = [0, memoryview(bytearray(8)), 0, 0]

    def send(self, identifier: int, extended: bool, data: bytearray, length: int) -> bool:
        can = self._can
        if can.state() == can.STATE_BUS_OFF:
            can.restart()
            return False
        for place in range(length):
            self._data[place] = data[place]
        flags = can.FLAG_EXT_ID if extended else 0
        return can.send(identifier, self._views[length], flags) is not None

    def receive(self, frame: "Frame") -> bool:
        if not self._can.recv(self._received):
            return False
        frame.identifier, data, flags, _ = self._received
        if flags & self._can.FLAG_RTR:
            return False
        frame.extended = bool(flags & self._can.FLAG_EXT_ID)
        frame.length = len(data)
        for place in range(8):
            frame.data[place] = data[place] if place < frame.length else 0
        return True

    def discard(self) -> None:
        for buffer in range(self._can.TX_QUEUE_LEN):
            self._can.cancel_send(buffer)
