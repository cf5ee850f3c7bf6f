"""The names that conditions and expectations give to what a run records.

`true.` is the simulated world, `read.` is what the core was told, and a bare name is its output.
"""

import re
from dataclasses import dataclass, replace
from functools import cache
from typing import Literal

from cellward.pack.switches import SWITCH_BITS
from cellward.replay.columns import COLUMNS
from cellward.simulation.scenario.values import Refusal
from cellward.toml_file import closest
from cellward.user_units import user_unit
from cellward_core.faults import FAULTS
from cellward_core.readings import Readings
from cellward_core.status import Status

# What the engines can test while they run, to end a phase. Current is positive when charging.
LIVE_TRUTHS = (
    "true.soc",
    "true.current_a",
    "true.pack_v",
    "true.bus_v",
    "true.lowest_cell_v",
    "true.highest_cell_v",
    "true.coldest_c",
    "true.hottest_c",
)
TRUTHS = (
    *LIVE_TRUTHS,
    "true.ambient_c",
    "true.bus_share",
    "true.closing_share",
    "true.capacity_ah",
    "true.charged_ah",
    "true.discharged_ah",
    "true.charger_available_a",
    "true.fan_turning",
    "true.heater_on",
    "true.cell_v",
    "true.cell_soc",
    "true.cell_c",
    "true.cell_core_c",
    "true.cell_taken_ah",
    "true.cell_capacity_ah",
    "true.cell_surplus_ah",
    "true.cell_bled_ah",
    "true.cell_bleeding",
    "true.board_on",
    "true.failed_writes",
    "true.watchdog_resets",
    "true.soc_saves",
    "true.full_saves",
)
# Their codes and bits are the core's own, and scenario files must outlast a change of them.
PRIVATE = (
    "save_due",
    "soc_to_save",
    "read.caught_bits",
    "read.switches_closed",
    "read.charger_fault_bits",
)
FAULT_NAMES = [fault.name for fault in FAULTS]
SYMBOLS = {"v": "V", "a": "A", "ah": "Ah", "w": "W", "wh": "Wh", "s": "s", "c": "C", "ohm": "ohm"}


@dataclass(frozen=True)
class Quantity:
    """It is `column / scale + added`. `series.py` works out the columns that a run lacks."""

    name: str
    column: str
    scale: int = 1
    added: int = 0
    word: int | Literal["both"] | None = None  # of a field with several
    bit: int = 0  # 1 where the column has this bit
    is_estimate: bool = False  # it has no value until the core has a SOC
    number: int | None = None  # the one cell or sensor meant, as in cell7_soc

    @property
    def members(self) -> str:
        """What it has one value for each of, if anything."""
        found = re.match(r"\w+\.(cell(?=_)|temperature(?=_))|(cell)s\.", self.column)
        return (found[1] or found[2]) if found else ""

    @property
    def symbol(self) -> str:
        return "" if self.name in FAULT_NAMES else SYMBOLS.get(self.name.rpartition("_")[2], "")

    @property
    def is_soc(self) -> bool:
        return bool(re.search(r"(^|[._])so[ceh](_error)?$", self.name))


@cache
def catalogue() -> dict[str, Quantity]:
    found = [
        Quantity(
            column.name.format(""),
            column.field,
            10**column.decimals,
            column.added,
            column.word,
            is_estimate=column.kind == "estimate",
        )
        for column in COLUMNS
    ]
    covered = {one.column for one in found}
    for name, field in Status.fields():
        if not field.count and f"status.{name}" not in covered:
            unit = user_unit(name)
            found.append(Quantity(unit.name, f"status.{name}", unit.scale, name.endswith("_cell")))
    for name, field in Readings.fields():
        if not field.count or name in ("cell_mv", "temperature_mc"):
            unit = user_unit(name)
            found.append(Quantity(f"read.{unit.name}", f"readings.{name}", unit.scale))
    for name, bit in SWITCH_BITS.items():
        found.append(Quantity(f"{name}_ordered", "status.switches", bit=bit))
        found.append(Quantity(f"true.{name}_closed", "true.switches", bit=bit))
    found.append(Quantity("soc_error", "true.soc_error", is_estimate=True))
    found.append(Quantity("true.cell_branch_rate", "true.cell_branch_rate_c"))
    found.append(Quantity("usable_capacity_ah", "usable_capacity_ah", is_estimate=True))
    found += [Quantity(name, name) for name in (*TRUTHS, "any_fault", "any_trip", *FAULT_NAMES)]
    return {one.name: one for one in found if one.name not in PRIVATE}


def quantity(name: str) -> Quantity:
    """Raises Refusal."""
    known = catalogue()
    if name in known:
        return known[name]
    if numbered := re.fullmatch(r"(.*(?:cell|temperature))(\d{1,6})(_.*)", name):
        whole = known.get(numbered[1] + numbered[3])
        if whole and whole.members:
            return replace(whole, name=name, number=int(numbered[2]))
    others = (user_unit(name).name, f"true.{name}", f"read.{name}", name.partition(".")[2])
    close = next((other for other in others if other in known), None) or closest(name, known)
    remedy = f"Did you mean {close}?" if close else "`cellward simulate --names` lists them."
    raise Refusal(f"There is no quantity or fault called {name}.", remedy)


def can_end_a_phase(name: str) -> bool:
    found = quantity(name)
    plain = found.column.startswith("status.") and found.word is None and not found.bit
    return plain or name in LIVE_TRUTHS or name in FAULT_NAMES


def status_word(name: str) -> tuple[str, int, int]:
    """The field of Status, and `scale` and `added`: the quantity is word / scale + added."""
    found = catalogue()[name]
    if not found.column.startswith("status."):
        raise KeyError(name)
    return found.column.removeprefix("status."), found.scale, int(found.added)
