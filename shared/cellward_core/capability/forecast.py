"""The forecasts' step. The 1 s limits follow every estimate, and the slower results take turns."""

from cellward_core.capability import codes
from cellward_core.capability.codes import CHARGING, DISCHARGING, LIMIT_COUNT
from cellward_core.capability.energy import publish_energy, restart_survey, survey_cells
from cellward_core.capability.function import publish_function, rate_new_pack
from cellward_core.capability.limits import choose_reserve, find_limit, forbid, publish_limits
from cellward_core.capability.load import find_end, find_loaded_voltage, follow_load
from cellward_core.capability.prediction import follow_conditions, prepare_horizons
from cellward_core.capability.trim import follow_sag, forget_sag
from cellward_core.capability.worst_cell import find_worst_cells
from cellward_core.cell_voltage import cell_v16_of
from cellward_core.layout import Bms
from cellward_core.placement import separate
from cellward_core.ranges import MAX_STEP_MS

# The jobs, in order: the limits by horizon and direction, the two ends, the loaded voltage, energy.
FIRST_SLOW_JOB = 2
FIRST_END_JOB = LIMIT_COUNT
LOADED_VOLTAGE_JOB = FIRST_END_JOB + 2
ENERGY_JOB = LOADED_VOLTAGE_JOB + 1
JOB_COUNT = ENERGY_JOB + 1
# After a step this long, nothing may wait for its turn.
LONG_STEP_MS = 3000
# Every fourth step surveys one such part of the cells.
SURVEY_PARTS = 8


def forecast(bms: Bms) -> None:
    capability = bms.capability
    measured = bms.measured
    status = bms.status
    capability.elapsed_ms = min(capability.elapsed_ms + measured.elapsed_ms, MAX_STEP_MS)
    if status.soc_valid == 0 or measured.restarted == 1:
        capability.started = 0
    seeing = measured.cells_usable & measured.current_usable & measured.temperatures_usable
    # The estimator empties its window when it has made an estimate.
    estimated = 1 if status.soc_valid == 1 and bms.window.elapsed_ms == 0 else 0
    if seeing & estimated:
        renew(bms)
    elif seeing & capability.started == 0:
        capability.current = 0
    for charging in range(2):
        allowed = status.charge_allowed if charging == CHARGING else status.discharge_allowed
        if capability.current & allowed == 0:
            forbid(bms, charging, codes.BLOCKED if capability.current else codes.UNKNOWN)
        elif estimated:
            publish_limits(bms, charging)
    if estimated or capability.current & status.discharge_allowed == 0:
        publish_function(bms)


@separate
def renew(bms: Bms) -> None:
    capability = bms.capability
    if capability.started == 0:
        prepare_horizons(bms)
        rate_new_pack(bms)
        forget_sag(bms)
        capability.averaged_ms = 0
        capability.elapsed_ms = 0
        capability.current = 0
        capability.started = 1
    follow_conditions(bms)
    follow_load(bms)
    follow_sag(bms, cell_v16_of(bms, bms.filter.pilot))
    find_worst_cells(bms)
    choose_reserve(bms)

    first_slow = FIRST_SLOW_JOB + capability.turn
    stop = first_slow + 1
    capability.turn = capability.turn + 1 if stop < JOB_COUNT else 0
    visits = 0
    if capability.current == 0 or capability.elapsed_ms >= LONG_STEP_MS:
        restart_survey(bms)
        visits = bms.settings.cell_count
        first_slow = FIRST_SLOW_JOB
        stop = JOB_COUNT
    elif capability.turn & 3 == 0:
        visits = (bms.settings.cell_count + SURVEY_PARTS - 1) // SURVEY_PARTS
    if visits:
        survey_cells(bms, visits)
    job = 0
    while job < stop:
        do_job(bms, job)
        job = first_slow if job == FIRST_SLOW_JOB - 1 else job + 1
    capability.elapsed_ms = 0
    capability.current = 1


def do_job(bms: Bms, job: int) -> None:
    if job < FIRST_END_JOB:
        find_limit(bms, job & 1, job >> 1)
    elif job == LOADED_VOLTAGE_JOB:
        find_loaded_voltage(bms)
    elif job == ENERGY_JOB:
        publish_energy(bms)
    elif job & 1 == DISCHARGING or bms.capability.load_c22 > 0:
        find_end(bms, job & 1)
