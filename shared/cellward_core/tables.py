"""The cell model as integer tables, per unit of capacity. The host compiles them."""

from cellward_core.record import Record, integer, integers

# The open-circuit curve, in 256ths of full, reaching past both ends for the surface SOC.
OCV_STEP_BITS = 20
OCV_MARGIN = 16
OCV_POINTS = 257 + 2 * OCV_MARGIN
ENERGY_POINTS = 65

SOC_STEP_BITS = 24
SOC_POINTS = 17
TEMPERATURE_POINTS = 10
COLDEST_TABLE_MC = -30_000
TABLE_STEP_MC = 10_000

BRANCH_COUNT = 5
# The gains, in order: the ohmic one and each branch in volts per C, then these.
HYSTERESIS = 1 + BRANCH_COUNT
REST_ERROR = HYSTERESIS + 1
LOAD_ERROR = REST_ERROR + 1
GAIN_COUNT = LOAD_ERROR + 1

# Whatever varies with temperature is a base-2 logarithm with 12 fraction bits, since resistance
# is far from linear in it. These are the fraction bits of the value itself.
GAIN_BITS = 22
KNEE_BITS = 22
LAG_BITS = 26
MOST_GAIN_LOG12 = 26 << 12
MOST_KNEE_LOG12 = 28 << 12
MOST_LAG_LOG12 = 26 << 12
MOST_OCV_STEP_V16 = 1 << 15


class Tables(Record):
    hysteresis_width_soc28 = integer(1 << 21, 1 << 28)
    # Standard deviations: of the whole curve, of the capacity from one discharge to the next,
    # and of the configured capacity.
    curve_error_v16 = integer(0, 1 << 14)
    capacity_scatter28 = integer(0, 1 << 25)
    capacity_error28 = integer(0, 1 << 25)
    time_constant_ms = integers(BRANCH_COUNT, 500, 10_000_000)
    # By temperature, then branch: the C-rate that halves its resistance, and its SOC lag per C.
    knee_log12 = integers(TEMPERATURE_POINTS * BRANCH_COUNT, 0, MOST_KNEE_LOG12)
    lag_log12 = integers(TEMPERATURE_POINTS * BRANCH_COUNT, 0, MOST_LAG_LOG12)
    ocv_v16 = integers(OCV_POINTS, 0, 5 << 16)
    # By temperature, then SOC, then gain.
    gain_log12 = integers(TEMPERATURE_POINTS * SOC_POINTS * GAIN_COUNT, 0, MOST_GAIN_LOG12)
    # The integral of the open-circuit curve, from empty to each 64th of full.
    energy_v20 = integers(ENERGY_POINTS, 0, 5 << 20)
