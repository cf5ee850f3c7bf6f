"""Read a log from any instrument: convert it, mend isolated glitches, and check the physics."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from cellward.errors import InputError
from cellward.logs.convert import Converted, convert
from cellward.logs.counters import counted_over_flowed
from cellward.logs.glitches import repair_glitches
from cellward.logs.log import Log
from cellward.logs.notes import at_lines
from cellward.logs.options import NO_OPTIONS, LogOptions
from cellward.logs.physics import check_sign, check_units, doubt_about_amperes, typical_voltage
from cellward.progress import Progress, part, unwatched

MOST_NOTES = 20
# The nearest two units, seconds and minutes, are 60 apart.
COUNTER_RATIO = 20
# Units and sign show within so many rows, which bounds the memory of the checks.
CHECKED_ROWS = 2_000_000


@dataclass(frozen=True)
class Imported:
    log: Log
    format: str
    sources: dict[str, list[str]]  # the titles behind each role


def read_log(
    path: Path | str,
    unfitted: Collection[int] = (),
    options: LogOptions = NO_OPTIONS,
    progress: Progress = unwatched,
) -> Log:
    """Raises InputError. Whatever was repaired, assumed or dropped is in the log's notes.

    `unfitted` are the numbers of temperature columns that have no sensor behind them.
    """
    found = convert(Path(path), options, unfitted, part(progress, 0, 0.7))
    log, columns = found.log, found.log.readings()
    notes = check_units(log.path, columns, found.lines, any_battery=False)
    notes += _note_repeats(found)
    notes += repair_glitches(columns, log.cell_v, found.lines)
    log = _checked(found, notes)
    # The core takes a row at a time.
    cell_v, temperature_c = map(np.ascontiguousarray, (log.cell_v, log.temperature_c))
    return replace(log, cell_v=cell_v, temperature_c=temperature_c)


def import_log(
    path: Path, options: LogOptions = NO_OPTIONS, progress: Progress = unwatched
) -> Imported:
    """With every reading as it was measured. `read_log` mends the copy as it would the original."""
    found = convert(path, options, (), part(progress, 0, 0.9))
    columns = found.log.readings()
    notes = check_units(path, columns, found.lines, any_battery=True)
    empty = np.zeros(len(found.lines), np.bool_)
    for column in columns.values():
        empty |= np.isnan(column)
    if empty.any():
        notes.append(f"A reading is missing {at_lines(found.lines[empty])}, and is left empty.")
    return Imported(_checked(found, notes), found.format, found.sources)


def _checked(found: Converted, more_notes: list[str]) -> Log:
    log, notes = found.log, list(found.log.notes)
    # From a little before the current first flows.
    size_a = np.nan_to_num(np.abs(log.current_a))
    start = max(int((size_a > 0.1 * size_a.max()).argmax()) - CHECKED_ROWS // 2, 0)
    rows = slice(start, start + CHECKED_ROWS)
    time_s, current_a = log.time_s[rows], log.current_a[rows]
    voltage_v = typical_voltage(log.cell_v[rows])
    ratio = None if log.ah is None else counted_over_flowed(time_s, current_a, log.ah[rows])
    agrees = ratio is not None and 1 / COUNTER_RATIO < ratio < COUNTER_RATIO
    if found.bare_current:
        doubt = doubt_about_amperes(time_s, current_a, voltage_v)
        if found.bare_millivolts and not agrees:
            doubt = doubt or "the voltage is in millivolts"
        if ratio is not None and not agrees:
            doubt = doubt or "in amperes it disagrees with the counter of charge"
        if doubt:
            problem = f"{found.bare_current} has no unit, and {doubt}."
            raise InputError(log.path, problem, "Add --unit current=mA or --unit current=A.")
        notes.append(f"Assumed {found.bare_current} in A; otherwise add --unit current=UNIT.")
    elif ratio is not None and not agrees:
        notes.append(
            f"The counter of charge moves {ratio:.3g} times as far as the current and the time "
            "give, so one of their units is wrong; see --unit."
        )
    try:
        check_sign(log.path, time_s, current_a, voltage_v, found.lines[rows])
    except InputError as error:
        if not found.sign_is_given:
            raise
        notes.append(f"{error.problem} That is line {error.line}. Check --positive.")
    notes += more_notes
    if len(notes) > MOST_NOTES:
        notes[MOST_NOTES:] = [f"There are {len(notes) - MOST_NOTES} more notes like these."]
    return replace(log, notes=tuple(notes))


def _note_repeats(found: Converted) -> list[str]:
    """A repeated row takes no time, so it stays and moves no charge."""
    rows = np.flatnonzero(np.diff(found.log.time_s) == 0) + 1
    for column in found.log.readings().values():
        row, before = column[rows], column[rows - 1]
        rows = rows[(row == before) | np.isnan(row) & np.isnan(before)]
    return [f"A repeated row {at_lines(found.lines[rows])} counts once."] if len(rows) else []
