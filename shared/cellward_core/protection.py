"""Run the fault table and decide which power paths may conduct. No estimate enters here."""

from cellward_core.faults import (
    BOTH,
    CELLS_BLIND_MS,
    CHARGE,
    CURRENT_BLIND_MS,
    DISCHARGE,
    FAULT_COUNT,
    FAULT_WORDS,
    FAULTS_PER_WORD,
    TEMPERATURES_BLIND_MS,
)
from cellward_core.layout import Bms
from cellward_core.ranges import NO_READING
from cellward_core.state import Guard


def protect(bms: Bms) -> None:
    protection = bms.protection
    measured = bms.measured
    blind_ms = max(measured.signals[CELLS_BLIND_MS], measured.signals[CURRENT_BLIND_MS])
    blind_ms = max(blind_ms, measured.signals[TEMPERATURES_BLIND_MS])
    # Anything may have happened while readings were lost, so their return counts as a start.
    if measured.restarted == 1 or blind_ms > bms.settings.stale_ms:
        protection.sighted = 0
    for word in range(FAULT_WORDS):
        bms.status.fault_bits[word] = 0
    blocked = 0
    for number in range(FAULT_COUNT):
        guard = protection.guards[number]
        if guard.active == 0:
            watch_for_trip(bms, guard)
        else:
            watch_for_release(bms, guard)
        if guard.active == 1:
            blocked |= guard.blocks
            bms.status.fault_bits[number // FAULTS_PER_WORD] |= 1 << number % FAULTS_PER_WORD
    if measured.cells_usable & measured.current_usable & measured.temperatures_usable == 1:
        protection.sighted = 1
    if protection.sighted == 0:
        blocked = BOTH
    bms.status.charge_allowed = 1 if blocked & CHARGE == 0 else 0
    bms.status.discharge_allowed = 1 if blocked & DISCHARGE == 0 else 0


def watch_for_trip(bms: Bms, guard: Guard) -> None:
    value = bms.measured.signals[guard.signal]
    if value != NO_READING and value * guard.side > guard.trip:
        # The whole step counts, since the fault may have begun at its start.
        guard.timer_ms += bms.measured.elapsed_ms
        # At a start there is no delay: the paths never close into a fault.
        if guard.timer_ms >= guard.delay_ms or bms.protection.sighted == 0:
            guard.active = 1
            guard.timer_ms = 0
    elif guard.timer_ms > 0:
        if bms.measured.trusted[guard.signal] == 1:
            # Counting down, not resetting, catches a fault that flickers.
            guard.timer_ms = max(guard.timer_ms - bms.measured.elapsed_ms, 0)
        else:
            # Only a whole reading shows that the fault has gone: a loose wire must not stall it.
            guard.timer_ms += bms.measured.elapsed_ms
            if guard.timer_ms >= guard.delay_ms:
                guard.active = 1
                guard.timer_ms = 0


def watch_for_release(bms: Bms, guard: Guard) -> None:
    trusted = bms.measured.trusted[guard.signal]
    if trusted == 1 and bms.measured.signals[guard.signal] * guard.side <= guard.release:
        guard.timer_ms = min(guard.timer_ms + bms.measured.elapsed_ms, guard.hold_ms)
        if guard.timer_ms == guard.hold_ms and bms.readings.clear_latches >= guard.latches:
            guard.active = 0
            guard.timer_ms = 0
    else:
        guard.timer_ms = 0
