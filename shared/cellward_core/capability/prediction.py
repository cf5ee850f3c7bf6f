"""A cell's voltage after a steady current, by the whole of `cellward.model.equations`."""

from cellward_core import tables
from cellward_core.arithmetic import clamp, power_of_two
from cellward_core.capability.codes import HORIZONS_S
from cellward_core.capability.state import KNOT_WORDS, NOW, OPEN_ENDED, Knot
from cellward_core.estimation import tuning
from cellward_core.estimation.cell_model import (
    TABLE_ROW_WORDS,
    at_temperature,
    limited,
    ocv_v16_at,
    table_position12_of,
)
from cellward_core.estimation.state import Cell
from cellward_core.layout import Bms
from cellward_core.placement import cold, separate
from cellward_core.tables import BRANCH_COUNT, GAIN_COUNT, HYSTERESIS

FULL20 = 1 << 20
KNOT_BITS = tables.SOC_STEP_BITS - 8
# Resistance changes by under 1 % in this, even in the cold.
TEMPERATURE_STEP_MC = 125
SETTLED_S = 40_000


def follow_conditions(bms: Bms) -> None:
    conditions = bms.capability.conditions
    if abs(bms.measured.mean_mc - conditions.temperature_mc) > TEMPERATURE_STEP_MC:
        set_temperature(bms, bms.measured.mean_mc)
    for branch in range(BRANCH_COUNT):
        conditions.branch_c10[branch] = bms.model.branch_c22[branch] + 2048 >> 12
    conditions.side10 = clamp(bms.model.drive22[HYSTERESIS] >> 12, -1024, 1024)


@separate
def set_temperature(bms: Bms, temperature_mc: int) -> None:
    conditions = bms.capability.conditions
    position12 = table_position12_of(temperature_mc)
    conditions.temperature_mc = temperature_mc
    conditions.table_row = position12 >> 12
    conditions.warmer12 = position12 & 4095
    conditions.known_knots = 0
    for branch in range(BRANCH_COUNT):
        place = conditions.table_row * BRANCH_COUNT + branch
        knee_c22 = at_temperature(bms.tables.knee_log12, place, BRANCH_COUNT, conditions.warmer12)
        lag26 = at_temperature(bms.tables.lag_log12, place, BRANCH_COUNT, conditions.warmer12)
        conditions.knee_c10[branch] = max(knee_c22 + 2048 >> 12, 1)
        conditions.lag14[branch] = lag26 + 2048 >> 12


def work_out_knots(bms: Bms, knot: int) -> None:
    """The gains at this SOC knot and the next."""
    conditions = bms.capability.conditions
    gains = conditions.knots[knot]
    place = conditions.table_row * TABLE_ROW_WORDS + knot * GAIN_COUNT
    logs12 = bms.tables.gain_log12
    for gain in range(KNOT_WORDS):
        for above in range(2):
            gain22 = at_temperature(
                logs12, place + above * GAIN_COUNT + gain, TABLE_ROW_WORDS, conditions.warmer12
            )
            if above:
                gains.above14[gain] = gain22 + 128 >> 8
            else:
                gains.below14[gain] = gain22 + 128 >> 8
    conditions.known_knots |= 1 << knot


def seconds_of(horizon: int) -> int:
    if horizon == 0:
        return HORIZONS_S[0]
    if horizon == 1:
        return HORIZONS_S[1]
    return 0 if horizon == NOW else HORIZONS_S[2]


def settle(bms: Bms, horizon: int, seconds: int) -> None:
    for branch in range(BRANCH_COUNT):
        time_constant_ms = bms.tables.time_constant_ms[branch]
        # 4096 / ln 2 is 5909. A long time needs the room, and a short one the precision.
        if seconds < 128:
            halvings12 = seconds * 5_909_000 // time_constant_ms
        else:
            halvings12 = min(seconds, SETTLED_S) * 23_637 // (time_constant_ms // 250)
        left13 = power_of_two(max((13 << 12) - halvings12, 0))
        bms.capability.conditions.settled13[horizon * BRANCH_COUNT + branch] = 8192 - left13


@cold
def prepare_horizons(bms: Bms) -> None:
    for horizon in range(OPEN_ENDED):
        settle(bms, horizon, seconds_of(horizon))
        bms.capability.conditions.hours20[horizon] = (seconds_of(horizon) << 20) // 3600
    bms.capability.conditions.side_per_soc4 = (1 << 25) // (bms.tables.hysteresis_width_soc28 >> 8)


