"""How to read the lifetime's part of the status."""

# A total is words[0] + words[1] * TOTAL_WRAP.
TOTAL_WRAP = 1_000_000_000

# `band_min`: below -10 C, then every 10 C, and last 50 C and above.
BAND_COUNT = 8
BAND_MC = 10_000
FIRST_EDGE_MC = -10_000
