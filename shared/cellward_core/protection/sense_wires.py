"""Find a broken sense wire, and ask for the test pulses that expose a hidden one.

An open tap floats. Its two cells then read wrong by the same amount in opposite directions, and a
cell at either end of the string reads next to nothing.
"""

from cellward_core import signals
from cellward_core.layout import Bms
from cellward_core.placement import cold

# No cell in use reads outside these.
COLLAPSED_MV = 1000
RAILED_MV = 5000
ODD_CELLS = 1
EVEN_CELLS = 2
LONGEST_COUNTED_MS = 1000


def find_open_tap(bms: Bms, missing: int) -> int:
    """1 if the cell voltages of this step cannot be believed."""
    status = bms.status
    diagnosis = bms.diagnosis
    tap = bms.readings.open_tap
    # A chip's own test, or the answer to our pulse, needs no second look.
    certain = tap | status.wire_test | diagnosis.suspect_tap
    spread_mv = status.highest_mv - status.lowest_mv
    if tap == 0 and missing == 0 and 0 < 2 * bms.settings.open_wire_mv < spread_mv:
        tap = floating_tap(bms)
    diagnosis.suspect_tap = tap
    if tap and certain:
        status.open_tap = tap - 1
    bms.measured.signals[signals.OPEN_WIRE] = 1 if tap and certain else 0
    bms.measured.trusted[signals.OPEN_WIRE] = 1 if tap == 0 and missing == 0 else 0
    return 1 if tap else 0


@cold
def floating_tap(bms: Bms) -> int:
    """The tap's number plus 1, or 0 where the cells are only far apart."""
    status = bms.status
    count = bms.settings.cell_count
    if abs(status.highest_cell - status.lowest_cell) == 1:
        pair_mv = status.highest_mv + status.lowest_mv
        usual_mv = (status.pack_mv - pair_mv) // (count - 2) if count > 2 else pair_mv >> 1
        leap_mv = min(status.highest_mv - usual_mv, usual_mv - status.lowest_mv)
        # Two cells have no others to say what is usual, so only an impossible voltage tells.
        telling = 1 if count > 2 or status.highest_mv > bms.settings.cell_overvoltage_mv else 0
        if telling and leap_mv > bms.settings.open_wire_mv:
            return max(status.highest_cell, status.lowest_cell) + 1
    end_cell = -1
    if status.lowest_mv < COLLAPSED_MV:
        end_cell = status.lowest_cell
    elif status.highest_mv > RAILED_MV:
        end_cell = status.highest_cell
    if end_cell == 0:
        return 1
    return count + 1 if end_cell == count - 1 else 0


def plan_wire_test(bms: Bms) -> None:
    """Pulse the odd cells, then the even ones: each tap belongs to one of each, or to an end."""
    status = bms.status
    diagnosis = bms.diagnosis
    period_ms = bms.settings.wire_check_ms
    # Balancing stops for the pulses, so they must not fill a run of long steps.
    step_ms = min(bms.measured.elapsed_ms, LONGEST_COUNTED_MS)
    waited_ms = diagnosis.since_wire_check_ms + step_ms
    if bms.measured.restarted == 1 or bms.readings.clear_latches == 1:
        waited_ms = period_ms
    if status.wire_test == ODD_CELLS:
        status.wire_test = EVEN_CELLS
    elif 0 < period_ms <= waited_ms:
        status.wire_test = ODD_CELLS
        waited_ms = 0
    else:
        status.wire_test = 0
    diagnosis.since_wire_check_ms = min(waited_ms, period_ms)
