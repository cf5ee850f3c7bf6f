"""Check a set of settings and put it into force. Runs outside the step, on board and host."""

from cellward_core.faults import DISCONNECT, FAULTS, FAULTS_PER_WORD, Fault
from cellward_core.layout import Bms, allocate
from cellward_core.ranges import MAX_C_RATE, NO_READING
from cellward_core.record import LARGEST
from cellward_core.settings import ASCENDING, Settings, schema
from cellward_core.signals import HEALTH_PPM, INSULATION_OHM_PER_V, SIGNAL_COUNT
from cellward_core.tables import Tables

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
    values = {}
    for name, setting in schema():
        value = given.get(name, setting.default)
        if value is None:
            raise SettingError(name, "missing")
        if value < setting.low:
            raise SettingError(name, "least", setting.low)
        if value > setting.high:
            raise SettingError(name, "most", setting.high)
        values[name] = value
    optional = [name for name, setting in schema() if setting.optional]
    for names in ASCENDING:
        row = [name for name in names if values[name] or name not in optional]
        for place in range(1, len(row)):
            if values[row[place - 1]] >= values[row[place]]:
                raise SettingError(row[place - 1], "below", values[row[place]], row[place])
    for name in CURRENT_LIMITS:
        if values[name] > MAX_C_RATE * values["capacity_mah"]:
            raise SettingError(name, "most", MAX_C_RATE * values["capacity_mah"])
    return values


def configure(settings: "Mapping[str, int]", tables: "Mapping[str, Sequence[int]]") -> Bms:
    """A core ready for its first step. `tables` holds the words of each field of Tables."""
    values = checked_settings(settings)
    bms = allocate(values["cell_count"])
    for name, value in values.items():
        setattr(bms.settings, name, value)
    _load_tables(bms, tables)
    _mark_unread(bms)
    _arm(bms, values)
    return bms


def _load_tables(bms: Bms, tables: "Mapping[str, Sequence[int]]") -> None:
    for name, field in Tables.fields():
        words = tables.get(name, ())
        if len(words) != field.words() or min(words) < field.low or max(words) > field.high:
            raise ValueError("table " + name + " does not fit this firmware")
        for place, word in enumerate(words):
            bms.memory[bms.tables.base + field.offset + place] = word


def _mark_unread(bms: Bms) -> None:
    """A reading that nobody fills in must not pass for zero."""
    readings = bms.readings
    for _, field in readings.fields():
        if field.low == NO_READING:
            for place in range(field.words()):
                bms.memory[readings.base + field.offset + place] = NO_READING
    bms.status.positive_insulation_ohm = bms.status.negative_insulation_ohm = NO_READING


def _arm(bms: Bms, values: "Mapping[str, int]") -> None:
    for signal in range(SIGNAL_COUNT):
        bms.measured.trusted[signal] = 1
    bms.measured.signals[INSULATION_OHM_PER_V] = bms.measured.signals[HEALTH_PPM] = NO_READING
    bms.measured.trusted[INSULATION_OHM_PER_V] = 0 if values["insulation_method"] else 1
    for number, fault in enumerate(FAULTS):
        guard = bms.protection.guards[number]
        guard.signal = fault.signal
        guard.wake = NO_READING
        guard.trip, guard.release = thresholds(fault, values)
        guard.delay_ms = value_of(fault.delay, values)
        guard.hold_ms = value_of(fault.hold, values)
        guard.level = fault.level
        guard.blocks = fault.blocks
        guard.traits = fault.traits
        if fault.level == DISCONNECT:
            bms.saving.grave_bits[number // FAULTS_PER_WORD] |= 1 << number % FAULTS_PER_WORD
    bms.protection.armed = 1


def value_of(entry: "str | int", values: "Mapping[str, int]") -> int:
    return values[entry] if isinstance(entry, str) else entry


def thresholds(fault: Fault, values: "Mapping[str, int]") -> "tuple[int, int]":
    """The trip and the release, negated where the fault watches from below."""
    trip = fault.side * value_of(fault.trip, values)
    if _is_off(fault.trip, values):
        return LARGEST, LARGEST
    if isinstance(fault.release, int):
        return trip, trip - fault.release
    return trip, trip if _is_off(fault.release, values) else fault.side * values[fault.release]


def _is_off(entry: "str | int", values: "Mapping[str, int]") -> bool:
    return isinstance(entry, str) and getattr(Settings, entry).optional and values[entry] == 0
