"""Read a cell's SOC straight from its voltage, where the curve is steep enough for that.

Hysteresis is left out. It is much the same in all cells, and only differences are used.
"""

from cellward_core.arithmetic import ONE28, VOLT16, clamp, volts16
from cellward_core.layout import Bms
from cellward_core.placement import cold
from cellward_core.ranges import MAX_CELL_MV
from cellward_core.tables import OCV_MARGIN, OCV_STEP_BITS

# Stands for a SOC that could not be read.
UNSEEN28 = -2 * ONE28
CURVE_STEPS = ONE28 >> OCV_STEP_BITS
# Beyond full, the curve is taken to rise as steeply as any does: 8 V for a full swing.
BEYOND28_PER_V16 = ONE28 // (8 * VOLT16)
MOST_BEYOND_V16 = VOLT16 // 4
# Over three steps of the curve: a third of a volt for a full swing.
STEEP_RISE_V16 = VOLT16 * 4 // 1000


def cell_mv_of(bms: Bms, index: int) -> int:
    return clamp(bms.readings.cell_mv[index], 0, MAX_CELL_MV)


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
    soc28 = soc28_at(bms, cell_mv_of(bms, index))
    point = (min(soc28, ONE28) >> OCV_STEP_BITS) + OCV_MARGIN
    rise_v16 = bms.tables.ocv_v16[point + 2] - bms.tables.ocv_v16[point - 1]
    return soc28 if rise_v16 >= STEEP_RISE_V16 else UNSEEN28
