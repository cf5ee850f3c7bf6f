"""Check a set of settings and put it into force. Runs outside the step, on board and host."""

from cellward_core.faults import FAULTS
from cellward_core.layout import Bms, allocate
from cellward_core.ranges import MAX_C_RATE, NO_READING
from cellward_core.settings import schema
from cellward_core.tables import Tables

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Mapping, Sequence

# In each row, every setting must be below the next.
ASCENDING = (
    (
        "cell_undervoltage_mv",
        "cell_undervoltage_release_mv",
        "cell_overvoltage_release_mv",
        "cell_overvoltage_mv",
    ),
    ("discharge_overcurrent_ma", "short_circuit_ma"),
    ("charge_cold_mc", "charge_cold_release_mc", "charge_hot_release_mc", "charge_hot_mc"),
    (
        "discharge_cold_mc",
        "discharge_cold_release_mc",
        "discharge_hot_release_mc",
        "discharge_hot_mc",
    ),
    ("step_ms", "stale_ms"),
)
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
    for row in ASCENDING:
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
    readings.current_ma = readings.stored_soc_ppm = NO_READING
    for group in (readings.cell_mv, readings.temperature_mc):
        for place in range(len(group)):
            group[place] = NO_READING


def _arm(bms: Bms, values: "Mapping[str, int]") -> None:
    for number, fault in enumerate(FAULTS):
        guard = bms.protection.guards[number]
        guard.signal = fault.signal
        guard.side = fault.side
        guard.trip = fault.side * values[fault.trip]
        guard.release = fault.side * values[fault.release]
        guard.delay_ms = values[fault.delay] if fault.delay else 0
        guard.hold_ms = values[fault.hold] if fault.hold else 0
        guard.blocks = fault.blocks
        guard.latches = int(fault.latches)
    bms.protection.armed = 1
