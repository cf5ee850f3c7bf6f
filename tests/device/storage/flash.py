"""NOR flash that counts its erases and can be cut off, under littlefs and as an NVM."""

import errno
import os
from collections import Counter

from littlefs import LittleFS
from littlefs.errors import LittleFSError

from cellward_device.storage import files

BLOCK = 4096
# As MicroPython mounts it: ports/rp2/modules/_boot.py, ports/esp32 and extmod/vfs_lfsx.c.
COMMON = {"block_size": BLOCK, "read_size": 32, "lookahead_size": 32, "block_cycles": 100}
PICO = COMMON | {"block_count": 352, "prog_size": 256, "cache_size": 1024}
ESP32 = COMMON | {"block_count": 512, "prog_size": 32, "cache_size": 128}


class Flash:
    """`operations` lists what was done: where, and the bytes that were there afterwards."""

    def __init__(self, content):
        self.content = bytearray(content)
        self.operations = None
        self.erases = Counter()

    def read(self, _, block, offset, size):
        return self.content[block * BLOCK + offset : block * BLOCK + offset + size]

    def prog(self, _, block, offset, data):
        first = block * BLOCK + offset
        # Programming only clears bits.
        bits = int.from_bytes(self.content[first : first + len(data)]) & int.from_bytes(data)
        return self._put(first, bits.to_bytes(len(data)))

    def erase(self, _, block):
        self.erases[block] += 1
        return self._put(block * BLOCK, b"\xff" * BLOCK)

    def sync(self, _):
        return 0

    def _put(self, first, data):
        self.content[first : first + len(data)] = data
        if self.operations is not None:
            self.operations.append((first, data))
        return 0


def cuts(before, operations, stride=1):
    """The flash after a cut at each byte. Cuts that leave the same bytes count as one."""
    content = bytearray(before)
    yield bytes(content)
    for first, data in operations:
        for at, byte in enumerate(data, first):
            changes = content[at] != byte
            content[at] = byte
            if (changes and at % stride == 0) or at == first + len(data) - 1:
                yield bytes(content)


class LittleFiles(files.Files):
    """The firmware's own medium, with `open` and `os` served by a real littlefs."""

    def __init__(self, flash, geometry):
        super().__init__()
        self.flash = flash
        self.system = LittleFS(flash, mount=False, **geometry)
        if flash.content[8:16] == flash.content[BLOCK + 8 : BLOCK + 16] == b"\xff" * 8:
            self.system.format()
        self.system.mount()

    @classmethod
    def blank(cls, geometry):
        return cls(Flash(b"\xff" * BLOCK * geometry["block_count"]), geometry)

    def read(self, name):
        return self._served(super().read, name)

    def write(self, name, data):
        self._served(super().write, name, data)

    def mkdir(self, path):
        self.system.mkdir(path)

    def _open(self, path, mode):
        try:
            return self.system.open(path, mode, buffering=0)
        except FileNotFoundError:
            raise OSError(errno.ENOENT) from None

    def _served(self, method, *arguments):
        files.open, files.os = self._open, self
        try:
            return method(*arguments)
        except LittleFSError as error:
            raise OSError(-error.code) from None
        finally:
            files.os = os
            del files.open


class Sector:
    """`microcontroller.nvm`, after CircuitPython's ports/raspberrypi/common-hal/nvm/ByteArray.c."""

    def __init__(self, content=b"\xff" * BLOCK):
        self.flash = Flash(content)

    def __len__(self):
        return BLOCK

    def __getitem__(self, where):
        return self.flash.content[where]

    def __setitem__(self, where, data):
        first, end, _ = where.indices(BLOCK)
        assert end - first == len(data)
        content = self.flash.content
        if set(content[where]) != {0xFF}:
            data, first = content[:first] + data + content[end:], 0
            self.flash.erase(None, 0)
        self.flash.prog(None, 0, first, bytes(data))
