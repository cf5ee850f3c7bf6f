"""Read a plain log: parse it, mend isolated glitches, and check it against the physics."""

from collections.abc import Collection
from pathlib import Path

import numpy as np

from cellward.errors import InputError
from cellward.files import read_text
from cellward.logs.glitches import repair_glitches
from cellward.logs.header import Header, find_header, without_temperatures
from cellward.logs.log import Log
from cellward.logs.notes import at_lines
from cellward.logs.physics import check_sign, check_units, typical_voltage
from cellward.logs.table import Table, read_table
from cellward.logs.timeline import repair_time

# Beyond this a number is a logger's mark for no reading, and would overflow when squared.
LARGEST_READING = 1e15
MOST_NOTES = 20


def read_log(path: Path | str, unfitted: Collection[int] = ()) -> Log:
    """Raises InputError. Whatever was repaired, assumed or dropped is in the log's notes.

    `unfitted` are the numbers of temperature columns that have no sensor behind them.
    """
    path = Path(path)
    header, table = _parse(path, unfitted)
    values, lines = table.values, table.lines
    values[np.abs(values) > LARGEST_READING] = np.nan
    notes = [*header.notes, *table.notes, *repair_time(path, values, lines)]

    first_probe = 2 + header.cell_count
    cell_v = values[:, 2:first_probe]
    temperature_c = values[:, first_probe : first_probe + header.temperature_count]
    columns = dict(zip(header.places, values.T, strict=True))
    empty = [name for name, column in columns.items() if np.isnan(column).all()]
    if "current_a" in empty or np.isnan(cell_v).all():
        problem = f"The column {empty[0]} is empty."
        raise InputError(path, problem, "Save the log again, with its readings.", int(lines[0]))
    if np.isnan(temperature_c).all():
        temperature_c = temperature_c[:, :0]
        notes.append("The log has no temperature.")
        columns = {name: column for name, column in columns.items() if not name.endswith("_c")}
    if "ah" in empty:
        del columns["ah"]

    check_units(path, columns, lines)
    notes += _note_repeats(table)
    notes += repair_glitches(columns, cell_v, lines)
    time_s, current_a = columns["time_s"].copy(), columns["current_a"].copy()
    check_sign(path, time_s, current_a, typical_voltage(cell_v), lines)
    if len(notes) > MOST_NOTES:
        notes[MOST_NOTES:] = [f"There are {len(notes) - MOST_NOTES} more notes like these."]
    ah = columns["ah"].copy() if "ah" in columns else None
    return Log(path, time_s, current_a, cell_v.copy(), temperature_c.copy(), ah, tuple(notes))


def _parse(path: Path, unfitted: Collection[int]) -> tuple[Header, Table]:
    text = read_text(path)
    header = find_header(path, text)
    if unfitted:
        header = without_temperatures(path, header, unfitted)
    return header, read_table(path, text, header)


def _note_repeats(table: Table) -> list[str]:
    """A repeated row takes no time, so it stays and moves no charge."""
    rows = np.flatnonzero(np.diff(table.values[:, 0]) == 0) + 1
    row, before = table.values[rows], table.values[rows - 1]
    rows = rows[((row == before) | np.isnan(row) & np.isnan(before)).all(axis=1)]
    return [f"A repeated row {at_lines(table.lines[rows])} counts once."] if len(rows) else []
