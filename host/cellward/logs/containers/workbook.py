"""Excel and OpenDocument workbooks: a table for each sheet, or for each run of continued sheets."""

import io
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from python_calamine import CalamineSheet, CalamineWorkbook, PasswordError, SheetTypeEnum

from cellward.errors import InputError
from cellward.logs.containers.cells import cell_text, with_decimal_points
from cellward.logs.containers.table_text import BLOCK_ROWS, TableText

Row = Sequence[object]

MOST_CELLS = 200_000_000
MOST_TITLE_ROWS = 200


@dataclass
class _Sheet:
    names: list[str]
    head: list[str] = field(default_factory=list)  # the lines before the first row of numbers
    rows: list[str] = field(default_factory=list)
    titles: list[str] = field(default_factory=list)
    first: Row = ()
    last: Row = ()
    rising: list[int] = field(default_factory=list)  # columns that never fall: clocks and counters
    notes: list[str] = field(default_factory=list)


def tables(path: Path, data: bytes) -> list[TableText]:
    sheets: list[_Sheet] = []
    for sheet in _read_sheets(path, data):
        if earlier := next((one for one in reversed(sheets) if _continues(one, sheet)), None):
            earlier.names += sheet.names
            earlier.rows += sheet.rows
            earlier.last = sheet.last
        elif sheet.head or sheet.rows:
            sheets.append(sheet)
    if not sheets:
        raise InputError(path, "The workbook is empty.", "Export the test again.")
    sheets.sort(key=lambda sheet: (-len(sheet.rows), -len(sheet.titles), -len(sheet.head)))
    _add_temperatures(sheets[0], sheets[1:])
    return [_table(sheet, sheets) for sheet in sheets]


def _read_sheets(path: Path, data: bytes) -> Iterator[_Sheet]:
    try:
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
    except PasswordError as error:
        problem = "The workbook has a password."
        raise InputError(path, problem, "Save a copy without one.") from error
    cells = 0
    for about in workbook.sheets_metadata:
        if about.typ == SheetTypeEnum.WorkSheet:
            source = workbook.get_sheet_by_name(about.name)
            cells += source.height * source.width
            if cells > MOST_CELLS:
                problem = f"The workbook has more than {MOST_CELLS:,} cells."
                raise InputError(path, problem, "Export the test as text.")
            if source.height:
                yield _read_sheet(source)


def _read_sheet(source: CalamineSheet) -> _Sheet:
    sheet = _Sheet([source.name])
    for row in source.iter_rows():
        if source.width == 1 and isinstance(row[0], str):
            # A CSV file that was opened with the wrong separator, and saved.
            sheet.head.append(row[0].replace("\n", " "))
            continue
        fields = [
            repr(cell).removesuffix(".0") if type(cell) is float else cell_text(cell)
            for cell in row
        ]
        line = "\t".join(fields) if any(fields) else ""
        if 0 < len(sheet.rows) < MOST_TITLE_ROWS and _are_titles(row, sheet):
            # The numbers so far were part of a preamble.
            sheet = _Sheet(sheet.names, [*sheet.head, *sheet.rows, line], titles=fields)
        elif sheet.rows:
            sheet.rows.append(line)
            if line and any(_is_measure(row[place]) for place in sheet.rising):
                sheet.rising = [at for at in sheet.rising if not _falls(sheet.last[at], row[at])]
                sheet.last = row
        elif _is_mostly_numbers(row) or (line and len(sheet.head) > MOST_TITLE_ROWS):
            sheet.rows.append(line)
            sheet.first = sheet.last = row
            sheet.rising = [place for place, cell in enumerate(row) if _is_measure(cell)]
        else:
            sheet.head.append(line)
            if sum(map(bool, fields)) >= sum(map(bool, sheet.titles)):
                sheet.titles = fields
    sheet.rising = [at for at in sheet.rising if _falls(sheet.last[at], sheet.first[at])]
    while sheet.rows and not sheet.rows[-1]:
        sheet.rows.pop()
    return sheet


def _is_measure(cell: object) -> bool:
    return not isinstance(cell, str | bool)


def _are_titles(row: Row, sheet: _Sheet) -> bool:
    widest = max(sum(cell != "" for cell in one) for one in (sheet.titles, sheet.first))
    return sum(isinstance(cell, str) and cell[:1].isalpha() for cell in row) > widest


def _is_mostly_numbers(row: Row) -> bool:
    """Some programs store their numbers as text."""
    numbers = sum(_is_measure(cell) or str(cell).lstrip("-")[:1].isdigit() for cell in row)
    return numbers >= 2 and 2 * numbers > sum(cell != "" for cell in row)


def _falls(before: object, after: object) -> bool:
    if isinstance(before, int | float) and isinstance(after, int | float):
        return after < before
    if isinstance(before, str) or isinstance(after, str):
        return False
    earlier, later = cell_text(before), cell_text(after)
    # Clocks sort as text, but for the number of digits in a duration's hours.
    return (later.find(":"), later) < (earlier.find(":"), earlier)


def _continues(earlier: _Sheet, sheet: _Sheet) -> bool:
    """Another channel has the same titles too, but its clock or row counter starts again."""
    if not earlier.rows or not sheet.rows or len(earlier.last) != len(sheet.first):
        return False
    if any(sheet.titles) and sheet.titles != earlier.titles:
        return False
    goes_on = [
        _is_measure(sheet.first[at]) and not _falls(earlier.last[at], sheet.first[at])
        for at in earlier.rising
    ]
    if sheet.names[0].startswith(earlier.names[0] + "_"):
        return any(goes_on) or not goes_on
    return any(goes_on[:1])


def _add_temperatures(main: _Sheet, others: list[_Sheet]) -> None:
    """Neware keeps its auxiliary temperatures on a sheet of their own, row for row."""
    for other in others:
        name = other.names[0]
        if "temp" not in name.lower() and "温度" not in name:
            continue
        places = [at for at, title in enumerate(other.titles) if title not in main.titles]
        if not places or not main.titles or not other.rows:
            continue
        if len(other.rows) != len(main.rows):
            main.notes.append(f"Left out the sheet {name}: its rows are not those of the log.")
            continue
        titles = [other.titles[at] for at in places]
        for number, line in enumerate(main.head):
            if line == "\t".join(main.titles):
                main.head[number] = "\t".join([line, *titles])
        for number, line in enumerate(other.rows):
            if line and main.rows[number]:
                fields = line.split("\t")
                main.rows[number] += "".join("\t" + fields[at] for at in places)
        main.notes.append(f"Added the columns of the sheet {name}.")
        return


def _table(sheet: _Sheet, sheets: list[_Sheet]) -> TableText:
    notes = sheet.notes
    if len(sheet.names) > 1:
        notes.append(f"Joined the sheets {', '.join(sheet.names)}; lines count on through them.")
    others = [one for one in sheets if one is not sheet and one.rows]
    if alike := [one.names[0] for one in others if _is_alike(sheet, one)]:
        notes.append(
            f"Read the sheet {sheet.names[0]}, and not {', '.join(alike)} with the same columns. "
            "To read another, save it as a file of its own."
        )
    lines = [*sheet.head, *with_decimal_points(sheet.rows)]
    starts = range(0, len(lines), BLOCK_ROWS)
    pieces = ["\n".join(lines[first : first + BLOCK_ROWS]) + "\n" for first in starts]
    return TableText(pieces, tuple(notes))


def _is_alike(sheet: _Sheet, other: _Sheet) -> bool:
    if any(other.titles):
        return list(filter(None, other.titles)) == list(filter(None, sheet.titles))
    return len(other.first) == len(sheet.first)
