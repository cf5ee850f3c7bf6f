"""The chips' commands and sizes. Conversions are of all channels, at 7 kHz, with DCP = 0."""

WRCFGA = 0x001
RDCFGA = 0x002
WRCFGB = 0x024
RDCFGB = 0x026
RDCVA = 0x004
RDAUXA = 0x00C
RDSTATA = 0x010
READ_CELLS = b"\x04\x06\x08\x0a\x09\x0b"
READ_AUX = b"\x0c\x0e\x0d\x0f"
CLRCELL = 0x711
CLRAUX = 0x712
CLRSTAT = 0x713
ADCV = 0x360
ADOW_DOWN = 0x328
ADOW_UP = 0x368
ADAX = 0x560
ADSTAT = 0x568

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
NO_RESULT = -1

CHIPS = ("ltc6811", "ltc6812", "ltc6813")
INPUTS = (12, 15, 18)
GPIOS = (5, 9, 9)
# Sets of modules are bits of one small integer.
MOST_MODULES = 24
