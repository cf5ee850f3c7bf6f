"""Each way of not reaching a board has its own message."""

import errno
import os
import socket
import sys
from types import SimpleNamespace

import pytest
import serial

from cellward.remote import ports
from cellward.remote.channel import Channel
from cellward.remote.client import connect
from cellward.remote.failures import BoardLostError, PortError, WrongFirmwareError
from cellward.remote.frames import FrameFinder, encode
from cellward_core.link import codes

PICO, PROBE, BRIDGE, MODEM = (0x2E8A, 5), (0x2E8A, 12), (0x0403, 0x6001), (None, None)


def plug_in(monkeypatch, *ids, serial_number=None):
    found = [
        SimpleNamespace(device=f"COM{number}", description="a thing", vid=vid, pid=pid)
        for number, (vid, pid) in enumerate(ids)
    ]
    for port in found:
        port.location, port.serial_number = None, serial_number
    monkeypatch.setattr("serial.tools.list_ports.comports", lambda: found)


def test_the_one_board_is_found_among_other_ports(monkeypatch):
    plug_in(monkeypatch, MODEM, PROBE, PICO, BRIDGE)
    assert ports.find_port(None) == "COM2"
    assert ports.find_port(" 5000") == "socket://127.0.0.1:5000"


def test_of_one_boards_two_ports_the_later_is_the_link(monkeypatch):
    plug_in(monkeypatch, *[MODEM] * 9, PICO, PICO, serial_number="E661")
    assert ports.find_port(None) == "COM10"


@pytest.mark.parametrize(
    ("ids", "message"),
    [
        ((MODEM,), "No board was found on USB"),
        ((PICO, PICO), "COM0.*COM1"),
        ((BRIDGE,), "adapters"),
    ],
)
def test_no_board_is_guessed(monkeypatch, ids, message):
    plug_in(monkeypatch, *ids)
    with pytest.raises(PortError, match=message):
        connect()


def test_what_is_no_port_is_told(tmp_path):
    (tmp_path / "file").touch()
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        for name, message in [
            (tmp_path / "missing", "no such port"),
            (tmp_path / "file", "cannot be opened as a serial port"),
            ("70000", "1 to 65535"),
            (deaf.getsockname()[1], "No virtual board"),
        ]:
            with pytest.raises(PortError, match=message):
                connect(str(name))


def test_no_permission_names_the_group(monkeypatch):
    def refuse(_):
        raise serial.SerialException(errno.EACCES, "could not open port")

    monkeypatch.setattr(serial.Serial, "open", refuse)
    with pytest.raises(PortError, match="dialout"):
        connect("COM3")


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_a_busy_port_and_one_that_vanishes():
    near, far = os.openpty()
    with ports.open_port(os.ttyname(far)) as port:
        with pytest.raises(PortError, match="busy"):
            connect(os.ttyname(far))
        os.close(near)
        with pytest.raises(BoardLostError, match="gone"):
            Channel(port, "port").ask(codes.IDENTIFY)
    os.close(far)


class Stranger:
    in_waiting = 0

    def __init__(self, answer):
        self.answer, self.said = answer, b""

    def write(self, data):
        self.said = self.answer(data)

    def read(self, _):
        said, self.said = self.said, b""
        return said


def replying(version, later=0):
    def answer(request):
        number = FrameFinder(codes.REQUEST_MARK).feed(request)[0][1]
        return b"noise" + encode(codes.REPLY_MARK, [version, number + later, codes.DONE, 9])

    return answer


@pytest.mark.parametrize(
    ("answer", "kind"),
    [
        (lambda request: request, "prompt"),
        (lambda _: b"$GPGGA,123519,4807.038,N\r\n", "other"),
        (lambda _: b"", "silent"),
        (replying(2), "newer"),
        (replying(1, later=1), "other"),
    ],
)
def test_the_wrong_firmware_is_told_by_its_kind(answer, kind):
    with pytest.raises(WrongFirmwareError) as caught:
        Channel(Stranger(answer), "port", 0.005).ask(codes.IDENTIFY)
    assert caught.value.kind == kind


def test_a_board_that_falls_silent_is_not_taken_for_other_firmware():
    port = Stranger(replying(1))
    channel = Channel(port, "port", 0.05)
    assert channel.ask(codes.IDENTIFY) == (codes.DONE, [9])
    port.answer = lambda _: b""
    with pytest.raises(BoardLostError, match="stopped answering"):
        channel.ask(codes.IDENTIFY)


def test_on_windows_rts_is_never_on_without_dtr(monkeypatch):
    class Lines:
        dtr = rts = True
        is_open = False

        def __setattr__(self, name, value):
            vars(self)[name] = value
            assert not (self.is_open and self.rts and not self.dtr)

        def open(self):
            wanted, self.dtr = self.dtr, False
            self.is_open = True
            self.dtr = wanted

        def close(self):
            self.dtr = False

    monkeypatch.setattr(serial, "serial_for_url", lambda *_, **__: Lines())
    monkeypatch.setattr(ports, "sys", SimpleNamespace(platform="win32"))
    port = ports.open_port("COM3")
    assert (port.dtr, port.rts) == (True, True)
    ports.close_port(port)
