"""Estimate every cell: hold its voltage against its own model, and correct its SOC."""

from cellward_core.arithmetic import (
    ONE28,
    VOLT16,
    clamp,
    combined,
    fraction28,
    ppm_of,
    share28,
    times,
)
from cellward_core.cell_voltage import cell_v16_of
from cellward_core.estimation import tuning
from cellward_core.estimation.cell_model import ocv_slope_v16_at, ocv_v16_at, with_resistance
from cellward_core.estimation.resistance import learn_resistance
from cellward_core.layout import Bms

MOST_MISFIT_V16 = (1 << 14) - 1
LEAST_END_SLOPE_V16 = 4 * VOLT16


def correct_cells(bms: Bms, surface_soc28: int, pilot_misfit_v16: int) -> None:
    """Errors of the model are much the same in all cells, so the pilot's misfit is taken off."""
    shared_v16 = bms.model.shared_v16
    modelled_v16 = bms.model.drop_v16
    change_v16 = bms.learning.drop_change_v16
    resistance_gain27 = bms.learning.resistance_gain27
    share10 = bms.sweep.share10
    bms.sweep.pilot_misfit_v16 = clamp(pilot_misfit_v16, -VOLT16, VOLT16)
    for index in range(bms.settings.cell_count):
        cell = bms.cells[index]
        drop_v16 = (
            cell_v16_of(bms, index) - ocv_v16_at(bms, surface_soc28 + cell.lead28) - shared_v16
        )
        misfit_v16 = drop_v16 - with_resistance(modelled_v16, cell.resistance27) - pilot_misfit_v16
        misfit_v16 = clamp(misfit_v16, -MOST_MISFIT_V16, MOST_MISFIT_V16)
        cell.misfit_v16 = misfit_v16
        cell.lead28 = clamp(
            cell.lead28 + times(misfit_v16 * share10 << 4, cell.gain26), -ONE28, ONE28
        )
        if resistance_gain27 != 0:
            learn_resistance(cell, drop_v16, change_v16, resistance_gain27)
        if bms.learning.waits == 0:
            cell.last_drop_v16 = drop_v16


def follow_emptying_cell(bms: Bms, surface_soc28: int) -> None:
    """The last points of a weak cell go in seconds: too fast to wait for its turn in the sweep."""
    index = bms.status.lowest_cell
    cell = bms.cells[index]
    excess_v16 = -cell.misfit_v16 - tuning.EMPTYING_V16 - (bms.model.polarisation_v16 >> 3)
    if excess_v16 > 0 and cell_v16_of(bms, index) < ocv_v16_at(bms, tuning.EMPTYING_SOC28):
        slope_v16 = max(ocv_slope_v16_at(bms, surface_soc28 + cell.lead28), LEAST_END_SLOPE_V16)
        share = share28(bms.window.elapsed_ms, tuning.EMPTYING_MS)
        cell.lead28 = max(cell.lead28 - times(fraction28(excess_v16, slope_v16), share), -ONE28)


def publish_cells(bms: Bms, pilot_bound_ppm: int) -> None:
    """Also find the cells that will be first to empty and first to fill."""
    pilot_soc28 = bms.filter.soc28
    least_held28 = ONE28 << 1
    least_room28 = ONE28 << 1
    for index in range(bms.settings.cell_count):
        cell = bms.cells[index]
        soc28 = clamp(pilot_soc28 + cell.lead28, 0, ONE28)
        cell.soc_ppm = ppm_of(soc28)
        cell.soc_bound_ppm = combined((pilot_bound_ppm >> 5) * cell.link14 >> 9, cell.own_bound_ppm)
        held28 = (soc28 >> 14) * cell.capacity14
        if held28 < least_held28:
            least_held28 = held28
            bms.sweep.emptiest = index
        if (cell.capacity14 << 14) - held28 < least_room28:
            least_room28 = (cell.capacity14 << 14) - held28
            bms.sweep.fullest = index
