"""Named columns of any table, such as capacities by cycle, a spectrum or a batch of cells."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cellward.errors import InputError
from cellward.logs.log import Floats
from cellward.logs.source import open_table
from cellward.logs.table import read_table
from cellward.logs.titles import matching
from cellward.logs.wanted import Wanted
from cellward.progress import unwatched

# Each column's name, and the other titles that it may have.
Names = Mapping[str, Sequence[str]]


@dataclass(frozen=True)
class Columns:
    numbers: dict[str, Floats]  # as in the file, with NaN for a blank
    texts: dict[str, list[str]]
    titles: dict[str, str]  # as the file has them: the place to look for a unit or a minus sign
    units: dict[str, str]  # from a row of units, or blank
    lines: NDArray[np.int64]  # each row's line in the file
    notes: tuple[str, ...]


def read_columns(
    path: Path,
    numbers: Names,
    texts: Names | None = None,
    optional: Collection[str] = (),
    decimal: str | None = None,
) -> Columns:
    """Raises InputError. Titles match in any case and punctuation, and * is any text.

    A line is a row if one of `numbers` holds a number there. `decimal` is point or comma.
    """
    names = {**numbers, **(texts or {})}

    def places_in(titles: list[str]) -> dict[str, list[int]]:
        found = {
            name: next(filter(None, (matching(titles, one) for one in (name, *others))), [])
            for name, others in names.items()
        }
        return {name: places for name, places in found.items() if places}

    def judge(titles: list[str]) -> tuple[int, bool]:
        found = places_in(titles)
        return len(found), bool(found) and all(n in found or n in optional for n in names)

    header, blocks, notes = open_table(path, judge, unwatched)
    found = places_in(header.titles)
    for name, others in names.items():
        if name not in found and (name not in optional or found.keys().isdisjoint(numbers)):
            remedy = f"Give it the title {' or '.join((name, *others)[:4])}."
            raise InputError(path, f"The column {name} is missing.", remedy, header.line)
        if len(found.get(name, ())) > 1:
            problem = f"Columns {found[name][0] + 1} and {found[name][1] + 1} are both {name}."
            raise InputError(path, problem, "Remove or rename one of them.", header.line)
    place = {name: places[0] for name, places in found.items()}
    wanted = {
        at: Wanted(at, name not in numbers, key=name in numbers) for name, at in place.items()
    }
    table = read_table(path, header, blocks, list(wanted.values()), decimal)
    words = {name: table.texts[at].to_pylist() for name, at in place.items() if at in table.texts}
    return Columns(
        {name: table.numbers[at] for name, at in place.items() if at in table.numbers},
        {name: [word.strip() for word in column] for name, column in words.items()},
        {name: header.titles[at] for name, at in place.items()},
        {name: header.units[at] for name, at in place.items()},
        table.lines,
        (*notes, *table.notes),
    )
