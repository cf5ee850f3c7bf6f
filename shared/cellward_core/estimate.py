"""Read each cell's SOC from its voltage."""

from cellward_core.layout import Bms
from cellward_core.ranges import FULL_PPM
from cellward_core.tables import OCV_POINTS, OCV_STEP_BITS


def estimate(bms: Bms) -> None:
    if bms.measured.cells_usable == 0:
        return
    lowest_ppm = FULL_PPM
    for index in range(bms.settings.cell_count):
        cell = bms.cells[index]
        point = 0
        while (
            point < OCV_POINTS - 1
            and bms.tables.ocv_uv[point] // 1000 < bms.readings.cell_mv[index]
        ):
            point += 1
        cell.soc_ppm = min(point << OCV_STEP_BITS, FULL_PPM)
        cell.soc_bound_ppm = FULL_PPM
        lowest_ppm = min(lowest_ppm, cell.soc_ppm)
    bms.status.soc_valid = 1
    bms.status.soc_ppm = lowest_ppm
    bms.status.soc_bound_ppm = FULL_PPM
    bms.status.soh_ppm = FULL_PPM
    bms.status.model_mv = bms.status.lowest_mv
