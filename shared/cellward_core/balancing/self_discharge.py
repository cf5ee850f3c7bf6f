"""Find a cell that keeps falling behind the others, after allowing for what balancing moved.

Leads are marked, and compared with the marks only at the same SOC, where a cell's capacity makes
no difference, and only where the curve is steep enough for the voltage to show them.
"""

from cellward_core.arithmetic import ONE28, VOLT16, clamp
from cellward_core.balancing.state import MOST_AGE_S
from cellward_core.balancing.survey import (
    STEEP_RISE_V16,
    STEEP_SPAN28,
    curve_v16_at,
    is_steep,
    rise_v16_at,
)
from cellward_core.estimation.seeding import curve_soc28_at
from cellward_core.estimation.state import Cell
from cellward_core.layout import Bms
from cellward_core.placement import cold

# The mark of a cell whose lead could not be seen.
UNSEEN28 = -2 * ONE28
ONE20 = 1 << 20
HOUR_S = 3600
DAY_S = 24 * HOUR_S

QUIET_V16 = VOLT16 * 25 // 1000
CHANNEL_ERROR_V16 = VOLT16 * 5 // 1000
MOST_SPANS = 4
SAME_SOC28 = ONE28 // 25
UNLEARNED_STRETCH8 = 64

# A cell may fall behind the mean of the others by this much, and by 2.5 % a month.
ORDINARY20 = ONE20 // 100
ORDINARY20_PER_HOUR = ONE20 // 40 // (30 * 24)
# One that is beyond that must go this much further, to tell a leak from a single loss.
FURTHER20 = ONE20 * 4 // 1000
FURTHER_AFTER_S = 2 * DAY_S
MARKS_LAST_S = 25 * DAY_S


def watch_for_leaks(bms: Bms, elapsed_ms: int, seeing: int) -> None:
    leaks = bms.balancing.leaks
    leaks.age_s = min(leaks.age_s + elapsed_ms // 1000, MOST_AGE_S)
    if seeing == 0 or leaks.age_s < leaks.looked_s + HOUR_S:
        return
    if max(bms.model.polarisation_v16, bms.model.recent_polarisation_v16) > QUIET_V16:
        return
    if not is_steep(bms):
        return
    if leaks.marked and abs(fullest_soc28(bms) - leaks.marked_soc28) <= SAME_SOC28:
        leaks.looked_s = leaks.age_s
        compare_with_marks(bms)
    if leaks.marked == 0 or leaks.age_s >= MARKS_LAST_S:
        mark_leads(bms)


@cold
def forget_leaks(bms: Bms) -> None:
    """The cell has been replaced, says the owner."""
    bms.balancing.leaks.found = 0
    bms.balancing.leaks.marked = 0


def fullest_soc28(bms: Bms) -> int:
    """Unlike the pilot's, this is not the SOC of a leaking cell, and survives a handover."""
    return clamp(bms.filter.soc28 + bms.cells[bms.sweep.fullest].lead28, 0, ONE28)


def mark_leads(bms: Bms) -> None:
    leaks = bms.balancing.leaks
    leaks.marked = 1
    leaks.marked_soc28 = fullest_soc28(bms)
    leaks.age_s = 0
    leaks.looked_s = 0
    leaks.suspect = 0
    for index in range(bms.settings.cell_count):
        bms.cells[index].marked_lead28 = seen_lead28(bms, bms.cells[index])


@cold
def seen_lead28(bms: Bms, cell: Cell) -> int:
    """The estimate, and what its misfit adds: the estimator expects no leak, and so trails one."""
    rise_v16 = rise_v16_at(bms, cell.lead28)
    if rise_v16 < STEEP_RISE_V16 or abs(cell.misfit_v16) > MOST_SPANS * rise_v16:
        return UNSEEN28
    return clamp(cell.lead28 + STEEP_SPAN28 // rise_v16 * cell.misfit_v16, -ONE28, ONE28)


def highest_lead28(bms: Bms, cell: Cell) -> int:
    """The most that its voltage allows, even on a plateau."""
    lag28 = bms.model.lag_soc28
    ocv_v16 = curve_v16_at(bms, lag28 + cell.lead28) + cell.misfit_v16 + CHANNEL_ERROR_V16
    return clamp(curve_soc28_at(bms, ocv_v16) - lag28 - bms.filter.soc28, -ONE28, ONE28)


def compare_with_marks(bms: Bms) -> None:
    count = bms.settings.cell_count
    seen = 0
    total20 = 0
    for index in range(count):
        cell = bms.cells[index]
        lead28 = seen_lead28(bms, cell)
        if lead28 != UNSEEN28 and cell.marked_lead28 != UNSEEN28:
            seen += 1
            total20 += cell.marked_lead28 - lead28 >> 8
    for index in range(count if seen else 0):
        cell = bms.cells[index]
        lead28 = seen_lead28(bms, cell)
        if cell.marked_lead28 == UNSEEN28:
            if lead28 != UNSEEN28:
                # It joins late, as one that has so far fallen like the rest.
                cell.marked_lead28 = clamp(lead28 + (total20 // seen << 8), -ONE28, ONE28)
        elif lead28 != UNSEEN28 and seen > 1:
            fall20 = cell.marked_lead28 - lead28 >> 8
            judge(bms, index, fall20 - (total20 - fall20) // (seen - 1), 1)
        elif lead28 == UNSEEN28 and index == bms.status.lowest_cell:
            fall20 = cell.marked_lead28 - highest_lead28(bms, cell) >> 8
            judge(bms, index, fall20 - total20 // seen, 0)


def ordinary_fall20(bms: Bms, cell: Cell) -> int:
    leaks = bms.balancing.leaks
    moved20 = abs(fullest_soc28(bms) - leaks.marked_soc28) >> 8
    capacity20 = moved20 * ((abs(cell.stretch28) >> 20) + UNLEARNED_STRETCH8) >> 8
    return ORDINARY20 + leaks.age_s // HOUR_S * ORDINARY20_PER_HOUR + capacity20


@cold
def judge(bms: Bms, index: int, fall20: int, in_sight: int) -> None:
    leaks = bms.balancing.leaks
    excess20 = fall20 - ordinary_fall20(bms, bms.cells[index])
    if excess20 <= 0:
        if leaks.suspect == index + 1:
            leaks.suspect = 0
        if in_sight and leaks.age_s >= MARKS_LAST_S and index == bms.status.leaking_cell:
            leaks.found = 0
    elif leaks.suspect == 0:
        leaks.suspect = index + 1
        leaks.suspect_excess20 = excess20
        leaks.suspected_s = leaks.age_s
    elif leaks.suspect == index + 1 and leaks.age_s >= leaks.suspected_s + FURTHER_AFTER_S:
        # One that has dropped on to a plateau cannot be followed any further.
        if excess20 >= leaks.suspect_excess20 + FURTHER20 or in_sight == 0:
            leaks.found = 1
            bms.status.leaking_cell = index
