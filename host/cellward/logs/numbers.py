"""Numbers as people and spreadsheets write them."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable

from cellward.logs.units import key_of

SWAP_MARKS = str.maketrans(",.", ".,")
TIDY = str.maketrans("\u2212\u2013\u2019", "--'", "\ufeff\u200b\u200e\u200f\0")
GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?:[,' ]\d{3})+(?:\.\d*)?")
# 1.234 and 1,234 may be either; every other number with a mark shows which mark is the decimal one.
EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
MARKED = re.compile(r"[-+]?[\d.,' ]*([.,])\d+(?:[eE][-+]?\d+)?")
UNIT = re.compile(r"(?<=\d) ?([^\d\s.,)-]{1,7})$")
ACCOUNTING_NEGATIVE = re.compile(r"\((\d.*)\)|(\d.*)-")
DECIMALS = re.compile(r"[.,](\d*)")
EXPONENT = re.compile(r"[eE][-+]?(\d*)$")
BLANKS = ("", "-", "--", "?", "nan", "na", "n/a", "#n/a", "null", "none")


def tidy(field: str) -> str:
    return unicodedata.normalize("NFKC", field).translate(TIDY).strip(" \t\"'=")


def parse_number(field: str, decimal_comma: bool, units: frozenset[str]) -> float | None:
    """NaN for a blank, None for text. `units` are the spellings that may follow the number."""
    try:
        return float(field.translate(SWAP_MARKS) if decimal_comma else field)
    except ValueError:
        field = tidy(field)
    if decimal_comma:
        field = field.translate(SWAP_MARKS)
    if field.lower() in BLANKS:
        return math.nan
    if (unit := UNIT.search(field)) and key_of(unit[1]) in units:
        field = field[: unit.start()]
    if negative := ACCOUNTING_NEGATIVE.fullmatch(field):
        field = "-" + (negative[1] or negative[2])
    if GROUPED.fullmatch(field):
        field = re.sub("[,' ]", "", field)
    try:
        return float(field)
    except ValueError:
        return None


def unit_beside(field: str) -> str:
    unit = UNIT.search(tidy(field))
    return unit[1] if unit else ""


def decimal_mark(fields: Iterable[str], small: bool = False) -> str | None:
    """The mark that these numbers show. `small` ones, below 1000, have no thousands to mark."""
    votes = {".": 0, ",": 0}
    for field in fields:
        field = UNIT.sub("", tidy(field)).strip("()-")
        if (marked := MARKED.fullmatch(field)) and (small or not EITHER.fullmatch(field)):
            if field.count(marked[1]) == 1:
                votes[marked[1]] += 1
            elif GROUPED.fullmatch(field.replace(".", ",")):
                votes[marked[1].translate(SWAP_MARKS)] += 1
    return max(votes, key=votes.__getitem__) if any(votes.values()) else None


def is_cut_short(last: str, before: list[str], parse: Callable[[str], float | None]) -> bool:
    """Whether a file's very last field has lost its end, going by the numbers above it."""
    if not before or len(last) >= len(before[-1]):
        return False
    value, previous = parse(last), parse(before[-1])
    if value is None or previous is None or math.isnan(value) or last.endswith((".", ",")):
        return True
    if _length(EXPONENT, last) < min(_length(EXPONENT, field) for field in before):
        return True
    decimals, usual = _length(DECIMALS, last), [_length(DECIMALS, field) for field in before]
    # Where zeros at the end are left out, a few decimals may be missing by chance.
    spare = 0 if len(set(usual)) == 1 else 2
    if len(before) > 9 and decimals < min(usual) - spare:
        return True
    return decimals == 0 and abs(value - previous) > 0.5 * abs(value)


def _length(part: re.Pattern[str], field: str) -> int:
    match = part.search(field)
    return len(match[1]) if match else 0
