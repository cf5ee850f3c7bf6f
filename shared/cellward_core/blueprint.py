"""The declarations, boiled down to the plain tuples that `configure` needs.

The build writes these into the firmware as literals, so a board holds no schema and no table.
"""

from cellward_core.faults import FAULTS
from cellward_core.layout import Bms, place_of
from cellward_core.ranges import MAX_CELLS, NO_READING
from cellward_core.readings import Readings
from cellward_core.settings import ASCENDING, schema
from cellward_core.tables import Tables

_NAMES = [name for name, _ in schema()]


def _reference(entry: "str | int") -> int:
    """A number stands for itself, and -1 - n for setting n."""
    return -1 - _NAMES.index(entry) if isinstance(entry, str) else entry


CELL_STRIDE = Bms.fields()[-1][1].words() // MAX_CELLS
WORDS_BEFORE_CELLS = Bms.words() - MAX_CELLS * CELL_STRIDE

FIRST_SETTING = place_of("settings." + _NAMES[0])
SETTING_NAMES = " ".join(_NAMES)
# For each: least, most, the default or NO_READING, and 1 where 0 turns it off.
SETTING_WIDTH = 4
SETTING_ROWS = tuple(
    word
    for _, one in schema()
    for word in (
        one.low,
        one.high,
        NO_READING if one.default is None else one.default,
        int(one.optional),
    )
)
# The rows of settings that must ascend, by number, each ended by -1.
ORDER = tuple(number for row in ASCENDING for number in [*map(_NAMES.index, row), -1])

TABLE_NAMES = " ".join(name for name, _ in Tables.fields())
# For each: its place, its length, and the least and most of its words.
TABLE_WIDTH = 4
TABLE_ROWS = tuple(
    word
    for name, field in Tables.fields()
    for word in (place_of("tables." + name), field.words(), field.low, field.high)
)

# The place and length of each reading that can be missing.
UNREAD = tuple(
    word
    for name, field in Readings.fields()
    if field.low == NO_READING
    for word in (place_of("readings." + name), field.words())
)

# For each fault, four bytes and then five words; all but the first word are references.
FAULT_BYTES = bytes(byte for f in FAULTS for byte in (f.signal, f.level, f.blocks, f.traits))
FAULT_ROWS = tuple(
    word
    for f in FAULTS
    for word in (f.side, *map(_reference, (f.trip, f.release, f.delay, f.hold)))
)
