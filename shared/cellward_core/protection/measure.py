"""Check the mandatory readings and reduce them to the signals that protection watches."""

from cellward_core import signals
from cellward_core.arithmetic import clamp
from cellward_core.layout import Bms
from cellward_core.protection.sense_wires import find_open_tap
from cellward_core.ranges import (
    MAX_CELL_MV,
    MAX_CURRENT_MA,
    MAX_STEP_MS,
    MAX_TEMPERATURE_MC,
    MIN_TEMPERATURE_MC,
    NO_READING,
)


def measure(bms: Bms) -> None:
    measured = bms.measured
    if bms.readings.restarted == 1 or bms.readings.elapsed_ms > MAX_STEP_MS:
        measured.restarted = 1
        measured.elapsed_ms = 0
    else:
        measured.restarted = 0
        measured.elapsed_ms = bms.readings.elapsed_ms
    measure_cells(bms)
    measure_current(bms)
    measure_temperatures(bms)


def measure_cells(bms: Bms) -> None:
    status = bms.status
    lowest_mv = MAX_CELL_MV + 1
    highest_mv = -1
    pack_mv = 0
    missing = 0
    for index in range(bms.settings.cell_count):
        cell_mv = bms.readings.cell_mv[index]
        if cell_mv == NO_READING:
            missing += 1
        else:
            cell_mv = clamp(cell_mv, 0, MAX_CELL_MV)
            pack_mv += cell_mv
            if cell_mv < lowest_mv:
                lowest_mv = cell_mv
                status.lowest_cell = index
            if cell_mv > highest_mv:
                highest_mv = cell_mv
                status.highest_cell = index
    if highest_mv >= 0:
        status.lowest_mv = lowest_mv
        status.highest_mv = highest_mv
    if missing == 0:
        status.pack_mv = pack_mv
    if find_open_tap(bms, missing):
        # The extremes are those of a broken wire, not of cells.
        missing = 1
        highest_mv = -1
    usable = time_blindness(bms, signals.CELLS_BLIND_MS, missing, bms.readings.cells_age_ms)
    bms.measured.cells_usable = usable
    publish_extremes(bms, signals.HIGHEST_MV, highest_mv, lowest_mv, usable)
    publish_extremes(bms, signals.PACK_HIGH_MV, pack_mv - missing, pack_mv, usable)
    publish(bms, signals.SPREAD_MV, highest_mv - lowest_mv, usable)


def measure_current(bms: Bms) -> None:
    status = bms.status
    current_ma = bms.readings.current_ma
    missing = 1 if current_ma == NO_READING else 0
    if missing == 0:
        status.current_ma = clamp(current_ma, -MAX_CURRENT_MA, MAX_CURRENT_MA)
    usable = time_blindness(bms, signals.CURRENT_BLIND_MS, missing, bms.readings.current_age_ms)
    bms.measured.current_usable = usable
    # Not clamped, or a limit at the end of the range could never be passed.
    publish(bms, signals.CHARGE_MA, current_ma, usable)
    publish(bms, signals.DISCHARGE_MA, -current_ma if missing == 0 else NO_READING, usable)


def measure_temperatures(bms: Bms) -> None:
    status = bms.status
    coldest_mc = MAX_TEMPERATURE_MC
    hottest_mc = MIN_TEMPERATURE_MC
    total_mc = 0
    present = 0
    for index in range(bms.settings.temperature_count):
        temperature_mc = bms.readings.temperature_mc[index]
        if temperature_mc != NO_READING:
            temperature_mc = clamp(temperature_mc, MIN_TEMPERATURE_MC, MAX_TEMPERATURE_MC)
            coldest_mc = min(coldest_mc, temperature_mc)
            hottest_mc = max(hottest_mc, temperature_mc)
            total_mc += temperature_mc
            present += 1
    if present > 0:
        status.coldest_mc = coldest_mc
        status.hottest_mc = hottest_mc
        bms.measured.mean_mc = total_mc // present
    missing = bms.settings.temperature_count - present
    age_ms = bms.readings.temperatures_age_ms
    usable = time_blindness(bms, signals.TEMPERATURES_BLIND_MS, missing, age_ms)
    bms.measured.temperatures_usable = usable
    publish_extremes(bms, signals.HOTTEST_MC, hottest_mc, coldest_mc, usable)
    publish(bms, signals.SPREAD_MC, hottest_mc - coldest_mc, usable)


def time_blindness(bms: Bms, signal: int, missing: int, age_ms: int) -> int:
    """Keep `signal` at the time since the group was last whole. Return 1 if it is usable now."""
    blind_ms = min(age_ms, MAX_STEP_MS)
    if missing > 0:
        blind_ms = clamp(
            bms.measured.signals[signal] + bms.measured.elapsed_ms, blind_ms, MAX_STEP_MS
        )
    usable = 1 if missing == 0 and blind_ms <= bms.settings.stale_ms else 0
    publish(bms, signal, blind_ms, usable)
    return usable


def publish_extremes(bms: Bms, signal: int, highest: int, lowest: int, trusted: int) -> None:
    """Into `signal` and the one after it. A highest below the lowest means that there is none."""
    publish(bms, signal, highest if highest >= lowest else NO_READING, trusted)
    publish(bms, signal + 1, -lowest if highest >= lowest else NO_READING, trusted)


def publish(bms: Bms, signal: int, value: int, trusted: int) -> None:
    bms.measured.signals[signal] = value
    bms.measured.trusted[signal] = trusted
