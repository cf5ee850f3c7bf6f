"""Find the SOC from one reading: at a start, or when the voltage has long contradicted it."""

from cellward_core.arithmetic import (
    ONE28,
    clamp,
    combined,
    fraction28,
    ppm_of,
    square_root,
    times,
)
from cellward_core.cell_voltage import cell_mv_of, cell_v16_of
from cellward_core.estimation import state, tuning
from cellward_core.estimation.cell_model import ocv_v16_at, respond, weigh_states
from cellward_core.estimation.history import forget_history
from cellward_core.estimation.kalman import (
    diagonal,
    reset_state,
    scale_state,
    stretch_variance26,
    widen,
)
from cellward_core.estimation.state import SOC, STATE_COUNT, STRETCH, UNIT_VARIANCE26, Filter
from cellward_core.layout import Bms
from cellward_core.placement import cold
from cellward_core.ranges import FULL_PPM, MAX_CELL_MV
from cellward_core.tables import BRANCH_COUNT

HALVINGS = 12
FINEST_SOC28 = ONE28 >> HALVINGS
MOST_ERROR28 = ONE28 * 7 // 16
SOC28_PER_PPM_BY_512 = (1 << 47) // FULL_PPM


@cold
def start(bms: Bms) -> None:
    """The pack was not watched until now. What was learned of the cells still holds."""
    kalman = bms.filter
    first = 1 - kalman.ever_ran
    if first:
        begin_learning(bms)
    remembered = kalman.stored | kalman.ever_ran
    earlier_ppm = kalman.stored_soc_ppm if kalman.stored else ppm_of(clamp(kalman.soc28, 0, ONE28))
    forget_history(bms)
    for index in range(state.MODEL_ERROR, STATE_COUNT):
        kalman.state24[index] = 0
        reset_state(kalman, index, UNIT_VARIANCE26)
    seed_pilot(bms, 1)
    moved_ppm = abs(ppm_of(clamp(kalman.soc28, 0, ONE28)) - earlier_ppm)
    idle = 1 if abs(bms.window.latest_c22) < tuning.IDLE_C22 else 0
    if remembered & idle and moved_ppm > ppm_of(tuning.LONG_UNWATCHED_SOC28):
        seed_rested_pilot(bms)
    if first:
        seed_other_cells(bms)
    kalman.stored = 0
    kalman.running = 1
    kalman.ever_ran = 1


def seed_rested_pilot(bms: Bms) -> None:
    """The load that moved the pack is unlikely to have ended just now."""
    for branch in range(BRANCH_COUNT):
        bms.history.unknown28[branch] >>= 3
    bms.filter.stored = 0
    bms.filter.ever_ran = 0
    seed_pilot(bms, 1)


@cold
def overrule(bms: Bms) -> None:
    kalman = bms.filter
    kalman.state24[state.MODEL_ERROR] = 0
    reset_state(kalman, state.MODEL_ERROR, UNIT_VARIANCE26)
    seed_pilot(bms, 0)


def begin_learning(bms: Bms) -> None:
    kalman = bms.filter
    settings = bms.settings
    most_c22 = (
        fraction28(min(settings.current_offset_ma, settings.capacity_mah), settings.capacity_mah)
        >> 6
    )
    kalman.offset_unit_c22 = max(
        min(most_c22, tuning.MOST_OFFSET_C22) * tuning.OFFSET_ERROR8 >> 8, 1
    )
    reset_state(kalman, state.OFFSET, UNIT_VARIANCE26)
    reset_state(kalman, STRETCH, stretch_variance26(bms.tables.capacity_error28))
    bms.learning.resistance_variance28 = times(tuning.RESISTANCE_ERROR28, tuning.RESISTANCE_ERROR28)
    # The pilot is the cell nearest the mean: the least likely to be an odd one.
    mean_mv = bms.status.pack_mv // settings.cell_count
    nearest_mv = MAX_CELL_MV + 1
    for index in range(settings.cell_count):
        bms.cells[index].resistance27 = 1 << 27
        bms.cells[index].capacity14 = 1 << 14
        bms.cells[index].link14 = 1 << 14
        distance_mv = abs(cell_mv_of(bms, index) - mean_mv)
        if distance_mv < nearest_mv:
            nearest_mv = distance_mv
            kalman.pilot = index


