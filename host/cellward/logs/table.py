"""Turn the rows under a header into columns, a block at a time."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from pyarrow import compute

from cellward.errors import InputError
from cellward.logs.header import NUMERIC, Header, indent_of
from cellward.logs.interruptions import (
    ends_in_sums,
    is_other_header,
    without_preambles,
    without_summaries,
)
from cellward.logs.log import Floats
from cellward.logs.notes import at_lines
from cellward.logs.numbers import is_cut_short, parse_number
from cellward.logs.quick import Texts, parse_quickly, part_lines, with_tabs
from cellward.logs.records import records, unwrapped
from cellward.logs.rows import Part, Table, joined, releasable
from cellward.logs.wanted import Wanted, has_decimal_comma

FILLED = re.compile(r'[^\s,;"]')
MOST_ROWS = 100_000_000
MOST_VALUES = 500_000_000
# Any more rows than this that cannot be read, and than one in a hundred, are no accident.
MOST_STRAY_ROWS = 3
# So much text where rows should be is some other file.
MOST_TEXT_LINES = 200_000
# A block with a fault is halved down to this size, so that one odd field costs little.
LEAST_QUICK_CHARACTERS = 1 << 16


def read_table(
    path: Path, header: Header, blocks: Iterable[str], wanted: Sequence[Wanted], decimal: str | None
) -> Table:
    comma = decimal == "comma" if decimal else has_decimal_comma(path, header, wanted)
    aligned = header.separator == " "
    parser = _Parser(path, replace(header, separator="\t") if aligned else header, wanted, comma)
    line, tail = header.first_line, ""
    for block in blocks:
        tail = "" if block.endswith("\n") else block[-200_000:]
        block = without_preambles(block.removesuffix("\n"), header)
        block = unwrapped(block) if header.wrapped else block
        parser.add(without_summaries(with_tabs(block) if aligned else block), line)
        line += block.count("\n") + 1
    return parser.finish(tail.split("\n")[-21:], line - 1)


class _Parser:
    def __init__(
        self, path: Path, header: Header, wanted: Sequence[Wanted], decimal_comma: bool
    ) -> None:
        self.path = path
        self.header = header
        self.decimal_comma = decimal_comma
        self.numeric = [one for one in wanted if not one.text]
        self.textual = [one for one in wanted if one.text]
        self.parts: list[Part] = []
        self.rows = 0
        self.outline: list[tuple[int, list[str]]] = []
        self.text_lines: list[int] = []
        self.wide_lines: list[int] = []
        self.short_lines: list[int] = []
        self.unreadable: dict[Wanted, tuple[int, int, str]] = {}  # how many, and the first

    def add(self, block: str, first_line: int) -> None:
        if not FILLED.search(block):
            return
        if self._add_quickly(block, first_line + np.arange(block.count("\n") + 1)):
            return
        parted = part_lines(block, self.header)
        if parted and self._add_quickly(parted[1], first_line + parted[0]):
            separator = self.header.separator
            others = ((at, next(records([line], separator))[1]) for at, line in parted[2])
            self._add_carefully(others, first_line)
            return
        middle = block.find("\n", len(block) // 2)
        if middle > LEAST_QUICK_CHARACTERS and block.count('"', 0, middle) % 2 == 0:
            self.add(block[:middle], first_line)
            self.add(block[middle + 1 :], first_line + block.count("\n", 0, middle) + 1)
        else:
            self._add_carefully(records(block.split("\n"), self.header.separator), first_line)

    def _add_quickly(self, block: str, lines: NDArray[np.int64]) -> bool:
        numeric, textual = ([one.place for one in some] for some in (self.numeric, self.textual))
        parsed = parse_quickly(block, self.header, numeric, textual, self.decimal_comma)
        if not parsed or len(parsed[0]) != len(lines):
            return False
        self._keep(lines, *parsed)
        return True

    def _keep(self, lines: NDArray[np.int64], values: Floats, texts: list[Texts]) -> None:
        values[np.abs(values) > [one.largest for one in self.numeric]] = np.nan
        filled = ~np.isnan(values).all(axis=1)
        if not filled.all():
            for one, text in zip(self.textual, texts, strict=True):
                filled |= one.key & np.asarray(compute.utf8_length(text)).astype(bool)
            lines, values, texts = lines[filled], values[filled], [t.filter(filled) for t in texts]
        if len(lines):
            self.parts.append((lines, releasable(values), texts))
        self.rows += len(lines)
        if self.rows > MOST_ROWS or self.rows * len(self.numeric) > MOST_VALUES:
            problem = f"It has over {MOST_ROWS:,} rows or {MOST_VALUES:,} readings."
            raise InputError(self.path, problem, "Split it.")

    def _add_carefully(self, found: Iterable[tuple[int, list[str]]], first_line: int) -> None:
        width, indent = len(self.header.titles), self.header.indent
        rows, lines, texts = [], [], []
        for offset, fields in found:
            line, depth = first_line + offset, indent_of(fields)
            if depth == len(fields):
                continue
            if depth < indent:
                self.outline.append((line, fields))
                continue
            padded = fields + [""] * (width - len(fields))
            numbers = [self._number(padded[one.place], one) for one in self.numeric]
            if not self._is_row(padded, numbers):
                self._skip_text(line, fields)
                continue
            if len(fields) < width:
                self.short_lines.append(line)
            elif any(map(str.strip, fields[width:])) and not self._ends_in_text(fields):
                self.wide_lines.append(line)
                # The first field cannot have moved.
                padded[1:] = [""] * (len(padded) - 1)
                pairs = zip(self.numeric, numbers, strict=True)
                numbers = [math.nan if one.place else number for one, number in pairs]
            for one, number in zip(self.numeric, numbers, strict=True) if None in numbers else ():
                if number is None:
                    count, at, field = self.unreadable.get(one, (0, line, padded[one.place]))
                    self.unreadable[one] = (count + 1, at, field)
            rows.append(numbers)
            lines.append(line)
            texts.append([padded[one.place] for one in self.textual])
        if rows:
            columns = [pa.array(column, pa.string()) for column in zip(*texts, strict=True)]
            self._keep(np.array(lines, np.int64), np.array(rows, np.float64), columns)
        if len(self.text_lines) > max(MOST_TEXT_LINES, self.rows):
            raise self._no_rows()

    def _skip_text(self, line: int, fields: list[str]) -> None:
        places = [one.place for one in (*self.numeric, *self.textual) if one.key]
        if is_other_header(fields, self.header, places):
            problem = "Another header begins here, with other columns or units."
            raise InputError(self.path, problem, "Split the file at this line.", line)
        self.text_lines.append(line)

    def _is_row(self, fields: list[str], numbers: list[float | None]) -> bool:
        for one, number in zip(self.numeric, numbers, strict=True):
            if one.key and number is not None and not math.isnan(number):
                return True
        return any(one.key and NUMERIC.match(fields[one.place]) for one in self.textual)

    def _ends_in_text(self, fields: list[str]) -> bool:
        """A remark at the end may hold separators without moving any number."""
        last = len(self.header.titles) - 1
        remark = last + any(one.place == last for one in self.numeric)
        return self._number(fields[remark], Wanted(remark)) is None

    def _number(self, field: str, column: Wanted) -> float | None:
        return parse_number(field, self.decimal_comma, column.units)

    def _no_rows(self) -> InputError:
        problem = "There are no rows of numbers under the header."
        return InputError(self.path, problem, "Save the file again.", self.header.line)

    def finish(self, unfinished_tail: list[str], final_line: int) -> Table:
        if not self.parts:
            raise self._no_rows()
        self._refuse_if_unreadable()
        notes = []
        if self.text_lines:
            notes.append(f"Skipped text between the rows {at_lines(self.text_lines)}.")
        if self.wide_lines:
            notes.append(f"Ignored the readings {at_lines(self.wide_lines)}: too many fields.")
        places = ([one.place for one in some] for some in (self.numeric, self.textual))
        table = Table(*joined(self.parts, *places), self.outline, tuple(notes))
        last_line = int(table.lines[-1])
        tail = unfinished_tail if last_line == final_line else []
        if len(table.lines) > 1 and self._is_cut_off(last_line, tail):
            return table.keeping(
                slice(-1), f"Dropped line {last_line}, the last, which is cut off."
            )
        if ends_in_sums([table.numbers[one.place] for one in self.numeric if one.key]):
            return table.keeping(slice(-1), f"Dropped line {last_line}, a row of sums.")
        return table

    def _is_cut_off(self, last_line: int, unfinished_tail: list[str]) -> bool:
        if self.short_lines[-1:] == [last_line]:
            # Some programs leave out the empty fields at the end of every row.
            return last_line - 1 not in self.short_lines[-2:]
        column = next((c for c in self.numeric if c.place == len(self.header.titles) - 1), None)
        if len(unfinished_tail) < 3 or not column:
            return False
        *before, last = (line.rsplit(self.header.separator)[-1].strip() for line in unfinished_tail)
        before = [field for field in before if self._number(field, column) is not None]
        return is_cut_short(last, before, lambda field: self._number(field, column))

    def _refuse_if_unreadable(self) -> None:
        most = min(max(MOST_STRAY_ROWS, self.rows // 100), self.rows // 2)
        if len(self.wide_lines) > most:
            raise InputError(
                self.path,
                f"This row has more fields than the {len(self.header.titles)} that the header "
                "names.",
                "Name every column. With decimal commas, separate the fields by semicolons.",
                self.wide_lines[0],
            )
        for one, (count, line, field) in self.unreadable.items():
            # Digits are a reading in a form that was not understood, and no sensor's failure.
            if one.needed and count > max(
                most, 0 if re.search(r"\d", field) else one.words * self.rows
            ):
                title = self.header.titles[one.place]
                problem = f"{title} is {field.strip()[:40]!r}, which is not a number."
                remedy = "Fill the column with plain numbers in one unit."
                if parse_number(field, not self.decimal_comma, one.units) is not None:
                    other = "point" if self.decimal_comma else "comma"
                    remedy = f"Add --decimal {other}, or if the file has both marks, keep to one."
                raise InputError(self.path, problem, remedy, line)
