"""The switches' part of the status."""

from cellward_core.ranges import NO_READING
from cellward_core.record import integer
from cellward_core.switching import codes

MOST_INSULATION_OHM = 100_000_000


class SwitchingOutputs:
    # 1 where the path conducts and current may flow that way.
    charge_allowed = integer(0, 1)
    discharge_allowed = integer(0, 1)
    # What to close; see `switching.codes`.
    switches = integer(0, codes.ALL_SWITCHES)
    # SHUT_DOWN asks the board to save its state and turn itself off.
    connection = integer(0, codes.SHUT_DOWN)
    insulation_test = integer(0, codes.TEST_NEGATIVE)
    # From each pole to the chassis.
    positive_insulation_ohm = integer(NO_READING, MOST_INSULATION_OHM)
    negative_insulation_ohm = integer(NO_READING, MOST_INSULATION_OHM)
