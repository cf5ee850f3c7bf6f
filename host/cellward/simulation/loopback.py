"""A virtual board's USB cable: a TCP port that only this computer can reach."""

import errno
import select
import socket
import time
from contextlib import suppress

from cellward.errors import InputError
from cellward.simulation.controller.microcontroller import SERIAL_BUFFER_BYTES, SerialPort

ADDRESS = "127.0.0.1"


class Loopback:
    """One client at a time, as with a serial port: another is hung up on."""

    def __init__(self, port: int) -> None:
        self._port = port
        self._listener: socket.socket | None = None
        self._client: socket.socket | None = None
        self.open()

    @property
    def url(self) -> str:
        return f"socket://{ADDRESS}:{self._port}"

    def open(self) -> None:
        try:
            self._listener = self._listener or socket.create_server((ADDRESS, self._port))
        except OSError as error:
            reason = "is in use" if error.errno == errno.EADDRINUSE else "may not be opened"
            remedy = "Choose another, or give 0 for any that is free."
            raise InputError("--serve", f"Port {self._port} {reason}.", remedy) from error
        self._listener.setblocking(False)
        self._port = self._listener.getsockname()[1]

    def close(self) -> None:
        self._hang_up()
        if self._listener:
            self._listener.close()
            self._listener = None

    def carry(self, port: SerialPort, until_s: float) -> None:
        """Both ways, at once and until `time.monotonic` reaches `until_s`."""
        self._send(port)
        while True:
            left_s = max(until_s - time.monotonic(), 0)
            room = SERIAL_BUFFER_BYTES - len(port.received)
            # A client that has left must be seen to go before the next one comes.
            sockets = [one for one in (self._client, self._listener) if one and room > 0]
            if not sockets:
                time.sleep(left_s)
                return
            ready = select.select(sockets, [], [], left_s)[0]
            if self._client in ready:
                self._receive(port, room)
            elif ready:
                self._accept(ready[0])
            if not (ready and left_s):
                return

    def _accept(self, listener: socket.socket) -> None:
        with suppress(OSError):
            client = listener.accept()[0]
            if self._client:
                client.close()
                return
            self._client = client
            client.setblocking(False)
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def _receive(self, port: SerialPort, most: int) -> None:
        data = b""
        with suppress(OSError):
            data = self._client.recv(most) if self._client else b""
        port.received += data
        if not data:
            self._hang_up()

    def _send(self, port: SerialPort) -> None:
        if self._client is None:
            port.sent.clear()
        elif port.sent:
            try:
                del port.sent[: self._client.send(port.sent)]
            except BlockingIOError:
                pass
            except OSError:
                self._hang_up()

    def _hang_up(self) -> None:
        if self._client:
            self._client.close()
            self._client = None
