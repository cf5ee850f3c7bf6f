"""The latest changes of the faults and corrections of the SOC, in a buffer of fixed size."""

from array import array

from cellward_core.faults import FAULT_WORDS, FAULTS_PER_WORD
from cellward_core.layout import place_of
from cellward_core.ranges import NO_READING

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cellward_core.status import Status

CAPACITY = 40
# In place of a fault: the voltage overruled the counted SOC, by `correction_ppm`.
CORRECTION = -1
# The words of one event. `fault` is a row of the fault table; `active` is 0 where it ended.
FIELDS = (
    "uptime_s",
    "fault",
    "active",
    "correction_ppm",
    # The rest is a snapshot of the status.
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
FIRST_OF_STATUS = 4
WIDTH = len(FIELDS)
STATUS_PLACES = tuple(place_of("status." + name) for name in FIELDS[FIRST_OF_STATUS:])
SOC_PLACE = FIELDS.index("soc_ppm")


class Events:
    """When it is full, a new event replaces the oldest and counts as `dropped`."""

    def __init__(self) -> None:
        self._words = array("i", bytes(4 * WIDTH * CAPACITY))
        self._fault_bits = array("i", bytes(4 * FAULT_WORDS))
        self._correction_count = 0
        self._next = 0
        self._count = 0
        self.dropped = 0

    def note_changes(self, uptime_s: int, status: "Status") -> None:
        for word in range(FAULT_WORDS):
            bits = status.fault_bits[word]
            changed = bits ^ self._fault_bits[word]
            if changed:
                self._fault_bits[word] = bits
                for bit in range(FAULTS_PER_WORD):
                    if changed >> bit & 1:
                        self._add(uptime_s, word * FAULTS_PER_WORD + bit, bits >> bit & 1, status)
        if status.correction_count != self._correction_count:
            self._correction_count = status.correction_count
            self._add(uptime_s, CORRECTION, 1, status)

    def _add(self, uptime_s: int, fault: int, active: int, status: "Status") -> None:
        words = self._words
        start = self._next * WIDTH
        words[start] = uptime_s
        words[start + 1] = fault
        words[start + 2] = active
        words[start + 3] = status.correction_ppm if fault == CORRECTION else 0
        for place in range(FIRST_OF_STATUS, WIDTH):
            words[start + place] = status.memory[STATUS_PLACES[place - FIRST_OF_STATUS]]
        if not status.soc_valid:
            words[start + SOC_PLACE] = NO_READING
        self._next = (self._next + 1) % CAPACITY
        if self._count < CAPACITY:
            self._count += 1
        else:
            self.dropped += 1

    def oldest_first(self) -> "list[dict[str, int]]":
        """This allocates, so it is not for the loop."""
        return [
            {name: self._words[slot % CAPACITY * WIDTH + at] for at, name in enumerate(FIELDS)}
            for slot in range(self._next - self._count, self._next)
        ]
