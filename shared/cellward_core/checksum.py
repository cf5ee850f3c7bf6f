"""The CRC-32 of zlib, as the four bytes that are stored."""

import struct

try:
    from binascii import crc32 as _native_crc32
except ImportError:
    _native_crc32 = None  # type: ignore[assignment]


def crc32(data: "bytes | bytearray | memoryview") -> bytes:
    if _native_crc32 is not None:
        return struct.pack("<I", _native_crc32(data))
    # In halves, since a port this small may lack long integers too.
    high = low = 0xFFFF
    for byte in bytes(data):
        low ^= byte
        for _ in range(8):
            odd = low & 1
            low = low >> 1 | (high & 1) << 15
            high >>= 1
            if odd:
                high ^= 0xEDB8
                low ^= 0x8320
    return struct.pack("<HH", low ^ 0xFFFF, high ^ 0xFFFF)
