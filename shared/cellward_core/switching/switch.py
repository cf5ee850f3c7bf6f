"""Turn protection's verdict into orders for the switches."""

from cellward_core.faults import BOTH, CHARGE, DISCHARGE, PLANNED, number_of
from cellward_core.layout import Bms
from cellward_core.placement import separate
from cellward_core.switching import codes
from cellward_core.switching.contactors import one_way_allows, sees_a_charger
from cellward_core.switching.precharge import advance_connection, open_connection

UNDERVOLTAGE_BITS = 1 << number_of("cell_undervoltage") | 1 << number_of("pack_undervoltage")
LOOK_MS = 60_000


def switch(bms: Bms) -> None:
    status = bms.status
    wanted = ramp_down(bms, BOTH - bms.protection.blocked)
    shut_down = is_time_to_shut_down(bms)
    if bms.settings.switch_kind == codes.FETS and bms.settings.fet_precharge == 0:
        bms.switching.stage = codes.CONNECTED if wanted else codes.OPEN
        allowed = wanted
        status.switches = fets_for(bms, allowed)
    else:
        allowed = connect(bms, wanted)
    status.charge_allowed = 1 if allowed & CHARGE else 0
    status.discharge_allowed = 1 if allowed & DISCHARGE else 0
    if bms.switching.ramping:
        status.connection = codes.RAMPING_DOWN
    else:
        status.connection = codes.SHUT_DOWN if shut_down else bms.switching.stage


@separate
def connect(bms: Bms, wanted: int) -> int:
    """Work the switches of a pack with a precharge circuit. Returns the directions that conduct."""
    switching = bms.switching
    has_fets = 1 if bms.settings.switch_kind == codes.FETS else 0
    switching.pause_ms = max(switching.pause_ms - bms.measured.elapsed_ms, 0)
    may_close = wanted & DISCHARGE if has_fets else one_way_allows(bms, wanted)
    # A reset has opened the switches, whatever we remember.
    if may_close == 0 or (bms.measured.restarted == 1 and switching.stage != codes.OPEN):
        open_connection(bms)
    else:
        advance_connection(bms)

    stage = switching.stage
    switches = codes.PRECHARGE if stage == codes.PRECHARGING or stage == codes.CLOSING else 0
    if has_fets:
        allowed = wanted if stage == codes.CONNECTED else wanted & CHARGE
        switches |= fets_for(bms, allowed) | (codes.DISCHARGE_FET if stage == codes.CLOSING else 0)
    else:
        allowed = wanted if stage == codes.CONNECTED else 0
        switches |= codes.MAIN if stage >= codes.CLOSING else 0
        if stage != codes.OPEN and bms.settings.switch_kind == codes.CONTACTOR_PAIR:
            switches |= codes.NEGATIVE
    bms.status.switches = switches
    return allowed


def fets_for(bms: Bms, allowed: int) -> int:
    """Current in the allowed direction would heat the other FET's body diode, so close that too."""
    diode_ma = bms.settings.body_diode_ma
    if diode_ma and bms.measured.current_usable:
        if allowed == CHARGE and bms.status.current_ma > diode_ma:
            return codes.CHARGE_FET | codes.DISCHARGE_FET
        if allowed == DISCHARGE and bms.status.current_ma < -diode_ma:
            return codes.CHARGE_FET | codes.DISCHARGE_FET
    charge_fet = codes.CHARGE_FET if allowed & CHARGE else 0
    return charge_fet | (codes.DISCHARGE_FET if allowed & DISCHARGE else 0)


def ramp_down(bms: Bms, wanted: int) -> int:
    """Before a planned opening, keep what conducts until the current has died or time is up."""
    switching = bms.switching
    status = bms.status
    if bms.protection.traits & PLANNED == 0 and bms.readings.disconnect == 0:
        switching.ramping = 0
        return wanted
    wanted &= status.charge_allowed * CHARGE | status.discharge_allowed * DISCHARGE
    switching.ramp_ms = switching.ramp_ms + bms.measured.elapsed_ms if switching.ramping else 0
    quiet = bms.measured.current_usable
    if abs(status.current_ma) > 2 * bms.settings.current_offset_ma:
        quiet = 0
    if quiet or switching.ramp_ms >= bms.settings.ramp_down_ms:
        wanted = 0
    switching.ramping = 1 if wanted else 0
    return wanted


def is_time_to_shut_down(bms: Bms) -> int:
    """The board's own drain would take an empty pack into deep discharge."""
    status = bms.status
    switching = bms.switching
    charging = 1 if status.current_ma > bms.settings.current_offset_ma else 0
    if status.fault_bits[0] & UNDERVOLTAGE_BITS == 0 or charging & bms.measured.current_usable:
        switching.undervoltage_ms = 0
        return 0
    if sees_a_charger(bms):
        # It may be waiting for the pack to warm.
        switching.undervoltage_ms = 0
        return 0
    shutdown_ms = bms.settings.shutdown_ms
    if bms.measured.restarted:
        # Woken only to look for a charger, it looks for a minute.
        switching.undervoltage_ms = min(switching.undervoltage_ms, max(shutdown_ms - LOOK_MS, 0))
    switching.undervoltage_ms = min(
        switching.undervoltage_ms + bms.measured.elapsed_ms, shutdown_ms
    )
    return 1 if 0 < shutdown_ms == switching.undervoltage_ms else 0
