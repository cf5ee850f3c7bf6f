"""The chips' commands and sizes. Conversions are of all channels, at 7 kHz, with DCP = 0."""

# The PEC's 15-bit polynomial 0x4599 and its start, one bit to the left, as the PEC is sent.
POLYNOMIAL = 0x18B32
PEC_START = 0x20


def _command(code: int) -> int:
    """All four bytes. The build works them out, so no board runs this."""
    remainder = PEC_START ^ code
    for _ in range(16):
        remainder = remainder << 1 ^ (POLYNOMIAL if remainder & 0x8000 else 0)
    return code << 16 | remainder


WRITE_CONFIGURATION = (_command(0x001), _command(0x024))
READ_CONFIGURATION = (_command(0x002), _command(0x026))
READ_CELLS = tuple(map(_command, (0x004, 0x006, 0x008, 0x00A, 0x009, 0x00B)))
READ_AUX = tuple(map(_command, (0x00C, 0x00E, 0x00D, 0x00F)))
RDCFGA = READ_CONFIGURATION[0]
RDCVA = READ_CELLS[0]
RDAUXA = READ_AUX[0]
RDAUXB = READ_AUX[1]
RDSTATA = _command(0x010)
CLRCELL = _command(0x711)
CLRAUX = _command(0x712)
CLRSTAT = _command(0x713)
ADCV = _command(0x360)
ADOW_DOWN = _command(0x328)
ADOW_UP = _command(0x368)
ADAX = _command(0x560)
ADSTAT = _command(0x568)

# The slowest chip's typical times, and a tenth more.
CELLS_US = 2600
STATUS_US = 1800
AUX_MS = 5
REFERENCE_MS = 5
# For each chip of the chain.
FROM_IDLE_US = 10
FROM_SLEEP_US = 400

# Above this, a result is a cleared register or a fault code.
LARGEST_RESULT = 0xDFFF
CLEARED_BLOCK = b"\xff\xff\xff\xff\xff\xff\x66\x4c"

CHIPS = ("ltc6811", "ltc6812", "ltc6813")
INPUTS = (12, 15, 18)
GPIOS = (5, 9, 9)
# Sets of modules are bits of one small integer.
MOST_MODULES = 24
