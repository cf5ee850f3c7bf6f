"""What is known about a column before it is read, and the decimal mark that follows from it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from cellward.errors import InputError
from cellward.logs.header import Header
from cellward.logs.numbers import EITHER, decimal_mark, tidy


@dataclass(frozen=True)
class Wanted:
    place: int
    text: bool = False
    units: frozenset[str] = frozenset()  # spellings that may stand beside each number
    small: bool = False  # always below 1000, so that a mark in it is the decimal one
    whole: bool = False  # usually 1000 or more, so that 3.700 is 3700
    key: bool = False  # a line with none of these is no row
    # The share of rows that may hold words. A failed sensor may write one for a long time.
    words: float = 0.5
    # Beyond this a number is a logger's mark for no reading, and would overflow when squared.
    largest: float = 1e17
    needed: bool = True  # otherwise nothing in it refuses the file


def has_decimal_comma(path: Path, header: Header, wanted: Sequence[Wanted]) -> bool:
    def fields(columns: Iterable[Wanted]) -> list[str]:
        return [row[one.place] for one in columns if not one.text for row in header.sample]

    mark = decimal_mark(fields([one for one in wanted if one.small][:4]), small=True)
    mark = mark or decimal_mark(fields(wanted))
    mark = mark or decimal_mark(field for row in header.sample[:30] for field in row)
    if mark:
        return mark == ","
    for field in fields(one for one in wanted if one.whole):
        if EITHER.fullmatch(tidy(field)):
            return "." in field
    doubtful = next((field for field in fields(wanted) if EITHER.fullmatch(tidy(field))), "")
    if "," in doubtful or (doubtful and header.separator == ";"):
        problem = f"{tidy(doubtful)} may have a decimal mark or a thousands separator."
        raise InputError(path, problem, "Add --decimal point or --decimal comma.", header.line)
    return header.separator == ";"
