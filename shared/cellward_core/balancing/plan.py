"""Plan each cell's surplus: the charge that it surely holds above the reference cell.

A plan grows only while both the estimates and the voltages show the difference. It then stands,
across a plateau too, until it has been counted down or the estimates no longer leave room for it.
"""

from cellward_core.arithmetic import ONE28, clamp, combined, millivolts_of
from cellward_core.balancing import codes
from cellward_core.balancing.survey import cell_mv_of, level28_of, level_error28_of, product
from cellward_core.layout import Bms

CHARGE28_PER_PPM = 268
# Two channels of a monitor chip may differ by this much.
CHANNELS_DIFFER_MV = 6
# A gap that needs less support from the estimates, which are slow to narrow after a start.
PLAIN_GAP_MV = 25
# Cells differ by this share of their polarisation in ways that steps of current do not show.
UNLEARNED28 = ONE28 // 8
MOST_UNLIKE28 = 3 * ONE28 // 2


def begin_plan(bms: Bms) -> None:
    balancing = bms.balancing
    balancing.stage = codes.PLANNING
    balancing.promising = 0
    balancing.fullest = 0
    balancing.total20 = 0
    balancing.passed20 = 0
    if bms.settings.balance_rule == codes.CAPACITY_RULE:
        # It is enough that each cell has room for all that the smallest could take.
        needed28 = balancing.least_held28 - (balancing.least_capacity14 << 14)
        balancing.reference_level28 = max(balancing.reference_level28, needed28)


def plan_cell(bms: Bms, index: int) -> None:
    balancing = bms.balancing
    cell = bms.cells[index]
    gap28 = clamp(level28_of(bms, index) - balancing.reference_level28, 0, ONE28)
    # What an equaliser has given to the lowest cell, the others need no longer lose.
    surplus28 = min(cell.surplus28 - balancing.least_surplus28, ONE28)
    if bms.settings.balance_rule == codes.VOLTAGE_RULE:
        # Cheng et al. 2011, with a release at half of the threshold.
        band_mv = bms.settings.balance_band_mv >> (1 if surplus28 else 0)
        surplus28 = gap28 if shown_gap_mv(bms, index) > band_mv else 0
        balancing.promising = 1
    else:
        surplus28 = supported_surplus28(bms, index, gap28, surplus28)
    cell.surplus28 = surplus28
    if surplus28 > bms.cells[balancing.fullest].surplus28:
        balancing.fullest = index
    balancing.total20 += surplus28 >> 8
    if index < balancing.first:
        balancing.passed20 += surplus28 >> 8


def supported_surplus28(bms: Bms, index: int, gap28: int, planned28: int) -> int:
    balancing = bms.balancing
    band28 = bms.settings.balance_band_ppm * CHARGE28_PER_PPM
    if gap28 <= band28:
        return 0
    shown_mv = shown_gap_mv(bms, index)
    if shown_mv > CHANNELS_DIFFER_MV:
        balancing.promising = 1
        error28 = combined(level_error28_of(bms, bms.cells[index]), balancing.reference_error28)
        doubt28 = error28 if shown_mv > PLAIN_GAP_MV else 2 * error28
        if planned28 > 0 or gap28 > max(doubt28, 2 * band28):
            planned28 = max(planned28, gap28 - (error28 >> 1))
    return min(planned28, gap28 - band28)


def shown_gap_mv(bms: Bms, index: int) -> int:
    """How far the cell reads above the reference, less all that their resistances could cause."""
    reference = bms.balancing.reference
    apart27 = abs(bms.cells[index].resistance27 - bms.cells[reference].resistance27)
    unlike28 = 2 * min(apart27, ONE28 >> 1) + 3 * bms.learning.resistance_error28 + UNLEARNED28
    load_v16 = max(bms.model.polarisation_v16, bms.model.recent_polarisation_v16)
    load_mv = millivolts_of(product(load_v16, min(unlike28, MOST_UNLIKE28)))
    return cell_mv_of(bms, index) - cell_mv_of(bms, reference) - load_mv
