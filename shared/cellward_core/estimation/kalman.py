"""The pilot's extended Kalman filter (Xiong 2020, 4.1.3, with more states)."""

from cellward_core.arithmetic import ONE28, clamp, combined, fraction28, square_root, times
from cellward_core.estimation import state, tuning
from cellward_core.estimation.state import (
    MODEL_ERROR,
    OFFSET,
    SOC,
    STATE_COUNT,
    STRETCH,
    STRETCH_UNIT_BITS,
    UNIT_STATE24,
    UNIT_VARIANCE26,
    Filter,
)
from cellward_core.layout import Bms
from cellward_core.placement import cold, separate

MOST_STATE24 = 8 * UNIT_STATE24
MOST_EFFECT_V16 = (1 << 24) - 1
# Milliseconds times this, as a factor with 28 fraction bits, are hours with 28 fraction bits.
HOURS_PER_256_MS28 = (1 << 48) // 3_600_000
LASTING_PER_MS28 = (1 << 48) // tuning.LASTING_MS
LASTING_PER_SWING28 = (1 << 36) // tuning.LASTING_SWINGS8


def diagonal(index: int) -> int:
    return index * (STATE_COUNT + 1)


def stretch28_of(kalman: Filter) -> int:
    return kalman.state24[STRETCH] << 4 - STRETCH_UNIT_BITS


def stretch_variance26(error28: int) -> int:
    return times(error28 << STRETCH_UNIT_BITS, error28 << STRETCH_UNIT_BITS) >> 2


@separate
def scale_state(kalman: Filter, index: int, factor28: int) -> None:
    """Multiply one state's error by a factor of at most 2."""
    covariance26 = kalman.covariance26
    for other in range(STATE_COUNT):
        scaled26 = times(covariance26[index * STATE_COUNT + other], factor28)
        covariance26[index * STATE_COUNT + other] = scaled26
        covariance26[other * STATE_COUNT + index] = scaled26
    covariance26[diagonal(index)] = times(covariance26[diagonal(index)], factor28)


def reset_state(kalman: Filter, index: int, variance26: int) -> None:
    """Give one state this variance, and no tie to the others."""
    scale_state(kalman, index, 0)
    kalman.covariance26[diagonal(index)] = variance26


def widen(kalman: Filter, index: int, variance26: int) -> None:
    total26 = kalman.covariance26[diagonal(index)] + variance26
    kalman.covariance26[diagonal(index)] = min(total26, UNIT_VARIANCE26)


def predict(bms: Bms) -> None:
    """Move the SOC by the counted charge, and let the errors grow."""
    kalman = bms.filter
    window = bms.window
    covariance26 = kalman.covariance26
    moved28 = window.moved_soc28
    swing28 = abs(moved28)
    soc28 = kalman.soc28 + moved28 + times(moved28, stretch28_of(kalman))
    kalman.soc28 = clamp(soc28, state.LOWEST_SOC28, state.HIGHEST_SOC28)

    # The SOC that is lost or gained for each unit of error in the offset and in the stretch.
    hours28 = times(window.connected_ms << 8, HOURS_PER_256_MS28)
    by_offset28 = -times(kalman.offset_unit_c22 << 6, hours28)
    by_stretch28 = moved28 >> STRETCH_UNIT_BITS
    choose_soc_unit(kalman, max(-by_offset28, abs(by_stretch28)))
    bits = kalman.soc_unit_bits
    by_offset28 <<= bits
    by_stretch28 <<= bits
    for other in range(STATE_COUNT):
        covariance26[other] += times(
            covariance26[OFFSET * STATE_COUNT + other], by_offset28
        ) + times(covariance26[STRETCH * STATE_COUNT + other], by_stretch28)
        covariance26[other * STATE_COUNT] = covariance26[other]
    grown26 = times(covariance26[OFFSET], by_offset28) + times(covariance26[STRETCH], by_stretch28)
    grown26 += times(window.elapsed_ms << 8, tuning.SOC_WANDER26_PER_1048_S << 2 * bits)
    grown26 += times(swing28, tuning.SOC_WANDER26_PER_SWING << 2 * bits)
    covariance26[SOC] += grown26

    widen(kalman, STRETCH, times(swing28, stretch_variance26(tuning.STRETCH_WANDER28)))
    widen(kalman, OFFSET, window.elapsed_ms * tuning.OFFSET_WANDER26_PER_MINUTE >> 16)

    fading28 = times(window.elapsed_ms << 8, LASTING_PER_MS28) + times(swing28, LASTING_PER_SWING28)
    kept28 = ONE28 - fraction28(fading28, ONE28 + fading28)
    scale_state(kalman, MODEL_ERROR, kept28)
    kalman.state24[MODEL_ERROR] = times(kalman.state24[MODEL_ERROR], kept28)
    widen(kalman, MODEL_ERROR, ONE28 - times(kept28, kept28) + 2 >> 2)


def choose_soc_unit(kalman: Filter, drift28: int) -> None:
    """Keep the SOC's error, and what this step may add to it, just under half a unit."""
    while (
        kalman.covariance26[SOC] > UNIT_VARIANCE26 >> 2
        or drift28 > ONE28 >> 2 + kalman.soc_unit_bits
    ):
        # With no coarser unit left, the error is cut: it cannot truly pass half of full.
        scale_state(kalman, SOC, ONE28 >> 1)
        kalman.soc_unit_bits = max(kalman.soc_unit_bits - 1, 0)
    if (
        kalman.covariance26[SOC] < UNIT_VARIANCE26 >> 5
        and drift28 < ONE28 >> 4 + kalman.soc_unit_bits
        and kalman.soc_unit_bits < state.MOST_SOC_UNIT_BITS
    ):
        scale_state(kalman, SOC, ONE28 << 1)
        kalman.soc_unit_bits += 1


