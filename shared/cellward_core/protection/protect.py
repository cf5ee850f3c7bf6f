"""Run the fault table, and decide which directions are blocked or derated."""

from cellward_core import signals
from cellward_core.faults import (
    BOTH,
    DERATE,
    DISCONNECT,
    EAGER,
    FAULT_COUNT,
    FAULTS_PER_WORD,
    LATCHES,
    PATIENT,
    PLANNED,
    RETRIED,
)
from cellward_core.layout import Bms
from cellward_core.placement import separate
from cellward_core.protection.state import FORGIVEN_MS, MOST_TRIES, Guard
from cellward_core.ranges import NO_READING
from cellward_core.record import LARGEST

# A delay runs back at a quarter of the pace. So a fault that is present for over a fifth of the
# time trips in the end, and one glitch does not.
FORGETTING_BITS = 2


def protect(bms: Bms) -> None:
    protection = bms.protection
    measured = bms.measured
    blind_ms = max(
        measured.signals[signals.CELLS_BLIND_MS], measured.signals[signals.CURRENT_BLIND_MS]
    )
    blind_ms = max(blind_ms, measured.signals[signals.TEMPERATURES_BLIND_MS])
    # Anything may have happened while readings were lost, so their return counts as a start.
    if measured.restarted == 1 or blind_ms > bms.settings.stale_ms:
        protection.sighted = 0
    forgive_retries(bms)
    was_retrying = protection.retrying
    protection.retrying = 0
    protection.blocked = 0
    protection.derated = 0
    protection.traits = 0
    protection.pending = 0
    bms.status.fault_level = 0
    caught_bits = bms.readings.caught_bits
    if caught_bits:
        for number in range(FAULTS_PER_WORD):
            if caught_bits >> number & 1:
                protection.guards[number].wake = NO_READING
    for number in range(FAULT_COUNT):
        guard = protection.guards[number]
        if measured.signals[guard.signal] >= guard.wake:
            examine(bms, number)
    # By direction, so that two tiers that trip on one overcurrent use up one retry.
    if protection.retrying & BOTH - was_retrying:
        protection.retries = min(protection.retries + 1, MOST_TRIES)
    whole = measured.cells_usable & measured.current_usable & measured.temperatures_usable
    # An insulation monitor must have had its say. After a crash, the count must be saved first.
    whole &= measured.trusted[signals.INSULATION_OHM_PER_V] & 1 - bms.readings.crashed
    if whole == 1 and protection.pending == 0:
        protection.sighted = 1
    if protection.sighted == 0:
        protection.blocked = BOTH


def forgive_retries(bms: Bms) -> None:
    protection = bms.protection
    if protection.retries:
        protection.since_retry_ms += bms.measured.elapsed_ms
        # The pause itself must not count as good behaviour.
        if protection.retrying:
            protection.since_retry_ms = 0
        if protection.since_retry_ms >= FORGIVEN_MS or bms.readings.clear_latches:
            protection.retries = 0
            protection.since_retry_ms = 0
    used_up = 1 if protection.retries >= bms.settings.retry_count else 0
    bms.measured.signals[signals.RETRIES_USED_UP] = used_up


@separate
def examine(bms: Bms, number: int) -> None:
    protection = bms.protection
    guard = protection.guards[number]
    word = number // FAULTS_PER_WORD
    bit = 1 << number - word * FAULTS_PER_WORD
    if word == 0 and bms.readings.caught_bits & bit:
        # The chip still reports the cause, so it is too early to end the fault.
        active = 1
        guard.timer_ms = 0
    elif bms.status.fault_bits[word] & bit:
        active = 1 - has_ended(bms, guard)
    else:
        active = has_tripped(bms, guard)

    if active == 0:
        bms.status.fault_bits[word] &= LARGEST - bit
        guard.wake = NO_READING if guard.timer_ms else min(guard.trip, LARGEST - 1) + 1
        return
    bms.status.fault_bits[word] |= bit
    guard.wake = NO_READING
    bms.status.fault_level = max(bms.status.fault_level, guard.level)
    if guard.level == DERATE:
        protection.derated |= guard.blocks
    elif guard.level == DISCONNECT:
        if guard.traits & RETRIED:
            protection.retrying |= guard.blocks
        protection.traits |= guard.traits
        if guard.traits & PLANNED == 0:
            protection.blocked |= guard.blocks


def has_tripped(bms: Bms, guard: Guard) -> int:
    measured = bms.measured
    if measured.signals[guard.signal] > guard.trip:
        # The whole step counts, since the fault may have begun at its start.
        guard.timer_ms += measured.elapsed_ms
        # The paths never close into a fault: at a start it trips at once, or holds them open.
        if bms.protection.sighted == 0 and guard.traits & EAGER:
            guard.timer_ms = guard.delay_ms
        elif guard.level == DISCONNECT and guard.timer_ms < guard.delay_ms:
            bms.protection.pending = 1
    elif guard.timer_ms == 0:
        return 0
    elif measured.trusted[guard.signal] == 1:
        guard.timer_ms = max(guard.timer_ms - (measured.elapsed_ms + 3 >> FORGETTING_BITS), 0)
        return 0
    elif guard.traits & PATIENT == 0:
        # Only a whole reading shows that the fault has gone: a loose wire must not stall it.
        guard.timer_ms += measured.elapsed_ms
    if guard.timer_ms < guard.delay_ms:
        return 0
    guard.timer_ms = 0
    return 1


def has_ended(bms: Bms, guard: Guard) -> int:
    measured = bms.measured
    if measured.trusted[guard.signal] == 0 or measured.signals[guard.signal] > guard.release:
        guard.timer_ms = 0
        return 0
    guard.timer_ms = min(guard.timer_ms + measured.elapsed_ms, guard.hold_ms)
    if guard.timer_ms < guard.hold_ms or guard.traits & LATCHES > bms.readings.clear_latches:
        return 0
    guard.timer_ms = 0
    return 1
