"""Check a set of settings and put it into force. Runs outside the step, on board and host."""

from array import array

from cellward_core import blueprint, signals
from cellward_core.faults import DISCONNECT, FAULT_COUNT, FAULTS_PER_WORD
from cellward_core.layout import Bms
from cellward_core.ranges import MAX_C_RATE, NO_READING
from cellward_core.record import LARGEST

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Mapping, Sequence

CURRENT_LIMITS = ("charge_overcurrent_ma", "discharge_overcurrent_ma", "short_circuit_ma")


class SettingError(ValueError):
    """Setting `name` breaks `rule`: "missing", "least", "most" or "below" (the setting `other`)."""

    def __init__(self, name: str, rule: str, limit: int = 0, other: str = "") -> None:
        super().__init__(name, rule, limit, other)
        self.name = name
        self.rule = rule
        self.limit = limit
        self.other = other


def checked_settings(given: "Mapping[str, int]") -> "dict[str, int]":
    """Every setting, with defaults filled in. Raises SettingError at the first bad one."""
    names = blueprint.SETTING_NAMES.split()
    values = {}
    for number, name in enumerate(names):
        first = number * blueprint.SETTING_WIDTH
        least, most, default = blueprint.SETTING_ROWS[first : first + 3]
        value = values[name] = given.get(name, default)
        if value == NO_READING and name not in given:
            raise SettingError(name, "missing")
        if value < least:
            raise SettingError(name, "least", least)
        if value > most:
            raise SettingError(name, "most", most)
    lower = ""
    for number in blueprint.ORDER:
        name = names[number]
        if number < 0:
            lower = ""
        elif not _is_off(number, values[name]):
            if lower and values[lower] >= values[name]:
                raise SettingError(lower, "below", values[name], name)
            lower = name
    for name in CURRENT_LIMITS:
        if values[name] > MAX_C_RATE * values["capacity_mah"]:
            raise SettingError(name, "most", MAX_C_RATE * values["capacity_mah"])
    return values


def _is_off(number: int, value: int) -> bool:
    return value == 0 and blueprint.SETTING_ROWS[number * blueprint.SETTING_WIDTH + 3] == 1


def allocate(cell_count: int) -> Bms:
    """Zeroed memory with room for this many cells."""
    words = blueprint.WORDS_BEFORE_CELLS + cell_count * blueprint.CELL_STRIDE
    # MicroPython sizes an array from a range in one go. From bytes, it would hold both at once.
    memory = array("i", range(words))
    for place in range(words):
        memory[place] = 0
    return Bms(memory)


def configure(settings: "Mapping[str, int]", tables: "Mapping[str, Sequence[int]]") -> Bms:
    """A core ready for its first step. `tables` holds the words of each field of Tables."""
    values = checked_settings(settings)
    bms = allocate(values["cell_count"])
    for number, name in enumerate(blueprint.SETTING_NAMES.split()):
        bms.memory[blueprint.FIRST_SETTING + number] = values[name]
    _load_tables(bms, tables)
    _mark_unread(bms)
    arm(bms)
    return bms


def _load_tables(bms: Bms, tables: "Mapping[str, Sequence[int]]") -> None:
    for number, name in enumerate(blueprint.TABLE_NAMES.split()):
        first = number * blueprint.TABLE_WIDTH
        start, count, least, most = blueprint.TABLE_ROWS[first : first + blueprint.TABLE_WIDTH]
        words = tables.get(name, ())
        if len(words) != count or min(words) < least or max(words) > most:
            raise ValueError("table " + name + " does not fit this firmware")
        for place, word in enumerate(words):
            bms.memory[start + place] = word


def _mark_unread(bms: Bms) -> None:
    """What nobody has measured must pass neither for zero nor for safe."""
    for first in range(0, len(blueprint.UNREAD), 2):
        start, count = blueprint.UNREAD[first : first + 2]
        for place in range(start, start + count):
            bms.memory[place] = NO_READING
    bms.status.positive_insulation_ohm = bms.status.negative_insulation_ohm = NO_READING
    for signal in range(signals.SIGNAL_COUNT):
        bms.measured.trusted[signal] = 1
    bms.measured.signals[signals.HEALTH_PPM] = NO_READING
    bms.measured.signals[signals.INSULATION_OHM_PER_V] = NO_READING
    bms.measured.trusted[signals.INSULATION_OHM_PER_V] = 0 if bms.settings.insulation_method else 1


def arm(bms: Bms) -> None:
    """Fill the fault table in from the settings in memory. Active faults stay active."""
    for number in range(FAULT_COUNT):
        signal, level, blocks, traits = blueprint.FAULT_BYTES[4 * number : 4 * number + 4]
        side, trip, release, delay, hold = blueprint.FAULT_ROWS[5 * number : 5 * number + 5]
        guard = bms.protection.guards[number]
        guard.signal = signal
        guard.wake = NO_READING
        guard.trip = guard.release = side * _value(bms, trip)
        if trip < 0 and _is_off(-1 - trip, guard.trip):
            guard.trip = guard.release = LARGEST
        elif release >= 0:
            guard.release -= release
        elif not _is_off(-1 - release, _value(bms, release)):
            guard.release = side * _value(bms, release)
        guard.delay_ms = _value(bms, delay)
        guard.hold_ms = _value(bms, hold)
        guard.level = level
        guard.blocks = blocks
        guard.traits = traits
        if level == DISCONNECT:
            bms.saving.grave_bits[number // FAULTS_PER_WORD] |= 1 << number % FAULTS_PER_WORD
    bms.protection.armed = 1


def _value(bms: Bms, reference: int) -> int:
    return bms.memory[blueprint.FIRST_SETTING - 1 - reference] if reference < 0 else reference
