"""What protection remembers from one step to the next. All zero is the state at first power-on."""

from cellward_core.faults import BOTH, DISCONNECT, FAULT_COUNT
from cellward_core.ranges import (
    MAX_CELLS,
    MAX_STEP_MS,
    MAX_TEMPERATURE_MC,
    MAX_TEMPERATURES,
    MIN_TEMPERATURE_MC,
)
from cellward_core.record import Record, integer, integers, kept, parts
from cellward_core.signals import SIGNAL_COUNT

MOST_TRIES = 100
# Tries and crashes are forgiven after this long without another.
FORGIVEN_MS = 600_000
# A cell's voltage must move within eight steps of C/4 in the current, or a fifth of its charge.
# The unit is C/64 for 16 ms.
ENOUGH_FOR_A_CELL = 64 * 3_600_000 // 16 // 5
# A sensor must warm within the heat of two hours at 1C. The unit is the square of C/4, for 16 ms.
ENOUGH_FOR_A_SENSOR = 16 * 2 * 3_600_000 // 16
# The current must move within this many swings of the mean cell voltage, up and down.
ENOUGH_SWINGS = 6


class Measured(Record):
    """This step's readings after checking."""

    elapsed_ms = integer(0, MAX_STEP_MS)
    restarted = integer(0, 1)
    # 1 where the whole group is present and fresh.
    cells_usable = integer(0, 1)
    current_usable = integer(0, 1)
    temperatures_usable = integer(0, 1)
    mean_mc = integer(MIN_TEMPERATURE_MC, MAX_TEMPERATURE_MC)
    signals = integers(SIGNAL_COUNT)
    # 1 where a signal rests on every sensor behind it: only then may it end a fault.
    trusted = integers(SIGNAL_COUNT, 0, 1)


class Guard(Record):
    """One row of the fault table with its settings filled in."""

    signal = integer(0, SIGNAL_COUNT - 1)
    # The least signal that needs a look: any, while the fault is active or its delay runs.
    wake = integer()
    # Negated like their signal, so that more is always worse.
    trip = integer()
    release = integer()
    delay_ms = integer(0, MAX_STEP_MS)
    hold_ms = integer(0, MAX_STEP_MS)
    level = integer(0, DISCONNECT)
    blocks = integer(0, BOTH)
    traits = integer(0)
    timer_ms = integer(0, 2 * MAX_STEP_MS)


class Protection(Record):
    # 0 until the guards hold valid settings.
    armed = integer(0, 1)
    # 0 until every reading has been seen, and found in order, since the last start or loss.
    sighted = integer(0, 1)
    # The verdict: directions to open at once and to derate, and the traits of what disconnects.
    blocked = integer(0, BOTH)
    derated = integer(0, BOTH)
    traits = integer(0)
    # 1 while the delay of a fault that disconnects is running.
    pending = integer(0, 1)
    # Directions that an overcurrent blocks; how often that began, and the time since.
    retrying = kept(integer(0, BOTH))
    retries = kept(integer(0, MOST_TRIES))
    since_retry_ms = integer(0, 2 * MAX_STEP_MS)
    guards = parts(FAULT_COUNT, Guard)


class Diagnosis(Record):
    # The hottest sensor, a minute behind, times 256; and 1 once it has a value.
    lagging_mc8 = integer()
    lagging = integer(0, 1)
    # The tap that looked open in the step before, plus 1.
    suspect_tap = integer(0, MAX_CELLS + 1)
    since_wire_check_ms = integer(0, 2 * MAX_STEP_MS)

    # The readings of the step before, and for how many steps none has changed.
    last_pack_mv = integer(0)
    last_current_ma = integer()
    last_mean_mc = integer()
    unchanged_steps = integer(0)
    # One cell and one sensor are watched at a time, each until its reading changes.
    watched_cell = kept(integer(0, MAX_CELLS - 1))
    watched_mv = kept(integer())
    cell_evidence = kept(integer(0, ENOUGH_FOR_A_CELL))
    watched_sensor = kept(integer(0, MAX_TEMPERATURES - 1))
    watched_mc = kept(integer())
    sensor_evidence = kept(integer(0, ENOUGH_FOR_A_SENSOR))
    # Swings of the voltage that the current did not show, and the direction of the last.
    swings = kept(integer(0, ENOUGH_SWINGS))
    last_swing = integer(-1, 1)

    bus_error_ms = integer(0)
    crashes = kept(integer(0, MOST_TRIES))
    since_crash_ms = integer(0, 2 * MAX_STEP_MS)
