"""Correct an LFP pack's SOC at the first peak of dQ/dV (Jiang and Zhang 2015, 3.3.1.3).

The bins are 10 mV wide as published, but slide in steps of 2 mV: one bin can hold a quarter of the
charge, so a fixed grid would move the peak by several points.
"""

from cellward_core.arithmetic import ONE28, RATE22, clamp, times, volts16
from cellward_core.cell_voltage import cell_v16_of
from cellward_core.charging.state import RUNGS_PER_BIN
from cellward_core.estimation.adopting import adopt_soc
from cellward_core.estimation.cell_model import limited, ocv_v16_at
from cellward_core.layout import Bms
from cellward_core.placement import cold

SLOWEST_C22 = RATE22 // 40
FASTEST_C22 = RATE22 * 5 // 4
RUNG_V16 = volts16(2)
SMOOTHING_BITS = 14
# The second peak lies about 35 mV above the first.
WINDOW_V16 = volts16(20)
# The start of a charge has a slow rise of its own, which must be over before the peak.
RUN_UP28 = ONE28 * 12 // 100
LEAST_PEAK28 = ONE28 * 8 // 100
LEAST_ERROR28 = ONE28 * 8 // 100
AGREEMENT28 = ONE28 * 5 // 100
PEAK_ERROR28 = ONE28 * 4 // 100
# A wrong SOC may have misled the estimator about the capacity too.
LEAST_CAPACITY14 = (1 << 14) * 7 // 10
MOST_CAPACITY14 = (1 << 14) * 11 // 10
FINISHED_V16 = 1 << 28
# 2^30 / 3,600,000
HOURS30_PER_MS = 298


@cold
def find_peak(bms: Bms, elapsed_ms: int) -> None:
    peak = bms.charging.peak
    model = bms.model
    rate_c22 = bms.window.mean_c22
    if bms.status.soc_valid == 0 or rate_c22 < SLOWEST_C22 or rate_c22 > FASTEST_C22:
        peak.steady_c22 = 0
        return
    measured_v16 = cell_v16_of(bms, bms.filter.pilot)
    inner_v16 = measured_v16 - times(model.gain22[0], bms.window.latest_c22)
    if abs(rate_c22 - peak.steady_c22) > peak.steady_c22 >> 2:
        peak.steady_c22 = rate_c22
        peak.smooth_v16 = inner_v16
        peak.rung_v16 = inner_v16
        peak.rungs = 0
        peak.charged28 = 0
        peak.fullest28 = 0
        return
    peak.charged28 = min(peak.charged28 + times(rate_c22 << 4, elapsed_ms * HOURS30_PER_MS), ONE28)
    part8 = min(elapsed_ms >> SMOOTHING_BITS - 8, 256)
    peak.smooth_v16 += limited(inner_v16 - peak.smooth_v16) * part8 + 128 >> 8
    while peak.smooth_v16 >= peak.rung_v16:
        peak.rung_v16 += RUNG_V16
        place = peak.rungs % RUNGS_PER_BIN
        if peak.rungs >= RUNGS_PER_BIN:
            weigh_bin(bms, peak.passed28[place], measured_v16 - model.voltage_v16 + model.ocv_v16)
        peak.passed28[place] = peak.charged28
        peak.rungs += 1


def weigh_bin(bms: Bms, begun28: int, ocv_v16: int) -> None:
    """`ocv_v16` is at the bin's upper edge, which the voltage has just passed."""
    peak = bms.charging.peak
    held28 = peak.charged28 - begun28
    known28 = bms.settings.peak_soc_ppm * 1073 >> 2
    if held28 > peak.fullest28:
        if abs(ocv_v16 - (RUNGS_PER_BIN * RUNG_V16 >> 1) - ocv_v16_at(bms, known28)) <= WINDOW_V16:
            peak.fullest28 = held28
            peak.middle28 = begun28 + (held28 >> 1)
    elif peak.fullest28 >= LEAST_PEAK28 and held28 < (peak.fullest28 >> 3) * 5:
        peak.rung_v16 = FINISHED_V16
        if peak.middle28 - (peak.fullest28 >> 1) >= RUN_UP28:
            capacity14 = clamp(
                bms.cells[bms.filter.pilot].capacity14, LEAST_CAPACITY14, MOST_CAPACITY14
            )
            soc28 = min(known28 + ((peak.charged28 - peak.middle28) // capacity14 << 14), ONE28)
            error28 = clamp(soc28 - bms.filter.soc28, -ONE28, ONE28)
            agreed = 1 if abs(error28 - peak.error28) <= AGREEMENT28 else 0
            if agreed and min(abs(error28), abs(peak.error28)) >= LEAST_ERROR28:
                adopt_soc(bms, soc28, PEAK_ERROR28)
                error28 = 0
            peak.error28 = error28
