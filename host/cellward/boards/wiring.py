"""The [wiring] of a board file. The [hardware] table of pack.toml overrides any of it."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from cellward.boards.chips import CHIPS, Chip, ChipName
from cellward.boards.validation import Table
from cellward.thermistors import resistances_ohm
from cellward_core.ranges import MAX_CELLS

# A GPIO number; on CircuitPython and Blinka, a name in the module `board`.
Pin = Annotated[int, Field(ge=0, le=63)] | Annotated[str, Field(pattern=r"^[A-Z][A-Z0-9_]*$")]
Address = Annotated[int, Field(ge=0x08, le=0x77)]
BusNumber = Annotated[int, Field(ge=0, le=3)]

I2C_PINS = ("sda_pin", "scl_pin")
SPI_PINS = ("sck_pin", "mosi_pin", "miso_pin", "cs_pin")
CAN_PINS = {
    "none": (),
    "mcp2515": tuple(f"can_{name}" for name in SPI_PINS),
    "native": ("can_rx_pin", "can_tx_pin"),
}


class Wiring(Table):
    chip: ChipName
    bus: Literal["i2c", "spi"] = "i2c"
    i2c_bus: BusNumber = 0
    sda_pin: Pin | None = None
    scl_pin: Pin | None = None
    i2c_hz: int = Field(100_000, ge=50_000, le=400_000)
    i2c_address: Address = 0x08
    crc: bool = False
    spi_bus: BusNumber = 0
    sck_pin: Pin | None = None
    mosi_pin: Pin | None = None
    miso_pin: Pin | None = None
    cs_pin: Pin | None = None
    spi_hz: int = Field(1_000_000, ge=100_000, le=1_000_000)
    boot_pin: Pin | None = None
    alive_pin: Pin | None = None
    # Left out, the cells are shared evenly among as few chips as can hold them.
    module_cells: list[Annotated[int, Field(ge=1)]] | None = Field(None, min_length=1)

    shunt_mohm: float = Field(ge=0.01, le=50)
    ina228_address: Address = 0x40
    thermistor_pins: list[str] = Field(min_length=1)
    # A beta with the resistance at 25 C, or a table. With neither, it is a Semitec 103AT.
    thermistor_beta: float | None = None
    thermistor_table: list[Annotated[list[float], Field(min_length=2, max_length=2)]] | None = None
    thermistor_ohm: float | None = None
    thermistor_pullup_ohm: int = Field(10_000, ge=1000, le=200_000)
    # BQ769x2: a thermistor on the FETs, and whether a predischarge FET is on PDSG.
    fet_thermistor_pin: str | None = None
    predischarge: bool = False

    charge_pin: Pin | None = None
    discharge_pin: Pin | None = None
    precharge_pin: Pin | None = None
    main_pin: Pin | None = None
    negative_pin: Pin | None = None
    fan_pin: Pin | None = None
    heater_pin: Pin | None = None
    charge_feedback_pin: Pin | None = None
    discharge_feedback_pin: Pin | None = None
    main_feedback_pin: Pin | None = None
    negative_feedback_pin: Pin | None = None
    fan_feedback_pin: Pin | None = None
    charger_pin: Pin | None = None
    smoke_pin: Pin | None = None
    gas_pin: Pin | None = None
    crash_pin: Pin | None = None
    interlock_pin: Pin | None = None
    bus_voltage_pin: Pin | None = None
    bus_voltage_full_v: float | None = Field(None, ge=1, le=1500)
    ambient_pin: Pin | None = None

    can: Literal["none", "mcp2515", "native"] = "none"
    can_spi_bus: BusNumber = 1
    can_sck_pin: Pin | None = None
    can_mosi_pin: Pin | None = None
    can_miso_pin: Pin | None = None
    can_cs_pin: Pin | None = None
    can_spi_hz: int = Field(4_000_000, ge=100_000, le=10_000_000)
    can_clock_hz: Literal[8_000_000, 16_000_000] = 8_000_000
    can_rx_pin: Pin | None = None
    can_tx_pin: Pin | None = None
    low_pins: list[Pin] = Field(default_factory=list)
    high_pins: list[Pin] = Field(default_factory=list)

    @property
    def monitor(self) -> Chip:
        return CHIPS[self.chip]

    @property
    def has_i2c(self) -> bool:
        return self.bus == "i2c" or not self.monitor.has_shunt

    @property
    def bus_pins(self) -> tuple[str, ...]:
        """The entries that lead to the monitor chip and the current sensor."""
        return (*(I2C_PINS if self.has_i2c else ()), *(SPI_PINS if self.bus == "spi" else ()))

    def curve_ohm(self) -> list[int]:
        return resistances_ohm(
            beta_k=self.thermistor_beta, r25_ohm=self.thermistor_ohm, table=self.thermistor_table
        )

    @property
    def has_own_curve(self) -> bool:
        return bool(self.thermistor_beta or self.thermistor_table or self.thermistor_ohm)

    @model_validator(mode="after")
    def _suits_the_chip(self) -> Self:
        chip, name = self.monitor, self.chip.upper()
        if self.bus not in chip.buses:
            raise ValueError(f'bus = "{self.bus}", but the {name} has only {chip.buses[0]}')
        for entry in self.bus_pins:
            if getattr(self, entry) is None:
                raise ValueError(f"{entry} is missing")
        if self.has_i2c and self.i2c_hz > chip.most_i2c_hz:
            raise ValueError(f"i2c_hz is above the {chip.most_i2c_hz:,} of the {name}")
        if self.bus == "spi" and chip.has_shunt and not self.crc:
            raise ValueError("crc must be true on SPI")
        if self.module_cells and not chip.chains:
            raise ValueError(f"module_cells is for a chain of chips, and the {name} forms none")
        modules = self.module_cells or []
        if any(not chip.least_cells <= count <= chip.inputs for count in modules):
            raise ValueError(f"module_cells must each be {chip.least_cells} to {chip.inputs}")
        if sum(modules) > MAX_CELLS:
            raise ValueError(f"module_cells add up to more than {MAX_CELLS}")
        return self

    @model_validator(mode="after")
    def _has_usable_thermistors(self) -> Self:
        chip = self.monitor
        if len(set(self.thermistor_pins)) < len(self.thermistor_pins):
            raise ValueError("thermistor_pins names a pin twice")
        for pin in self.thermistor_pins:
            if pin not in chip.thermistor_pins:
                offered = ", ".join(chip.thermistor_pins)
                raise ValueError(f"thermistor_pins has {pin}; this chip offers {offered}")
        if (self.fet_thermistor_pin or self.predischarge) and chip.family != "bq769x2":
            raise ValueError("fet_thermistor_pin and predischarge are only for a BQ769x2")
        free = [pin for pin in chip.thermistor_pins if pin not in self.thermistor_pins]
        if self.fet_thermistor_pin not in (None, *free):
            raise ValueError(f"fet_thermistor_pin must be a free input: {', '.join(free)}")
        entry = "thermistor_table" if self.thermistor_table else "thermistor_beta"
        if self.has_own_curve and not chip.takes_any_thermistor:
            raise ValueError(f"{entry} cannot be used: this chip converts only a Semitec 103AT")
        try:
            self.curve_ohm()
        except ValueError as error:
            raise ValueError(f"{entry} cannot be used: {str(error).rstrip('.')}") from None
        return self
