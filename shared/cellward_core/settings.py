"""The settings schema. It drives validation, the image and the reference page."""

from cellward_core import ranges
from cellward_core.record import Record, Word


class Setting(Word):
    """The unit ends the name. A default of None means that only the pack's owner can say."""

    def __init__(self, low: int, high: int, default: "int | None", meaning: str) -> None:
        super().__init__(low, high, 0, None)
        self.default = default
        self.meaning = meaning


def _setting(low: int, high: int, default: "int | None", meaning: str) -> int:
    return Setting(low, high, default, meaning)  # type: ignore[return-value]


def _voltage(meaning: str) -> int:
    return _setting(1500, 4500, None, meaning)


def _current(meaning: str) -> int:
    return _setting(10, ranges.MAX_CURRENT_MA, None, meaning)


def _temperature(default_mc: int, meaning: str) -> int:
    return _setting(-40_000, 85_000, default_mc, meaning)


class Settings(Record):
    cell_count = _setting(1, ranges.MAX_CELLS, None, "Cells in series")
    temperature_count = _setting(1, ranges.MAX_TEMPERATURES, 1, "Cell temperature sensors")
    capacity_mah = _setting(
        ranges.MIN_CAPACITY_MAH,
        ranges.MAX_CAPACITY_MAH,
        None,
        "Capacity of one new cell, or parallel group, in a slow discharge at 25 C",
    )
    current_offset_ma = _setting(
        1, 200_000, None, "The most that the current sensor may read when no current flows"
    )
    step_ms = _setting(10, 1000, 100, "Time from one pass of the loop to the next")
    stale_ms = _setting(200, 10_000, 2000, "Time without a usable reading that opens both paths")

    cell_overvoltage_mv = _voltage("A cell above this stops charging")
    cell_overvoltage_release_mv = _voltage("Charging resumes with every cell at or below this")
    cell_undervoltage_mv = _voltage("A cell below this stops discharging")
    cell_undervoltage_release_mv = _voltage("Discharging resumes with every cell at or above this")
    voltage_delay_ms = _setting(0, 10_000, 1000, "How long a voltage must be out of bounds")

    charge_overcurrent_ma = _current("More charging current than this stops charging")
    discharge_overcurrent_ma = _current("More discharging current than this stops discharging")
    current_delay_ms = _setting(0, 60_000, 2000, "How long an overcurrent must last")
    current_retry_ms = _setting(1000, 600_000, 30_000, "Pause after an overcurrent has ended")
    short_circuit_ma = _current("More discharging current than this latches both paths open")

    charge_hot_mc = _temperature(45_000, "A cell hotter than this stops charging")
    charge_hot_release_mc = _temperature(40_000, "Charging resumes at or below this")
    charge_cold_mc = _temperature(0, "A cell colder than this stops charging")
    charge_cold_release_mc = _temperature(5000, "Charging resumes at or above this")
    discharge_hot_mc = _temperature(55_000, "A cell hotter than this opens both paths")
    discharge_hot_release_mc = _temperature(50_000, "Discharging resumes at or below this")
    discharge_cold_mc = _temperature(-20_000, "A cell colder than this opens both paths")
    discharge_cold_release_mc = _temperature(-15_000, "Discharging resumes at or above this")
    temperature_delay_ms = _setting(0, 30_000, 2000, "How long a temperature must be out of bounds")

    power_demand_mw = _setting(
        0, 1_000_000_000, 0, "The power that the load needs for 10 s, for the state of function"
    )


def schema() -> "list[tuple[str, Setting]]":
    return [(name, field) for name, field in Settings.fields() if isinstance(field, Setting)]
