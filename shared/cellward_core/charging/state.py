"""What charging puts out and remembers. All zero is the state at first power-on."""

from cellward_core.arithmetic import ONE28
from cellward_core.charging import codes
from cellward_core.estimation.state import MOST_RATE_C22
from cellward_core.ranges import FULL_PPM, MAX_CELL_MV, MAX_CURRENT_MA, MAX_PACK_MV
from cellward_core.record import Record, integer, integers, kept, part

# A bin of dQ/dV is this many rungs wide, and moves up one rung at a time.
RUNGS_PER_BIN = 5


class ChargingOutputs:
    # What chargers and loads are asked to keep to. Both currents are sizes, and 0 on an open path.
    charge_limit_mv = integer(0, MAX_PACK_MV)
    charge_limit_ma = integer(0, MAX_CURRENT_MA)
    discharge_limit_mv = integer(0, MAX_PACK_MV)
    discharge_limit_ma = integer(0, MAX_CURRENT_MA)
    # What sets each current, and how far the charge has come; see `charging.codes`.
    charge_limit_cause = integer(0, codes.OPENING)
    discharge_limit_cause = integer(0, codes.OPENING)
    charge_stage = integer(0, codes.REST)
    # 1 asks an inverter to charge at once, from the grid if need be; or to reach full soon.
    charge_urgent = integer(0, 1)
    full_charge_wanted = kept(integer(0, 1))


class QuickOcv(Record):
    # The current, filtered with the slowest relaxation: the published M over its time constant.
    memory_c22 = integer(-MOST_RATE_C22, MOST_RATE_C22)
    # 1 from a discharge until a charge has cancelled it.
    armed = integer(0, 1)
    paused_ms = integer(0)
    # Sums for the fit of the voltage, less its first sample, against a decaying exponential.
    first_mv = integer(0, MAX_CELL_MV)
    samples = integer(0)
    decay_sum = integer(0)
    square_sum = integer(0)
    voltage_sum = integer()
    product_sum = integer()


class Peak(Record):
    # The current with which this search began, or 0 while there is none.
    steady_c22 = integer(0, MOST_RATE_C22)
    smooth_v16 = integer()
    rung_v16 = integer()
    rungs = integer(0)
    # The charge since the search began: now, and as each of the last rungs was passed.
    charged28 = integer(0, ONE28)
    passed28 = integers(RUNGS_PER_BIN, 0, ONE28)
    # The fullest bin so far: its charge, and the charge at its middle.
    fullest28 = integer(0, ONE28)
    middle28 = integer(0, ONE28)
    # What the last charge's peak would have added to the SOC.
    error28 = kept(integer(-ONE28, ONE28))


class Charging(Record):
    # For charge and then discharge, before the gate has its say.
    limit_ma = integers(2, 0, MAX_CURRENT_MA)
    # The lowest bound so far on the limit that is being worked out, and its cause.
    goal_ma = integer(0, MAX_CURRENT_MA)
    cause = integer(0, codes.OPENING)

    # Time since the stage was reviewed, and until it is due again.
    waited_ms = integer(0)
    review_ms = integer(0)
    # The review's orders: the most current, the highest cell's ceiling, and that loop's gain.
    stage_ma = integer(0, MAX_CURRENT_MA)
    stage_cause = integer(0, codes.OPENING)
    ceiling_mv = integer(0, MAX_CELL_MV)
    ma_per_mv4 = integer(0)
    # The discharge limit falls from all to nothing over this much of the lowest cell's voltage.
    taper_mv = integer(0, MAX_CELL_MV)

    # Time at the target; at the tail current with no balancing; below the restart voltage.
    top_ms = integer(0)
    full_ms = integer(0)
    sagged_ms = integer(0)
    # How long the pilot cell has been at the target with no more than the tail current.
    settled_ms = integer(0)
    full_soc_ppm = integer(0, FULL_PPM)
    since_full_s = kept(integer(0))
    since_full_ms = integer(0, 999)

    # Of the optional methods: the level, the time in it or in the pulse, and the current.
    level = integer(0, 8)
    method_ms = integer(0)
    method_ma = integer(0, MAX_CURRENT_MA)

    # How long the current has been over its limit, and what it was when that began.
    excess_ms = integer(0)
    excess_ma = integer(0, MAX_CURRENT_MA)

    quick_ocv = part(QuickOcv)
    peak = part(Peak)
