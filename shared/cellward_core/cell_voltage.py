"""A cell's reading, kept within the range that the core's arithmetic allows for."""

from cellward_core.arithmetic import clamp, volts16
from cellward_core.layout import Bms
from cellward_core.ranges import MAX_CELL_MV


def cell_mv_of(bms: Bms, index: int) -> int:
    return clamp(bms.readings.cell_mv[index], 0, MAX_CELL_MV)


def cell_v16_of(bms: Bms, index: int) -> int:
    return volts16(cell_mv_of(bms, index))
