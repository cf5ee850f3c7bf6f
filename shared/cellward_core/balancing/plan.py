"""Plan each cell's surplus: the charge that it surely holds above the reference cell.

A plan grows only while both the estimates and the voltages show the difference. It then stands,
across a plateau too, until it has been counted down or the estimates no longer leave room for it.
"""

from cellward_core.arithmetic import ONE28, clamp, combined, millivolts_of
from cellward_core.balancing import codes
from cellward_core.balancing.state import MOST_LOAD_V16
from cellward_core.balancing.survey import level28_of, level_error28_of, product
from cellward_core.balancing.voltages import seen_soc28, soc28_at
from cellward_core.cell_voltage import cell_mv_of
from cellward_core.estimation.cell_model import ocv_v16_at
from cellward_core.layout import Bms
from cellward_core.placement import cold
from cellward_core.tables import BRANCH_COUNT

CHARGE28_PER_PPM = 268
# Of many channels, the one that reads lowest reads about this much too low.
LOWEST_CHANNEL_MV = 4
# A gap beyond the error of a channel.
REAL_GAP_MV = 6
NEAR_TOP28 = ONE28 * 95 // 100
# A gap that needs less support from the estimates, which are slow to narrow after a start.
PLAIN_GAP_MV = 25
# Cells differ by this share of their polarisation in ways that steps of current do not show.
UNLEARNED28 = ONE28 // 8
MOST_UNLIKE28 = 2 * ONE28
MINUTES_BRANCH = 3


def begin_plan(bms: Bms) -> None:
    balancing = bms.balancing
    balancing.stage = codes.PLANNING
    balancing.promising = 0
    balancing.undecided = 0
    balancing.at_top = 1 if seen_soc28(bms, balancing.reference) > NEAR_TOP28 else 0
    balancing.fullest = 0
    balancing.total20 = 0
    balancing.passed20 = 0
    balancing.load_v16 = load_v16_of(bms)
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
        surplus28 = gap28 if gap_mv_of(bms, index) - load_mv_of(bms, index) > band_mv else 0
        balancing.promising = 1
    else:
        surplus28 = supported_surplus28(bms, index, gap28, surplus28)
    if bms.settings.balancer == codes.BLEED and surplus28 < balancing.least_move28:
        # Too little for a turn: the plan is spent.
        surplus28 = 0
    cell.surplus28 = surplus28
    if surplus28 > bms.cells[balancing.fullest].surplus28:
        balancing.fullest = index
    balancing.total20 += surplus28 >> 8
    if index < balancing.first:
        balancing.passed20 += surplus28 >> 8


def supported_surplus28(bms: Bms, index: int, gap28: int, planned28: int) -> int:
    balancing = bms.balancing
    cell = bms.cells[index]
    band28 = bms.settings.balance_band_ppm * CHARGE28_PER_PPM
    if gap28 <= band28:
        return 0
    gap_mv = gap_mv_of(bms, index)
    load_mv = load_mv_of(bms, index)
    shown_mv = gap_mv - load_mv
    if shown_mv > REAL_GAP_MV:
        balancing.promising = 1
        # No more than it leads by here and now, in case a capacity is wrongly learned.
        lead28 = min(gap28, cell.lead28 - bms.cells[balancing.reference].lead28)
        error28 = combined(level_error28_of(bms, cell), balancing.reference_error28)
        doubt28 = error28 if shown_mv > PLAIN_GAP_MV else 2 * error28
        if balancing.at_top:
            # Here the voltage is the better witness: a model is least sure of so steep a slope.
            cell_mv = cell_mv_of(bms, index)
            seen28 = soc28_at(bms, cell_mv) - soc28_at(bms, cell_mv - shown_mv)
            planned28 = max(planned28, min(lead28, seen28))
        elif planned28 > 0 or gap28 > max(doubt28, 2 * band28):
            planned28 = max(planned28, lead28 - (error28 >> 1))
    elif gap_mv > REAL_GAP_MV:
        balancing.undecided = 1
    elif balancing.at_top and gap_mv + load_mv < 0:
        return 0
    return min(planned28, gap28 - band28)


@cold
def gap_mv_of(bms: Bms, index: int) -> int:
    """How far the cell reads above the reference, or above the mean if that is hardly more."""
    count = bms.settings.cell_count
    mean_mv = (bms.status.pack_mv + (count >> 1)) // count
    reference_mv = cell_mv_of(bms, bms.balancing.reference)
    level_mv = clamp(mean_mv, reference_mv, reference_mv + LOWEST_CHANNEL_MV)
    return cell_mv_of(bms, index) - level_mv


@cold
def load_mv_of(bms: Bms, index: int) -> int:
    """All of that gap which unequal resistances could cause."""
    balancing = bms.balancing
    apart27 = abs(bms.cells[index].resistance27 - bms.cells[balancing.reference].resistance27)
    unlike28 = 2 * min(apart27, ONE28 >> 1) + UNLEARNED28
    unlike28 += 6 * min(bms.learning.resistance_error28, ONE28 // 3)
    return millivolts_of(product(balancing.load_v16, min(unlike28, MOST_UNLIKE28)))


def load_v16_of(bms: Bms) -> int:
    """What the current adds to a typical cell's voltage.

    Its electrodes' surface also runs ahead of the SOC, which before a knee is worth the most.
    """
    model = bms.model
    lag26 = 0
    for branch in range(BRANCH_COUNT):
        lag26 += model.lag26[branch]
    rate_c22 = max(abs(bms.window.latest_c22), abs(bms.history.filtered_c22[MINUTES_BRANCH]))
    lag28 = min(product(lag26, rate_c22), abs(model.lag_soc28) >> 8) << 8
    surface28 = bms.filter.soc28 + model.lag_soc28
    beyond28 = surface28 + (lag28 if model.lag_soc28 > 0 else -lag28)
    surface_v16 = abs(ocv_v16_at(bms, beyond28) - model.ocv_v16)
    load_v16 = max(model.polarisation_v16, model.recent_polarisation_v16) + surface_v16
    return min(load_v16, MOST_LOAD_V16)
