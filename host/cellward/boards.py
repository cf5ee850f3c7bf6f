"""Board files: what a board is, how it is wired, and which packs it can guard."""

import difflib
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from cellward.errors import InputError
from cellward.pack.toml_file import TomlFile, read_toml
from cellward_core.configure import allocate
from cellward_device.bq769x2 import levels
from cellward_device.bq769x2.configuration import INPUTS

FORMAT_VERSION = 1
# A smaller signal than this is lost in the offset and noise of the chip's current reading.
MIN_SHUNT_SIGNAL_MV = 0.1
# One step of the chip's current converter.
CURRENT_STEP_UV = 7.6
# A limit must lie this far inside the chip's range, or no reading could pass it.
RANGE_SHARE = 0.95

# TS2 wakes the chip, and a thermistor there would keep it from shutting down.
ThermistorPin = Literal["TS1", "TS3", "HDQ", "DCHG", "DDSG", "CFETOFF", "DFETOFF", "ALERT"]
# As mpy-cross names them; x64 is MicroPython's unix port.
Architecture = Literal["armv6m", "armv7m", "armv7emsp", "armv7emdp", "xtensawin", "rv32imc", "x64"]
Pin = Annotated[int, Field(ge=0, le=63)]


class BoardError(InputError):
    """`key` is the setting or wiring entry at fault, for callers that know its line."""

    def __init__(self, source: Path | str, key: str, problem: str, remedy: str) -> None:
        super().__init__(source, problem, remedy)
        self.key = key


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


class Wiring(_Table):
    i2c_bus: int = Field(ge=0, le=3)
    sda_pin: Pin
    scl_pin: Pin
    i2c_hz: int = Field(ge=50_000, le=400_000)
    i2c_address: int = Field(ge=0x08, le=0x77)
    crc: bool
    shunt_mohm: float = Field(ge=0.05, le=50)
    thermistor_pins: list[ThermistorPin] = Field(min_length=1)

    @model_validator(mode="after")
    def _no_pin_twice(self) -> Self:
        if len(set(self.thermistor_pins)) < len(self.thermistor_pins):
            raise ValueError("thermistor_pins names a pin twice")
        if self.sda_pin == self.scl_pin:
            raise ValueError("sda_pin and scl_pin are the same pin")
        return self


class FailSafe(_Table):
    """What opens the switches when the microcontroller or the bus is dead."""

    route: Literal["bq769x2_host_watchdog"]
    # Longer than the longest step, or the chip would open the switches between two passes.
    delay_s: int = Field(ge=2, le=60)

    def describe(self) -> str:
        return (
            "If the microcontroller or the bus dies, the monitor chip's host watchdog opens both "
            f"switches after {self.delay_s} s."
        )


