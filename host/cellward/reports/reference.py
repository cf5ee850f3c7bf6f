"""The reference pages, from the settings schema, the fault table and the board files.

`python -m cellward.reports.reference` rewrites them in docs/.
"""

import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import get_args

from cellward.model.cell_model import Chemistry
from cellward.outputs import write_atomically
from cellward.pack.defaults import SHORT_CIRCUIT_FACTOR, default_settings
from cellward.pack.layout import HOMES, key_of
from cellward.pack.ratings import BOUNDS
from cellward.reports.wiring_tables import wiring_sections
from cellward.user_units import meaning_of, user_unit
from cellward_core import faults, signals
from cellward_core.configure import CURRENT_LIMITS
from cellward_core.ranges import MAX_C_RATE
from cellward_core.settings import ASCENDING, grouped_schema

GENERATED = "<!-- Generated: `python -m cellward.reports.reference` rewrites this page. -->"
PATHS = {faults.CHARGE: "charge", faults.DISCHARGE: "discharge", faults.BOTH: "both"}
# The signals that are conditions, and have no threshold.
CONDITIONS = {
    signals.OPEN_WIRE: "a tap floats",
    signals.CELL_STUCK: "a cell's reading ignores the current",
    signals.CURRENT_STUCK: "the current's reading ignores the voltages",
    signals.TEMPERATURE_STUCK: "a sensor ignores a long, heavy load",
    signals.PACK_SENSOR_LOST: "no reading",
    signals.BUS_SENSOR_LOST: "no reading",
    signals.AMBIENT_SENSOR_LOST: "no reading",
    signals.INSULATION_SENSOR_LOST: "no credible reading",
    signals.FEEDBACK_LOST: "no reading",
    signals.WELDED: "closed against its order for `switch_settle_s`",
    signals.STUCK_OPEN: "open against its order for `switch_settle_s`",
    signals.LEAKING_SWITCH: "over three times `current_offset_a` through an open path",
    signals.PRECHARGES_FAILED: "`retry_count` failures in a row",
    signals.RETRIES_USED_UP: "`retry_count` overcurrents, each within 10 min of the last",
    signals.SELF_DISCHARGE: "a cell keeps falling behind the others",
    signals.FAN_STILL: "the fan does not turn",
    signals.HEATER_STUCK: "the pack warms as if heated",
    signals.CHARGER_DISOBEYS: "the current stays above the limit",
    signals.CHARGER_FAILED: "the charger's fault bits, or its silence",
    signals.BUS_ERRORS: "over three failed exchanges in quick succession",
    signals.STORAGE_FAILED: "a save failed",
    signals.STATE_LOST: "no saved copy of the state is whole",
    signals.OVERRUN: "a step began a whole step late",
    signals.RESET_LOOP: "three crashes, each within 10 min of the last",
    **dict.fromkeys(
        range(signals.FIRST_ALARM, signals.SIGNAL_COUNT), "the input is raised, or unreadable"
    ),
}


def pages() -> dict[str, str]:
    wiring = [
        f"# Wiring\n\n{GENERATED}",
        "Read [boards.md](boards.md) first. `[hardware]` in pack.toml overrides any entry.",
        *wiring_sections(),
    ]
    return {
        "settings.md": _settings_page(),
        "faults.md": _faults_page(),
        "wiring.md": "\n\n".join(wiring) + "\n",
    }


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
    tables = []
    for heading, members in grouped_schema():
        rows = []
        for name, setting in members:
            unit = user_unit(name)
            entry = _name(name) + (f" in `[{key_of(name)[0]}]`" if name in HOMES else "")
            span = f"{unit.number(setting.low)} to {unit.quantity(setting.high)}"
            default = _default(name, setting.default)
            rows.append([entry, meaning_of(setting), default, "" if unit.choices else span])
        tables += [f"## {heading}", _table(["Name", "Meaning", "Default", "Range"], rows)]
    rules = [f"- {' < '.join(map(_name, row))}" for row in ASCENDING]
    rules += [
        f"- {_name(bound.setting)} is at {'most' if bound.is_maximum else 'least'} the cell's "
        f"`{bound.rating}`{' x `parallel_count`' if bound.setting in CURRENT_LIMITS else ''}."
        for bound in BOUNDS
    ]
    rules += [
        f"- No current limit is above {MAX_C_RATE}C, or beyond what the board can guard.",
        "- With every cell at `charge_target_v`, the pack is below `pack_overvoltage_v`, and above"
        "\n  `pack_undervoltage_release_v`.",
        "- `cell_undervoltage_v` + `discharge_margin_v` < `charge_target_v`",
        "- `current_offset_a` is at most a tenth of the larger overcurrent limit.",
        "- `deep_discharge_v` is 1.5 V or more.",
    ]
    parts = [
        f"# Settings\n\n{GENERATED}",
        "Settings go under `[settings]` in [pack.toml](files.md#packtoml), unless the table names\n"
        "another place. The core holds them as integers: mV, mA, mAh, mW, ms, thousandths of a\n"
        "degree, and parts per million.",
        "The defaults shown are for 4 cells of 100 Ah. They follow a pack's size, its ratings,\n"
        "its board and the settings that you give: `cellward init` writes out those of your pack.",
        *tables,
        "## Rules\n\n`cellward build` refuses settings that break any of these. One that is off\n"
        "is left out of its row.",
        "\n".join(rules),
    ]
    return "\n\n".join(parts) + "\n"


def _time(entry: str | int) -> str:
    if isinstance(entry, str):
        return f" for {_name(entry)}"
    return f" for {entry / 1000:g} s" if entry else ""


def _trip_and_release(fault: faults.Fault) -> tuple[str, str]:
    if not isinstance(fault.trip, str):
        return CONDITIONS[fault.signal], "the cause is gone"
    beyond, back = ("above", "below") if fault.side == faults.ABOVE else ("below", "above")
    if isinstance(fault.release, str):
        ends = f"at or {back} {_name(fault.release)}"
    elif fault.release:
        ends = f"{user_unit(fault.trip).quantity(fault.release)} {back} that"
    else:
        ends = f"no longer {beyond} that"
    return f"{beyond} {_name(fault.trip)}", ends


def _action(fault: faults.Fault) -> str:
    if fault.level == faults.WARN:
        return "warns"
    verb = "derates" if fault.level == faults.DERATE else "opens"
    ramp = "ramps down, then " if fault.traits & faults.PLANNED else ""
    return f"{ramp}{verb} {PATHS[fault.blocks]}"


def _faults_page() -> str:
    rows = []
    for number, fault in enumerate(faults.FAULTS):
        trips, ends = _trip_and_release(fault)
        trips += _time(fault.delay)
        ends += _time(fault.hold) + (", and cleared by command" if fault.latches else "")
        rows.append([str(number), f"`{fault.name}`", trips, _action(fault), ends, fault.remedy])
    parts = [
        f"# Faults\n\n{GENERATED}",
        "A fault warns, derates a limit, or opens a path. [Protection](protection.md) says how\n"
        "they are timed and detected. The names of thresholds are [settings](settings.md).",
        _table(["Bit", "Fault", "Trips", "Action", "Ends", "What to do"], rows),
    ]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    for file_name, text in pages().items():
        write_atomically(Path(sys.argv[1] if sys.argv[1:] else "docs") / file_name, text)
