"""What the forecasts remember. All zero is the state at first power-on.

Forecasts need three digits where the estimator needs six, so they use shorter numbers, whose
products fit one word. Charge is a share of the configured capacity.
"""

from cellward_core.capability.codes import CHARGE_LEFT, HORIZON_COUNT, LIMIT_COUNT
from cellward_core.ranges import MAX_CELL_MV, MAX_CELLS, MAX_PACK_MV, MAX_STEP_MS
from cellward_core.record import Record, integer, integers, part, parts
from cellward_core.tables import BRANCH_COUNT, HYSTERESIS, SOC_POINTS

MOST_RATE_C10 = 51 << 10
MOST_BRANCH_C10 = 60 << 10
MOST_CHARGE14 = 1 << 15
MOST_PER_VOLT = (1 << 16) - 1
KNOT_WORDS = HYSTERESIS + 1

# Besides the limits' horizons: the present instant, and however long a given charge takes.
NOW = HORIZON_COUNT
OPEN_ENDED = NOW + 1
# Each limit is sought for up to two cells. So are the ends of discharge and of charge.
FIRST_END_SEARCH = 2 * LIMIT_COUNT
PROBE_SEARCH = FIRST_END_SEARCH + 4


class Knot(Record):
    """The gains at the two ends of one stretch of SOC."""

    below14 = integers(KNOT_WORDS, 0, 1 << 18)
    above14 = integers(KNOT_WORDS, 0, 1 << 18)


class Conditions(Record):
    """The cell model at one temperature, and what the string remembers of the current."""

    temperature_mc = integer()
    table_row = integer(0)
    warmer12 = integer(0, 1 << 12)
    # A bit for each SOC knot whose gains have been worked out at this temperature.
    known_knots = integer(0)
    side10 = integer(-1 << 10, 1 << 10)
    side_per_soc4 = integer(0, 1 << 12)
    branch_c10 = integers(BRANCH_COUNT, -MOST_BRANCH_C10, MOST_BRANCH_C10)
    knee_c10 = integers(BRANCH_COUNT, 0, 1 << 16)
    lag14 = integers(BRANCH_COUNT, 0, 1 << 14)
    # By horizon, then branch: how far it moves towards a steady current.
    settled13 = integers((OPEN_ENDED + 1) * BRANCH_COUNT, 0, 1 << 13)
    hours20 = integers(OPEN_ENDED, 0, 1 << 14)
    knots = parts(SOC_POINTS - 1, Knot)


class Trial(Record):
    """A question to the model about one cell, and the last answer."""

    soc20 = integer()
    soc_per_charge10 = integer(0, 4 << 10)
    resistance10 = integer(0, 4 << 10)
    # 1 for charging, -1 for discharging.
    sign = integer(-1, 1)
    horizon = integer(0, OPEN_ENDED)
    # The size of the current, where the horizon is open-ended.
    load_c10 = integer(0, MOST_RATE_C10)
    target_v16 = integer()
    tolerance_v12 = integer(0)
    # The model's voltage, and the part of it that is multiplied by the cell's resistance.
    voltage_v16 = integer()
    drop_v16 = integer()


class Search(Record):
    """Where the last search ended, so that the next starts there."""

    found = integer(0, MOST_RATE_C10)
    per_volt = integer(0, MOST_PER_VOLT)


class Limit(Record):
    rate_c10 = integer(0, MOST_RATE_C10)
    # The 1 s limit at the time when this one was found.
    brief_c10 = integer(0, MOST_RATE_C10)
    pack_mv = integer(0, MAX_PACK_MV)
    current_ma = integer(0)
    power_cw = integer(0)
    cause = integer(0, CHARGE_LEFT)


class Direction(Record):
    rated_c10 = integer(0, MOST_RATE_C10)
    limit_v16 = integer(0)
    # What the pack can give or take, and the cell that sets it.
    charge14 = integer(0, MOST_CHARGE14)
    last_cell = integer(0, MAX_CELLS - 1)
    # The cell with the least voltage to spare for its resistance.
    tightest_cell = integer(0, MAX_CELLS - 1)
    tightest_mv = integer(0, MAX_CELL_MV)
    # The part of `charge14` that lies beyond the voltage limit at the recent load.
    beyond14 = integer(0, MOST_CHARGE14)


class Means(Record):
    """Over the cells, or the sums that will give them."""

    # The open-circuit voltage, over the charge that the pack can give and that it can take.
    below_v16 = integer(0)
    above_v16 = integer(0)
    lead20 = integer()
    soc_per_charge10 = integer(0)
    resistance10 = integer(0)


class Trim(Record):
    # The pilot's recent mean drop, and sums over the swings from it.
    modelled_v16 = integer()
    measured_v16 = integer()
    products = integer(0)
    squares = integer(0)
    factor10 = integer(0, 4 << 10)


class Capability(Record):
    started = integer(0, 1)
    # 0 after a time without voltages, until every forecast has been renewed.
    current = integer(0, 1)
    elapsed_ms = integer(0, 2 * MAX_STEP_MS)
    turn = integer(0)
    next_cell = integer(0, MAX_CELLS)
    # The share of a cell's spare voltage that the limits leave unused.
    reserve8 = integer(0, 1 << 8)
    new_pack_cw = integer(0)
    # The recent mean of the current and of its square, and the time that they cover.
    load_c22 = integer()
    square_c16 = integer(0)
    averaged_ms = integer(0)
    # How long the current has flowed against that mean, or far above it.
    against_ms = integer(0)
    # A mean cell's voltage over the rest of the discharge, and the mean current of the taper.
    loaded_v16 = integer(0)
    taper_c10 = integer(0, MOST_RATE_C10)
    trial = part(Trial)
    trim = part(Trim)
    means = part(Means)
    sums = part(Means)
    directions = parts(2, Direction)
    limits = parts(LIMIT_COUNT, Limit)
    searches = parts(PROBE_SEARCH + 1, Search)
    conditions = part(Conditions)