@cold
def seed_pilot(bms: Bms, starting: int) -> None:
    kalman = bms.filter
    measured_v16 = cell_v16_of(bms, kalman.pilot)
    # A SOC from storage has the first say; else the one from before the restart.
    stored = starting & kalman.stored
    earlier28 = times(kalman.stored_soc_ppm << 9, SOC28_PER_PPM_BY_512) if stored else kalman.soc28
    margin28 = tuning.STORED_SOC_MARGIN28 if stored else 2 * kalman.soc_error28
    kept_error28 = tuning.STORED_SOC_ERROR28 if stored else tuning.RESTART_ERROR28

    likeliest28 = loaded_soc28_at(bms, measured_v16, starting)
    reach_v16 = reach_v16_at(bms, likeliest28, starting)
    lowest28 = loaded_soc28_at(bms, measured_v16 - reach_v16, starting)
    highest28 = max(loaded_soc28_at(bms, measured_v16 + reach_v16, starting), lowest28)
    # A reading is far less sure on a knee. That must not stretch the range across a plateau.
    middle_reach_v16 = reach_v16_at(bms, (lowest28 + highest28) >> 1, starting)
    if 2 * middle_reach_v16 < reach_v16:
        highest28 = max(loaded_soc28_at(bms, measured_v16 + middle_reach_v16, starting), lowest28)
    soc28 = (lowest28 + highest28) >> 1
    if highest28 == ONE28:
        # The range is cut short by the top, so its middle would be too low.
        soc28 = max(soc28, likeliest28)
    error28 = times(highest28 - lowest28, (ONE28 // tuning.SEED_REACH4) << 3)
    error28 = max(error28, tuning.LEAST_SEED_ERROR28)
    inflated28 = min((error28 >> 4) * tuning.SEED_INFLATION4, MOST_ERROR28)

    agrees = 1 if lowest28 - margin28 <= earlier28 <= highest28 + margin28 else 0
    remembered = starting & (stored | kalman.ever_ran)
    if remembered & agrees:
        # Near empty the reading's error is so large that the range takes in the whole plateau.
        allowed_v16 = reach_v16_at(bms, earlier28, starting)
        allowed_v16 += times(bms.model.slope_v16, margin28)
        agrees = 1 if abs(measured_v16 - bms.model.voltage_v16) <= allowed_v16 else 0
    if starting & kalman.ever_ran and not agrees:
        changed28 = abs(bms.cells[kalman.pilot].resistance27 - (1 << 27)) << 1
        aged28 = times(min(changed28, ONE28), tuning.UNSEEN_STRETCH_PER_RESISTANCE28)
        aged28 = min(aged28 + tuning.UNSEEN_STRETCH28, tuning.MOST_UNSEEN_STRETCH28)
        widen(kalman, STRETCH, stretch_variance26(aged28))
    if remembered & agrees and inflated28 > kept_error28:
        assume_soc(bms, earlier28, starting)
        weigh_states(bms)
        if stored:
            # Storage makes no guess any better than it was.
            set_soc_error(kalman, clamp(kalman.soc_error28, kept_error28, inflated28))
        else:
            add_soc_error(kalman, kept_error28)
    else:
        assume_soc(bms, soc28, starting)
        weigh_states(bms)
        set_soc_error(kalman, inflated28)
        if starting:
            tie_soc_to_reading(bms, min(error28, inflated28))
    kalman.doubt_ms = 0


@cold
def reach_v16_at(bms: Bms, soc28: int, starting: int) -> int:
    assume_soc(bms, soc28, starting)
    weigh_states(bms)
    return reading_error_v16(bms) * tuning.SEED_REACH4 >> 4


@cold
def assume_soc(bms: Bms, soc28: int, starting: int) -> None:
    """Evaluate the model at this SOC. At a start, the SOC also limits what can have come before."""
    history = bms.history
    bms.filter.soc28 = soc28
    if starting:
        width28 = bms.tables.hysteresis_width_soc28
        below_full28 = clamp(ONE28 - soc28, 0, ONE28)
        lowest28 = ONE28 - 2 * min(fraction28(min(below_full28, width28), width28), ONE28)
        highest28 = 2 * min(fraction28(clamp(soc28, 0, width28), width28), ONE28) - ONE28
        history.lowest_side28 = lowest28
        history.highest_side28 = max(highest28, lowest28)
        history.room28 = min(below_full28, ONE28 // 5) * 5
    respond(bms)
    if starting:
        bms.model.recent_polarisation_v16 = bms.model.polarisation_v16


@cold
def loaded_soc28_at(bms: Bms, voltage_v16: int, starting: int) -> int:
    low28 = 0
    high28 = ONE28
    while high28 - low28 > FINEST_SOC28:
        middle28 = (low28 + high28) >> 1
        assume_soc(bms, middle28, starting)
        if bms.model.voltage_v16 < voltage_v16:
            low28 = middle28
        else:
            high28 = middle28
    return high28 if low28 > 0 else 0


@cold
def reading_error_v16(bms: Bms) -> int:
    """All that the states other than SOC leave uncertain in one reading."""
    kalman = bms.filter
    error_v16 = bms.model.polarisation_v16 * tuning.NOISE_PER_DROP8 >> 9
    for index in range(state.MODEL_ERROR, STATE_COUNT):
        deviation13 = square_root(max(kalman.covariance26[diagonal(index)], 0))
        error_v16 = combined(error_v16, times(abs(kalman.effect_v16[index]), deviation13 << 15))
    return clamp(error_v16, 1, 4 << 16)


def set_soc_error(kalman: Filter, error28: int) -> None:
    bits = 0
    while bits < state.MOST_SOC_UNIT_BITS and error28 << bits < ONE28 >> 2:
        bits += 1
    kalman.soc_unit_bits = bits
    reset_state(kalman, SOC, times(error28 << bits, error28 << bits) >> 2)


def add_soc_error(kalman: Filter, error28: int) -> None:
    while error28 > ONE28 >> 1 + kalman.soc_unit_bits:
        scale_state(kalman, SOC, ONE28 >> 1)
        kalman.soc_unit_bits -= 1
    error28 <<= kalman.soc_unit_bits
    widen(kalman, SOC, times(error28, error28) >> 2)


def tie_soc_to_reading(bms: Bms, error28: int) -> None:
    """Whatever raised the first reading has also raised the SOC that was read from it."""
    kalman = bms.filter
    error_v16 = reading_error_v16(bms)
    for index in range(state.MODEL_ERROR, STATE_COUNT):
        part28 = fraction28(clamp(kalman.effect_v16[index], -error_v16, error_v16), error_v16)
        tie26 = -times(error28 << kalman.soc_unit_bits, part28) >> 2
        kalman.covariance26[index] = tie26
        kalman.covariance26[index * STATE_COUNT] = tie26


def seed_other_cells(bms: Bms) -> None:
    """Each is put as near the pilot as its voltage allows: on a plateau, level with it."""
    model = bms.model
    # The pilot's SOC may be a poor guess as yet, so its voltage says where the curve is read.
    load_v16 = model.shared_v16 + model.drop_v16
    surface_soc28 = curve_soc28_at(bms, cell_v16_of(bms, bms.filter.pilot) - load_v16)
    # Unequal resistances are not yet known.
    allowed_v16 = 2 * tuning.CHANNEL_ERROR_V16 + (model.polarisation_v16 >> 2)
    for index in range(bms.settings.cell_count):
        if index != bms.filter.pilot:
            cell = bms.cells[index]
            ocv_v16 = cell_v16_of(bms, index) - load_v16
            lowest28 = curve_soc28_at(bms, ocv_v16 - allowed_v16)
            highest28 = curve_soc28_at(bms, ocv_v16 + allowed_v16)
            lead28 = clamp(surface_soc28, lowest28, highest28) - surface_soc28
            cell.lead28 = clamp(lead28, -ONE28, ONE28)
            cell.visited_lead28 = cell.lead28
            error28 = min((highest28 - lowest28) >> 1, tuning.LEAD_ERROR28)
            error28 = min(error28 + (abs(cell.lead28) >> 1), ONE28 // 6)
            cell.lead_variance32 = times(error28 << 2, error28 << 2)
            cell.stretch_variance32 = times(
                tuning.STRETCH_SPREAD28 << 2, tuning.STRETCH_SPREAD28 << 2
            )


@cold
def curve_soc28_at(bms: Bms, ocv_v16: int) -> int:
    soc28 = -ONE28 >> 4
    for halving in range(HALVINGS + 1):
        if ocv_v16_at(bms, soc28 + (ONE28 >> halving)) < ocv_v16:
            soc28 += ONE28 >> halving
    return min(soc28, ONE28 + (ONE28 >> 4))
