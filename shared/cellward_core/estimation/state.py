"""What the estimator remembers. All zero is the state at first power-on."""

from cellward_core.arithmetic import ONE28, RATE22, VOLT16
from cellward_core.ranges import FULL_PPM, MAX_CELLS, MAX_STEP_MS
from cellward_core.record import Record, integer, integers
from cellward_core.tables import BRANCH_COUNT, GAIN_COUNT

MOST_RATE_C22 = 51 * RATE22
MOST_FILTERED_C22 = 60 * RATE22
MOST_DROP_V16 = 2 * VOLT16 - 1
MOST_POLARISATION_V16 = 8 * VOLT16
MOST_WINDOW_MS = MAX_STEP_MS + 1000
LOWEST_SOC28 = -ONE28 // 20
HIGHEST_SOC28 = ONE28 + ONE28 // 200
# SOC moves this much faster in a cell with 35 % of the configured capacity, or with 167 %.
MOST_STRETCH28 = ONE28 * 15 // 8
LEAST_STRETCH28 = -ONE28 * 2 // 5

# The filter's states.
SOC = 0
OFFSET = 1
STRETCH = 2  # configured capacity over true capacity, less 1
MODEL_ERROR = 3
SIDE = 4  # of the hysteresis at the start
RECENT_LOAD = 5  # and two more: the minutes, the quarter hour and the hours before the start
STATE_COUNT = 8
UNIT_STATE24 = 1 << 24
UNIT_VARIANCE26 = 1 << 26
STRETCH_UNIT_BITS = 3
MOST_SOC_UNIT_BITS = 10


class Window(Record):
    """The steps since the last estimate. Currents have the sensor's offset taken off."""

    elapsed_ms = integer(0, MOST_WINDOW_MS)
    moved_soc28 = integer(-ONE28, ONE28)
    mean_c22 = integer(-MOST_RATE_C22, MOST_RATE_C22)
    latest_c22 = integer(-MOST_RATE_C22, MOST_RATE_C22)
    # The part of that time in which current could flow, so that the offset mattered.
    connected_ms = integer(0, MOST_WINDOW_MS)
    rate_remainder = integer(0)
    charge_remainder = integer(0)
    # With both paths open, the sensor reads its offset alone.
    open_ms = integer(0, 2 * MAX_STEP_MS)
    open_mean_c30 = integer(-ONE28, ONE28)
    open_mean_c22 = integer(-RATE22, RATE22)


class History(Record):
    """What the cells remember of the current."""

    filtered_c22 = integers(BRANCH_COUNT, -MOST_RATE_C22, MOST_RATE_C22)
    # How much of each filter still stems from the unknown time before the start.
    unknown28 = integers(BRANCH_COUNT, 0, ONE28)
    # The hysteresis lies between these, from -1 to 1. They meet once enough charge has moved.
    lowest_side28 = integer(-ONE28, ONE28)
    highest_side28 = integer(-ONE28, ONE28)
    # The mean current soon after the start: the best guess at the one before it.
    opening_c22 = integer(-MOST_RATE_C22, MOST_RATE_C22)
    since_start_ms = integer(0, 3 * MOST_WINDOW_MS)
    # Less than 1 after a start near full, which no long discharge can have preceded.
    room28 = integer(0, ONE28)


class Model(Record):
    """The cell model, evaluated for the pilot."""

    table_row = integer(0)
    warmer12 = integer(0, 1 << 12)
    knee_c22 = integers(BRANCH_COUNT, 0, 64 * RATE22)
    lag26 = integers(BRANCH_COUNT, 0, 1 << 26)
    # The filtered currents with the guessed past, and the share of each that the knee leaves.
    branch_c22 = integers(BRANCH_COUNT, -MOST_FILTERED_C22, MOST_FILTERED_C22)
    unsaturated28 = integers(BRANCH_COUNT, 0, ONE28)
    # What each gain multiplies.
    drive22 = integers(GAIN_COUNT, -MOST_FILTERED_C22, MOST_FILTERED_C22)
    gain22 = integers(GAIN_COUNT, 0, 1 << 26)
    lag_soc28 = integer(-ONE28, ONE28)
    ocv_v16 = integer(0, 5 * VOLT16)
    # The part of the voltage above `ocv_v16` that all cells share, and the part that each
    # multiplies by its own resistance.
    shared_v16 = integer(-MOST_DROP_V16, MOST_DROP_V16)
    drop_v16 = integer(-MOST_DROP_V16, MOST_DROP_V16)
    voltage_v16 = integer()
    slope_v16 = integer(0, (1 << 24) - 1)
    # The size of all that the current causes: now, and of late.
    polarisation_v16 = integer(0, MOST_POLARISATION_V16)
    recent_polarisation_v16 = integer(0, MOST_POLARISATION_V16)
    error_v16 = integer(0, 4 * VOLT16)
    # How far the curve may be off because the model is of another cell.
    foreign_v16 = integer(0, 2 * VOLT16)


