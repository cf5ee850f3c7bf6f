"""What comes out of a step."""

from cellward_core.balancing.state import BalancingOutputs
from cellward_core.can.state import CanOutputs
from cellward_core.capability.codes import CHARGE_LEFT, LIMIT_COUNT, LONGEST_TIME_S
from cellward_core.charging.state import ChargingOutputs
from cellward_core.faults import DISCONNECT, FAULT_WORDS
from cellward_core.heat.state import HeatOutputs
from cellward_core.lifetime.state import LifetimeOutputs
from cellward_core.ranges import (
    FULL_PPM,
    MAX_CELL_MV,
    MAX_CELLS,
    MAX_CURRENT_MA,
    MAX_PACK_MV,
    MAX_TEMPERATURE_MC,
    MIN_TEMPERATURE_MC,
    NO_READING,
)
from cellward_core.record import Record, integer, integers, kept
from cellward_core.switching.outputs import SwitchingOutputs

# `save_due`
SAVE_SOC = 1
SAVE_ALL = 2


class Status(
    Record,
    SwitchingOutputs,
    ChargingOutputs,
    BalancingOutputs,
    HeatOutputs,
    CanOutputs,
    LifetimeOutputs,
):
    # One bit for each row of the fault table; see `faults.active_faults`.
    fault_bits = kept(integers(FAULT_WORDS, 0))
    # The highest level among them, or 0.
    fault_level = integer(0, DISCONNECT)
    # With `open_sense_wire`: the tap, from 0 at the pack's negative end.
    open_tap = kept(integer(0, MAX_CELLS))
    # 1 or 2 asks for a test current or a bleed pulse, for one step, on the odd or the even cells
    # as users count them.
    wire_test = integer(0, 2)
    # Late steps, and failed exchanges with the chips, since the start.
    overrun_count = integer(0)
    bus_error_count = integer(0)
    # For one step: save `soc_to_save_ppm`, or that and every kept field. At the next start it
    # comes back as `Readings.stored_soc_ppm`.
    save_due = integer(0, SAVE_ALL)
    soc_to_save_ppm = integer(0, FULL_PPM)

    # The last usable measurements. Cells are numbered from 0.
    current_ma = integer(-MAX_CURRENT_MA, MAX_CURRENT_MA)
    pack_mv = integer(0, MAX_PACK_MV)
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
    # For displays: follows `soc_ppm` without jumps, and reaches empty and full a little sooner.
    shown_soc_ppm = integer(0, FULL_PPM)
    # The voltage has moved the SOC by 3 points or more this often, as at full; last by this much.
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
    weakest_cell = kept(integer(0, MAX_CELLS - 1))
    # The highest resistance of any cell, as a share of the model's; its bound holds for each cell.
    resistance_ppm = integer(0, 4 * FULL_PPM)
    resistance_bound_ppm = integer(0, FULL_PPM)
    resistance_known = integer(0, 1)

    # State of energy, and the energy held: at rest, and as far as the recent load can reach it.
    energy_ppm = integer(0, FULL_PPM)
    # Each is words[0] + (words[1] << codes.LOW_WORD_BITS).
    remaining_mwh = integers(2, 0)
    available_mwh = integers(2, 0)
    # NO_READING unless the recent mean current flows that way.
    time_to_empty_s = integer(NO_READING, LONGEST_TIME_S)
    time_to_full_s = integer(NO_READING, LONGEST_TIME_S)
    # State of function: 1 as a new, full pack; 0 just meets the demand; negative does not.
    function_ppm = integer(-FULL_PPM, FULL_PPM)
    # Sizes that can be held, power in hundredths of a watt. Safe to obey even without `soc_valid`.
    # `capability.codes` gives their order, and what can set each direction's 10 s limit.
    limit_ma = integers(LIMIT_COUNT, 0, MAX_CURRENT_MA)
    limit_cw = integers(LIMIT_COUNT, 0)
    limit_cause = integers(2, 0, CHARGE_LEFT)
