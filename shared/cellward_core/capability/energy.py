"""Energy and time left (Jiang and Zhang 2015, 3.4).

Each is a charge, times a mean voltage or over a mean current.
"""

from collections.abc import MutableSequence

from cellward_core import tables
from cellward_core.arithmetic import VOLT16, clamp, fraction28, ppm_of, times
from cellward_core.capability.codes import CHARGING, DISCHARGING, LONGEST_TIME_S, LOW_WORD_BITS
from cellward_core.capability.load import IDLE_C22
from cellward_core.capability.prediction import soc_per_charge10_of
from cellward_core.capability.trim import resistance10_of
from cellward_core.layout import Bms
from cellward_core.ranges import FULL_PPM, NO_READING

FULL14 = 1 << 14
ENERGY_STEP14 = FULL14 // (tables.ENERGY_POINTS - 1)
LOW_WORD = (1 << LOW_WORD_BITS) - 1


def energy_v20_at(bms: Bms, soc14: int) -> int:
    point = min(soc14 // ENERGY_STEP14, tables.ENERGY_POINTS - 2)
    below_v20 = bms.tables.energy_v20[point]
    rise_v20 = bms.tables.energy_v20[point + 1] - below_v20
    return below_v20 + rise_v20 * (soc14 - point * ENERGY_STEP14) // ENERGY_STEP14


def survey_cells(bms: Bms, visits: int) -> None:
    """Add the next cells to the sums, and take the means once all are in."""
    capability = bms.capability
    sums = capability.sums
    count = bms.settings.cell_count
    stop = min(capability.next_cell + visits, count)
    for index in range(capability.next_cell, stop):
        cell = bms.cells[index]
        per_charge10 = soc_per_charge10_of(cell)
        soc14 = clamp(bms.filter.soc28 + cell.lead28 >> 14, 64, FULL14 - 64)
        here_v20 = energy_v20_at(bms, soc14)
        for charging in range(2):
            span14 = max(capability.directions[charging].charge14 * per_charge10 >> 10, 64)
            end14 = clamp(soc14 + (2 * charging - 1) * span14, 0, FULL14)
            mean_v16 = (energy_v20_at(bms, end14) - here_v20 << 7) // (end14 - soc14) << 3
            if charging == CHARGING:
                sums.above_v16 += clamp(mean_v16, 0, 5 * VOLT16)
            else:
                sums.below_v16 += clamp(mean_v16, 0, 5 * VOLT16)
        sums.lead20 += cell.lead28 >> 8
        sums.soc_per_charge10 += per_charge10
        sums.resistance10 += resistance10_of(cell)
    capability.next_cell = stop
    if stop == count:
        means = capability.means
        means.below_v16 = sums.below_v16 // count
        means.above_v16 = sums.above_v16 // count
        means.lead20 = sums.lead20 // count
        means.soc_per_charge10 = sums.soc_per_charge10 // count
        means.resistance10 = sums.resistance10 // count
        restart_survey(bms)


def restart_survey(bms: Bms) -> None:
    sums = bms.capability.sums
    sums.below_v16 = 0
    sums.above_v16 = 0
    sums.lead20 = 0
    sums.soc_per_charge10 = 0
    sums.resistance10 = 0
    bms.capability.next_cell = 0


def publish_energy(bms: Bms) -> None:
    capability = bms.capability
    status = bms.status
    giving = capability.directions[DISCHARGING]
    taking = capability.directions[CHARGING]
    reach14 = max(giving.charge14 - giving.beyond14, 0)
    # For a mean cell, and each unit of the configured capacity.
    held_v26 = giving.charge14 * (capability.means.below_v16 >> 4)
    room_v26 = taking.charge14 * (capability.means.above_v16 >> 4)
    available_v26 = min(reach14 * (capability.loaded_v16 >> 4), held_v26)
    share28 = fraction28(held_v26 >> 2, (held_v26 >> 2) + (room_v26 >> 2) + 1)
    status.energy_ppm = min(ppm_of(share28), FULL_PPM)
    write_energy(bms, status.remaining_mwh, held_v26)
    write_energy(bms, status.available_mwh, available_v26)

    status.time_to_empty_s = NO_READING
    status.time_to_full_s = NO_READING
    if capability.load_c22 < -IDLE_C22:
        status.time_to_empty_s = seconds_for(reach14, -capability.load_c22)
    elif capability.load_c22 > IDLE_C22:
        tapered14 = min(taking.beyond14, taking.charge14)
        steady_s = seconds_for(taking.charge14 - tapered14, capability.load_c22)
        taper_s = tapered14 * 225 // max(capability.taper_c10, 1)
        status.time_to_full_s = min(steady_s + taper_s, LONGEST_TIME_S)


def write_energy(bms: Bms, words: MutableSequence[int], energy_v26: int) -> None:
    count = bms.settings.cell_count
    cell_mwh = times(bms.settings.capacity_mah << 2, energy_v26)
    low_mwh = (cell_mwh & LOW_WORD) * count
    words[0] = low_mwh & LOW_WORD
    words[1] = (cell_mwh >> LOW_WORD_BITS) * count + (low_mwh >> LOW_WORD_BITS)


def seconds_for(charge14: int, rate_c22: int) -> int:
    return min(charge14 * (225 << 7) // (rate_c22 >> 5), LONGEST_TIME_S)
