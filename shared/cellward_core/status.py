"""What comes out of a step."""

from cellward_core.faults import FAULT_WORDS
from cellward_core.ranges import (
    FULL_PPM,
    MAX_CELL_MV,
    MAX_CELLS,
    MAX_CURRENT_MA,
    MAX_TEMPERATURE_MC,
    MIN_TEMPERATURE_MC,
)
from cellward_core.record import Record, integer, integers


class Status(Record):
    charge_allowed = integer(0, 1)
    discharge_allowed = integer(0, 1)
    # One bit for each row of the fault table; see `faults.active_faults`.
    fault_bits = integers(FAULT_WORDS, 0)

    # The last usable measurements. Cells are numbered from 0.
    current_ma = integer(-MAX_CURRENT_MA, MAX_CURRENT_MA)
    pack_mv = integer(0, MAX_CELLS * MAX_CELL_MV)
    lowest_mv = integer(0, MAX_CELL_MV)
    highest_mv = integer(0, MAX_CELL_MV)
    lowest_cell = integer(0, MAX_CELLS - 1)
    highest_cell = integer(0, MAX_CELLS - 1)
    coldest_mc = integer(MIN_TEMPERATURE_MC, MAX_TEMPERATURE_MC)
    hottest_mc = integer(MIN_TEMPERATURE_MC, MAX_TEMPERATURE_MC)

    # The estimates below mean nothing until this is 1.
    soc_valid = integer(0, 1)
    soc_ppm = integer(0, FULL_PPM)
    # The true SOC lies this close, 95 % of the time.
    soc_bound_ppm = integer(0, FULL_PPM)
    # For displays: follows `soc_ppm` without jumps, and never against the current.
    shown_soc_ppm = integer(0, FULL_PPM)
    # The voltage has overruled the counted SOC this often, as at a full charge; last by this much.
    correction_count = integer(0)
    correction_ppm = integer(-FULL_PPM, FULL_PPM)
    # What the cell model expects of the pilot cell, a typical one.
    model_mv = integer(0, MAX_CELL_MV)
    # What the current sensor is thought to read when no current flows.
    current_offset_ma = integer(-MAX_CURRENT_MA, MAX_CURRENT_MA)

    # The pack's usable capacity as a share of the configured one, with its 95 % bound.
    soh_ppm = integer(0, 2 * FULL_PPM)
    soh_bound_ppm = integer(0, FULL_PPM)
    # 0 while that is still mostly the configured capacity, not a learned one.
    soh_known = integer(0, 1)
    # The cell with the least capacity.
    weakest_cell = integer(0, MAX_CELLS - 1)
    # The highest resistance of any cell, as a share of the model's; its bound holds for each cell.
    resistance_ppm = integer(0, 4 * FULL_PPM)
    resistance_bound_ppm = integer(0, FULL_PPM)
    resistance_known = integer(0, 1)
