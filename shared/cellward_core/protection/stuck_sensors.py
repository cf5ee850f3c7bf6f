"""Notice sensors that still answer but no longer measure.

A steady reading is no fault by itself. It becomes one when the other sensors show that it should
have moved, or when nothing at all has moved for a long time.
"""

from cellward_core import signals
from cellward_core.layout import Bms
from cellward_core.protection.state import ENOUGH_FOR_A_CELL, ENOUGH_FOR_A_SENSOR, ENOUGH_SWINGS
from cellward_core.ranges import MAX_C_RATE, MAX_STEP_MS

LEAST_FROZEN_STEPS = 20
CURRENT_STEP_EVIDENCE = ENOUGH_FOR_A_CELL // 8 + 1
MOST_RATE_C2 = 64
SWING_MV = 20


def watch_for_stuck_sensors(bms: Bms) -> None:
    measured = bms.measured
    if bms.settings.frozen_ms == 0:
        # The setting may have been turned off to be rid of one of these.
        measured.signals[signals.CELL_STUCK] = 0
        measured.signals[signals.CURRENT_STUCK] = 0
        measured.signals[signals.TEMPERATURE_STUCK] = 0
        return
    if measured.cells_usable & measured.current_usable & measured.temperatures_usable == 0:
        return
    diagnosis = bms.diagnosis
    status = bms.status
    step_ma = abs(status.current_ma - diagnosis.last_current_ma) if diagnosis.last_pack_mv else 0
    step_mv = status.pack_mv - diagnosis.last_pack_mv
    rate_c6 = min((abs(status.current_ma) << 6) // bms.settings.capacity_mah, MAX_C_RATE << 6)
    ticks = measured.elapsed_ms + 8 >> 4
    watch_a_cell(bms, step_ma, rate_c6 * ticks)
    rate_c2 = min(rate_c6 >> 4, MOST_RATE_C2)
    watch_a_sensor(bms, rate_c2 * rate_c2 * ticks)
    watch_the_current(bms, step_ma, step_mv)
    watch_everything(bms, step_ma | step_mv | measured.mean_mc - diagnosis.last_mean_mc)
    diagnosis.last_current_ma = status.current_ma
    diagnosis.last_pack_mv = status.pack_mv
    diagnosis.last_mean_mc = measured.mean_mc


def watch_a_cell(bms: Bms, step_ma: int, charge: int) -> None:
    diagnosis = bms.diagnosis
    index = diagnosis.watched_cell
    evidence = 0
    if bms.readings.cell_mv[index] == diagnosis.watched_mv:
        evidence = diagnosis.cell_evidence + charge
        if step_ma >= bms.settings.capacity_mah >> 2:
            evidence += CURRENT_STEP_EVIDENCE
    else:
        index = index + 1 if index + 1 < bms.settings.cell_count else 0
        diagnosis.watched_cell = index
        diagnosis.watched_mv = bms.readings.cell_mv[index]
    diagnosis.cell_evidence = min(evidence, ENOUGH_FOR_A_CELL)
    bms.measured.signals[signals.CELL_STUCK] = 1 if evidence >= ENOUGH_FOR_A_CELL else 0


def watch_a_sensor(bms: Bms, heat: int) -> None:
    diagnosis = bms.diagnosis
    index = diagnosis.watched_sensor
    evidence = 0
    if bms.readings.temperature_mc[index] == diagnosis.watched_mc:
        evidence = diagnosis.sensor_evidence + heat
    else:
        index = index + 1 if index + 1 < bms.settings.temperature_count else 0
        diagnosis.watched_sensor = index
        diagnosis.watched_mc = bms.readings.temperature_mc[index]
    diagnosis.sensor_evidence = min(evidence, ENOUGH_FOR_A_SENSOR)
    bms.measured.signals[signals.TEMPERATURE_STUCK] = 1 if evidence >= ENOUGH_FOR_A_SENSOR else 0


def watch_the_current(bms: Bms, step_ma: int, step_mv: int) -> None:
    diagnosis = bms.diagnosis
    # A shunt whose leads are shorted still reads its noise. Behind open switches nothing can show
    # that it has been mended, so there a command ends the fault.
    if step_ma > bms.settings.current_offset_ma or bms.readings.clear_latches:
        diagnosis.swings = 0
    elif diagnosis.last_pack_mv and abs(step_mv) >= SWING_MV * bms.settings.cell_count:
        # A steady current moves the voltage too, but only one way.
        swing = 1 if step_mv > 0 else -1
        if swing != diagnosis.last_swing:
            diagnosis.swings = min(diagnosis.swings + 1, ENOUGH_SWINGS)
        diagnosis.last_swing = swing
    bms.measured.signals[signals.CURRENT_STUCK] = 1 if diagnosis.swings == ENOUGH_SWINGS else 0


def watch_everything(bms: Bms, changed: int) -> None:
    diagnosis = bms.diagnosis
    measured = bms.measured
    if changed:
        diagnosis.unchanged_steps = 0
        measured.signals[signals.UNCHANGED_MS] = 0
    elif diagnosis.unchanged_steps < LEAST_FROZEN_STEPS:
        diagnosis.unchanged_steps += 1
    else:
        unchanged_ms = measured.signals[signals.UNCHANGED_MS] + measured.elapsed_ms
        measured.signals[signals.UNCHANGED_MS] = min(unchanged_ms, MAX_STEP_MS + 1)
