"""How to read the limits in the status."""

# `limit_ma` and `limit_cw` hold each horizon for discharging, then each for charging.
DISCHARGING = 0
CHARGING = 1
HORIZONS_S = (1, 10, 30)
TEN_SECONDS = 1
HORIZON_COUNT = 3
LIMIT_COUNT = 2 * HORIZON_COUNT

# What sets a limit. With the first two it is 0.
UNKNOWN = 0
BLOCKED = 1
VOLTAGE = 2
CURRENT = 3
CHARGE_LEFT = 4

# An energy takes two words: this many low bits, then the rest.
LOW_WORD_BITS = 20
LONGEST_TIME_S = 10_000_000
