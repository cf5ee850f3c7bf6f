"""Find a board's serial port, and open it without resetting the board."""

import errno
import os
import sys
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING

from cellward.remote.failures import PortError

if TYPE_CHECKING:
    from serial import Serial

    from cellward.remote.channel import Port

BAUD_RATE = 115_200
READ_TIMEOUT_S = 0.05
WRITE_TIMEOUT_S = 3
# By USB vendor: Raspberry Pi, Adafruit, MicroPython and Espressif.
BOARD_VENDORS = (0x2E8A, 0x239A, 0xF055, 0x303A)
# Raspberry Pi's debug probes.
NOT_BOARDS = ((0x2E8A, 0x0004), (0x2E8A, 0x000C))
# USB to UART, from Silicon Labs, WCH and FTDI. Anything may be behind one, an inverter too.
BRIDGE_VENDORS = (0x10C4, 0x1A86, 0x0403)


@dataclass(frozen=True)
class Candidate:
    device: str
    description: str
    is_bridge: bool


def candidates() -> list[Candidate]:
    from serial.tools.list_ports import comports

    # CircuitPython shows two ports with one serial number. The later interface is the link.
    ports = sorted(
        comports(), key=lambda port: (port.location or "", len(port.device), port.device)
    )
    found = {}
    for port in ports:
        if port.vid in BOARD_VENDORS + BRIDGE_VENDORS and (port.vid, port.pid) not in NOT_BOARDS:
            is_bridge = port.vid in BRIDGE_VENDORS
            key = port.device if is_bridge else port.serial_number or port.device
            found[key] = Candidate(port.device, port.description, is_bridge)
    return list(found.values())


def find_port(port: str | None) -> str:
    """A name for pyserial. A bare number is a loopback port, as `simulate --serve` opens."""
    if port is not None and (port := port.strip()):
        if not (port.isascii() and port.isdigit()):
            return port
        if not 0 < int(port) < 65_536:
            raise PortError(port, "There is no such loopback port.", "Give one from 1 to 65535.")
        return f"socket://127.0.0.1:{int(port)}"
    found = candidates()
    boards = [one for one in found if not one.is_bridge]
    if len(boards) == 1:
        return boards[0].device
    if boards:
        raise PortError("--port", f"Several boards are plugged in: {_listed(boards)}.", "Name one.")
    if found:
        problem = f"No board was found, only USB serial adapters: {_listed(found)}."
        raise PortError("--port", problem, "If the board is behind one of them, name it.")
    remedy = (
        "Plug it in with a cable that carries data, and check that it has MicroPython or "
        "CircuitPython; or name its port. `cellward simulate --serve` gives a virtual board."
    )
    raise PortError("--port", "No board was found on USB.", remedy)


def usb_serial_number(port: str) -> str:
    """It follows a board from socket to socket. Empty for other ports, and for USB adapters."""
    from serial.tools.list_ports import comports

    # Adapters are left out, since many of them share one number.
    device = os.path.realpath(port)
    same = (one for one in comports() if os.path.realpath(one.device) == device)
    return next((one.serial_number or "" for one in same if one.vid in BOARD_VENDORS), "")


def _listed(ports: list[Candidate]) -> str:
    return ", ".join(f"{one.device} ({one.description})" for one in ports)


def open_port(name: str) -> "Serial":
    import serial

    try:
        port = serial.serial_for_url(
            name,
            BAUD_RATE,
            timeout=READ_TIMEOUT_S,
            write_timeout=WRITE_TIMEOUT_S,
            exclusive=True,
            do_not_open=True,
        )
        # An ESP32 resets while RTS is on and DTR off, and Windows moves them one by one. Both
        # must end up on: a Pico waits for DTR, and DTR alone sends an ESP32 to its boot loader.
        port.dtr = port.rts = sys.platform != "win32"
        port.open()
        if sys.platform == "win32":
            port.dtr = True
            port.rts = True
    except (OSError, ValueError) as error:
        raise _explained(name, error) from error
    return port


def close_port(port: "Port") -> None:
    if sys.platform == "win32":
        # Windows would drop DTR first. The board may have gone already.
        with suppress(OSError):
            port.rts = False
    port.close()


def _explained(name: str, error: Exception) -> PortError:
    number = getattr(error, "errno", None)
    # On Windows pyserial gives only text, and "access is denied" means that the port is in use.
    if number in (errno.EBUSY, errno.EAGAIN) or "PermissionError(13" in str(error):
        remedy = "Close the program that has it, such as Thonny, mpremote or `cellward monitor`."
        return PortError(name, "The port is busy.", remedy)
    if number in (errno.EACCES, errno.EPERM):
        remedy = (
            "Join the group that owns it (`sudo usermod -aG dialout $USER` on most Linux "
            "systems), then log out and in again."
        )
        return PortError(name, "You have no permission to use this port.", remedy)
    if name.startswith("socket://"):
        remedy = "Start one with `cellward simulate pack.toml --serve PORT`, and give that number."
        return PortError(name, "No virtual board is listening there.", remedy)
    if number in (errno.ENOENT, errno.ENODEV, errno.ENXIO) or "FileNotFoundError" in str(error):
        remedy = "Check the cable and the name, or leave out --port to have the board found."
        return PortError(name, "There is no such port.", remedy)
    remedy = "Name a port such as /dev/ttyACM0 or COM3, or leave out --port."
    return PortError(name, f"This cannot be opened as a serial port: {error}.", remedy)
