"""Times written as text: durations, times of day and dates, in any usual spelling.

A stamp is split at its colons. The pieces repeat from row to row, so each is understood only once.
"""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from pyarrow import compute

from cellward.logs.log import Floats
from cellward.logs.numbers import tidy
from cellward.logs.quick import Texts
from cellward.logs.respelling import respelled

DAY_S = 86400
ROWS_AT_ONCE = 1 << 19
# A T may stand before the hour, but that of Oct belongs to the month.
HEAD = re.compile(r"(.*?)(?:[\s,_]|(?<![^\W\d])T)*(\d{1,7})", re.IGNORECASE)
TAIL = re.compile(
    r"(\d{1,2})(?:[.,:](\d*))?\s*(?:([ap])\.?\s?m\.?)?\s*(z|utc|me?s?z|[a-z]{1,4}t)?\s*"
    r"(?:([-+])(\d\d?):?(\d\d)?)?",
    re.IGNORECASE,
)
SUMMER_ZONE = re.compile(r"[a-z]{1,2}dt|[cew]est|bst|mesz", re.IGNORECASE)
DAYS = re.compile(r"(\d{1,5})\s*(?:d|days?|天|[-.])?", re.IGNORECASE)
# A spreadsheet's count of days, or 20240131.
SERIAL_DATE = re.compile(r"[345]\d{4}(?:[.,]0*)?|(?:19|20)\d{6}")
YEARLESS_DATE = re.compile(
    r"\d\d?[-/.月]\d\d?[.日]?|\d\d?\.?[- ]?[^\W\d]{3,9}\.?|[^\W\d]{3,9}\.?[- ]+\d\d?"
)
HALF_DAYS = {"上午": 1, "下午": 2, "오전": 1, "오후": 2, "a": 1, "p": 2}
HALF_BEFORE_HOUR = re.compile("[上下]午|오[전후]")
MONTHS = (
    *("jan|ene|gen", "f[eé][bv]", "m[aä]r|mr[zt]", "a[pvb]r", "ma[yijg]|mei", "jun|juin|giu"),
    *("jul|juil|lug", "aug|ao[uû]|ago", "se[pt]", "o[cktu]t", "nov", "d[eéi][cz]"),
)
MONTH = re.compile(rf"(?<![a-z])(?:{'|'.join(f'({name})' for name in MONTHS)})", re.IGNORECASE)


@dataclass(frozen=True)
class Stamps:
    seconds: Floats  # since the start of the day, in UTC where a zone is given; NaN if unreadable
    day: NDArray[np.intp]  # each row's place in `days`
    days: list[str]  # whatever stands before the hour
    two_fields: bool  # as in 12:34, which was taken for hours and minutes


def split_stamps(texts: Texts, serials: bool = False) -> Stamps:
    """With `serials`, a number alone is a date too, as is one without a year."""
    days: dict[str, int] = {}
    starts = range(0, len(texts), ROWS_AT_ONCE)
    parts = [
        _split(respelled(texts[start : start + ROWS_AT_ONCE].combine_chunks()), days, serials)
        for start in starts
    ]
    seconds, day, two_fields = zip(*parts, strict=True)
    return Stamps(np.concatenate(seconds), np.concatenate(day), list(days), all(two_fields))


