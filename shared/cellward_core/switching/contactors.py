"""A contactor cannot block one direction alone. This stands in for a pair of FETs."""

from cellward_core.faults import BOTH, CHARGE, VOLTAGE
from cellward_core.layout import Bms
from cellward_core.protection.state import MOST_TRIES
from cellward_core.switching import codes


def one_way_allows(bms: Bms, wanted: int) -> int:
    """1 if the contactor may be closed, or on its way there, with these directions wanted."""
    switching = bms.switching
    if wanted == BOTH or bms.readings.clear_latches:
        switching.openings = 0
    if wanted == BOTH or wanted == 0:
        switching.idle_ms = 0
        return 1 if wanted else 0
    if switching.stage < codes.CLOSING:
        switching.idle_ms = 0
        return may_try(bms, wanted)

    noise_ma = bms.settings.current_offset_ma
    forward_ma = bms.status.current_ma if wanted == CHARGE else -bms.status.current_ma
    idle_ms = min(switching.idle_ms + bms.measured.elapsed_ms, bms.settings.reconnect_ms)
    switching.idle_ms = 0 if forward_ma > noise_ma else idle_ms
    # In a voltage fault even a current too small to measure does harm, given time.
    overdue = (
        bms.protection.traits & VOLTAGE if switching.idle_ms == bms.settings.reconnect_ms else 0
    )
    if bms.measured.current_usable and forward_ma >= -noise_ma and not overdue:
        return 1
    switching.openings = min(switching.openings + 1, MOST_TRIES)
    return 0


def may_try(bms: Bms, wanted: int) -> int:
    """When the tries are used up, only a charger that is plainly there earns another."""
    if bms.switching.openings <= bms.settings.retry_count:
        return 1
    if wanted != CHARGE:
        return 0
    pack_mv = bms.status.pack_mv
    if bms.switching.stage != codes.OPEN or bms.readings.charger_present == 1:
        return 1
    return 1 if bms.readings.bus_mv > pack_mv + (pack_mv >> 5) else 0
