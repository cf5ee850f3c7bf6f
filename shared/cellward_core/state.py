"""What protection remembers from one step to the next. All zero is the state at first power-on."""

from cellward_core.faults import BOTH, FAULT_COUNT, SIGNAL_COUNT
from cellward_core.ranges import MAX_STEP_MS, MAX_TEMPERATURE_MC, MIN_TEMPERATURE_MC
from cellward_core.record import Record, integer, integers, parts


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
    """One row of the fault table with its settings filled in, and its state."""

    signal = integer(0, SIGNAL_COUNT - 1)
    side = integer(-1, 1)
    # Both times `side`, so that more is always worse.
    trip = integer()
    release = integer()
    delay_ms = integer(0, MAX_STEP_MS)
    hold_ms = integer(0, MAX_STEP_MS)
    blocks = integer(0, BOTH)
    latches = integer(0, 1)
    active = integer(0, 1)
    timer_ms = integer(0, 2 * MAX_STEP_MS)


class Protection(Record):
    # 0 until the guards hold valid settings.
    armed = integer(0, 1)
    # 0 until every reading has been seen since the last start, or since one was lost.
    sighted = integer(0, 1)
    guards = parts(FAULT_COUNT, Guard)
