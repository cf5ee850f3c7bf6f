"""Give each cell a level by the rule in force, and find the one that the others come down to.

The rules are those of Jiang and Zhang 2015, 6.4.1 to 6.4.4.
"""

from cellward_core.arithmetic import ONE28, clamp, square_root, times
from cellward_core.balancing import codes
from cellward_core.cell_voltage import cell_mv_of
from cellward_core.estimation.state import Cell
from cellward_core.layout import Bms
from cellward_core.placement import cold

# The voltage rule takes a volt for a full swing. It is asked again at every turn.
CHARGE28_PER_MV = ONE28 // 1000
MOST_GAP_MV = 1000
MARGIN28 = ONE28 // 16


@cold
def product(value: int, factor28: int) -> int:
    """`times`, as one copy of bytecode for all of balancing."""
    return times(value, factor28)


def begin_survey(bms: Bms) -> None:
    balancing = bms.balancing
    balancing.stage = codes.SURVEYING
    balancing.visited = 0
    balancing.pilot = bms.filter.pilot
    balancing.pilot_soc28 = bms.filter.soc28
    balancing.least_lead28 = ONE28
    balancing.least_surplus28 = ONE28
    balancing.least_held28 = 3 * ONE28
    balancing.least_capacity14 = 1 << 15


def survey_cell(bms: Bms, index: int) -> None:
    balancing = bms.balancing
    cell = bms.cells[index]
    level28 = level28_of(bms, index)
    error28 = level_error28_of(bms, cell)
    # The least of many estimates is too low. A cell must be the lowest in spite of its error.
    if index == 0 or level28 + error28 < balancing.reference_level28 + balancing.reference_error28:
        balancing.reference = index
        balancing.reference_level28 = level28
        balancing.reference_error28 = error28
    balancing.least_lead28 = min(balancing.least_lead28, cell.lead28)
    balancing.least_surplus28 = min(balancing.least_surplus28, cell.surplus28)
    if bms.settings.balance_rule == codes.CAPACITY_RULE:
        balancing.least_held28 = min(balancing.least_held28, (cell.capacity14 << 14) + level28)
        balancing.least_capacity14 = min(balancing.least_capacity14, cell.capacity14)


@cold
def level28_of(bms: Bms, index: int) -> int:
    """As charge. Only differences count."""
    cell = bms.cells[index]
    if bms.settings.balance_rule == codes.VOLTAGE_RULE:
        return (
            clamp(cell_mv_of(bms, index) - bms.status.lowest_mv, 0, MOST_GAP_MV) * CHARGE28_PER_MV
        )
    if bms.settings.balance_rule == codes.SOC_RULE:
        return cell.lead28
    room28 = clamp(ONE28 - bms.balancing.pilot_soc28 - cell.lead28, -MARGIN28, ONE28 + MARGIN28)
    return -product(room28, cell.capacity14 << 14)


@cold
def level_error28_of(bms: Bms, cell: Cell) -> int:
    """The deviation of its level from the pilot's."""
    rule = bms.settings.balance_rule
    if rule == codes.VOLTAGE_RULE:
        return 0
    variance32 = cell.lead_variance32
    if rule != codes.SOC_RULE:
        # What the lead will be at the top depends on the capacity too.
        depth28 = clamp(ONE28 - bms.balancing.pilot_soc28, 0, ONE28)
        tied32 = 2 * cell.covariance32 + product(cell.stretch_variance32, depth28)
        variance32 += product(tied32, depth28)
    return square_root(variance32) << 12
