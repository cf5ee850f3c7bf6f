"""What the last save held."""

from cellward_core.faults import FAULT_WORDS
from cellward_core.record import Record, integer, integers


class Saving(Record):
    soc_age_ms = integer(0)
    all_age_ms = integer(0)
    fault_bits = integers(FAULT_WORDS, 0)
    tries = integer(0)
    # One bit for each fault that disconnects.
    grave_bits = integers(FAULT_WORDS, 0)
