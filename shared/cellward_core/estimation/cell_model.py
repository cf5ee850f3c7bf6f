"""Evaluate the cell model: `cellward.model.equations`, in integers."""

from collections.abc import Sequence

from cellward_core import tables
from cellward_core.arithmetic import (
    ONE28,
    clamp,
    combined,
    fraction28,
    power_of_two,
    share28,
    times,
)
from cellward_core.estimation import state, tuning
from cellward_core.estimation.state import MOST_DROP_V16, MOST_FILTERED_C22, UNIT_STATE24
from cellward_core.layout import Bms
from cellward_core.placement import separate
from cellward_core.tables import BRANCH_COUNT, GAIN_COUNT, HYSTERESIS

LAST_OCV_PLACE28 = ((tables.OCV_POINTS - 1) << tables.OCV_STEP_BITS) - 1
OCV_STEP28 = 1 << tables.OCV_STEP_BITS
TABLE_SPAN_MC = (tables.TEMPERATURE_POINTS - 1) * tables.TABLE_STEP_MC
TABLE_ROW_WORDS = tables.SOC_POINTS * GAIN_COUNT
MOST_SLOPE_V16 = (1 << 24) - 1


def ocv_v16_at(bms: Bms, soc28: int) -> int:
    place28 = clamp(soc28 + tables.OCV_MARGIN * OCV_STEP28, 0, LAST_OCV_PLACE28)
    point = place28 >> tables.OCV_STEP_BITS
    below_v16 = bms.tables.ocv_v16[point]
    rise_v16 = bms.tables.ocv_v16[point + 1] - below_v16
    return below_v16 + (rise_v16 * (place28 >> 9 & 2047) + 1024 >> 11)


def ocv_slope_v16_at(bms: Bms, soc28: int) -> int:
    return (ocv_v16_at(bms, soc28 + OCV_STEP28) - ocv_v16_at(bms, soc28 - OCV_STEP28)) << 7


def at_temperature(logs12: Sequence[int], place: int, row_words: int, warmer12: int) -> int:
    colder12 = logs12[place]
    return power_of_two(colder12 + ((logs12[place + row_words] - colder12) * warmer12 + 2048 >> 12))


def table_position12_of(temperature_mc: int) -> int:
    """The tables' row, and in the fraction bits how far it is to the next."""
    above_mc = clamp(temperature_mc - tables.COLDEST_TABLE_MC, 0, TABLE_SPAN_MC - 1)
    return (above_mc << 12) // tables.TABLE_STEP_MC


def follow_temperature(bms: Bms) -> None:
    model = bms.model
    position12 = table_position12_of(bms.measured.mean_mc)
    model.table_row = position12 >> 12
    model.warmer12 = position12 & 4095
    for branch in range(BRANCH_COUNT):
        place = model.table_row * BRANCH_COUNT + branch
        model.knee_c22[branch] = at_temperature(
            bms.tables.knee_log12, place, BRANCH_COUNT, model.warmer12
        )
        model.lag26[branch] = at_temperature(
            bms.tables.lag_log12, place, BRANCH_COUNT, model.warmer12
        )


def past_state(branch: int) -> int:
    """The filter's state for what this branch carried before the start."""
    return state.RECENT_LOAD + max(branch - (BRANCH_COUNT - 3), 0)


def past_unit_c22(branch: int) -> int:
    if branch == BRANCH_COUNT - 1:
        return tuning.DISTANT_LOAD_ERROR_C22
    if branch == BRANCH_COUNT - 2:
        return tuning.EARLIER_LOAD_ERROR_C22
    return tuning.RECENT_LOAD_ERROR_C22


def unknown_share28(bms: Bms, branch: int) -> int:
    return times(bms.history.unknown28[branch], bms.history.room28)


