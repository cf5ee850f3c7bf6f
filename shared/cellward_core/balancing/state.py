"""What balancing puts out and remembers. All zero is the state at first power-on.

Charge is a share of the configured capacity.
"""

from cellward_core.arithmetic import ONE28
from cellward_core.balancing.codes import CELL_WORDS, CELLS_PER_WORD, CHOOSING
from cellward_core.ranges import MAX_CAPACITY_MAH, MAX_CELLS, MAX_STEP_MS
from cellward_core.record import Record, integer, integers, kept, part

ALL_CHANNELS = (1 << CELLS_PER_WORD) - 1
MOST_AGE_S = 1 << 24
MOST_LOAD_V16 = 1 << 18


class BalancingOutputs:
    # The channels to turn on now, and off `balance_settle_ms` before the next measurement.
    give_bits = integers(CELL_WORDS, 0, ALL_CHANNELS)
    take_bits = integers(CELL_WORDS, 0, ALL_CHANNELS)
    # The largest surplus that the plan still holds.
    surplus_mah = integer(0, MAX_CAPACITY_MAH)
    # With `cell_self_discharge`: the cell.
    leaking_cell = kept(integer(0, MAX_CELLS - 1))


class Leaks(Record):
    """The watch for self-discharge."""

    # 1 once the cells have been marked; the time since, and that of the last comparison.
    marked = integer(0, 1)
    age_s = integer(0, MOST_AGE_S)
    looked_s = integer(0, MOST_AGE_S)
    # 1 where a cell was found behind; by how much more than is ordinary, and when.
    suspect = integer(0, 1)
    suspect_excess20 = integer(0)
    suspected_s = integer(0, MOST_AGE_S)
    found = integer(0, 1)


class Balancing(Record):
    # The turn: how many channels were chosen and which, and 1 while the status shows them.
    chosen = integer(0, MAX_CELLS)
    give_bits = integers(CELL_WORDS, 0, ALL_CHANNELS)
    take_bits = integers(CELL_WORDS, 0, ALL_CHANNELS)
    showing = integer(0, 1)
    turn_ms = integer(0, MAX_STEP_MS)
    elapsed_ms = integer(0, 2 * MAX_STEP_MS)
    on_ms = integer(0, 2 * MAX_STEP_MS)
    charge_remainder = integer(0)

    # The round that plans the next turn.
    stage = integer(0, CHOOSING)
    visited = integer(0, MAX_CELLS)
    pilot = integer(0, MAX_CELLS - 1)
    pilot_soc28 = integer(-ONE28, 2 * ONE28)
    # 1 where some cell may soon prove to have a surplus.
    promising = integer(0, 1)
    # 1 where the current may be hiding one. A charger should then hold the top until it shows.
    undecided = integer(0, 1)
    # 1 where the reference cell's own voltage puts it on a steep part near full.
    at_top = integer(0, 1)
    # The survey: the cell that the others are brought down to, and the extremes of the pack.
    reference = integer(0, MAX_CELLS - 1)
    reference_level28 = integer()
    reference_error28 = integer(0, ONE28)
    least_lead28 = integer(-ONE28, ONE28)
    least_held28 = integer()
    least_capacity14 = integer(0, 1 << 15)
    least_surplus28 = integer(-ONE28, ONE28)
    load_v16 = integer(0, MOST_LOAD_V16)
    # The plan: its largest surplus, its sum, and its sum over the cells below `first`.
    fullest = integer(0, MAX_CELLS - 1)
    total20 = integer(0)
    passed20 = integer()
    # The choice. Odd and even channels have the first say in turn, and each a place to begin.
    parity = integer(0, 1)
    other_first = integer(0, MAX_CELLS - 1)
    first = integer(0, MAX_CELLS - 1)
    next_first = integer(0, MAX_CELLS - 1)
    # The least surplus that is worth a turn.
    least_move28 = integer(0, ONE28)

    leaks = kept(part(Leaks))
