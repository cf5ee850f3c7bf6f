"""Linux's serial port, SocketCAN over a pair of sockets, and `canio` over a stand-in."""

import importlib
import os
import sys
from types import SimpleNamespace

import pytest

from cellward_device.can.frame import Frame

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="these are parts of Linux")


@on_linux
def test_the_terminal_passes_every_byte_and_never_waits(tmp_path):
    import serial

    from cellward_device.linux import Terminal

    terminal, into, every = Terminal(tmp_path / "port"), bytearray(256), bytes(range(256))
    assert terminal.read_into(into) == 0
    assert any(terminal.write(memoryview(every)) == 0 for _ in range(10_000))
    with serial.Serial(str(tmp_path / "port"), timeout=5) as port:
        port.write(every)
        got = b""
        for _ in range(100_000):
            got += into[: terminal.read_into(into)]
            if len(got) == 256:
                break
            os.sched_yield()
        assert got == every


@on_linux
def test_socketcan_has_the_kernels_layout_and_outlasts_a_missing_interface(monkeypatch):
    import socket

    from cellward_device.can import on_blinka

    ours, kernel = socket.socketpair(type=socket.SOCK_DGRAM)
    interfaces = []

    def open_socket():
        if not interfaces:
            raise OSError(19, "No such device")
        return interfaces[0]

    monkeypatch.setattr(on_blinka, "open_socket", open_socket)
    bus, frame = on_blinka.SocketCan(), Frame()
    assert not bus.send(0x351, False, bytearray(8), 8)
    interfaces.append(ours)
    with ours, kernel:
        assert not bus.receive(frame)
        assert bus.send(0x1806E5F4, True, bytearray(b"abcdefgh"), 3)
        wire = kernel.recv(64)
        assert wire == (0x9806E5F4).to_bytes(4, sys.byteorder) + b"\x03\0\0\0abc\0\0\0\0\0"
        kernel.send(wire)
        assert bus.receive(frame)
        assert (frame.identifier, frame.extended, frame.length) == (0x1806E5F4, True, 3)
        assert frame.data == b"abc\0\0\0\0\0"
        kernel.send((0x40000305).to_bytes(4, sys.byteorder) + wire[4:])
        assert not bus.receive(frame)


class Message(SimpleNamespace):
    def __init__(self, identifier, data, *, extended):
        super().__init__(id=identifier, data=data, extended=extended)


class Controller:
    """It hears its own frames."""

    def __init__(self, tx, rx, *, baudrate):
        self.state, self.queue = "active", []
        self.send, self.receive = self.queue.append, self.queue.pop
        self.in_waiting, self.deinit = self.queue.__len__, self.queue.clear

    def listen(self, *, timeout):
        assert timeout == 0
        return self


def test_canio_refuses_frames_on_a_dead_bus_and_drops_the_stale_ones(monkeypatch):
    states = SimpleNamespace(ERROR_ACTIVE="active", ERROR_WARNING="warning")
    canio = SimpleNamespace(CAN=Controller, Message=Message, BusState=states)
    monkeypatch.setitem(sys.modules, "canio", canio)
    name = "cellward_device.can.on_circuitpython"
    bus, frame = importlib.import_module(name).Canio("TX", "RX", 500_000), Frame()
    del sys.modules[name]
    assert bus.send(0x351, False, bytearray(b"abcdefgh"), 2)
    assert bus.receive(frame)
    assert (frame.identifier, frame.length, frame.data) == (0x351, 2, b"ab" + bytes(6))
    bus._can.state = "passive"
    assert [bus.send(0x351, False, frame.data, 2) for _ in range(3)] == [True, False, False]
    bus.discard()
    assert not bus.receive(frame)
    assert bus.send(0x351, False, frame.data, 2)
