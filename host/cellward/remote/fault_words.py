"""The fault table in the words that users are shown."""

from collections.abc import Mapping
from dataclasses import dataclass

from cellward.user_units import fault_words
from cellward_core import faults
from cellward_core.faults import FAULTS

LEVELS = {faults.WARN: "warning", faults.DERATE: "derating", faults.DISCONNECT: "disconnect"}
WAYS = {faults.CHARGE: "charging", faults.DISCHARGE: "discharging"}


@dataclass(frozen=True)
class Trouble:
    """A row of the fault table, as it applies to one pack."""

    name: str
    title: str
    level: str  # one of LEVELS
    # The WAYS that it stops or slows.
    ways: tuple[str, ...]
    latches: bool
    # The cell or tap, where the board knows it; otherwise empty.
    where: str
    remedy: str

    @property
    def headline(self) -> str:
        return f"{self.title} ({self.where})" if self.where else self.title

    @property
    def sentence(self) -> str:
        effect = "a warning"
        if self.ways:
            effect = (
                f"{'stops' if self.level == 'disconnect' else 'slows'} {' and '.join(self.ways)}"
            )
        return f"{self.headline}: {effect}{', until cleared' if self.latches else ''}."


def trouble_of(name: str, places: Mapping[str, int]) -> Trouble:
    """`places` are words of the status, such as `highest_cell`, as far as they are known."""
    title = fault_words(name)
    title = title[:1].upper() + title[1:]
    fault = next((fault for fault in FAULTS if fault.name == name), None)
    if fault is None:
        remedy = "Upgrade Cellward on this computer: it does not know this fault."
        return Trouble(name, title, "disconnect", tuple(WAYS.values()), False, "", remedy)
    return Trouble(
        name=name,
        title=title,
        level=LEVELS[fault.level],
        ways=tuple(way for bit, way in WAYS.items() if fault.blocks & bit),
        latches=fault.latches,
        where=_where(name, places),
        remedy=fault.remedy,
    )


def _tap_words(tap: int) -> str:
    return f"tap {tap}, the positive end of cell {tap}" if tap else "tap 0, the negative end"


def _where(name: str, places: Mapping[str, int]) -> str:
    if name == "open_sense_wire" and "open_tap" in places:
        return _tap_words(places["open_tap"])
    word = {
        "cell_overvoltage": "highest_cell",
        "cell_voltage_high": "highest_cell",
        "cell_undervoltage": "lowest_cell",
        "cell_voltage_low": "lowest_cell",
        "deep_discharge": "lowest_cell",
        "health_low": "weakest_cell",
        "cell_self_discharge": "leaking_cell",
    }.get(name, "")
    return f"cell {places[word] + 1}" if word in places else ""
