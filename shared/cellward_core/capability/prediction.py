"""A cell's voltage after a steady current, by the whole of `cellward.model.equations`."""

from cellward_core import tables
from cellward_core.arithmetic import clamp, power_of_two
from cellward_core.capability.codes import HORIZONS_S
from cellward_core.capability.state import KNOT_WORDS, NOW, OPEN_ENDED
from cellward_core.estimation import tuning
from cellward_core.estimation.cell_model import (
    TABLE_ROW_WORDS,
    TABLE_SPAN_MC,
    at_temperature,
    limited,
    ocv_v16_at,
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
    above_mc = clamp(temperature_mc - tables.COLDEST_TABLE_MC, 0, TABLE_SPAN_MC - 1)
    position12 = (above_mc << 12) // tables.TABLE_STEP_MC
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
    for each in range(knot, knot + 2):
        place = conditions.table_row * TABLE_ROW_WORDS + each * GAIN_COUNT
        for gain in range(KNOT_WORDS):
            gain22 = at_temperature(
                bms.tables.gain_log12, place + gain, TABLE_ROW_WORDS, conditions.warmer12
            )
            conditions.gain14[each * KNOT_WORDS + gain] = gain22 + 128 >> 8
    conditions.known_knots |= 3 << knot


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
    bms.capability.conditions.side_per_soc4 = (1 << 25) // (bms.tables.hysteresis_width_soc28 >> 8)


def soc_per_charge10_of(cell: Cell) -> int:
    return (1 << 24) // max(cell.capacity14, 1 << 12)


def predict(bms: Bms, amount: int) -> None:
    """Answer the trial. `amount` is a rate_c10, or a charge14 where the horizon is open-ended."""
    trial = bms.capability.trial
    conditions = bms.capability.conditions
    if trial.horizon == OPEN_ENDED:
        settle(bms, OPEN_ENDED, amount * 225 // trial.load_c10)
        rate_c10 = trial.sign * trial.load_c10
        charge16 = amount << 2
    else:
        rate_c10 = trial.sign * amount
        charge16 = amount * seconds_of(trial.horizon) * 291 >> 14
    moved20 = trial.sign * (charge16 * trial.soc_per_charge10 >> 6)

    surface20 = trial.soc20 + moved20
    first = trial.horizon * BRANCH_COUNT
    trial.drive10[0] = rate_c10
    for branch in range(BRANCH_COUNT):
        branch_c10 = conditions.branch_c10[branch]
        branch_c10 += (rate_c10 - branch_c10) * conditions.settled13[first + branch] + 4096 >> 13
        surface20 += conditions.lag14[branch] * branch_c10 >> 4
        knee_c10 = conditions.knee_c10[branch]
        size_c10 = abs(branch_c10)
        # rate * knee / (knee + size). Halving a high knee keeps the product within a word.
        if knee_c10 < 1 << 14:
            trial.drive10[1 + branch] = branch_c10 * knee_c10 // (knee_c10 + size_c10)
        else:
            trial.drive10[1 + branch] = branch_c10 * (knee_c10 >> 1) // (knee_c10 + size_c10 >> 1)

    place20 = clamp(surface20, 0, FULL20 - 1)
    knot = place20 >> KNOT_BITS
    if conditions.known_knots >> knot & 3 != 3:
        work_out_knots(bms, knot)
    fuller10 = place20 >> KNOT_BITS - 10 & 1023
    first = knot * KNOT_WORDS
    quick_v18 = 0
    slow_v18 = 0
    for gain in range(HYSTERESIS):
        gain14 = gain14_at(bms, first + gain, fuller10)
        drive10 = trial.drive10[gain]
        part_v18 = gain14 * (drive10 >> 6) + (gain14 * (drive10 & 63) >> 6)
        if gain <= tuning.QUICK_BRANCHES:
            quick_v18 += part_v18
        else:
            slow_v18 += part_v18

    slow_v16 = limited(slow_v18 >> 2)
    ageing_v16 = slow_v16 * tuning.SLOW_AGEING8 >> 8
    drop_v16 = limited((quick_v18 >> 2) + ageing_v16)
    swing10 = (moved20 >> 6) * conditions.side_per_soc4 >> 8
    side10 = clamp(conditions.side10 + swing10, -1024, 1024)
    shared_v16 = (
        slow_v16 - ageing_v16 + (gain14_at(bms, first + HYSTERESIS, fuller10) * side10 >> 8)
    )
    ocv_v16 = ocv_v16_at(bms, clamp(surface20, -FULL20, 2 * FULL20) << 8)
    trial.drop_v16 = drop_v16
    trial.voltage_v16 = ocv_v16 + shared_v16 + (drop_v16 * trial.resistance10 >> 10)


def gain14_at(bms: Bms, place: int, fuller10: int) -> int:
    gains14 = bms.capability.conditions.gain14
    below14 = gains14[place]
    return below14 + ((gains14[place + KNOT_WORDS] - below14) * fuller10 + 512 >> 10)