def _split(
    texts: Texts, days: dict[str, int], serials: bool
) -> tuple[Floats, NDArray[np.intp], bool]:
    pieces = compute.split_pattern(texts, ":", max_splits=2)
    offsets, flat = pieces.offsets.to_numpy(), pieces.values
    count = np.diff(offsets)

    def head(text: str) -> tuple[float, ...]:
        text = tidy(text)
        half = HALF_DAYS[word[0]] if (word := HALF_BEFORE_HOUR.search(text)) else 0
        match = HEAD.fullmatch(HALF_BEFORE_HOUR.sub(" ", text))
        if not match:
            return math.nan, 0, days.setdefault("", len(days))
        return int(match[2]), half, days.setdefault(match[1], len(days))

    def lone_date(text: str) -> tuple[float, ...]:
        if serials and SERIAL_DATE.fullmatch(tidy(text)):
            number = int(tidy(text)[:8].split(".")[0].split(",")[0])
            day = str(number if number > 99999 else date(1899, 12, 30) + timedelta(number))
            return 0, 0, days.setdefault(day, len(days))
        known = len(re.findall(r"\d+|[a-z]{3,}", text.lower())) >= 3
        known |= serials and bool(YEARLESS_DATE.fullmatch(tidy(text)))
        return 0 if known else math.nan, 0, days.setdefault(tidy(text) if known else "", len(days))

    timed = count > 1
    firsts = np.empty((len(count), 3))
    for rows, understand in ((timed, head), (~timed, lone_date)):
        firsts[rows] = _each_once(flat.take(offsets[:-1][rows]), understand, 3)
    last = np.zeros((len(count), 3))
    last[timed] = _tails(flat.take(offsets[1:][timed] - 1))
    minutes, full = np.where(count == 2, last[:, 0], 0), count == 3
    minutes[full] = _tails(flat.take(offsets[:-1][full] + 1))[:, 0]
    hours, half = firsts[:, 0], np.maximum(firsts[:, 1], last[:, 1])
    hours = np.where(half > 0, hours % 12 + 12 * (half - 1), hours)
    seconds = 3600 * hours + 60 * minutes + np.where(full, last[:, 0], 0) - last[:, 2]
    return seconds, firsts[:, 2].astype(np.intp), bool(timed.any() and not full.any())


def _each_once(texts: Texts, understand: Callable[[str], tuple[float, ...]], size: int) -> Floats:
    coded = texts.dictionary_encode()
    meanings = np.array([understand(text) for text in coded.dictionary.to_pylist()], np.float64)
    return np.asarray(meanings.reshape(-1, size)[coded.indices.to_numpy()])


def _tails(texts: Texts) -> Floats:
    """Each one's number, its half of the day (0 if it has none) and its zone in seconds."""
    try:
        numbers = texts.cast(pa.float64()).to_numpy()
    except pa.ArrowInvalid:
        return _each_once(texts, _tail, 3)
    tails = np.zeros((len(texts), 3))
    tails[:, 0] = np.where((numbers >= 0) & (numbers < 61), numbers, np.nan)
    return tails


def _tail(text: str) -> tuple[float, ...]:
    if not (match := TAIL.fullmatch(tidy(text))):
        return math.nan, 0, 0
    whole, fraction, half, zone, sign, hours, minutes = match.groups("")
    zone_s = (3600 * int(hours or 0) + 60 * int(minutes or 0)) * (-1 if sign == "-" else 1)
    # Names of zones are ambiguous, but summer time is an hour ahead in all of them.
    zone_s += 3600 if SUMMER_ZONE.fullmatch(zone) and not sign else 0
    return float(f"{whole}.{fraction}"), HALF_DAYS.get(half.lower(), 0), zone_s


def has_zone(stamp: str) -> bool:
    tail = TAIL.fullmatch(tidy(stamp).split(":", 2)[-1])
    return bool(tail and (tail[4] or tail[5]))


def is_date(text: str) -> bool:
    return bool(text) and not DAYS.fullmatch(text)


def day_number(text: str, order: str, assumed_year: int | None = None) -> float:
    """A duration's days, or a date's since 1899 ended. `order` counts only where it must."""
    if not is_date(text):
        return float(re.sub(r"\D", "", text) or 0)
    numbers = re.findall(r"\d{1,8}", text)
    if len(numbers) == 1 and len(numbers[0]) == 8:
        numbers = [numbers[0][:4], numbers[0][4:6], numbers[0][6:]]
    # The weekday comes first, and may look like a month: mardi, martes.
    named = [str(match.lastindex) for match in MONTH.finditer(text)][-1:]
    if named and len(numbers) < 3:
        numbers[1:1], order = named, "dmy"
    if assumed_year and len(numbers) == 2:
        numbers, order = [*numbers, str(assumed_year)], order.replace("y", "") + "y"
    if len(numbers) != 3:
        return math.nan
    if len(numbers[0]) == 4:
        order = "ymd"
    elif order == "ymd" and len(numbers[-1]) == 4:
        return math.nan
    year, month, day = (int(numbers[order.index(letter)]) for letter in "ymd")
    try:
        number = (date(year + 2000 * (year < 100), month, day) - date(1899, 12, 31)).days
    except ValueError:
        return math.nan
    # Spreadsheets show a duration of less than a day on either of the last two days of 1899.
    return max(number, 0)