def soc_per_charge10_of(cell: Cell) -> int:
    return (1 << 24) // max(cell.capacity14, 1 << 12)


def answer_trial(bms: Bms, amount: int) -> None:
    """`amount` is a rate_c10, or a charge14 where the horizon is open-ended."""
    trial = bms.capability.trial
    conditions = bms.capability.conditions
    if trial.horizon == OPEN_ENDED:
        settle(bms, OPEN_ENDED, amount * 225 // trial.load_c10)
        rate_c10 = trial.sign * trial.load_c10
        charge16 = amount << 2
    else:
        rate_c10 = trial.sign * amount
        charge16 = amount * conditions.hours20[trial.horizon] >> 14
    moved20 = trial.sign * (charge16 * trial.soc_per_charge10 >> 6)

    # The branches are written out: a loop over them takes half as long again.
    first = trial.horizon * BRANCH_COUNT
    branch0_c10 = branch_c10_after(bms, 0, first, rate_c10)
    branch1_c10 = branch_c10_after(bms, 1, first, rate_c10)
    branch2_c10 = branch_c10_after(bms, 2, first, rate_c10)
    branch3_c10 = branch_c10_after(bms, 3, first, rate_c10)
    branch4_c10 = branch_c10_after(bms, 4, first, rate_c10)
    lag14 = conditions.lag14
    surface20 = (
        trial.soc20
        + moved20
        + (lag14[0] * branch0_c10 >> 4)
        + (lag14[1] * branch1_c10 >> 4)
        + (lag14[2] * branch2_c10 >> 4)
        + (lag14[3] * branch3_c10 >> 4)
        + (lag14[4] * branch4_c10 >> 4)
    )

    place20 = clamp(surface20, 0, FULL20 - 1)
    knot = place20 >> KNOT_BITS
    if conditions.known_knots >> knot & 1 == 0:
        work_out_knots(bms, knot)
    fuller10 = place20 >> KNOT_BITS - 10 & 1023
    gains = conditions.knots[knot]
    quick_v18 = drop_v18_of(gain14_at(gains, 0, fuller10), rate_c10)
    quick_v18 += branch_v18(bms, gains, fuller10, 0, branch0_c10)
    quick_v18 += branch_v18(bms, gains, fuller10, 1, branch1_c10)
    slow_v18 = branch_v18(bms, gains, fuller10, 2, branch2_c10)
    slow_v18 += branch_v18(bms, gains, fuller10, 3, branch3_c10)
    slow_v18 += branch_v18(bms, gains, fuller10, 4, branch4_c10)

    slow_v16 = limited(slow_v18 >> 2)
    ageing_v16 = slow_v16 * tuning.SLOW_AGEING8 >> 8
    drop_v16 = limited((quick_v18 >> 2) + ageing_v16)
    swing10 = (moved20 >> 6) * conditions.side_per_soc4 >> 8
    side10 = clamp(conditions.side10 + swing10, -1024, 1024)
    shared_v16 = slow_v16 - ageing_v16 + (gain14_at(gains, HYSTERESIS, fuller10) * side10 >> 8)
    ocv_v16 = ocv_v16_at(bms, clamp(surface20, -FULL20, 2 * FULL20) << 8)
    trial.drop_v16 = drop_v16
    trial.voltage_v16 = ocv_v16 + shared_v16 + (drop_v16 * trial.resistance10 >> 10)


def branch_c10_after(bms: Bms, branch: int, first: int, rate_c10: int) -> int:
    conditions = bms.capability.conditions
    now_c10 = conditions.branch_c10[branch]
    return now_c10 + ((rate_c10 - now_c10) * conditions.settled13[first + branch] + 4096 >> 13)


def branch_v18(bms: Bms, gains: Knot, fuller10: int, branch: int, rate_c10: int) -> int:
    knee_c10 = bms.capability.conditions.knee_c10[branch]
    # A high knee gives up two bits, so that the product fits.
    spared = 2 if knee_c10 > 1 << 14 else 0
    drive_c10 = rate_c10 * (knee_c10 >> spared) // (knee_c10 + abs(rate_c10) >> spared)
    return drop_v18_of(gain14_at(gains, 1 + branch, fuller10), drive_c10)


def drop_v18_of(gain14: int, rate_c10: int) -> int:
    return gain14 * (rate_c10 >> 6) + (gain14 * (rate_c10 & 63) >> 6)


def gain14_at(gains: Knot, gain: int, fuller10: int) -> int:
    return gains.below14[gain] * (1024 - fuller10) + gains.above14[gain] * fuller10 + 512 >> 10
