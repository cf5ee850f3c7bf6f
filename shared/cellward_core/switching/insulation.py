"""The resistance from each pole to the chassis (Jiang and Zhang 2015, 7.2.5).

Both methods read the two chassis voltages, disturb one side, and read again. The passive one
loads the side with the higher voltage; injection drives the side with the lower.
"""

from cellward_core import signals
from cellward_core.arithmetic import clamp, exact_fraction28, times
from cellward_core.layout import Bms
from cellward_core.placement import cold
from cellward_core.protection.measure import publish
from cellward_core.ranges import MAX_PACK_MV, NO_READING
from cellward_core.switching import codes
from cellward_core.switching.outputs import MOST_INSULATION_OHM

MOST_CHASSIS_MV = 2 * MAX_PACK_MV


def watch_insulation(bms: Bms) -> None:
    if bms.settings.insulation_method == codes.NO_MONITOR:
        return
    insulation = bms.insulation
    lost = is_lost(bms)
    bms.measured.signals[signals.INSULATION_SENSOR_LOST] = lost
    insulation.waited_ms += bms.measured.elapsed_ms
    if bms.measured.restarted or bms.measured.cells_usable == 0:
        insulation.waited_ms = 0
        bms.status.insulation_test = codes.NO_TEST
    elif insulation.waited_ms >= bms.settings.insulation_settle_ms:
        insulation.waited_ms = 0
        take_reading(bms, lost)


def is_lost(bms: Bms) -> int:
    positive_mv = bms.readings.positive_chassis_mv
    negative_mv = bms.readings.negative_chassis_mv
    if positive_mv == NO_READING or negative_mv == NO_READING:
        return 1
    if bms.status.insulation_test != codes.NO_TEST:
        # Until a test has given a result, the earlier verdict on the monitor stands.
        return bms.insulation.test_failed
    # With no source between them, the two must add up to the pack.
    across_mv = size_mv(positive_mv) + size_mv(negative_mv)
    if abs(across_mv - bms.status.pack_mv) > bms.status.pack_mv >> 2:
        return 1
    return bms.insulation.test_failed


def size_mv(reading_mv: int) -> int:
    return clamp(reading_mv, 0, MOST_CHASSIS_MV)


@cold
def take_reading(bms: Bms, lost: int) -> None:
    status = bms.status
    insulation = bms.insulation
    readings = bms.readings
    test = status.insulation_test
    status.insulation_test = codes.NO_TEST
    if lost:
        status.positive_insulation_ohm = NO_READING
        status.negative_insulation_ohm = NO_READING
        publish(bms, signals.INSULATION_OHM_PER_V, NO_READING, 0)
        insulation.earlier_ohm_per_v = 0
        if insulation.test_failed == 0:
            return
    positive_mv = size_mv(readings.positive_chassis_mv)
    negative_mv = size_mv(readings.negative_chassis_mv)
    passive = 1 if bms.settings.insulation_method == codes.PASSIVE else 0
    if test == codes.NO_TEST:
        on_positive = passive if positive_mv >= negative_mv else 1 - passive
        status.insulation_test = codes.TEST_POSITIVE if on_positive else codes.TEST_NEGATIVE
        insulation.tested_mv = positive_mv if on_positive else negative_mv
        insulation.other_mv = negative_mv if on_positive else positive_mv
    elif passive == 0 and readings.injected_ua <= 0:
        insulation.test_failed = 1
    else:
        insulation.test_failed = 0
        if test == codes.TEST_POSITIVE:
            work_out(bms, test, positive_mv, negative_mv)
        else:
            work_out(bms, test, negative_mv, positive_mv)


@cold
def work_out(bms: Bms, test: int, tested_mv: int, other_mv: int) -> None:
    """From the voltages during the test, on the side that it disturbed and on the other."""
    insulation = bms.insulation
    tested_before_mv = insulation.tested_mv
    other_before_mv = insulation.other_mv
    if bms.settings.insulation_method == codes.PASSIVE:
        test_ohm = 1000 * bms.settings.insulation_test_kohm
        other_ohm = scaled(test_ohm, other_mv, tested_mv)
        other_ohm = max(other_ohm - scaled(test_ohm, other_before_mv, tested_before_mv), 0)
        tested_ohm = scaled(other_ohm, tested_before_mv, other_before_mv)
    else:
        rise_uv = 1000 * clamp(tested_mv - tested_before_mv, 0, MAX_PACK_MV >> 2)
        both_ohm = rise_uv // bms.readings.injected_ua
        tested_ohm = scaled(both_ohm, tested_before_mv + other_before_mv, other_before_mv)
        other_ohm = scaled(tested_ohm, other_before_mv, tested_before_mv)
    tested_ohm = without_divider(bms, tested_ohm)
    other_ohm = without_divider(bms, other_ohm)
    bms.status.positive_insulation_ohm = tested_ohm if test == codes.TEST_POSITIVE else other_ohm
    bms.status.negative_insulation_ohm = other_ohm if test == codes.TEST_POSITIVE else tested_ohm

    ohm_per_v = scaled(min(tested_ohm, other_ohm), 1000, bms.status.pack_mv)
    # A change between the two readings spoils one result, so two must agree on a fault.
    if insulation.earlier_ohm_per_v:
        best = max(ohm_per_v, insulation.earlier_ohm_per_v)
        publish(bms, signals.INSULATION_OHM_PER_V, -best, 1)
    insulation.earlier_ohm_per_v = max(ohm_per_v, 1)


def without_divider(bms: Bms, total_ohm: int) -> int:
    divider_ohm = 1000 * bms.settings.insulation_divider_kohm
    return scaled(total_ohm, divider_ohm, divider_ohm - total_ohm)


@cold
def scaled(value: int, part: int, whole: int) -> int:
    """value * part / whole for values under 2^29, up to the most that can be measured."""
    if whole <= 0:
        return MOST_INSULATION_OHM
    multiple = part // whole
    if multiple > 0 and value > MOST_INSULATION_OHM // multiple:
        return MOST_INSULATION_OHM
    rest = times(value, exact_fraction28(part - multiple * whole, whole))
    return clamp(value * multiple + rest, 0, MOST_INSULATION_OHM)