class Filter(Record):
    """Each state is scaled by a unit of its own, so that no variance is much above 1."""

    # 0 until the first estimate, and again after a time without readings of current.
    running = integer(0, 1)
    ever_ran = integer(0, 1)
    # 1 while a SOC from storage awaits the first full set of readings.
    stored = integer(0, 1)
    stored_soc_ppm = integer(0, FULL_PPM)
    pilot = integer(0, MAX_CELLS - 1)
    soc28 = integer(LOWEST_SOC28, HIGHEST_SOC28)
    # The SOC's unit is 2 to the minus this. It follows the SOC's error, which varies 1000-fold.
    soc_unit_bits = integer(0, MOST_SOC_UNIT_BITS)
    soc_error28 = integer(0, ONE28)
    offset_unit_c22 = integer(0, RATE22 // 8)
    offset_c22 = integer(-RATE22, RATE22)
    # How long the voltage has contradicted the SOC.
    doubt_ms = integer(0, 2 * MOST_WINDOW_MS)
    state24 = integers(STATE_COUNT)
    # Volts for each unit of each state; then the same scaled to 12 bits.
    effect_v16 = integers(STATE_COUNT)
    effect14 = integers(STATE_COUNT, -4096, 4096)
    gain = integers(STATE_COUNT)
    covariance26 = integers(STATE_COUNT * STATE_COUNT)


class Learning(Record):
    """Every cell sees the same steps of current, so their resistances share one variance."""

    resistance_variance28 = integer(0, ONE28 // 4)
    resistance_error28 = integer(0, ONE28 // 2)
    last_drop_v16 = integer(-MOST_DROP_V16, MOST_DROP_V16)
    drop_change_v16 = integer(-MOST_DROP_V16, MOST_DROP_V16)
    resistance_gain27 = integer()
    # 0 where the estimate before had no voltages, so that no step can be measured.
    follows_reading = integer(0, 1)
    waits = integer(0, 1)


class Sweep(Record):
    """Each cell's slow statistics are renewed in turn, from the totals of the sweep before."""

    progress28 = integer(0, 2 * ONE28)
    next_cell = integer(0, MAX_CELLS)
    # This estimate's share of a sweep.
    share10 = integer(0, 1 << 10)
    # Totals in the making: time, charge, and the corrections that the pilot's voltage caused.
    running_ms = integer(0, 4 * MOST_WINDOW_MS)
    running_moved28 = integer(-ONE28, ONE28)
    running_corrected28 = integer(-ONE28, ONE28)
    elapsed_ms = integer(0, 4 * MOST_WINDOW_MS)
    moved28 = integer(-ONE28, ONE28)
    corrected28 = integer(-ONE28, ONE28)
    # The pilot's variance, and the share of it that is new since the sweep before.
    pilot_variance32 = integer(0, ONE28)
    growth28 = integer(0, ONE28)
    pilot_misfit_v16 = integer(-VOLT16, VOLT16)
    # The cells that are nearest to empty and to full.
    emptiest = integer(0, MAX_CELLS - 1)
    fullest = integer(0, MAX_CELLS - 1)
    most_resistive = integer(0, MAX_CELLS - 1)


class Pack(Record):
    """Charge as a share of the configured capacity."""

    held28 = integer(0, 2 * ONE28)
    room28 = integer(0, 2 * ONE28)
    soc28 = integer(0, ONE28)
    shown_soc28 = integer(0, ONE28)
    # The counted charge of this estimate, as a share of the usable capacity.
    moved28 = integer(-ONE28, ONE28)
    # What the voltage has added to the SOC in one go: so far, and when that last grew.
    corrected28 = integer(-ONE28, ONE28)
    marked28 = integer(-ONE28, ONE28)
    settled_ms = integer(0, 2 * MOST_WINDOW_MS)


class Cell(Record):
    soc_ppm = integer(0, FULL_PPM)
    soc_bound_ppm = integer(0, 2 * FULL_PPM)
    # Capacity and resistance as shares of the configured ones. Bounds hold 95 % of the time.
    soh_ppm = integer(0, 2 * FULL_PPM)
    soh_bound_ppm = integer(0, FULL_PPM)
    soh_known = integer(0, 1)
    resistance_ppm = integer(0, 4 * FULL_PPM)

    # SOC and stretch, less the pilot's.
    lead28 = integer(-ONE28, ONE28)
    stretch28 = integer(-2 * ONE28, 2 * ONE28)
    capacity14 = integer(0, 1 << 15)
    resistance27 = integer(0, 4 << 27)
    last_drop_v16 = integer()
    misfit_v16 = integer(-(1 << 14), 1 << 14)
    # SOC for each volt of misfit over a whole sweep, and stretch for each unit of that SOC.
    gain26 = integer(0, 8 << 26)
    lever25 = integer(-ONE28, ONE28)
    visited_lead28 = integer(-ONE28, ONE28)
    # How much of the pilot's error this cell shares: all, until its own voltage says more.
    link14 = integer(0, 1 << 14)
    own_bound_ppm = integer(0, FULL_PPM)
    lead_variance32 = integer(0, ONE28)
    covariance32 = integer(-ONE28, ONE28)
    stretch_variance32 = integer(0, ONE28)

    # Balancing's plan: the charge yet to be taken out, as a share of the configured capacity.
    surplus28 = integer(-ONE28, ONE28)
    # The SOC that `balancing.self_discharge` marked, plus what balancing has moved since.
    marked_soc28 = integer(-2 * ONE28, 2 * ONE28)


# The fields of a cell that are results rather than working state.
CELL_OUTPUTS = (
    "soc_ppm",
    "soc_bound_ppm",
    "soh_ppm",
    "soh_bound_ppm",
    "soh_known",
    "resistance_ppm",
)
