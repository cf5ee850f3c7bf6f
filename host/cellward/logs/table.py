"""Turn the rows under a header into numbers. Clean blocks go through NumPy's C parser."""

import csv
import math
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cellward.errors import InputError
from cellward.logs.header import Header
from cellward.logs.log import Floats
from cellward.logs.notes import at_lines

BLOCK_CHARACTERS = 1 << 19
MOST_LINES_IN_A_FIELD = 20
# Any more rows than this that cannot be read, and than one in a hundred, are no accident.
MOST_STRAY_ROWS = 3
SWAP_MARKS = str.maketrans(",.", ".,")
TIDY = str.maketrans("\u2212\u2013\u2019", "--'", "\ufeff\u200b\u200e\u200f\0")
GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?:[,' ]\d{3})+(?:\.\d*)?")
UNIT = re.compile(r"(?<=\d) ?(?:s|V|A|Ah|\W?C)$")
ACCOUNTING_NEGATIVE = re.compile(r"\((\d.*)\)|(\d.*)-")
BLANKS = {"", "-", "--", "?", "nan", "na", "n/a", "#n/a", "null", "none"}


@dataclass(frozen=True)
class Table:
    values: Floats  # one column for each of the header's places
    lines: NDArray[np.int64]  # each row's line in the file
    notes: tuple[str, ...]


def read_table(path: Path, text: str, header: Header) -> Table:
    parser = _Parser(path, header, _has_decimal_comma(text, header))
    first_line = header.line + 1
    for block in _blocks(text, header.end):
        parser.add(block, first_line)
        first_line += block.count("\n") + 1
    return parser.finish([] if text.endswith("\n") else text[-200_000:].split("\n")[-21:])


def _blocks(text: str, start: int) -> Iterator[str]:
    """Whole lines without the last newline, never cut inside quotes."""
    while start < len(text):
        end = text.find("\n", start + BLOCK_CHARACTERS) + 1 or len(text)
        for _ in range(MOST_LINES_IN_A_FIELD):
            if text.count('"', start, end) % 2 == 0:
                break
            end = text.find("\n", end) + 1 or len(text)
        yield text[start:end].removesuffix("\n")
        start = end


def _records(lines: list[str], separator: str) -> Iterator[tuple[int, int, list[str]]]:
    """Each record's first line, counted from 0, how many lines it takes, and its fields."""
    if separator == " ":
        yield from ((place, 1, line.split()) for place, line in enumerate(lines))
        return
    place = 0
    while place < len(lines):
        line, taken = lines[place], 1
        fields = line.split(separator)
        if '"' in line:
            ahead = lines[place : place + MOST_LINES_IN_A_FIELD]
            reader = csv.reader(ahead, delimiter=separator, skipinitialspace=True)
            try:
                quoted = next(reader)
            except csv.Error:
                quoted = []
            # A quote that never closes must not swallow the rows after it.
            if quoted and (reader.line_num == 1 or _closes(ahead[: reader.line_num])):
                fields, taken = quoted, reader.line_num
        yield place, taken, fields
        place += taken


def _closes(lines: list[str]) -> bool:
    return sum(line.count('"') for line in lines) % 2 == 0


def _has_decimal_comma(text: str, header: Header) -> bool:
    """A cell's voltage is below 10, so any mark in it is the decimal one."""
    lines = text[header.end : header.end + 50_000].split("\n")
    sample = [fields for _, _, fields in _records(lines, header.separator)]
    places = list(header.places.values())
    for place in (*places[2:], *places[:2]):
        column = "".join(fields[place] for fields in sample if place < len(fields))
        if "," in column or "." in column:
            return column.count(",") > column.count(".")
    return header.separator == ";"


class _Parser:
    def __init__(self, path: Path, header: Header, decimal_comma: bool) -> None:
        self.path = path
        self.header = header
        self.decimal_comma = decimal_comma
        self.places = list(header.places.values())
        self.values: list[Floats] = []
        self.lines: list[NDArray[np.int64]] = []
        self.text_lines: list[int] = []
        self.wide_lines: list[int] = []
        self.short_lines: list[int] = []
        self.unreadable: dict[str, list[tuple[int, str]]] = {name: [] for name in header.places}

    def add(self, block: str, first_line: int) -> None:
        values = self._parse_quickly(block)
        if values is None:
            self._parse_carefully(block, first_line)
        else:
            self.values.append(values)
            self.lines.append(first_line + np.arange(len(values)))

    def _parse_quickly(self, block: str) -> Floats | None:
        separator = self.header.separator
        rows = block.count("\n") + 1
        if separator == " " or block.count(separator) != rows * (self.header.width - 1):
            return None
        if self.decimal_comma:
            if separator == ",":
                return None
            block = block.translate(SWAP_MARKS)
        for _ in range(2):
            try:
                values = np.loadtxt(
                    block.split("\n"),
                    delimiter=separator,
                    usecols=self.places,
                    comments=None,
                    quotechar='"',
                    ndmin=2,
                )
            except ValueError:
                block = _fill_blanks(block, separator)
            else:
                return values if len(values) == rows else None
        return None

    def _parse_carefully(self, block: str, first_line: int) -> None:
        width = self.header.width
        rows, lines = [], []
        for offset, _, fields in _records(block.split("\n"), self.header.separator):
            line = first_line + offset
            wanted = [fields[place] if place < len(fields) else "" for place in self.places]
            numbers = [self._number(field) for field in wanted]
            if numbers[0] is None and not any(n is not None and n == n for n in numbers[1:3]):
                self.text_lines.append(line)
                continue
            if len(fields) < width:
                self.short_lines.append(line)
            elif any(map(str.strip, fields[width:])) and not self._ends_in_text(fields):
                self.wide_lines.append(line)
                numbers[1:] = [math.nan] * (len(numbers) - 1)
            for name, field, number in zip(self.header.places, wanted, numbers, strict=True):
                if number is None:
                    self.unreadable[name].append((line, field))
            rows.append(numbers)
            lines.append(line)
        self.values.append(np.array(rows, dtype=np.float64).reshape(-1, len(self.places)))
        self.lines.append(np.array(lines, dtype=np.int64))

    def _ends_in_text(self, fields: list[str]) -> bool:
        """A remark at the end may hold separators without moving any number."""
        last = self.header.width - 1
        remark = last if last not in self.places else last + 1
        return self._number(fields[remark]) is None

    def _number(self, field: str) -> float | None:
        """NaN for a blank, None for text."""
        if self.decimal_comma:
            field = field.translate(SWAP_MARKS)
        try:
            return float(field)
        except ValueError:
            field = unicodedata.normalize("NFKC", field).translate(TIDY).strip(" \t\"'=")
        if field.lower() in BLANKS:
            return math.nan
        field = UNIT.sub("", field)
        if negative := ACCOUNTING_NEGATIVE.fullmatch(field):
            field = "-" + (negative[1] or negative[2])
        if GROUPED.fullmatch(field):
            field = re.sub("[,' ]", "", field)
        try:
            return float(field)
        except ValueError:
            return None

    def finish(self, unfinished_tail: list[str]) -> Table:
        values = np.concatenate(self.values or [np.empty((0, len(self.places)))])
        lines = np.concatenate(self.lines or [np.empty(0, dtype=np.int64)])
        self.values.clear()
        self._refuse_if_unreadable(len(values))
        values[np.isinf(values)] = np.nan
        kept = np.asarray(~np.isnan(values).all(axis=1))
        notes = []
        if self.text_lines:
            notes.append(f"Skipped text between the rows {at_lines(self.text_lines)}.")
        if self.wide_lines:
            notes.append(f"Ignored the readings {at_lines(self.wide_lines)}: too many fields.")
        if len(lines) > 1 and kept[-1] and self._is_cut_off(int(lines[-1]), unfinished_tail):
            kept[-1] = False
            notes.append(f"Dropped line {lines[-1]}, the last, which is cut off.")
        if not kept.all():
            values, lines = values[kept], lines[kept]
        if not len(values):
            problem = "There are no rows of numbers under the header."
            raise InputError(self.path, problem, "Save the log again.", self.header.line)
        return Table(values, lines, tuple(notes))

    def _is_cut_off(self, last_line: int, unfinished_tail: list[str]) -> bool:
        if self.short_lines[-1:] == [last_line]:
            # Some programs leave out the empty fields at the end of every row.
            return last_line - 1 not in self.short_lines[-2:]
        if len(unfinished_tail) < 3 or self.header.width - 1 not in self.places:
            return False
        *before, last = (line.rsplit(self.header.separator)[-1].strip() for line in unfinished_tail)
        before = [field for field in before if self._number(field) is not None]
        if not before or len(last) >= len(before[-1]):
            return False
        decimals = {_decimals(field) for field in before}
        value, previous = self._number(last), self._number(before[-1])
        if value is None or previous is None or math.isnan(value):
            return True
        lost_decimals = len(before) > 9 and len(decimals) == 1 and _decimals(last) < min(decimals)
        return lost_decimals or (_decimals(last) == 0 and abs(value - previous) > 0.5 * abs(value))

    def _refuse_if_unreadable(self, rows: int) -> None:
        most = min(max(MOST_STRAY_ROWS, rows // 100), rows // 2)
        if len(self.wide_lines) > most:
            raise InputError(
                self.path,
                f"This row has more fields than the {self.header.width} that the header names.",
                "Name every column. With decimal commas, separate the fields by semicolons.",
                self.wide_lines[0],
            )
        for name, found in self.unreadable.items():
            # A failed sensor may write a word for a long time; a clock may not.
            if len(found) > (most if name == "time_s" else rows // 2):
                line, field = found[0]
                if name.startswith("temperature") and not re.search(r"\d", field):
                    continue
                wanted = "seconds since the start" if name == "time_s" else "plain numbers"
                problem = f"{name} is {field.strip()[:40]!r}, which is not a number."
                raise InputError(self.path, problem, f"Fill the column with {wanted}.", line)


def _decimals(field: str) -> int:
    match = re.search(r"[.,](\d*)", field)
    return len(match[1]) if match else 0


def _fill_blanks(block: str, separator: str) -> str:
    block = f"\n{block}\n"
    for _ in range(2):
        block = block.replace(separator * 2, f"{separator}nan{separator}")
    block = block.replace(f"{separator}\n", f"{separator}nan\n")
    return block.replace(f"\n{separator}", f"\nnan{separator}")[1:-1]
