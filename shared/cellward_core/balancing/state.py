"""What balancing puts out and remembers. All zero is the state at first power-on."""

from cellward_core.balancing.codes import CELL_WORDS, CELLS_PER_WORD
from cellward_core.record import Record, integer, integers


class BalancingOutputs:
    # The channels to turn on now, and off `balance_settle_ms` before the next measurement.
    give_bits = integers(CELL_WORDS, 0, (1 << CELLS_PER_WORD) - 1)
    take_bits = integers(CELL_WORDS, 0, (1 << CELLS_PER_WORD) - 1)


class Balancing(Record):
    started = integer(0, 1)
