"""Keep a typical cell as the pilot, since all the others are estimated against it."""

from cellward_core.arithmetic import ONE28, clamp, volts16
from cellward_core.cell_voltage import cell_v16_of
from cellward_core.estimation import state, tuning
from cellward_core.estimation.kalman import stretch28_of
from cellward_core.layout import Bms
from cellward_core.placement import cold

FEWEST_CELLS = 3


def watch_pilot(bms: Bms) -> None:
    """Hand over as its voltage leaves the others', before the filter learns from it."""
    status = bms.status
    pilot = bms.filter.pilot
    count = bms.settings.cell_count
    if count >= FEWEST_CELLS and (pilot == status.lowest_cell or pilot == status.highest_cell):
        mean_v16 = volts16(status.pack_mv // count)
        allowed_v16 = tuning.ODD_PILOT_V16 + (bms.model.polarisation_v16 >> 2)
        if abs(cell_v16_of(bms, pilot) - mean_v16) > allowed_v16:
            hand_over(bms, mean_v16)


@cold
def hand_over(bms: Bms, mean_v16: int) -> None:
    """No cell's estimate changes: only the one from which the others are reckoned."""
    kalman = bms.filter
    chosen = kalman.pilot
    for index in range(bms.settings.cell_count):
        if abs(cell_v16_of(bms, index) - mean_v16) < abs(cell_v16_of(bms, chosen) - mean_v16):
            chosen = index
    old = bms.cells[kalman.pilot]
    new = bms.cells[chosen]
    kalman.pilot = chosen
    lead28 = new.lead28
    stretch28 = new.stretch28
    kalman.soc28 = clamp(kalman.soc28 + lead28, state.LOWEST_SOC28, state.HIGHEST_SOC28)
    total28 = clamp(stretch28_of(kalman) + stretch28, state.LEAST_STRETCH28, state.MOST_STRETCH28)
    kalman.state24[state.STRETCH] = total28 >> 4 - state.STRETCH_UNIT_BITS
    for index in range(bms.settings.cell_count):
        cell = bms.cells[index]
        cell.lead28 = clamp(cell.lead28 - lead28, -ONE28, ONE28)
        cell.visited_lead28 = clamp(cell.visited_lead28 - lead28, -ONE28, ONE28)
        cell.stretch28 = clamp(cell.stretch28 - stretch28, -ONE28, ONE28)

    # The doubt about the difference between the two stays what it was.
    old.lead_variance32 = new.lead_variance32
    old.covariance32 = new.covariance32
    old.stretch_variance32 = new.stretch_variance32
    old.own_bound_ppm = new.own_bound_ppm
    new.lead_variance32 = 0
    new.covariance32 = 0
    new.stretch_variance32 = 0
    new.own_bound_ppm = 0
    new.visited_lead28 = 0
    new.gain26 = 0
    new.lever25 = 0
    new.link14 = 1 << 14
