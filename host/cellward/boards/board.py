"""A board: its processor, its wiring, and what opens the switches when it is dead."""

from collections.abc import Mapping
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, model_validator

from cellward.boards.chips import CHIPS
from cellward.boards.pins import pin_problems
from cellward.boards.validation import Table, validated
from cellward.boards.wiring import Wiring
from cellward_core.ranges import MAX_CELLS

# As mpy-cross names them; x64 is MicroPython's unix port.
Architecture = Literal["armv6m", "armv7m", "armv7emsp", "armv7emdp", "xtensawin", "rv32imc", "x64"]
# By route: the family of chips that has it, and how it works.
ROUTES = {
    "bq769x2_host_watchdog": ("bq769x2", "the monitor chip's host watchdog opens both switches"),
    "bq769x0_gate_pin": ("bq769x0", "alive_pin falls, which cuts the drive of both FETs"),
    "pulled_down_gpio": ("ltc681x", "the pins are let go, and their pull-downs open the switches"),
}


class FailSafe(Table):
    """What opens the switches when the microcontroller or the bus is dead."""

    route: Literal["bq769x2_host_watchdog", "bq769x0_gate_pin", "pulled_down_gpio", "none"]
    # Longer than the longest step, or the chip would open the switches between two passes.
    delay_s: int = Field(ge=2, le=60)

    def describe(self) -> str:
        if self.route == "none":
            return "If the microcontroller or the bus dies, NOTHING opens the switches."
        how = ROUTES[self.route][1]
        return f"If the microcontroller or the bus dies, {how} within about {self.delay_s} s."


class Board(Table):
    version: Literal[1]
    name: str
    description: str
    platform: Literal["micropython", "circuitpython", "blinka"]
    processor: str = ""
    # For machine code, which only MicroPython runs.
    architecture: Architecture | None = None
    wiring: Wiring
    fail_safe: FailSafe
    # The wiring entries that the pack's builder gave, as against the board's defaults.
    overridden: frozenset[str] = frozenset()

    @property
    def chip(self) -> str:
        return self.wiring.chip

    @property
    def min_cells(self) -> int:
        return sum(self.wiring.module_cells or [self.wiring.monitor.least_cells])

    @property
    def max_cells(self) -> int:
        chip = self.wiring.monitor
        return sum(self.wiring.module_cells or [MAX_CELLS if chip.chains else chip.inputs])

    def module_cells(self, cell_count: int) -> list[int]:
        """The cells on each chip, the nearest first."""
        chips = -(-cell_count // self.wiring.monitor.inputs)
        shares = [(cell_count + chips - 1 - chip) // chips for chip in range(chips)]
        return self.wiring.module_cells or shares

    @model_validator(mode="after")
    def _holds_together(self) -> Self:
        wiring, route = self.wiring, self.fail_safe.route
        if (self.architecture is None) == (self.platform == "micropython"):
            raise ValueError("architecture is needed for MicroPython, and only there")
        if route != "none" and ROUTES[route][0] != wiring.monitor.family:
            raise ValueError(
                f'chip = "{wiring.chip}" has no {route}: choose the board file made for its family'
            )
        if route == "bq769x0_gate_pin" and wiring.alive_pin is None:
            raise ValueError("alive_pin is missing")
        pins = {entry: getattr(wiring, entry) for entry in wiring.bus_pins}
        for _, problem in pin_problems(self.processor, self.platform, wiring, pins):
            raise ValueError(problem)
        return self

    def with_wiring(
        self, overrides: Mapping[str, object], source: Path | str = "[hardware]"
    ) -> "Board":
        """This board with some of its wiring replaced. Raises BoardError, naming `source`."""
        fields = self.model_dump()
        fields["wiring"] |= overrides
        if isinstance(name := overrides.get("chip"), str):
            fields["wiring"]["chip"] = name = name.strip().lower()
            if name in CHIPS and "thermistor_pins" not in overrides:
                # A smaller chip of the family has fewer.
                offered = CHIPS[name].thermistor_pins
                kept = [pin for pin in self.wiring.thermistor_pins if pin in offered]
                fields["wiring"]["thermistor_pins"] = kept or list(offered)
        fields["overridden"] = self.overridden | set(overrides)
        return validated(Board, fields, source)
