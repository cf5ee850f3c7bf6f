"""The reference pages, from the settings schema and the fault table.

`python -m cellward.reports.reference` rewrites them in docs/.
"""

import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import get_args

from cellward.files import write_atomically
from cellward.model.cell_model import Chemistry
from cellward.pack.defaults import SHORT_CIRCUIT_FACTOR, default_settings
from cellward.pack.layout import HOMES, key_of
from cellward.pack.ratings import BOUNDS
from cellward.pack.units import user_unit
from cellward_core import faults
from cellward_core.configure import ASCENDING, CURRENT_LIMITS
from cellward_core.ranges import MAX_C_RATE
from cellward_core.settings import schema

GENERATED = "<!-- Generated: `python -m cellward.reports.reference` rewrites this page. -->"
PATHS = {0: "nothing", faults.CHARGE: "charge", faults.DISCHARGE: "discharge", faults.BOTH: "both"}


def pages() -> dict[str, str]:
    return {"settings.md": _settings_page(), "faults.md": _faults_page()}


def _table(head: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (head, ["---"] * len(head), *rows))


def _name(setting: str) -> str:
    return f"`{user_unit(setting).name}`"


def _default(name: str, own_default: int | None) -> str:
    unit = user_unit(name)
    ratings = {bound.setting: bound.rating for bound in BOUNDS}
    if name in HOMES and own_default is None:
        return "required"
    if name == "short_circuit_ma":
        return f"{SHORT_CIRCUIT_FACTOR} x {_name('discharge_overcurrent_ma')}"
    if name in CURRENT_LIMITS and name in ratings:
        return f"`{ratings[name]}` x `parallel_count`"
    values = {kind.upper(): default_settings(kind, 4, 100)[name] for kind in get_args(Chemistry)}
    if len(set(values.values())) == 1:
        return unit.quantity(values["LFP"])
    return ", ".join(f"{kind} {unit.quantity(value)}" for kind, value in values.items())


def _settings_page() -> str:
    rows = []
    for name, setting in schema():
        unit = user_unit(name)
        entry = _name(name) + (f" in `[{key_of(name)[0]}]`" if name in HOMES else "")
        span = f"{unit.number(setting.low)} to {unit.quantity(setting.high)}"
        rows.append([entry, setting.meaning, _default(name, setting.default), span, f"`{name}`"])
    rules = [f"- {' < '.join(map(_name, row))}" for row in ASCENDING]
    rules += [
        f"- {_name(bound.setting)} is at {'most' if bound.is_maximum else 'least'} the cell's "
        f"`{bound.rating}`{' x `parallel_count`' if bound.setting in CURRENT_LIMITS else ''}."
        for bound in BOUNDS
    ]
    rules.append(f"- No current limit is above {MAX_C_RATE}C, or beyond what the board can guard.")
    parts = [
        f"# Settings\n\n{GENERATED}",
        "Settings go under `[settings]` in [pack.toml](files.md#packtoml), unless the table names\n"
        "another place. The core holds them as integers, under the last column's name.",
        _table(["Name", "Meaning", "Default", "Range", "In the core"], rows),
        "A default gives way to a stricter rating or to the range of the board's shunt. A release\n"
        "left at its default keeps its distance from a trip that has been tightened.",
        "## Rules\n\n`cellward build` refuses settings that break any of these.",
        "\n".join(rules),
    ]
    return "\n\n".join(parts) + "\n"


def _faults_page() -> str:
    rows = []
    for number, fault in enumerate(faults.FAULTS):
        beyond, back = ("above", "below") if fault.side == faults.ABOVE else ("below", "above")
        trips = f"{beyond} {_name(fault.trip)}"
        trips += f" for {_name(fault.delay)}" if fault.delay else ""
        ends = f"at or {back} {_name(fault.release)}"
        ends += f" for {_name(fault.hold)}" if fault.hold else ""
        ends += ", and cleared by command" if fault.latches else ""
        rows.append(
            [str(number), f"`{fault.name}`", trips, PATHS[fault.blocks], ends, fault.remedy]
        )
    parts = [
        f"# Faults\n\n{GENERATED}",
        "A fault opens the charge path, the discharge path or both. It acts on measurements,\n"
        "never on an estimate. The thresholds and delays are [settings](settings.md). At a start\n"
        "there is no delay, so the paths never close into a fault.",
        _table(["Bit", "Fault", "Trips", "Opens", "Ends", "What to do"], rows),
        "A `_lost` fault watches the time since the last complete set of those readings. Their\n"
        "return counts as a start. A delay that has begun keeps running while a sensor is missing.",
    ]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    for file_name, text in pages().items():
        write_atomically(Path(sys.argv[1] if sys.argv[1:] else "docs") / file_name, text)
