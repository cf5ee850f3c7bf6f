"""A contactor cannot block one direction alone. This stands in for a pair of FETs."""

from cellward_core.faults import BOTH, CHARGE, VOLTAGE
from cellward_core.layout import Bms
from cellward_core.protection.state import MOST_TRIES
from cellward_core.switching import codes

SLOW_TRY_MS = 600_000
INRUSH_BITS = 4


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
    if wanted == CHARGE and (switching.stage == codes.CLOSING or switching.stage_ms == 0):
        # The last few percent of the bus's charge flow as the contactor closes.
        noise_ma += bms.settings.discharge_overcurrent_ma >> INRUSH_BITS
    if bms.measured.current_usable and forward_ma >= -noise_ma and not overdue:
        return 1
    switching.openings = min(switching.openings + 1, MOST_TRIES)
    switching.slow_ms = SLOW_TRY_MS
    return 0


def may_try(bms: Bms, wanted: int) -> int:
    """When the tries are used up, a charger decides; with none in sight they come slowly."""
    switching = bms.switching
    switching.slow_ms = max(switching.slow_ms - bms.measured.elapsed_ms, 0)
    if switching.openings <= bms.settings.retry_count or switching.stage != codes.OPEN:
        return 1
    if sees_a_charger(bms):
        return 1 if wanted == CHARGE else 0
    return 0 if switching.slow_ms else 1


def sees_a_charger(bms: Bms) -> int:
    """The bus tells only on a pack that measures it for precharge."""
    if bms.readings.charger_present == 1:
        return 1
    if bms.settings.switch_kind == codes.FETS and bms.settings.fet_precharge == 0:
        return 0
    pack_mv = bms.status.pack_mv
    return 1 if bms.readings.bus_mv > pack_mv + (pack_mv >> 5) else 0
