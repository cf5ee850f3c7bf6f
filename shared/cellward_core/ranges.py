"""The sizes and ranges that the core is built and tested for."""

MAX_CELLS = 192
MAX_TEMPERATURES = 64
MIN_CAPACITY_MAH = 500
MAX_CAPACITY_MAH = 2_000_000
MAX_CELL_MV = 6000
MAX_PACK_MV = MAX_CELLS * MAX_CELL_MV
MAX_CURRENT_MA = 5_000_000
MAX_C_RATE = 50
MIN_TEMPERATURE_MC = -60_000
MAX_TEMPERATURE_MC = 200_000
# A longer step is a restart: nothing is known of the current in between.
MAX_STEP_MS = 1_000_000
FULL_PPM = 1_000_000
# Stands where a sensor gave no usable value.
NO_READING = -(1 << 30)
