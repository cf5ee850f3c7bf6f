"""The lifetime's part of the status, and what it remembers. All zero is a new pack."""

from cellward_core.lifetime.codes import BAND_COUNT
from cellward_core.ranges import (
    MAX_CELL_MV,
    MAX_CURRENT_MA,
    MAX_TEMPERATURE_MC,
    MIN_TEMPERATURE_MC,
)
from cellward_core.record import Record, integer, integers, kept

# A tally is the sum of limb[n] << n * LIMB_BITS. Limbs grow beyond that width between carries.
LIMB_BITS = 11
CHARGE_LIMBS = 2
ENERGY_LIMBS = 4
# Each direction has a tally of charge, in mA ms, and after it one of energy, in mV mA ms.
WAY_LIMBS = CHARGE_LIMBS + ENERGY_LIMBS
# A slice adds under 5,400,000 to a limb, so this many leave room for the division.
SLICE_MS = 1024
SLICES_PER_CARRY = 128


class LifetimeOutputs:
    # Two words each; see `lifetime.codes`. Totals, cycles and times move every 128 steps or sooner.
    charged_mah = kept(integers(2, 0))
    discharged_mah = kept(integers(2, 0))
    charged_mwh = kept(integers(2, 0))
    discharged_mwh = kept(integers(2, 0))
    # Equivalent full cycles: the charge taken out, over the configured capacity.
    cycle_count = kept(integer(0))
    running_min = kept(integer(0))
    # The time that the hottest sensor has spent in each band.
    band_min = kept(integers(BAND_COUNT, 0))

    lowest_ever_mv = kept(integer(0, MAX_CELL_MV))
    highest_ever_mv = kept(integer(0, MAX_CELL_MV))
    coldest_ever_mc = kept(integer(MIN_TEMPERATURE_MC, MAX_TEMPERATURE_MC))
    hottest_ever_mc = kept(integer(MIN_TEMPERATURE_MC, MAX_TEMPERATURE_MC))
    most_charge_ma = kept(integer(0, MAX_CURRENT_MA))
    most_discharge_ma = kept(integer(0, MAX_CURRENT_MA))


class Lifetime(Record):
    # All that has been counted and is not yet in the status: charging first, then discharging.
    limbs = kept(integers(2 * WAY_LIMBS, 0))
    slices = kept(integer(0, SLICES_PER_CARRY))
    cycle_mah = kept(integer(0))
    running_ms = kept(integer(0))
    band_ms = kept(integers(BAND_COUNT, 0))
    # 1 once the extremes of that kind rest on a reading.
    cells_seen = kept(integer(0, 1))
    temperatures_seen = kept(integer(0, 1))
