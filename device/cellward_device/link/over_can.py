"""Settings over CAN, one to a frame. docs/link.md has the frames."""

import struct
from binascii import crc_hqx  # type: ignore[attr-defined, unused-ignore]  # only the host runs it

from cellward_core import blueprint
from cellward_core.link import codes
from cellward_core.record import LARGEST
from cellward_device.link.layout import MAINTENANCE
from cellward_device.link.server import RARE_MODULES
from cellward_device.unloading import unload

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cellward_device.can.bus import Bus
    from cellward_device.can.frame import Frame
    from cellward_device.loop import Loop

REQUEST = 0x6C0
REPLY = 0x6C1
FORMAT = "<BBHi"
READ = 1
STAGE = 2
WRITE = 3
# Added to a rule's number, in place of REFUSED.
FIRST_RULE = 16
MOST_STAGED = 16
# A setting goes by the CRC of its name, which stays the same from version to version.
KEYS = bytes(
    byte
    for name in blueprint.SETTING_NAMES.split()
    for byte in crc_hqx(name.encode(), 0xFFFF).to_bytes(2, "little")
)


class SettingsOverCan:
    """Takes one request in a pass, and allocates only then."""

    def __init__(self, bus: "Bus", loop: "Loop") -> None:
        self._bus = bus
        self._loop = loop
        self._data = bytearray(8)
        self._is_asked = self._is_unsent = False
        self._staged: dict[int, int] = {}
        self._token = -1

    def hear(self, frame: "Frame") -> None:
        if frame.identifier == REQUEST and not frame.extended and frame.length == 8:
            for at in range(8):
                self._data[at] = frame.data[at]
            self._is_asked = True

    def serve(self) -> None:
        try:
            if self._is_asked:
                self._is_asked = self._is_unsent = False
                order, token, key, value = struct.unpack(FORMAT, self._data)
                outcome, key, value = self._carry_out(order, token, key, value)
                struct.pack_into(FORMAT, self._data, 0, outcome, token, key, value)
                self._is_unsent = True
            if self._is_unsent and self._bus.send(REPLY, False, self._data, 8):
                self._is_unsent = False
        except Exception:
            # Out of memory, or a dead controller. The other side asks again.
            self._is_unsent = False

    def _carry_out(self, order: int, token: int, key: int, value: int) -> "tuple[int, int, int]":
        keys = struct.unpack("<" + str(len(KEYS) // 2) + "H", KEYS)
        if token != self._token:
            self._token = token
            self._staged = {}
        if key not in keys or not READ <= order <= WRITE:
            return codes.MALFORMED, key, 0
        number = keys.index(key)
        if order == READ:
            return codes.DONE, key, self._loop.bms.memory[blueprint.FIRST_SETTING + number]
        # Somebody may have their hands in the pack, and only they may end maintenance.
        if number == MAINTENANCE or (len(self._staged) == MOST_STAGED and order == STAGE):
            return codes.MALFORMED, key, 0
        self._staged[number] = min(max(value, -LARGEST), LARGEST)
        if order == STAGE:
            return codes.DONE, key, value
        try:
            from cellward_device.link.change import change_settings

            # They stay staged, so that a repeated WRITE has the same outcome.
            outcome, why, _ = change_settings(self._loop, self._staged)
        finally:
            unload(RARE_MODULES)
        if outcome == codes.REFUSED:
            return FIRST_RULE + why[0], keys[why[1]], why[2]
        return outcome, key, value
