"""The pack at one moment, in host units and plain words. Every live view draws on this."""

from dataclasses import dataclass

from cellward.remote.fault_words import Trouble

CLOCK_SLACK_MS = 2000


@dataclass(frozen=True)
class Cell:
    number: int  # from 1, at the pack's negative end
    voltage_v: float | None
    soc: float | None
    balancing: str  # "bleeding", "giving", "taking" or empty


@dataclass(frozen=True)
class Limit:
    """What the pack asks of chargers, or of loads."""

    allowed: bool
    current_a: float
    voltage_v: float
    cause: str


@dataclass(frozen=True)
class Switch:
    name: str
    closed: bool  # as ordered
    reported_closed: bool | None  # by the hardware, where it can tell


@dataclass(frozen=True)
class Meter:
    """The board's own exact count of time and charge. A restart sets it back to the last save."""

    boot_count: int
    uptime_ms: int
    running_ms: int
    net_ma_ms: int
    # Both paths are known to be open, so that what the sensor reads is not counted.
    paused: bool

    def follows(self, earlier: "Meter") -> bool:
        """Whether the board has watched the pack all the time since."""
        elapsed_ms = self.running_ms - earlier.running_ms
        same_run = abs(self.uptime_ms - earlier.uptime_ms - elapsed_ms) < CLOCK_SLACK_MS
        return self.boot_count == earlier.boot_count and elapsed_ms >= 0 and same_run


@dataclass(frozen=True)
class Ratings:
    """The settings that bound charging, or discharging."""

    current_a: float
    # Past any of these, protection opens the path.
    cell_v: float
    cold_c: float
    hot_c: float


@dataclass(frozen=True)
class Setup:
    """The settings against which a view shows the readings."""

    capacity_ah: float
    # The sensor cannot tell a smaller current from none.
    current_offset_a: float
    charge: Ratings
    discharge: Ratings


@dataclass(frozen=True)
class Snapshot:
    """None stands for a reading that is missing or too old, or an estimate not yet made."""

    state: str
    maintenance: bool
    # What the drivers last found wrong with a chip; empty while all is well.
    chip_trouble: str
    soc: float | None
    soc_bound: float | None
    soh: float | None
    soh_bound: float | None
    available_wh: float | None
    # In the pack's life. A restart sets them back to the last save.
    charged_wh: float
    discharged_wh: float
    time_to_empty_s: int | None
    time_to_full_s: int | None
    current_a: float | None
    pack_v: float | None
    bus_v: float | None
    charge: Limit
    discharge: Limit
    charge_stage: str
    switches: tuple[Switch, ...]
    fan_on: bool
    heater_on: bool
    cells: tuple[Cell, ...]
    temperatures_c: tuple[float | None, ...]
    faults: tuple[Trouble, ...]  # the gravest first
    meter: Meter

    @property
    def read_cells_v(self) -> list[float]:
        return [cell.voltage_v for cell in self.cells if cell.voltage_v is not None]

    @property
    def read_temperatures_c(self) -> list[float]:
        return [value for value in self.temperatures_c if value is not None]

    @property
    def power_w(self) -> float | None:
        if self.current_a is None or self.pack_v is None:
            return None
        return self.current_a * self.pack_v
