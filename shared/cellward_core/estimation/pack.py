"""The pack's SOC and health, from the cells that limit it (Jiang and Zhang 2015, 3.1.3)."""

from cellward_core.arithmetic import (
    ONE28,
    clamp,
    exact_fraction28,
    fraction28,
    ppm_of,
    share28,
    times,
)
from cellward_core.estimation import tuning
from cellward_core.estimation.state import Cell
from cellward_core.layout import Bms
from cellward_core.ranges import FULL_PPM

FULL_HASTE28 = (tuning.SHOWN_EARLY_FULL28 << 14) // (
    tuning.SHOWN_END28 - tuning.SHOWN_EARLY_FULL28
) << 14
EMPTY_HASTE28 = (tuning.SHOWN_EARLY_EMPTY28 << 14) // (
    tuning.SHOWN_END28 - tuning.SHOWN_EARLY_EMPTY28
) << 14


def soc28_of(bms: Bms, cell: Cell) -> int:
    return clamp(bms.filter.soc28 + cell.lead28, 0, ONE28)


def publish_pack(bms: Bms) -> None:
    pack = bms.pack
    status = bms.status
    emptiest = bms.cells[bms.sweep.emptiest]
    fullest = bms.cells[bms.sweep.fullest]
    pack.held28 = times(soc28_of(bms, emptiest), emptiest.capacity14 << 14)
    pack.room28 = times(ONE28 - soc28_of(bms, fullest), fullest.capacity14 << 14)
    # With one cell empty and another full, nothing is usable: that pack counts as empty.
    usable28 = clamp(pack.held28 + pack.room28, 1, 2 * ONE28 - 1)
    pack.soc28 = clamp(exact_fraction28(min(pack.held28, usable28), usable28), 0, ONE28)
    moved28 = fraction28(clamp(bms.window.moved_soc28, -usable28, usable28), usable28)
    pack.moved28 = clamp(moved28, -ONE28, ONE28)
    status.soc_ppm = ppm_of(pack.soc28)
    cell_bound_ppm = min(max(emptiest.soc_bound_ppm, fullest.soc_bound_ppm), FULL_PPM)
    # The smaller the usable part of a cell, the more a cell's error counts.
    used14 = fraction28(min(usable28, emptiest.capacity14 << 14), emptiest.capacity14 << 14) >> 14
    bound_ppm = (cell_bound_ppm << 9) // max(used14 + 16 >> 5, 1)
    status.soc_bound_ppm = min(bound_ppm, max(status.soc_ppm, FULL_PPM - status.soc_ppm))

    weakest = bms.cells[status.weakest_cell]
    status.soh_ppm = 2 * ppm_of(usable28 >> 1)
    apart_ppm = (
        max(emptiest.own_bound_ppm, fullest.own_bound_ppm)
        if bms.sweep.emptiest != bms.sweep.fullest
        else 0
    )
    status.soh_bound_ppm = min(max(weakest.soh_bound_ppm, apart_ppm), FULL_PPM)
    status.soh_known = weakest.soh_known
    status.resistance_ppm = bms.cells[bms.sweep.most_resistive].resistance_ppm


def note_corrections(bms: Bms, before28: int) -> None:
    """Report what the voltage has changed, be it at once or over minutes, by any cell."""
    pack = bms.pack
    counted28 = clamp(before28 + pack.moved28, 0, ONE28)
    pack.corrected28 = clamp(pack.corrected28 + pack.soc28 - counted28, -ONE28, ONE28)
    pack.settled_ms += bms.window.elapsed_ms
    if abs(pack.corrected28 - pack.marked28) > tuning.CORRECTION_STEP28:
        pack.marked28 = pack.corrected28
        pack.settled_ms = 0
    elif pack.settled_ms >= tuning.CORRECTION_SETTLING_MS:
        if abs(pack.corrected28) >= tuning.LEAST_REPORTED_CORRECTION28:
            size_ppm = ppm_of(abs(pack.corrected28))
            bms.status.correction_ppm = size_ppm if pack.corrected28 > 0 else -size_ppm
            bms.status.correction_count = bms.status.correction_count + 1 & 0xFFFFFF
        pack.corrected28 = 0
        pack.marked28 = 0
        pack.settled_ms = 0


def smooth_shown_soc(bms: Bms, starting: int, restarting: int) -> None:
    pack = bms.pack
    before28 = pack.shown_soc28
    target28 = pack.soc28 + times(max(pack.soc28 + tuning.SHOWN_END28 - ONE28, 0), FULL_HASTE28)
    target28 -= times(max(tuning.SHOWN_END28 - pack.soc28, 0), EMPTY_HASTE28)
    shown28 = before28 + pack.moved28
    gap28 = target28 - shown28
    if starting:
        shown28 = before28 if restarting and abs(gap28) < tuning.SHOWN_MOST_LAG28 else target28
    else:
        shown28 += times(gap28, share28(bms.window.elapsed_ms, tuning.SHOWN_MS))
        # A large error is put right whichever way the current flows.
        if abs(gap28) < tuning.SHOWN_MOST_LAG28:
            if bms.window.mean_c22 < -tuning.SHOWN_QUIET_C22:
                shown28 = min(shown28, before28)
            elif bms.window.mean_c22 > tuning.SHOWN_QUIET_C22:
                shown28 = max(shown28, before28)
    pack.shown_soc28 = clamp(shown28, 0, ONE28)
    bms.status.shown_soc_ppm = ppm_of(pack.shown_soc28)
