"""What the CAN logic puts out and remembers. All zero is the state at first power-on."""

from cellward_core.record import Record, integer


class CanOutputs:
    # 1 tells a CAN charger to run.
    charger_on = integer(0, 1)


class Can(Record):
    started = integer(0, 1)