@separate
def respond(bms: Bms) -> None:
    """Fill in `bms.model` for the pilot's SOC and the present current."""
    model = bms.model
    drive_branches(bms)
    surface_soc28 = bms.filter.soc28 + model.lag_soc28
    place28 = clamp(surface_soc28, 0, ONE28 - 1)
    place = model.table_row * TABLE_ROW_WORDS + (place28 >> tables.SOC_STEP_BITS) * GAIN_COUNT
    fuller28 = (place28 & (1 << tables.SOC_STEP_BITS) - 1) << 28 - tables.SOC_STEP_BITS
    resistance27 = bms.cells[bms.filter.pilot].resistance27
    logs12 = bms.tables.gain_log12
    quick_v16 = 0
    slow_v16 = 0
    size_v16 = 0
    rise_v16 = 0
    for gain in range(GAIN_COUNT):
        below22 = at_temperature(logs12, place + gain, TABLE_ROW_WORDS, model.warmer12)
        rise22 = (
            at_temperature(logs12, place + gain + GAIN_COUNT, TABLE_ROW_WORDS, model.warmer12)
            - below22
        )
        model.gain22[gain] = clamp(below22 + times(rise22, fuller28), 0, 1 << 26)
        if gain < HYSTERESIS:
            part_v16 = times(model.gain22[gain], model.drive22[gain])
            size_v16 += abs(part_v16)
            rise_v16 += times(rise22, model.drive22[gain])
            if gain <= tuning.QUICK_BRANCHES:
                quick_v16 += part_v16
            else:
                slow_v16 += part_v16
        elif gain == HYSTERESIS:
            rise_v16 = with_resistance(limited(rise_v16), resistance27)
            rise_v16 += times(rise22, model.drive22[gain])

    slow_v16 = limited(slow_v16)
    ageing_v16 = slow_v16 * tuning.SLOW_AGEING8 >> 8
    hysteresis_v16 = times(model.gain22[HYSTERESIS], model.drive22[HYSTERESIS])
    model.drop_v16 = limited(quick_v16 + ageing_v16)
    model.shared_v16 = limited(slow_v16 - ageing_v16 + hysteresis_v16)
    model.polarisation_v16 = with_resistance(limited(size_v16), resistance27)
    model.ocv_v16 = ocv_v16_at(bms, surface_soc28)
    model.voltage_v16 = (
        model.ocv_v16 + model.shared_v16 + with_resistance(model.drop_v16, resistance27)
    )
    slope_v16 = ocv_slope_v16_at(bms, surface_soc28)
    if place28 == surface_soc28:
        slope_v16 += rise_v16 << 28 - tables.SOC_STEP_BITS
    model.slope_v16 = clamp(slope_v16, 0, MOST_SLOPE_V16)


def drive_branches(bms: Bms) -> None:
    model = bms.model
    history = bms.history
    lag_soc20 = 0
    for branch in range(BRANCH_COUNT):
        rate_c22 = history.filtered_c22[branch]
        if history.unknown28[branch] > 0:
            slowest = 1 if branch == BRANCH_COUNT - 1 else 0
            carried8 = tuning.OPENING_CARRIED_DISTANT8 if slowest else tuning.OPENING_CARRIED8
            past_c22 = times(bms.filter.state24[past_state(branch)], past_unit_c22(branch) << 4)
            past_c22 += (history.opening_c22 >> 8) * carried8
            rate_c22 += times(past_c22, unknown_share28(bms, branch))
            rate_c22 = clamp(rate_c22, -MOST_FILTERED_C22, MOST_FILTERED_C22)
        lag_soc20 += times(model.lag26[branch], rate_c22)
        # The same as rate * knee / (knee + size), in the form that keeps its precision.
        knee_c22 = model.knee_c22[branch]
        smaller_c22 = min(knee_c22, abs(rate_c22))
        larger28 = share28(max(knee_c22, abs(rate_c22)), smaller_c22)
        drive_c22 = times(smaller_c22, larger28)
        model.drive22[1 + branch] = drive_c22 if rate_c22 >= 0 else -drive_c22
        model.unsaturated28[branch] = ONE28 - larger28 if smaller_c22 == knee_c22 else larger28
        model.branch_c22[branch] = rate_c22
    model.lag_soc28 = clamp(lag_soc20, -(1 << 20), 1 << 20) << 8
    model.drive22[0] = bms.window.latest_c22

    side28 = (history.lowest_side28 + history.highest_side28) >> 1
    if history.highest_side28 > history.lowest_side28:
        most_c22 = (tuning.MOST_GUESSED_SIDE28 >> 6) // tuning.SIDE_PER_OPENING_C
        guess24 = clamp(history.opening_c22, -most_c22, most_c22) * tuning.SIDE_PER_OPENING_C << 2
        guess24 += (tuning.USUAL_SIDE28 >> 4) + times(
            bms.filter.state24[state.SIDE], tuning.SIDE_ERROR28
        )
        guess28 = clamp(guess24, -UNIT_STATE24, UNIT_STATE24) << 4
        side28 += times((history.highest_side28 - history.lowest_side28) >> 1, guess28)
    model.drive22[HYSTERESIS] = side28 >> 6


def limited(value_v16: int) -> int:
    return clamp(value_v16, -MOST_DROP_V16, MOST_DROP_V16)


def with_resistance(drop_v16: int, resistance27: int) -> int:
    return ((drop_v16 + 2 >> 2) * (resistance27 + 16384 >> 15) + 512) >> 10


