"""A workbook's cell as the text that the table reader expects."""

import datetime
import re

from cellward.logs.containers.table_text import as_field

# Day 0 of each of Excel's calendars. It counts a 29 February 1900, which never was.
DAY_ZERO_1900 = datetime.datetime(1899, 12, 31)
MARCH_1900 = datetime.datetime(1900, 3, 1)
DAY_ZERO_1904 = datetime.datetime(1904, 1, 1)
FIRST_REAL_YEAR = 1910
# OpenDocument's durations arrive in this form once they reach a day.
ISO_DURATION = re.compile(r"PT(\d{1,6})H(\d\d?)M(\d\d?(?:\.\d+)?)S")
COMMA_NUMBER = re.compile(r"(?<![^\t])[-+]?\d+(?:\.\d{3})*,\d+(?:[eE][-+]?\d+)?(?![^\t])")
PERHAPS_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
TO_POINT = str.maketrans(",", ".", ".")


def with_decimal_points(lines: list[str]) -> list[str]:
    """Numbers stored as text keep their decimal commas, beside true numbers that have points."""
    found = (number for line in lines if "," in line for number in COMMA_NUMBER.findall(line))
    if all(map(PERHAPS_THOUSANDS.fullmatch, found)):
        return lines
    return [COMMA_NUMBER.sub(lambda number: number[0].translate(TO_POINT), one) for one in lines]


def cell_text(cell: object) -> str:
    if isinstance(cell, str):
        if written := ISO_DURATION.fullmatch(cell):
            hours, minutes, seconds = map(float, written.groups())
            return _duration(datetime.timedelta(hours=hours, minutes=minutes, seconds=seconds))
        return as_field(cell)
    if isinstance(cell, datetime.time):
        return cell.isoformat("milliseconds")
    if isinstance(cell, datetime.timedelta):
        return _duration(cell)
    if isinstance(cell, datetime.datetime):
        return _moment(cell)
    if isinstance(cell, datetime.date):
        return _moment(datetime.datetime.combine(cell, datetime.time()))
    return str(cell)


def _moment(moment: datetime.datetime) -> str:
    """A duration of a day or more, in a cell formatted as a time, arrives as an early date."""
    if moment.year >= FIRST_REAL_YEAR:
        return moment.isoformat(" ", "milliseconds")
    if moment >= DAY_ZERO_1904:
        return _duration(moment - DAY_ZERO_1904)
    return _duration(moment - DAY_ZERO_1900 + datetime.timedelta(days=moment >= MARCH_1900))


def _duration(duration: datetime.timedelta) -> str:
    total_ms = round(duration.total_seconds() * 1000)
    minutes, rest_ms = divmod(abs(total_ms), 60_000)
    sign = "-" if total_ms < 0 else ""
    return f"{sign}{minutes // 60:02}:{minutes % 60:02}:{rest_ms / 1000:06.3f}"
