"""SocketCAN on Linux. See `bus.Bus`. The system sets the bit rate and ends bus-off."""

import errno
import socket
import struct

from cellward_device.can.frame import Frame

INTERFACE = "can0"
# The kernel's `struct can_frame`, and the flags above the identifier.
LAYOUT = struct.Struct("=IB3x8s")
EXTENDED = 1 << 31
REMOTE_OR_ERROR = 3 << 29
IDENTIFIER_MASK = (1 << 29) - 1


def open_socket() -> socket.socket:
    opened = socket.socket(socket.AF_CAN, socket.SOCK_RAW, socket.CAN_RAW)
    try:
        # The least that the kernel allows: what it has taken cannot be taken back.
        opened.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 0)
        opened.bind((INTERFACE,))
    except OSError:
        opened.close()
        raise
    return opened


class SocketCan:
    """The socket is opened when it is needed, so the interface may come late, or go."""

    def __init__(self) -> None:
        self._socket: socket.socket | None = None

    def send(self, identifier: int, extended: bool, data: bytearray, length: int) -> bool:
        word = identifier | (EXTENDED if extended else 0)
        try:
            self._opened().send(LAYOUT.pack(word, length, bytes(data[:length])))
        except OSError as error:
            self._failed(error)
            return False
        return True

    def receive(self, frame: Frame) -> bool:
        try:
            word, length, data = LAYOUT.unpack(self._opened().recv(LAYOUT.size))
        except OSError as error:
            self._failed(error)
            return False
        if word & REMOTE_OR_ERROR:
            return False
        frame.identifier = word & IDENTIFIER_MASK
        frame.extended = bool(word & EXTENDED)
        frame.length = min(length, 8)
        frame.data[:] = data[:length].ljust(8, b"\0")
        return True

    def discard(self) -> None:
        """Only a restart of the interface could, and that is the system's business."""

    def _opened(self) -> socket.socket:
        if self._socket is None:
            self._socket = open_socket()
            self._socket.setblocking(False)
        return self._socket

    def _failed(self, error: OSError) -> None:
        if self._socket and error.errno not in (errno.EAGAIN, errno.ENOBUFS):
            self._socket.close()
            self._socket = None
