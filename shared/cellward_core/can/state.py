"""What the CAN logic puts out and remembers. All zero is the state at first power-on."""

from cellward_core.can.codes import ERROR
from cellward_core.record import Record, integer


class CanOutputs:
    # 1 tells a CAN charger to run.
    charger_on = integer(0, 1)
    # See `can.codes`.
    charger_stage = integer(0, ERROR)


class Can(Record):
    # How long the charger has been amiss; in the error stage, how long it has been well.
    waited_ms = integer(0)