def adopt_measured_offset(bms: Bms) -> None:
    kalman = bms.filter
    unit_c22 = kalman.offset_unit_c22
    offset_c22 = clamp(bms.window.open_mean_c22, -2 * unit_c22, 2 * unit_c22)
    kalman.state24[OFFSET] = fraction28(offset_c22, 2 * unit_c22) >> 3
    reset_state(kalman, OFFSET, tuning.MEASURED_OFFSET_VARIANCE26)


def correct(bms: Bms, misfit_v16: int) -> None:
    """Weigh the pilot's voltage, less the model's, against what the filter already knows."""
    kalman = bms.filter
    covariance26 = kalman.covariance26
    effect14 = kalman.effect14
    gain = kalman.gain
    noise_v16 = combined(
        bms.model.error_v16, bms.model.polarisation_v16 * tuning.NOISE_PER_DROP8 >> 8
    )
    noise_v16 = min(noise_v16 * tuning.NOISE_FACTOR4 >> 4, MOST_EFFECT_V16)

    # Only ratios of voltages matter here, so scale them all until the largest fills 12 bits.
    largest_v16 = (noise_v16 >> 2) + 1
    for index in range(STATE_COUNT):
        largest_v16 = max(largest_v16, min(abs(kalman.effect_v16[index]), MOST_EFFECT_V16))
    bits = 0
    while largest_v16 << bits < 1 << 23:
        bits += 1
    for index in range(STATE_COUNT):
        effect14[index] = (
            clamp(kalman.effect_v16[index], -largest_v16, largest_v16) << bits
        ) + 2048 >> 12
    noise14 = max((noise_v16 << bits) + 2048 >> 12, 64)
    misfit_v16 -= times(kalman.effect_v16[MODEL_ERROR] << 4, kalman.state24[MODEL_ERROR])
    misfit14 = (clamp(misfit_v16, -32 * largest_v16, 32 * largest_v16) << bits) + 2048 >> 12

    spread26 = 0
    largest26 = 0
    for row in range(STATE_COUNT):
        total26 = 0
        first = row * STATE_COUNT
        for index in range(STATE_COUNT):
            total26 += (covariance26[first + index] + 256 >> 9) * effect14[index] + 16 >> 5
        gain[row] = total26
        largest26 = max(largest26, abs(total26))
        spread26 += (total26 + 512 >> 10) * effect14[row] >> 4
    reading_ms = min(bms.window.elapsed_ms, tuning.LONGEST_READING_MS)
    spread26 = max(spread26, 0) + times(noise14 * noise14, fraction28(250, reading_ms))
    deviation13 = max(square_root(spread26), abs(misfit14) // (2 * tuning.GATE)) + 1
    if largest26 >= deviation13 << 14:
        untie_states(kalman)
        return
    surprise12 = ((misfit14 << 12) + deviation13) // (deviation13 << 1)

    # Gains get as many extra bits as fit, since a single reading mostly changes little.
    bits = 1
    while bits < 13 and largest26 << bits < deviation13 << 13:
        bits += 1
    for row in range(STATE_COUNT):
        gain[row] = ((gain[row] << bits) + (deviation13 >> 1)) // deviation13
    half = 1 << 2 * bits - 1
    for row in range(STATE_COUNT):
        row_gain = gain[row]
        moved24 = row_gain * surprise12 + (1 << bits) >> bits + 1
        kalman.state24[row] += moved24
        for index in range(row + 1):
            value26 = covariance26[row * STATE_COUNT + index] - (
                row_gain * gain[index] + half >> 2 * bits
            )
            covariance26[row * STATE_COUNT + index] = value26
            covariance26[index * STATE_COUNT + row] = value26
        if covariance26[diagonal(row)] < 0:
            reset_state(kalman, row, UNIT_VARIANCE26 >> 10)
    keep_in_range(kalman)


def keep_in_range(kalman: Filter) -> None:
    state24 = kalman.state24
    moved28 = (clamp(state24[SOC], -UNIT_STATE24, UNIT_STATE24) << 4) + (
        1 << kalman.soc_unit_bits >> 1
    )
    soc28 = kalman.soc28 + (moved28 >> kalman.soc_unit_bits)
    kalman.soc28 = clamp(soc28, state.LOWEST_SOC28, state.HIGHEST_SOC28)
    state24[SOC] = 0
    state24[OFFSET] = clamp(state24[OFFSET], -4 * UNIT_STATE24, 4 * UNIT_STATE24)
    state24[STRETCH] = clamp(
        state24[STRETCH], state.LEAST_STRETCH28 >> 1, state.MOST_STRETCH28 >> 1
    )
    for index in range(MODEL_ERROR, STATE_COUNT):
        state24[index] = clamp(state24[index], -MOST_STATE24, MOST_STATE24)


@cold
def untie_states(kalman: Filter) -> None:
    """Rounding has made the covariance impossible. Forgetting the ties makes it sound again."""
    for index in range(STATE_COUNT):
        reset_state(kalman, index, clamp(kalman.covariance26[diagonal(index)], 1, UNIT_VARIANCE26))


def soc_error28_of(kalman: Filter) -> int:
    return min(
        square_root(clamp(kalman.covariance26[SOC], 0, UNIT_VARIANCE26) << 2)
        << 14
        >> kalman.soc_unit_bits,
        ONE28,
    )
