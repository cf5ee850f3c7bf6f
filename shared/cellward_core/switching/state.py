"""What switching remembers. All zero is the state at first power-on."""

from cellward_core.protection.state import MOST_TRIES
from cellward_core.ranges import MAX_STEP_MS
from cellward_core.record import Record, integer, integers, kept
from cellward_core.switching import codes

WHOLE14 = 1 << 14


class Switching(Record):
    # Of the connection that needs a precharge: the contactors, or the discharge FET.
    stage = integer(codes.OPEN, codes.CONNECTED)
    stage_ms = integer(0, 2 * MAX_STEP_MS)
    pause_ms = kept(integer(0, MAX_STEP_MS))
    failed_precharges = kept(integer(0, MOST_TRIES))
    # Openings of a contactor during one fault that blocks one direction.
    openings = kept(integer(0, MOST_TRIES))
    # Once they are used up: the time until the next try.
    slow_ms = integer(0, MAX_STEP_MS)
    # How long it has been closed in such a fault, with no current in the allowed direction.
    idle_ms = integer(0, 2 * MAX_STEP_MS)
    ramping = integer(0, 1)
    ramp_ms = integer(0, 2 * MAX_STEP_MS)
    undervoltage_ms = kept(integer(0))
    # How long the feedback has shown a switch closed, or open, against its order.
    welded_ms = integer(0, 2 * MAX_STEP_MS)
    stuck_ms = integer(0, 2 * MAX_STEP_MS)
    # What is let through of the limits, for charge and then discharge.
    share14 = integers(2, 0, WHOLE14)


class Insulation(Record):
    waited_ms = integer(0, 2 * MAX_STEP_MS)
    # Before the test: on the side that it disturbs, and on the other.
    tested_mv = integer(0)
    other_mv = integer(0)
    # 1 where the source gave no current in the last test.
    test_failed = integer(0, 1)
    # The result before the latest, or 0 while there is none.
    earlier_ohm_per_v = integer(0)
