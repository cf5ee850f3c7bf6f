"""The 95 % bound on the pilot's SOC: the filter's own error, and what no state describes."""

from cellward_core.arithmetic import ONE28, combined, ppm_of, times
from cellward_core.estimation import tuning
from cellward_core.estimation.cell_model import depth28_of
from cellward_core.layout import Bms


def pilot_bound_ppm(bms: Bms) -> int:
    error28 = bms.filter.soc_error28
    error28 += (max(error28 - tuning.BOUND_TAIL_FROM28, 0) >> 8) * tuning.BOUND_TAIL8
    heavy_v16 = max(bms.model.recent_polarisation_v16 - tuning.BOUND_LOAD_FROM_V16, 0)
    load28 = heavy_v16 * tuning.BOUND_PER_VOLT12
    foreign28 = min(bms.tables.curve_error_v16 << 12, tuning.BOUND_FOREIGN28)
    # Away from full, curves differ by about a point for each 10 mV, and more under load.
    foreign_v16 = min(bms.model.foreign_v16, 1 << 14)
    foreign_v16 += min(bms.model.recent_polarisation_v16, 4 * foreign_v16) >> 2
    inside28 = min(depth28_of(bms), ONE28 >> 2) << 2
    foreign28 += times(foreign_v16 << 12, inside28)
    floor28 = combined(tuning.BOUND_FLOOR28 + foreign28, load28)
    scatter28 = max(bms.tables.capacity_scatter28 - tuning.BOUND_SCATTER_FROM28, 0)
    floor28 = combined(floor28, (times(scatter28, depth28_of(bms)) >> 8) * tuning.BOUND_SCATTER8)
    return ppm_of(2 * min(combined(error28, floor28), ONE28 >> 1))
