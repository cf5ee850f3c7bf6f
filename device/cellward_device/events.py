"""The latest changes of the faults and corrections of the SOC, in a buffer of fixed size."""

from array import array

from cellward_core.faults import FAULT_WORDS, FAULTS_PER_WORD
from cellward_core.layout import place_of
from cellward_core.placement import native
from cellward_core.ranges import NO_READING

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cellward_core.status import Status

CAPACITY = 32
# In place of a fault. The voltage overruled the counted SOC, by `correction_ppm`:
CORRECTION = -1
# The stored state had no valid copy; what was learned was of other cells, or out of range:
STATE_LOST = -2
LEARNING_DROPPED = -3
NOTES = {-1: "soc_corrected", -2: "state_lost", -3: "learning_dropped"}

# The words of one event. Append only: stored logs hold them in this order.
FIELDS = (
    "uptime_s",
    # A row of the fault table, and 0 where it ended.
    "fault",
    "active",
    "correction_ppm",
    # Both count from 1, through resets.
    "serial",
    "start",
    # The rest is a snapshot of the status.
    "running_min",
    "current_ma",
    "pack_mv",
    "lowest_mv",
    "lowest_cell",
    "highest_mv",
    "highest_cell",
    "coldest_mc",
    "hottest_mc",
    "soc_ppm",
    "switches",
    "open_tap",
)
FIRST_OF_STATUS = 6
WIDTH = len(FIELDS)
STATUS_PLACES = tuple(place_of("status." + name) for name in FIELDS[FIRST_OF_STATUS:])
SERIAL_PLACE = FIELDS.index("serial")
SOC_PLACE = FIELDS.index("soc_ppm")


class Events:
    """It holds the `count` latest events, of which the last has the number `serial`."""

    def __init__(self) -> None:
        self.words = array("i", bytes(4 * WIDTH * CAPACITY))
        # The faults whose beginning is logged, and whose end is not.
        self.logged_bits = array("i", bytes(4 * FAULT_WORDS))
        self.serial = self.count = self._correction_count = 0
        self.start = 1

    @native
    def note_changes(self, uptime_s: int, status: "Status") -> None:
        for word in range(FAULT_WORDS):
            bits = status.fault_bits[word]
            changed = bits ^ self.logged_bits[word]
            if changed:
                self.logged_bits[word] = bits
                for bit in range(FAULTS_PER_WORD):
                    if changed >> bit & 1:
                        self.add(uptime_s, word * FAULTS_PER_WORD + bit, bits >> bit & 1, status)
        if status.correction_count != self._correction_count:
            self._correction_count = status.correction_count
            self.add(uptime_s, CORRECTION, 1, status)

    def add(self, uptime_s: int, fault: int, active: int, status: "Status") -> None:
        self.serial += 1
        self.count = min(self.count + 1, CAPACITY)
        words = self.words
        first = self.place(self.serial)
        words[first] = uptime_s
        words[first + 1] = fault
        words[first + 2] = active
        words[first + 3] = status.correction_ppm if fault == CORRECTION else 0
        words[first + SERIAL_PLACE] = self.serial
        words[first + 5] = self.start
        for place in range(FIRST_OF_STATUS, WIDTH):
            words[first + place] = status.memory[STATUS_PLACES[place - FIRST_OF_STATUS]]
        if not status.soc_valid:
            words[first + SOC_PLACE] = NO_READING

    def place(self, serial: int) -> int:
        """Where that event begins in `words`, or -1 if it is not held."""
        return serial % CAPACITY * WIDTH if 0 <= self.serial - serial < self.count else -1

    def oldest_first(self) -> "list[dict[str, int]]":
        """This allocates, so it is not for the loop."""
        return [
            {name: self.words[self.place(serial) + at] for at, name in enumerate(FIELDS)}
            for serial in range(self.serial - self.count + 1, self.serial + 1)
        ]
