"""What goes into a step."""

from cellward_core.ranges import FULL_PPM, MAX_CELLS, MAX_TEMPERATURES, NO_READING
from cellward_core.record import Record, integer, integers
from cellward_core.switching.codes import ALL_SWITCHES

# The places in `alarms`.
SMOKE = 0
GAS = 1
CRASH = 2
INTERLOCK = 3
ALARM_COUNT = 4


class Readings(Record):
    """The caller fills these in; the core never writes them.

    A measurement is NO_READING where its sensor failed, and is ignored where the settings say that
    none is fitted. One beyond the core's range counts as the end of that range. Ages say how long
    ago a group was last measured.
    """

    elapsed_ms = integer(0)
    # The mean over the step that ends now; positive when charging.
    current_ma = integer()
    current_age_ms = integer(0)
    cells_age_ms = integer(0)
    temperatures_age_ms = integer(0)
    # 1 where the hardware confirms that both power paths were open for the whole step.
    paths_open = integer(0, 1)
    # How long, in this step, the balancing channels that the last step chose were really on.
    balanced_ms = integer(0)

    # 1 after a time in which the pack was not watched. The very first step needs no such mark.
    restarted = integer(0, 1)
    # 1 in the first step after a reset that nobody asked for: the watchdog's, or an error's.
    crashed = integer(0, 1)
    # At a start: a SOC from storage, which may be wrong, or NO_READING.
    stored_soc_ppm = integer(NO_READING, FULL_PPM)
    # 1 asks to clear the latched faults whose cause is gone.
    clear_latches = integer(0, 1)
    # While this is 1 the pack ramps its limits down, opens, and stays open.
    disconnect = integer(0, 1)

    # Bits of the first faults in the table, for trips that the monitor chip caught by itself.
    caught_bits = integer(0)
    # From a chip that tests its own sense wires: 1 for the lowest tap, and 0 if none is open.
    open_tap = integer(0, MAX_CELLS + 1)
    # Failed exchanges with the chips in this step.
    bus_errors = integer(0)
    # 1 where this step began more than a whole step late.
    overrun = integer(0, 1)
    # 1 while the latest attempt to save has failed; 2 at a start that found the saved state lost.
    storage_failed = integer(0, 2)
    # Time since a frame came from the inverter, charger or vehicle.
    can_age_ms = integer(0)
    # From a CAN charger: its own fault bits, and the voltage at its output.
    charger_fault_bits = integer(0, 255)
    charger_mv = integer()

    # Optional sensors.
    pack_mv = integer()
    # On the loads' side of the switches.
    bus_mv = integer()
    switches_closed = integer(NO_READING, ALL_SWITCHES)
    charger_present = integer(NO_READING, 1)
    ambient_mc = integer()
    fan_turning = integer(NO_READING, 1)
    # Sizes of the voltages from each pole to the chassis, and of the current injected.
    positive_chassis_mv = integer()
    negative_chassis_mv = integer()
    injected_ua = integer()
    # 1 for an alarm, or for an open interlock.
    alarms = integers(ALARM_COUNT, NO_READING, 1)

    temperature_mc = integers(MAX_TEMPERATURES)
    cell_mv = integers(MAX_CELLS)
