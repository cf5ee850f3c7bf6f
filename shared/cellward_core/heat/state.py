"""What heat management puts out and remembers. All zero is the state at first power-on."""

from cellward_core.ranges import MAX_CURRENT_MA, MAX_TEMPERATURE_MC, MIN_TEMPERATURE_MC
from cellward_core.record import Record, integer


class HeatOutputs:
    # The estimate for the inside of the hottest cell.
    core_mc = integer(MIN_TEMPERATURE_MC, MAX_TEMPERATURE_MC)
    fan_on = integer(0, 1)
    heater_on = integer(0, 1)
    # The peak of the sine that an AC source may drive through the pack.
    ac_heating_ma = integer(0, MAX_CURRENT_MA)


class Heat(Record):
    started = integer(0, 1)
