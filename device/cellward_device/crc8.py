"""The CRC of TI's monitors: polynomial 0x07, start 0, the highest bit first."""


def _crc_of_byte(value: int) -> int:
    for _ in range(8):
        value = (value << 1 ^ (0x07 if value & 0x80 else 0)) & 0xFF
    return value


# The CRC so far, XOR the next byte, indexes the new CRC.
CRC = bytes(_crc_of_byte(value) for value in range(256))
