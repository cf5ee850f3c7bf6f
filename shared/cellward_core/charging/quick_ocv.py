"""The SOC from a pause of minutes, once a charge has cancelled a discharge's polarisation.

Jiang and Zhang 2015, 3.3.1.1. Their depolarising time is when the filtered current reaches 0, so
waiting for that gives the same charge, and allows for a current that varies.
"""

from cellward_core.arithmetic import ONE28, RATE22, clamp, settled28, times, volts16
from cellward_core.cell_voltage import cell_mv_of
from cellward_core.charging import codes
from cellward_core.estimation.adopting import adopt_soc
from cellward_core.estimation.history import approach
from cellward_core.estimation.seeding import curve_soc28_at
from cellward_core.layout import Bms
from cellward_core.placement import cold
from cellward_core.tables import HYSTERESIS

SLOWEST_RELAXATION_MS = 2_400_000
ARMING_C22 = -RATE22 // 20
QUIET_C22 = RATE22 // 50
# The fit leaves out the time in which the charger stops and the quick branches settle.
FIRST_SAMPLE_MS = 60_000
SAMPLE_MS = 10_000
PAUSE_MS = 360_000
FITTED_RELAXATION_MS = 120_000
FEWEST_SAMPLES = 5
MOST_CHANGE_MV = 127
READING_ERROR_V16 = volts16(10)
# A reading that leaves a wider range of SOC, as on a plateau, only keeps the estimate inside it.
WIDEST_RANGE28 = ONE28 // 4


@cold
def depolarise(bms: Bms, elapsed_ms: int) -> None:
    quick = bms.charging.quick_ocv
    status = bms.status
    rate_c22 = bms.window.mean_c22
    moved28 = settled28(elapsed_ms, SLOWEST_RELAXATION_MS)
    quick.memory_c22 = approach(quick.memory_c22, rate_c22, moved28)
    if status.charge_stage == codes.PAUSE:
        quick.paused_ms += elapsed_ms
        if quick.paused_ms >= FIRST_SAMPLE_MS + quick.samples * SAMPLE_MS:
            if abs(rate_c22) > QUIET_C22 or status.soc_valid == 0:
                status.charge_stage = codes.BULK
            else:
                add_sample(bms)
    elif quick.memory_c22 < ARMING_C22:
        quick.armed = 1
    elif quick.armed and quick.memory_c22 >= 0:
        quick.armed = 0
        if status.charge_stage == codes.BULK and rate_c22 > QUIET_C22:
            status.charge_stage = codes.PAUSE
            quick.paused_ms = 0
            quick.samples = 0


def add_sample(bms: Bms) -> None:
    quick = bms.charging.quick_ocv
    cell_mv = cell_mv_of(bms, bms.filter.pilot)
    if quick.samples == 0:
        quick.first_mv = cell_mv
        quick.decay_sum = 0
        quick.square_sum = 0
        quick.voltage_sum = 0
        quick.product_sum = 0
    decay6 = ONE28 - settled28(quick.paused_ms - FIRST_SAMPLE_MS, FITTED_RELAXATION_MS) >> 22
    decay6 = max(decay6, 0)
    change_mv = clamp(cell_mv - quick.first_mv, -MOST_CHANGE_MV, MOST_CHANGE_MV)
    quick.samples += 1
    quick.decay_sum += decay6
    quick.square_sum += decay6 * decay6
    quick.voltage_sum += change_mv
    quick.product_sum += decay6 * change_mv
    if quick.paused_ms >= PAUSE_MS:
        bms.status.charge_stage = codes.BULK
        spread = quick.samples * quick.square_sum - quick.decay_sum * quick.decay_sum
        if quick.samples >= FEWEST_SAMPLES and spread > 0:
            # Least squares: the voltage that is left once the exponential has gone.
            left = quick.voltage_sum * quick.square_sum - quick.decay_sum * quick.product_sum
            left_mv = clamp((left + (spread >> 1)) // spread, -MOST_CHANGE_MV, MOST_CHANGE_MV)
            read_soc(bms, volts16(quick.first_mv + left_mv))


def read_soc(bms: Bms, rest_v16: int) -> None:
    ocv_v16 = rest_v16 - times(bms.model.gain22[HYSTERESIS], bms.model.drive22[HYSTERESIS])
    # After so short a charge, the side of the hysteresis is the model's guess.
    error_v16 = READING_ERROR_V16 + bms.model.foreign_v16 + (bms.model.gain22[HYSTERESIS] >> 6)
    lowest28 = curve_soc28_at(bms, ocv_v16 - error_v16)
    highest28 = curve_soc28_at(bms, ocv_v16 + error_v16)
    soc28 = clamp(bms.filter.soc28, lowest28, highest28)
    if highest28 - lowest28 < WIDEST_RANGE28:
        soc28 = curve_soc28_at(bms, ocv_v16)
    if soc28 != bms.filter.soc28:
        adopt_soc(bms, soc28, highest28 - lowest28 >> 1)
