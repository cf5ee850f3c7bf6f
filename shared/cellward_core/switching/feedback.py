"""Hold what the switches did against what they were told, before protection decides anew."""

from cellward_core import signals
from cellward_core.layout import Bms
from cellward_core.ranges import MAX_STEP_MS, NO_READING
from cellward_core.switching import codes

# Times `current_offset_ma`: more than this is no error of the sensor's.
LEAK_FACTOR = 3
FORWARD_PATHS = codes.MAIN | codes.PRECHARGE


def has_feedback(bms: Bms) -> int:
    return 1 if bms.settings.switch_kind != codes.FETS else bms.settings.fet_feedback


def check_switches(bms: Bms) -> None:
    measured = bms.measured
    switching = bms.switching
    look_for_a_leak(bms)
    if has_feedback(bms):
        compare_with_orders(bms)
    if bms.settings.switch_kind != codes.FETS or bms.settings.fet_precharge:
        if bms.readings.clear_latches:
            switching.failed_precharges = 0
        # The try that is under way is in the count already.
        failed = 1 if switching.failed_precharges >= bms.settings.retry_count else 0
        measured.signals[signals.PRECHARGES_FAILED] = failed if switching.stage == codes.OPEN else 0
        measured.signals[signals.BUS_SENSOR_LOST] = 1 if bms.readings.bus_mv == NO_READING else 0


def look_for_a_leak(bms: Bms) -> None:
    """A FET that has failed short, or a contact welded behind feedback that says it is open."""
    current_ma = bms.status.current_ma
    leaking = 0
    noise_ma = LEAK_FACTOR * bms.settings.current_offset_ma
    if bms.measured.current_usable and abs(current_ma) > noise_ma:
        paths = FORWARD_PATHS | (codes.CHARGE_FET if current_ma > 0 else codes.DISCHARGE_FET)
        leaking = bms.readings.paths_open
        # With no word from the switches, this may be a log, whose current obeys nobody.
        if bms.readings.switches_closed != NO_READING and bms.status.switches & paths == 0:
            leaking = 1
    bms.measured.signals[signals.LEAKING_SWITCH] = leaking
    bms.measured.trusted[signals.LEAKING_SWITCH] = bms.measured.current_usable


def compare_with_orders(bms: Bms) -> None:
    measured = bms.measured
    switching = bms.switching
    closed = bms.readings.switches_closed
    measured.signals[signals.FEEDBACK_LOST] = 1 if closed == NO_READING else 0
    measured.trusted[signals.WELDED] = 0
    if closed == NO_READING:
        return
    ordered = bms.status.switches
    # A precharge relay need not report that it has closed: the bus shows it.
    missing = ordered & (closed ^ ordered) & codes.ALL_SWITCHES - codes.PRECHARGE
    extra = closed & (closed ^ ordered)
    settle_ms = bms.settings.switch_settle_ms
    switching.welded_ms = time_disobeyed(bms, switching.welded_ms, extra)
    switching.stuck_ms = time_disobeyed(bms, switching.stuck_ms, missing)
    measured.signals[signals.WELDED] = 1 if switching.welded_ms > settle_ms else 0
    measured.trusted[signals.WELDED] = 0 if extra else 1
    measured.signals[signals.STUCK_OPEN] = 1 if switching.stuck_ms > settle_ms else 0


def time_disobeyed(bms: Bms, so_far_ms: int, disobeys: int) -> int:
    """From the first step that shows it: after a late pass the order may be only a moment old."""
    if so_far_ms == 0 or disobeys == 0:
        return 1 if disobeys else 0
    return min(so_far_ms + bms.measured.elapsed_ms, MAX_STEP_MS)
