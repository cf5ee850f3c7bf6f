"""Find a cell that keeps falling behind the others, after allowing for what balancing moved.

Each cell's SOC is read from its voltage, where the current is small and the curve steep, and
marked. The estimates would not do: they expect no leak, and take a part of one for capacity.
Marks are compared only at the same SOC, where a cell's capacity makes no difference.
"""

from cellward_core.arithmetic import ONE28, VOLT16, clamp
from cellward_core.balancing.state import MOST_AGE_S
from cellward_core.balancing.voltages import (
    SHARED_ERROR_MV,
    UNSEEN28,
    seen_soc28,
    soc28_at,
)
from cellward_core.cell_voltage import cell_mv_of
from cellward_core.layout import Bms
from cellward_core.placement import cold

ONE20 = 1 << 20
HOUR_S = 3600
DAY_S = 24 * HOUR_S

QUIET_V16 = VOLT16 * 25 // 1000
SAME_SOC28 = ONE28 // 25
UNLEARNED_STRETCH8 = 64

# A cell may fall behind the mean of the others by a point, and by 2.5 more each month.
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
    highest28 = seen_soc28(bms, bms.status.highest_cell)
    if highest28 == UNSEEN28:
        return
    moved28 = abs(bms.cells[bms.status.highest_cell].marked_soc28 - highest28)
    if leaks.marked and moved28 <= SAME_SOC28:
        leaks.looked_s = leaks.age_s
        compare_with_marks(bms, moved28 >> 8)
    if leaks.marked == 0 or leaks.age_s >= MARKS_LAST_S:
        mark_cells(bms)


@cold
def forget_leaks(bms: Bms) -> None:
    """The cell has been replaced, says the owner."""
    bms.balancing.leaks.found = 0
    bms.balancing.leaks.marked = 0


def mark_cells(bms: Bms) -> None:
    leaks = bms.balancing.leaks
    leaks.marked = 1
    leaks.age_s = 0
    leaks.looked_s = 0
    leaks.suspect = 0
    for index in range(bms.settings.cell_count):
        bms.cells[index].marked_soc28 = seen_soc28(bms, index)


def compare_with_marks(bms: Bms, moved20: int) -> None:
    """Judge the cell that has fallen furthest against those others that can be seen."""
    seen = 0
    total20 = 0
    worst = 0
    worst20 = -3 * ONE20
    worst_seen = 0
    for index in range(bms.settings.cell_count):
        marked28 = bms.cells[index].marked_soc28
        if marked28 != UNSEEN28:
            soc28 = seen_soc28(bms, index)
            in_sight = 0 if soc28 == UNSEEN28 else 1
            if in_sight == 0:
                # On a plateau the voltage still says how high a cell can be at most.
                soc28 = soc28_at(bms, cell_mv_of(bms, index) + SHARED_ERROR_MV)
            fall20 = marked28 - soc28 >> 8
            seen += in_sight
            total20 += in_sight * fall20
            if fall20 > worst20:
                worst = index
                worst20 = fall20
                worst_seen = in_sight
    if seen > worst_seen:
        others20 = (total20 - worst_seen * worst20) // (seen - worst_seen)
        judge(bms, worst, worst20 - others20 - ordinary_fall20(bms, worst, moved20), worst_seen)
    admit_cells(bms, total20 // max(seen, 1))


def admit_cells(bms: Bms, fall20: int) -> None:
    """A cell that comes into sight is marked as if it had so far fallen like the rest."""
    for index in range(bms.settings.cell_count):
        if bms.cells[index].marked_soc28 == UNSEEN28:
            soc28 = seen_soc28(bms, index)
            if soc28 != UNSEEN28:
                bms.cells[index].marked_soc28 = clamp(soc28 + (fall20 << 8), -ONE28, ONE28 << 1)


def ordinary_fall20(bms: Bms, index: int, moved20: int) -> int:
    cell = bms.cells[index]
    capacity20 = moved20 * ((abs(cell.stretch28) >> 20) + UNLEARNED_STRETCH8) >> 8
    # The curve is not quite that of these cells, so a quarter of any distance may be wrong.
    curve20 = abs(cell.marked_soc28 - bms.cells[bms.status.highest_cell].marked_soc28) >> 10
    scatter20 = bms.balancing.leaks.age_s // HOUR_S * ORDINARY20_PER_HOUR
    return ORDINARY20 + scatter20 + capacity20 + curve20


def judge(bms: Bms, index: int, excess20: int, in_sight: int) -> None:
    leaks = bms.balancing.leaks
    if excess20 <= 0:
        leaks.suspect = 0
        if leaks.found and leaks.age_s >= MARKS_LAST_S:
            # A cell that has been out of sight has not been cleared.
            leaks.found = 1 if seen_soc28(bms, bms.status.leaking_cell) == UNSEEN28 else 0
    elif leaks.suspect == 0:
        leaks.suspect = 1
        leaks.suspect_excess20 = excess20
        leaks.suspected_s = leaks.age_s
    elif leaks.age_s >= leaks.suspected_s + FURTHER_AFTER_S and (
        # One that has dropped on to a plateau cannot be followed any further.
        excess20 >= leaks.suspect_excess20 + FURTHER20 or in_sight == 0
    ):
        leaks.found = 1
        bms.status.leaking_cell = index
