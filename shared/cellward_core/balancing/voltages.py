"""Read a cell's SOC straight from its voltage, where the curve is steep enough for that.

Hysteresis is left out. It is much the same in all cells, and only differences are used.
"""

from cellward_core.arithmetic import ONE28, VOLT16, clamp, volts16
from cellward_core.cell_voltage import cell_mv_of
from cellward_core.layout import Bms
from cellward_core.placement import cold
from cellward_core.tables import OCV_MARGIN, OCV_STEP_BITS

# Stands for a SOC that could not be read.
UNSEEN28 = -2 * ONE28
CURVE_STEPS = ONE28 >> OCV_STEP_BITS
# Beyond full, the curve is taken to rise as steeply as any does: 8 V for a full swing.
BEYOND28_PER_V16 = ONE28 // (8 * VOLT16)
MOST_BEYOND_V16 = VOLT16 // 4
# Hysteresis and load lift a cell on a plateau to the foot of the knee, so a reading counts only
# where this much less would still be near.
SHARED_ERROR_MV = 28
STEEP_SPAN28 = ONE28 * 6 // 100


@cold
def soc28_at(bms: Bms, cell_mv: int) -> int:
    curve_v16 = bms.tables.ocv_v16
    ocv_v16 = volts16(cell_mv) - bms.model.drop_v16
    beyond_v16 = ocv_v16 - curve_v16[OCV_MARGIN + CURVE_STEPS]
    if beyond_v16 >= 0:
        return ONE28 + min(beyond_v16, MOST_BEYOND_V16) * BEYOND28_PER_V16
    point = OCV_MARGIN
    stride = CURVE_STEPS >> 1
    while stride:
        if curve_v16[point + stride] <= ocv_v16:
            point += stride
        stride >>= 1
    rise_v16 = max(curve_v16[point + 1] - curve_v16[point], 1)
    part8 = clamp((ocv_v16 - curve_v16[point] << 8) // rise_v16, 0, 256)
    return (point - OCV_MARGIN << 8) + part8 << OCV_STEP_BITS - 8


@cold
def seen_soc28(bms: Bms, index: int) -> int:
    cell_mv = cell_mv_of(bms, index)
    soc28 = soc28_at(bms, cell_mv)
    return soc28 if soc28 - soc28_at(bms, cell_mv - SHARED_ERROR_MV) <= STEEP_SPAN28 else UNSEEN28
