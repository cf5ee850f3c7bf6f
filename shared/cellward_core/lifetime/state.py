"""The lifetime's part of the status, and what it remembers. All zero is a new pack."""

from cellward_core.record import Record, integer, kept


class LifetimeOutputs:
    cycle_count = kept(integer(0))


class Lifetime(Record):
    started = integer(0, 1)
