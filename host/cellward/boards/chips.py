"""What the host must know of each monitor chip to check a pack against it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

ChipName = Literal[
    "bq76920", "bq76930", "bq76940", "bq76942", "bq76952", "ltc6811", "ltc6812", "ltc6813"
]
Family = Literal["bq769x0", "bq769x2", "ltc681x"]


@dataclass(frozen=True)
class Chip:
    family: Family
    least_cells: int
    inputs: int
    thermistor_pins: tuple[str, ...]
    buses: tuple[str, ...]
    most_i2c_hz: int = 400_000
    # Defaults that suit its own bleed switches.
    settings: Mapping[str, int] = field(default_factory=dict)

    @property
    def has_shunt(self) -> bool:
        """Such a chip also drives the FETs. The others need an INA228, and GPIO for switches."""
        return self.family != "ltc681x"

    @property
    def chains(self) -> bool:
        return self.family == "ltc681x"

    @property
    def takes_any_thermistor(self) -> bool:
        return self.family != "bq769x2"


def _bq769x0(least_cells: int, groups: int) -> Chip:
    pins = tuple(f"TS{number + 1}" for number in range(groups))
    # 50 mA, for the 70 % of the time in which the chip is not measuring.
    bleed = {"balance_current_ma": 35}
    return Chip("bq769x0", least_cells, 5 * groups, pins, ("i2c",), 100_000, bleed)


def _bq769x2(inputs: int) -> Chip:
    # TS2 wakes the chip, and a thermistor there would keep it from shutting down.
    pins = ("TS1", "TS3", "HDQ", "DCHG", "DDSG", "CFETOFF", "DFETOFF", "ALERT")
    # Through two inputs of 20 ohm and the switch's 25. Four of them put 0.4 W into the die.
    bleed = {"balance_current_ma": 50, "balance_channels": 4}
    return Chip("bq769x2", 3, inputs, pins, ("i2c", "spi"), settings=bleed)


def _ltc681x(least_cells: int, inputs: int, gpios: int) -> Chip:
    pins = tuple(f"GPIO{number + 1}" for number in range(gpios))
    return Chip("ltc681x", least_cells, inputs, pins, ("spi",))


# An LTC681x runs from its cells, and needs 11 or 16 V of them when they are empty.
CHIPS: dict[str, Chip] = {
    "bq76920": _bq769x0(3, 1),
    "bq76930": _bq769x0(6, 2),
    "bq76940": _bq769x0(9, 3),
    "bq76942": _bq769x2(10),
    "bq76952": _bq769x2(16),
    "ltc6811": _ltc681x(5, 12, 5),
    "ltc6812": _ltc681x(7, 15, 9),
    "ltc6813": _ltc681x(7, 18, 9),
}
