"""The kept fields, boiled down to constants. The build inlines them: no board loads this."""

from cellward_core.checksum import crc32
from cellward_core.faults import DISCONNECT, FAULT_WORDS, FAULTS, FAULTS_PER_WORD, number_of
from cellward_core.layout import Bms, place_of
from cellward_core.saving.kept import LEARNED, RENAMED, URGENT, kept_fields
from cellward_core.tables import Tables

KEY_BYTES = 3
# In a directory, in place of a length: one word for each cell.
EACH_CELL = 0


def key_of(name: str) -> bytes:
    return crc32(name.encode())[:KEY_BYTES]


def check_keys(names: "list[str]") -> None:
    owners: dict[bytes, str] = {}
    for name in names:
        if owners.setdefault(key_of(name), name) != name:
            raise ValueError(f"{name} and {owners[key_of(name)]} share a key. Rename the new one.")


def _runs(places: "list[int]") -> "tuple[tuple[int, int], ...]":
    runs: list[tuple[int, int]] = []
    for place in places:
        first = runs.pop()[0] if runs and runs[-1][1] == place else place
        runs.append((first, place + 1))
    return tuple(runs)


def _fault_bits(numbers: "list[int]") -> "tuple[int, ...]":
    bits = sum(1 << number for number in numbers)
    return tuple(
        (bits >> word * FAULTS_PER_WORD) % (1 << FAULTS_PER_WORD) for word in range(FAULT_WORDS)
    )


# In the order in which they are stored: the urgent ones, the others, and last the cells'.
_FIELDS = sorted(
    kept_fields(Bms), key=lambda row: URGENT.index(row[0]) if row[0] in URGENT else len(URGENT)
)
_LENGTHS = [EACH_CELL if name.startswith("cells.") else one.words() for name, _, one in _FIELDS]
_PLACES = [row[1] + at for number, row in enumerate(_FIELDS) for at in range(_LENGTHS[number])]
_URGENT_WORDS = sum(_LENGTHS[: len(URGENT)])

NAMES = tuple(name for name, _, _ in _FIELDS)
check_keys([*NAMES, *(name for pair in RENAMED for name in pair)])
FIELD_COUNT = len(NAMES)
DIRECTORY = b"".join(key_of(name) + bytes([_LENGTHS[at]]) for at, name in enumerate(NAMES))
RENAMED_KEYS = tuple((key_of(old), key_of(new)) for old, new in RENAMED)
# For each field: its place, its range, and 1 if it is learned.
ROW_WIDTH = 4
ROWS = tuple(
    word
    for name, place, field in _FIELDS
    for word in (place, field.low, field.high, int(name.startswith(LEARNED)))
)

URGENT_PLACES = tuple(_PLACES[:_URGENT_WORDS])
# The start and end of each stretch of the other words, but for the cells'.
RUNS = _runs(_PLACES[_URGENT_WORDS:])
FIRST_CELL = place_of("cells")
FIRST_TABLE = place_of("tables")
TABLES_END = FIRST_TABLE + Tables.words()

KNOWN_BITS = _fault_bits(list(range(len(FAULTS))))
GRAVE_BITS = _fault_bits([at for at, fault in enumerate(FAULTS) if fault.level == DISCONNECT])
LOST_FAULT = number_of("state_lost")
