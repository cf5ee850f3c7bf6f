"""The one way to a closed main switch: check, precharge, close, confirm (Jiang 2015, 7.5.1)."""

from cellward_core.arithmetic import times
from cellward_core.layout import Bms
from cellward_core.protection.state import FORGIVEN_MS, MOST_TRIES
from cellward_core.ranges import MAX_STEP_MS, NO_READING
from cellward_core.switching import codes
from cellward_core.switching.feedback import has_feedback


def advance_connection(bms: Bms) -> None:
    switching = bms.switching
    switching.stage_ms = min(switching.stage_ms + bms.measured.elapsed_ms, MAX_STEP_MS)
    closed = bms.readings.switches_closed if has_feedback(bms) else bms.status.switches
    stage = switching.stage
    main = codes.DISCHARGE_FET if bms.settings.switch_kind == codes.FETS else codes.MAIN
    negative = codes.NEGATIVE if bms.settings.switch_kind == codes.CONTACTOR_PAIR else 0
    if stage == codes.PRECHARGING:
        watch_precharge(bms)
    elif closed == NO_READING:
        # Wait. Protection opens everything if the feedback stays away.
        return
    elif stage == codes.OPEN:
        # A discharge FET that is closed to spare its diode is no weld.
        welded = closed & (codes.MAIN | codes.NEGATIVE | codes.PRECHARGE)
        if welded == 0 and switching.pause_ms == 0 and bms.readings.bus_mv != NO_READING:
            # Booked as a failure until it has succeeded, in case it resets the board.
            count_failure(bms)
            enter(bms, codes.CHECKING if negative else codes.PRECHARGING)
    elif stage == codes.CHECKING:
        if closed & negative:
            enter(bms, codes.PRECHARGING)
    elif stage == codes.CLOSING:
        if closed & main:
            enter(bms, codes.CONNECTED)
            take_back_failure(bms)
            switching.pause_ms = 0
    elif closed & (main | negative) != main | negative:
        # It has dropped out. Left energised, it could close again on an empty bus.
        count_failure(bms)
        fail(bms)
    elif switching.stage_ms >= FORGIVEN_MS:
        switching.failed_precharges = 0


def watch_precharge(bms: Bms) -> None:
    bus_mv = bms.readings.bus_mv
    pack_mv = bms.status.pack_mv
    waited_ms = bms.switching.stage_ms
    timeout_ms = bms.settings.precharge_timeout_ms
    # 268.44 for each part per million, rounded up.
    share28 = bms.settings.precharge_ppm * 537 + 1 >> 1
    if bms.measured.cells_usable and bus_mv > times(pack_mv, share28):
        enter(bms, codes.CLOSING)
    elif waited_ms >= timeout_ms:
        fail(bms)
    elif 4 * waited_ms >= timeout_ms and NO_READING < bus_mv < pack_mv >> 2:
        # A bus that will make it is past half by now. Spare the resistor the rest.
        fail(bms)


def count_failure(bms: Bms) -> None:
    bms.switching.failed_precharges = min(bms.switching.failed_precharges + 1, MOST_TRIES)
    bms.switching.pause_ms = bms.settings.retry_pause_ms


def take_back_failure(bms: Bms) -> None:
    bms.switching.failed_precharges = max(bms.switching.failed_precharges - 1, 0)


def fail(bms: Bms) -> None:
    bms.switching.pause_ms = bms.settings.retry_pause_ms
    enter(bms, codes.OPEN)


def open_connection(bms: Bms) -> None:
    """The pause lets the resistor cool and keeps contactors from chattering."""
    stage = bms.switching.stage
    if stage != codes.OPEN:
        if stage != codes.CONNECTED:
            take_back_failure(bms)
        wears = 0 if stage == codes.CONNECTED and bms.settings.switch_kind == codes.FETS else 1
        if wears and bms.readings.disconnect == 0:
            bms.switching.pause_ms = bms.settings.retry_pause_ms
        enter(bms, codes.OPEN)


def enter(bms: Bms, stage: int) -> None:
    bms.switching.stage = stage
    bms.switching.stage_ms = 0
