"""The estimator's step: count, predict, compare with the voltages, correct, publish."""

from cellward_core import signals
from cellward_core.arithmetic import (
    clamp,
    combined,
    fraction28,
    millivolts_of,
    times,
)
from cellward_core.cell_voltage import cell_v16_of
from cellward_core.estimation import state, tuning
from cellward_core.estimation.bound import pilot_bound_ppm
from cellward_core.estimation.cell_model import (
    follow_temperature,
    respond,
    weigh_states,
)
from cellward_core.estimation.cells import correct_cells, follow_emptying_cell, publish_cells
from cellward_core.estimation.counting import close_window, count_charge
from cellward_core.estimation.differences import advance_sweep, move_together
from cellward_core.estimation.history import follow_current
from cellward_core.estimation.kalman import adopt_measured_offset, predict, soc_error28_of
from cellward_core.estimation.pack import note_corrections, publish_pack, smooth_shown_soc
from cellward_core.estimation.pilot import watch_pilot
from cellward_core.estimation.resistance import weigh_step
from cellward_core.estimation.seeding import overrule, start
from cellward_core.estimation.slack import correct_beyond_slack
from cellward_core.layout import Bms
from cellward_core.placement import separate
from cellward_core.ranges import FULL_PPM

HIGHEST_MODEL_V16 = 6 << 16


@separate
def estimate(bms: Bms) -> None:
    kalman = bms.filter
    measured = bms.measured
    if not keep_watch(bms):
        return
    count_charge(bms)
    seeing = measured.cells_usable & measured.temperatures_usable
    if kalman.running == 0:
        close_window(bms)
        if not seeing:
            return
    elif bms.window.elapsed_ms < tuning.WINDOW_MS:
        publish_model_voltage(bms)
        return

    starting = 1 - kalman.running
    follow_temperature(bms)
    earlier28 = kalman.soc28
    restarting = starting & kalman.ever_ran
    if starting:
        start(bms)
        bms.learning.follows_reading = 0
    else:
        follow_current(bms)
        predict(bms)
    if seeing and not starting:
        watch_pilot(bms)
    overruled = seeing if kalman.doubt_ms >= tuning.DOUBT_MS else 0
    if overruled:
        earlier28 = kalman.soc28
        overrule(bms)
    if restarting | overruled:
        move_together(bms, kalman.soc28 - earlier28)
    counted_soc28 = kalman.soc28
    if seeing:
        compare_with_voltages(bms, starting)
    else:
        bms.learning.follows_reading = 0
    if bms.window.open_ms >= tuning.OFFSET_AVERAGING_MS:
        adopt_measured_offset(bms)
    kalman.offset_c22 = times(kalman.state24[state.OFFSET], kalman.offset_unit_c22 << 4)
    kalman.soc_error28 = soc_error28_of(kalman)
    advance_sweep(bms, kalman.soc28 - counted_soc28, starting)
    publish(bms, starting, restarting)
    close_window(bms)


def keep_watch(bms: Bms) -> int:
    """Notice a break in the count, after which the estimator starts afresh. 1 if it can count."""
    kalman = bms.filter
    stored_soc_ppm = bms.readings.stored_soc_ppm
    blind = 1 if bms.measured.signals[signals.CURRENT_BLIND_MS] > bms.settings.stale_ms else 0
    if kalman.running == 1 and (bms.measured.restarted == 1 or blind):
        kalman.running = 0
        bms.status.soc_valid = 0
    if kalman.running == 1:
        return 1
    if 0 <= stored_soc_ppm <= FULL_PPM:
        kalman.stored_soc_ppm = stored_soc_ppm
        kalman.stored = 1
    return bms.measured.current_usable


@separate
def compare_with_voltages(bms: Bms, starting: int) -> None:
    kalman = bms.filter
    model = bms.model
    respond(bms)
    newer28 = fraction28(
        min(bms.window.elapsed_ms, tuning.LOAD_SMOOTHING_MS), tuning.LOAD_SMOOTHING_MS
    )
    recent_v16 = model.recent_polarisation_v16
    recent_v16 += times(model.polarisation_v16 - recent_v16, newer28)
    model.recent_polarisation_v16 = clamp(recent_v16, 0, state.MOST_POLARISATION_V16)
    weigh_states(bms)
    weigh_step(bms)
    misfit_v16 = cell_v16_of(bms, kalman.pilot) - model.voltage_v16
    correct_cells(bms, kalman.soc28 + model.lag_soc28, misfit_v16)
    if not starting:
        follow_emptying_cell(bms, kalman.soc28 + model.lag_soc28)
        note_doubt(bms, misfit_v16)
        correct_beyond_slack(bms, misfit_v16)
    publish_model_voltage(bms)


def publish_model_voltage(bms: Bms) -> None:
    """Between estimates, only the ohmic part follows the current."""
    model = bms.model
    since_v16 = times(model.gain22[0], bms.window.latest_c22 - model.drive22[0])
    bms.status.model_mv = millivolts_of(clamp(model.voltage_v16 + since_v16, 0, HIGHEST_MODEL_V16))


def note_doubt(bms: Bms, misfit_v16: int) -> None:
    """A filter that is sure of a wrong SOC would take hours to give it up."""
    kalman = bms.filter
    effect_v16 = kalman.effect_v16
    allowed_v16 = combined(bms.model.error_v16, effect_v16[state.MODEL_ERROR])
    allowed_v16 = tuning.DOUBT_DEVIATIONS * allowed_v16 + bms.model.recent_polarisation_v16
    allowed_v16 += 3 * times(bms.model.slope_v16, kalman.soc_error28)
    for index in range(state.SIDE, state.STATE_COUNT):
        allowed_v16 += 2 * abs(effect_v16[index])
    if abs(misfit_v16) > allowed_v16:
        # Never on one reading alone, however long the step.
        kalman.doubt_ms += min(bms.window.elapsed_ms, tuning.DOUBT_MS >> 1)
    else:
        kalman.doubt_ms = max(kalman.doubt_ms - bms.window.elapsed_ms, 0)


def publish(bms: Bms, starting: int, restarting: int) -> None:
    kalman = bms.filter
    status = bms.status
    publish_cells(bms, pilot_bound_ppm(bms))
    before28 = bms.pack.soc28
    publish_pack(bms)
    if restarting or not starting:
        note_corrections(bms, before28)
    smooth_shown_soc(bms, starting, restarting)
    status.current_offset_ma = times(kalman.offset_c22 << 6, bms.settings.capacity_mah)
    status.soc_valid = 1
