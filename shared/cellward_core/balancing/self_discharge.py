"""Find a cell that keeps falling behind the others, after allowing for what balancing moved.

Leads are marked, and compared with the marks only at the same SOC, where a cell's capacity makes
no difference, and only where the curve is steep enough for the voltage to show them.
"""

from cellward_core.arithmetic import ONE28, VOLT16
from cellward_core.balancing.state import MOST_AGE_S
from cellward_core.balancing.survey import is_steep
from cellward_core.estimation.state import Cell
from cellward_core.layout import Bms
from cellward_core.placement import cold

# The mark of a cell whose lead could not be seen.
UNSEEN28 = -2 * ONE28
ONE20 = 1 << 20
HOUR_S = 3600
DAY_S = 24 * HOUR_S

QUIET_V16 = VOLT16 * 25 // 1000
AGREEING_V16 = VOLT16 * 5 // 1000
KNOWN_LEAD_PPM = 25_000
SAME_SOC28 = ONE28 // 25

# A cell may fall behind the mean of the others by this much, and by 2.5 % a month.
ORDINARY20 = ONE20 * 7 // 1000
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
    if not is_steep(bms, 0):
        return
    if leaks.marked and abs(bms.filter.soc28 - leaks.marked_soc28) <= SAME_SOC28:
        leaks.looked_s = leaks.age_s
        compare_with_marks(bms)
    if leaks.marked == 0 or leaks.age_s >= MARKS_LAST_S:
        mark_leads(bms)


@cold
def forget_leaks(bms: Bms) -> None:
    """The cell has been replaced, says the owner."""
    bms.balancing.leaks.found = 0
    bms.balancing.leaks.marked = 0


def mark_leads(bms: Bms) -> None:
    leaks = bms.balancing.leaks
    leaks.marked = 1
    leaks.marked_soc28 = bms.filter.soc28
    leaks.age_s = 0
    leaks.looked_s = 0
    leaks.suspect = 0
    for index in range(bms.settings.cell_count):
        cell = bms.cells[index]
        cell.marked_lead28 = cell.lead28 if is_seen(bms, cell) else UNSEEN28


@cold
def is_seen(bms: Bms, cell: Cell) -> int:
    if cell.own_bound_ppm > KNOWN_LEAD_PPM or abs(cell.misfit_v16) > AGREEING_V16:
        return 0
    return is_steep(bms, cell.lead28)


def compare_with_marks(bms: Bms) -> None:
    count = bms.settings.cell_count
    seen = 0
    total20 = 0
    for index in range(count):
        if bms.cells[index].marked_lead28 != UNSEEN28:
            seen += 1
            total20 += fall20_of(bms.cells[index])
    if seen < 2:
        bms.balancing.leaks.marked = 0
        return
    for index in range(count):
        cell = bms.cells[index]
        if cell.marked_lead28 != UNSEEN28:
            others20 = (total20 - fall20_of(cell)) // (seen - 1)
            if abs(cell.misfit_v16) <= AGREEING_V16:
                judge(bms, index, fall20_of(cell) - others20 - ordinary_fall20(bms, cell))
        elif is_seen(bms, cell):
            # It joins late, as one that has so far fallen like the rest.
            late28 = cell.lead28 + (total20 // seen << 8)
            cell.marked_lead28 = min(max(late28, -ONE28), ONE28)


def fall20_of(cell: Cell) -> int:
    return cell.marked_lead28 - cell.lead28 >> 8


def ordinary_fall20(bms: Bms, cell: Cell) -> int:
    leaks = bms.balancing.leaks
    moved20 = abs(bms.filter.soc28 - leaks.marked_soc28) >> 8
    capacity20 = moved20 * ((abs(cell.stretch28) >> 20) + 64) >> 8
    # A part per million is near enough to a count of 20 bits.
    error20 = min(cell.own_bound_ppm, KNOWN_LEAD_PPM)
    return ORDINARY20 + leaks.age_s // HOUR_S * ORDINARY20_PER_HOUR + capacity20 + error20


def judge(bms: Bms, index: int, excess20: int) -> None:
    leaks = bms.balancing.leaks
    if excess20 <= 0:
        if leaks.suspect == index + 1:
            leaks.suspect = 0
        cured = 1 if leaks.age_s >= MARKS_LAST_S and is_seen(bms, bms.cells[index]) else 0
        if cured and index == bms.status.leaking_cell:
            leaks.found = 0
    elif leaks.suspect == index + 1:
        further = 1 if excess20 >= leaks.suspect_excess20 + FURTHER20 else 0
        if leaks.age_s < leaks.suspected_s + DAY_S:
            # The estimate may still be catching up with a single loss.
            leaks.suspect_excess20 = max(leaks.suspect_excess20, excess20)
        elif further and leaks.age_s >= leaks.suspected_s + FURTHER_AFTER_S:
            leaks.found = 1
            bms.status.leaking_cell = index
    elif leaks.suspect == 0:
        leaks.suspect = index + 1
        leaks.suspect_excess20 = excess20
        leaks.suspected_s = leaks.age_s
