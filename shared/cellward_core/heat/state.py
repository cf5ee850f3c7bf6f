"""What heat management puts out and remembers. All zero is the state at first power-on."""

from cellward_core.ranges import MAX_CURRENT_MA, MAX_STEP_MS, MAX_TEMPERATURE_MC, MIN_TEMPERATURE_MC
from cellward_core.record import Record, integer

RISE_BITS = 11


class HeatOutputs:
    # The estimate for the inside of the hottest cell.
    core_mc = integer(MIN_TEMPERATURE_MC, MAX_TEMPERATURE_MC)
    fan_on = integer(0, 1)
    heater_on = integer(0, 1)
    # The peak of the sine that an AC source may drive through the pack.
    ac_heating_ma = integer(0, MAX_CURRENT_MA)


class Heat(Record):
    # The core's rise above the hottest sensor.
    rise_mc11 = integer(0, MAX_TEMPERATURE_MC << RISE_BITS)
    # The states of the three thermostats.
    hot = integer(0, 1)
    uneven = integer(0, 1)
    cold = integer(0, 1)
    # Time left: in which a charger is still taken to be there, and in which heating must wait.
    charger_ms = integer(0, MAX_STEP_MS)
    pause_ms = integer(0, MAX_STEP_MS)

    # The watch for a stuck heater: 1 once it runs, and the time since it last looked.
    watching = integer(0, 1)
    unwatched_ms = integer(0, 2 * MAX_STEP_MS)
    # The warmest that the air and the load can have made the pack.
    explained_mc = integer()
    # Time left in which the heater's last run is remembered, and for how long the pack is too warm.
    heated_ms = integer(0)
    unexplained_ms = integer(0, 3 * MAX_STEP_MS)
