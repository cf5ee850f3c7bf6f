"""The signals that need a memory, an optional sensor, an estimate or word from the board."""

from cellward_core import signals
from cellward_core.arithmetic import clamp, share28, times
from cellward_core.layout import Bms
from cellward_core.protection.measure import publish
from cellward_core.protection.sense_wires import plan_wire_test
from cellward_core.protection.state import FORGIVEN_MS, MOST_TRIES
from cellward_core.protection.stuck_sensors import watch_for_stuck_sensors
from cellward_core.ranges import MAX_PACK_MV, NO_READING
from cellward_core.readings import CRASH, GAS, INTERLOCK, SMOKE

RISE_WINDOW_MS = 60_000
# Each failed exchange counts for this long. More than three at once are a fault.
BUS_ERROR_MS = 10_000
MOST_BUS_ERRORS = 3
CRASHES_IN_A_LOOP = 3
COUNTER_MASK = 0xFFFFFF


def diagnose(bms: Bms) -> None:
    watch_the_rise(bms)
    watch_for_stuck_sensors(bms)
    plan_wire_test(bms)
    compare_pack_voltage(bms)
    watch_an_alarm(bms, SMOKE, bms.settings.smoke_input)
    watch_an_alarm(bms, GAS, bms.settings.gas_input)
    watch_an_alarm(bms, CRASH, bms.settings.crash_input)
    watch_an_alarm(bms, INTERLOCK, bms.settings.interlock_input)
    watch_the_estimates(bms)
    watch_the_board(bms)
    count_crashes(bms)


def watch_the_rise(bms: Bms) -> None:
    """A lag of a minute trails a steady rise by that minute's worth."""
    diagnosis = bms.diagnosis
    measured = bms.measured
    hottest_mc = measured.signals[signals.HOTTEST_MC]
    usable = measured.temperatures_usable
    if measured.restarted == 1 or bms.protection.sighted == 0:
        diagnosis.lagging = 0
    rise_mc = NO_READING
    if usable and diagnosis.lagging == 0:
        diagnosis.lagging = 1
        diagnosis.lagging_mc8 = hottest_mc << 8
    elif usable:
        gap_mc8 = (hottest_mc << 8) - diagnosis.lagging_mc8
        diagnosis.lagging_mc8 += times(gap_mc8, share28(measured.elapsed_ms, RISE_WINDOW_MS))
    # The sensors that are left can still show a rise, though not its end.
    if diagnosis.lagging == 1 and hottest_mc != NO_READING:
        rise_mc = hottest_mc - (diagnosis.lagging_mc8 >> 8)
    publish(bms, signals.RISE_MC, rise_mc, usable)


def compare_pack_voltage(bms: Bms) -> None:
    if bms.settings.pack_mismatch_mv:
        sensed_mv = bms.readings.pack_mv
        bms.measured.signals[signals.PACK_SENSOR_LOST] = 1 if sensed_mv == NO_READING else 0
        if sensed_mv == NO_READING or bms.measured.cells_usable == 0:
            publish(bms, signals.MISMATCH_MV, NO_READING, 0)
        else:
            apart_mv = abs(clamp(sensed_mv, -MAX_PACK_MV, 2 * MAX_PACK_MV) - bms.status.pack_mv)
            publish(bms, signals.MISMATCH_MV, apart_mv, 1)
    else:
        bms.measured.signals[signals.PACK_SENSOR_LOST] = 0
        publish(bms, signals.MISMATCH_MV, 0, 1)


def watch_an_alarm(bms: Bms, place: int, fitted: int) -> None:
    """A detector that has failed counts as one that has gone off."""
    if fitted:
        bms.measured.signals[signals.FIRST_ALARM + place] = 1 if bms.readings.alarms[place] else 0


def watch_the_estimates(bms: Bms) -> None:
    """Those of the step before. They only warn and derate."""
    status = bms.status
    if status.soc_valid == 0:
        publish(bms, signals.SOC_PPM, NO_READING, 0)
        return
    publish(bms, signals.SOC_PPM, -status.soc_ppm, 1)
    # The weakest cell's capacity: the pack's also falls with imbalance, which is no wear.
    weakest = bms.cells[status.weakest_cell]
    if weakest.soh_known:
        bms.measured.signals[signals.HEALTH_PPM] = -weakest.soh_ppm
    else:
        bms.measured.signals[signals.HEALTH_PPM] = NO_READING
    others = bms.settings.cell_count - 1
    highest10 = (status.resistance_ppm >> 4) * 1074 >> 16
    others10 = (others + 1) * bms.capability.means.resistance10 - highest10
    odd_ppm = 0
    # Until resistances are known they lie too close together, which only delays the fault.
    if others > 0 and others10 > 0:
        odd_ppm = min((highest10 * others << 8) // others10, 16 << 8) * 3906
    bms.measured.signals[signals.ODD_RESISTANCE_PPM] = odd_ppm


def watch_the_board(bms: Bms) -> None:
    status = bms.status
    readings = bms.readings
    measured = bms.measured
    errors = min(readings.bus_errors, 1000)
    status.bus_error_count = status.bus_error_count + errors & COUNTER_MASK
    error_ms = max(bms.diagnosis.bus_error_ms - measured.elapsed_ms, 0) + errors * BUS_ERROR_MS
    bms.diagnosis.bus_error_ms = min(error_ms, 2 * MOST_BUS_ERRORS * BUS_ERROR_MS)
    if error_ms > MOST_BUS_ERRORS * BUS_ERROR_MS:
        measured.signals[signals.BUS_ERRORS] = 1
    elif error_ms == 0:
        measured.signals[signals.BUS_ERRORS] = 0
    status.overrun_count = status.overrun_count + readings.overrun & COUNTER_MASK
    measured.signals[signals.OVERRUN] = readings.overrun
    measured.signals[signals.STORAGE_FAILED] = readings.storage_failed & 1
    measured.signals[signals.STATE_LOST] = readings.storage_failed >> 1


def count_crashes(bms: Bms) -> None:
    diagnosis = bms.diagnosis
    if bms.readings.crashed:
        diagnosis.crashes = min(diagnosis.crashes + 1, MOST_TRIES)
        diagnosis.since_crash_ms = 0
    elif diagnosis.crashes:
        diagnosis.since_crash_ms += bms.measured.elapsed_ms
        if diagnosis.since_crash_ms >= FORGIVEN_MS or bms.readings.clear_latches:
            diagnosis.crashes = 0
            diagnosis.since_crash_ms = 0
    bms.measured.signals[signals.RESET_LOOP] = 1 if diagnosis.crashes >= CRASHES_IN_A_LOOP else 0