class Board(_Table):
    version: Literal[1]
    name: str
    description: str
    platform: Literal["micropython"]
    architecture: Architecture
    chip: Literal["bq76952", "bq76942"]
    min_cells: int = Field(ge=3)
    max_cells: int
    wiring: Wiring
    fail_safe: FailSafe
    # The wiring entries that the pack's builder gave, as against the board's defaults.
    overridden: frozenset[str] = frozenset()

    @model_validator(mode="after")
    def _fits_the_chips(self) -> Self:
        if not self.min_cells <= self.max_cells <= INPUTS[self.chip]:
            raise ValueError(f"max_cells must be from min_cells to {INPUTS[self.chip]}")
        wiring = self.wiring
        sda, scl, bus = wiring.sda_pin, wiring.scl_pin, wiring.i2c_bus
        on_bus = sda % 4 == 2 * bus and scl % 4 == 2 * bus + 1 and max(sda, scl) < 30
        if self.architecture == "armv6m" and self.name.startswith("pico") and not on_bus:
            raise ValueError(
                f"sda_pin = {sda} and scl_pin = {scl} are not on the Pico's i2c_bus {bus} "
                "(bus 0 has 0 and 1, 4 and 5, ...; bus 1 has 2 and 3, 6 and 7, ...)"
            )
        return self

    def with_wiring(
        self, overrides: Mapping[str, object], source: Path | str = "[hardware]"
    ) -> "Board":
        """This board with some of its wiring replaced. Raises BoardError, naming `source`."""
        fields = self.model_dump()
        fields["wiring"] |= overrides
        fields["overridden"] = self.overridden | set(overrides)
        return _validated(fields, source)

    def current_ceilings_ma(self) -> dict[str, int]:
        """The highest value of each current setting that this shunt and chip can enforce."""
        shunt_mohm = self.wiring.shunt_mohm
        reading_ma = levels.MAX_USER_AMPS * levels.USER_AMP_UA[-1] / 1000

        def within_range(level_mv: int) -> int:
            return int(RANGE_SHARE * min(1000 * level_mv / shunt_mohm, reading_ma))

        return {
            "charge_overcurrent_ma": within_range(levels.MAX_OCC_MV),
            "discharge_overcurrent_ma": within_range(levels.MAX_OCD_MV),
            "short_circuit_ma": int(1000 * levels.SCD_LEVELS_MV[-1] / shunt_mohm),
        }

    def current_resolution_ma(self, settings: Mapping[str, int]) -> int:
        """What one step of the converter reads as, in the unit that these limits make it use."""
        record = allocate(1).settings
        for name, value in settings.items():
            setattr(record, name, value)
        shunt_mohm = self.wiring.shunt_mohm
        unit_ua = levels.USER_AMP_UA[levels.Levels(record, round(1000 * shunt_mohm)).user_amps]
        units = math.ceil(1000 * CURRENT_STEP_UV / shunt_mohm / unit_ua)
        return levels.divide_up(units * unit_ua, 1000)

    def check(self, settings: Mapping[str, int], source: Path | str = "pack.toml") -> None:
        """Raise BoardError, naming `source`, unless this board can guard such a pack."""
        cells = settings["cell_count"]
        if not self.min_cells <= cells <= self.max_cells:
            raise BoardError(
                source,
                "cell_count",
                f"the {self.name} board takes {self.min_cells} to {self.max_cells} cells in "
                f"series, not {cells}.",
                "Correct the cell count, or choose another board.",
            )
        sensors, pins = settings.get("temperature_count", 1), len(self.wiring.thermistor_pins)
        if sensors > pins or (sensors < pins and "thermistor_pins" in self.overridden):
            raise BoardError(
                source,
                "temperature_count",
                f"temperature_count is {sensors}, but thermistor_pins names {pins}.",
                "Name one pin for each sensor in thermistor_pins, under [hardware].",
            )
        shunt_mohm = self.wiring.shunt_mohm
        floor_ma = 1000 * MIN_SHUNT_SIGNAL_MV / shunt_mohm
        for key, ceiling_ma in self.current_ceilings_ma().items():
            if not floor_ma <= settings[key] <= ceiling_ma:
                size = "smaller" if settings[key] > ceiling_ma else "larger"
                raise BoardError(
                    source,
                    key,
                    f"a {_limit_name(key)} limit of {settings[key] / 1000:g} A is outside the "
                    f"{floor_ma / 1000:g} to {ceiling_ma / 1000:g} A that the {self.chip.upper()} "
                    f"can guard with a {shunt_mohm:g} milliohm shunt.",
                    f"Change the limit, or fit a {size} shunt and give its shunt_mohm under "
                    "[hardware].",
                )

    def warnings(self, settings: Mapping[str, int]) -> list[str]:
        """Where the chip's own protection, or its current reading, falls short of the settings."""
        lowest_mv = {
            "charge_overcurrent_ma": levels.MIN_OVERCURRENT_MV,
            "discharge_overcurrent_ma": levels.MIN_OVERCURRENT_MV,
            "short_circuit_ma": levels.SCD_LEVELS_MV[0],
        }
        lowest_a = {key: mv / self.wiring.shunt_mohm for key, mv in lowest_mv.items()}
        warnings = [
            f"With this shunt the chip's own {_limit_name(key)} protection starts at "
            f"{level_a:g} A, far above the limit of {settings[key] / 1000:g} A. A larger shunt "
            "would bring it closer."
            for key, level_a in lowest_a.items()
            if level_a > 2 * settings[key] / 1000
        ]
        step_ma = self.current_resolution_ma(settings)
        if settings.get("current_offset_ma", step_ma) < step_ma:
            warnings.append(
                f"current_offset_a is below the {step_ma / 1000:g} A that the chip resolves with "
                "this shunt, so the SOC's bound may be too narrow. Raise it, or leave it out."
            )
        return warnings


def board_names() -> list[str]:
    return sorted(path.stem for path in _board_folder().glob("*.toml"))


def load_board(name: str | Path) -> Board:
    """A built-in board by its name, or a user's own by the path of its .toml file."""
    path = Path(name)
    if path.suffix.lower() != ".toml":
        if str(name).lower() not in board_names():
            raise InputError(
                str(name),
                "there is no such board.",
                f"Choose from {', '.join(board_names())}, or give a board file's path.",
            )
        path = _board_folder() / f"{str(name).lower()}.toml"
    file = read_toml(path)
    fields = file.content
    if not fields:
        raise file.error((), "The file is empty.", "Start from a copy of boards/pico.toml.")
    version = fields.get("version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(
            path,
            f"this board file is version {version}; this Cellward reads up to {FORMAT_VERSION}.",
            "Upgrade Cellward.",
        )
    try:
        return _validated({"name": path.stem} | fields, path)
    except BoardError as error:
        raise _at_its_line(file, error) from None


def _at_its_line(file: TomlFile, error: BoardError) -> InputError:
    key = next((key for key in file.lines if key[-1] == error.key), ())
    return file.error(key, error.problem, error.remedy)


def _board_folder() -> Path:
    installed = Path(__file__).parent / "board_files"
    return installed if installed.is_dir() else Path(__file__).parents[2] / "boards"


def _limit_name(key: str) -> str:
    return key.removesuffix("_ma").replace("_", " ")


def _validated(fields: dict[str, object], source: Path | str) -> Board:
    try:
        return Board.model_validate(fields)
    except ValidationError as invalid:
        # A mistyped name also leaves one missing, and is the more useful of the two to hear of.
        error = min(invalid.errors(), key=lambda error: error["type"] != "extra_forbidden")
    names = [part for part in error["loc"] if isinstance(part, str)]
    key = names[-1] if names else ""
    if error["type"] == "extra_forbidden":
        tables: dict[str, type[BaseModel]] = {"wiring": Wiring, "fail_safe": FailSafe}
        known = list((tables[names[0]] if len(names) > 1 else Board).model_fields)
        close = difflib.get_close_matches(key, known, n=1)
        remedy = f"Did you mean {close[0]}?" if close else f"Choose from {', '.join(known)}."
        raise BoardError(source, key, f"there is no entry called {key}.", remedy)
    if error["type"] == "missing":
        raise BoardError(source, key, f"{key} is missing.", "Add it; see docs/boards.md.")
    reason = error["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    problem = reason if error["type"] == "value_error" else f"{key} = {error['input']!r}: {reason}"
    raise BoardError(source, key, f"{problem}.", "Correct it; see docs/boards.md.")