@separate
def weigh_states(bms: Bms) -> None:
    """Work out the model's likely error, and how each state of the filter moves the voltage."""
    model = bms.model
    effect_v16 = bms.filter.effect_v16
    slope_v16 = model.slope_v16
    load_v16 = times(
        model.recent_polarisation_v16 * tuning.LOAD_ERROR8 >> 2, model.gain22[tables.LOAD_ERROR]
    )
    error_v16 = combined(model.gain22[tables.REST_ERROR] >> 6, load_v16)
    error_v16 = combined(error_v16, times(slope_v16, tuning.CURVE_SHIFT28))
    model.foreign_v16 = foreign_error_v16(bms)
    foreign_v16 = min(model.foreign_v16, tuning.MOST_FILTERED_FOREIGN_V16)
    error_v16 = min(error_v16, 4 << 16)
    model.error_v16 = error_v16

    # A capacity that differs from one discharge to the next shifts the curve most near empty.
    shift28 = times((bms.tables.capacity_scatter28 >> 8) * tuning.SCATTER8, depth28_of(bms))
    lasting_v16 = times(min(slope_v16, 2 << 16), shift28)
    lasting_v16 = combined(lasting_v16, error_v16 * tuning.LASTING_ERROR8 >> 8)
    least_v16 = combined(tuning.LEAST_LASTING_V16, foreign_v16)
    lasting_v16 = combined(lasting_v16, least_v16)
    spread22 = (bms.history.highest_side28 - bms.history.lowest_side28) >> 7
    effect_v16[state.SOC] = trusted_slope_v16(bms) >> bms.filter.soc_unit_bits
    effect_v16[state.MODEL_ERROR] = lasting_v16
    effect_v16[state.SIDE] = times(times(model.gain22[HYSTERESIS], tuning.SIDE_ERROR28), spread22)
    for past in range(state.RECENT_LOAD, state.STATE_COUNT):
        effect_v16[past] = 0

    # Volts per C, in sixteenths, so that they stay small.
    resistance24 = bms.cells[bms.filter.pilot].resistance27 >> 3
    offset_gain18 = times(model.gain22[0], resistance24)
    for branch in range(BRANCH_COUNT):
        gain18 = times(times(model.gain22[1 + branch], model.unsaturated28[branch]), resistance24)
        gain18 = min(gain18 + times(slope_v16 << 4, model.lag26[branch]), 1 << 22)
        unknown28 = bms.history.unknown28[branch]
        offset_gain18 += times(gain18, ONE28 - unknown28)
        if unknown28 > 0:
            past_v16 = times(
                times(gain18, unknown_share28(bms, branch)), past_unit_c22(branch) << 4
            )
            effect_v16[past_state(branch)] += past_v16
    effect_v16[state.OFFSET] = -times(offset_gain18, bms.filter.offset_unit_c22 << 4)


def foreign_error_v16(bms: Bms) -> int:
    """A built-in model says so itself. A fitted one is given away by the learned resistance."""
    if bms.tables.curve_error_v16 > 0:
        return bms.tables.curve_error_v16
    resistance26 = bms.cells[bms.filter.pilot].resistance27 >> 1
    # Close to the size of its logarithm.
    strangeness28 = 2 * fraction28(abs(resistance26 - (1 << 26)), resistance26 + (1 << 26))
    strangeness28 = clamp(
        strangeness28 - tuning.FAMILIAR_RESISTANCE28, 0, tuning.MOST_STRANGENESS28
    )
    span_v16 = (
        bms.tables.ocv_v16[tables.OCV_MARGIN + 192] - bms.tables.ocv_v16[tables.OCV_MARGIN + 64]
    )
    return times(times(abs(span_v16), tuning.STRANGE_CURVE28), strangeness28)


def depth28_of(bms: Bms) -> int:
    return ONE28 - clamp(bms.filter.soc28, 0, ONE28)


def trusted_slope_v16(bms: Bms) -> int:
    """Beside a plateau, the local slope would make an unsure filter far too sure."""
    model = bms.model
    reach28 = min(bms.filter.soc_error28 - tuning.UNSURE28, tuning.FARTHEST_LOOK28 >> 2) << 2
    if reach28 <= OCV_STEP28:
        return model.slope_v16
    surface_soc28 = bms.filter.soc28 + model.lag_soc28
    rise_v16 = min(
        ocv_v16_at(bms, surface_soc28 + reach28) - model.ocv_v16,
        model.ocv_v16 - ocv_v16_at(bms, surface_soc28 - reach28),
    )
    if rise_v16 >= times(tuning.PLATEAU_SLOPE_V16, reach28):
        return model.slope_v16
    flattest_v16 = (max(rise_v16, 0) << 16) // (reach28 >> 12)
    return max(model.slope_v16 - max(ocv_slope_v16_at(bms, surface_soc28) - flattest_v16, 0), 0)
