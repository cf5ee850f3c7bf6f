"""Rewrite rarer spellings of a moment as the date, then hours:minutes:seconds, then the zone."""

import re

from pyarrow import compute

from cellward.logs.quick import Texts

# Each is read by both Python's and Arrow's regular expressions. The first that fits counts.
SPELLINGS = (
    # 20240131130000, 20240131T130000Z
    (r"^\s*(20\d\d[01]\d[0-3]\d)[T_ -]?([0-2]\d)([0-5]\d)([0-5]\d)(\D.*)?$", r"\1 \2:\3:\4\5"),
    # 2024-01-31_13-00-00, 31.1.2024 13.00.00
    (r"^\s*(\d+[-./]\d+[-./]\d+)[T_ -](\d\d?)[-._](\d\d)[-._](\d\d)", r"\1 \2:\3:\4"),
    # C's Wed Jan 31 13:00:00 2024
    (r"^(.*[A-Za-z]{3} +\d\d?) (\d\d:\d\d:\d\d(?: [A-Z]+)?) (\d{4})\s*$", r"\1 \3 \2"),
    # 13:00:00 31/01/2024
    (r"^\s*(\d\d?:[\d:.]+(?: ?[AaPp][Mm])?),? +(\d+[-./]\d+[-./]\d+)\s*$", r"\2 \1"),
    # 13:00:00 GMT+0100 (Central European Time), 13:00:00+01:00[Europe/Berlin]
    (r"([-+]\d\d:?\d\d) ?[(\[].*$", r"\1"),
    # A terminal's [13:00:00.250]
    (r"^\s*\[(.*:.*)\]\s*$", r"\1"),
)


def _spelling_of(stamp: str) -> tuple[str, str] | None:
    return next((one for one in SPELLINGS if re.search(one[0], stamp[:100])), None)


def is_rare_stamp(field: str) -> bool:
    return _spelling_of(field) is not None


def respelled(stamps: Texts) -> Texts:
    """The spelling is told from a stamp in the middle, since the ends are more often damaged."""
    spelling = _spelling_of(str(stamps[len(stamps) // 2]))
    return compute.replace_substring_regex(stamps, *spelling) if spelling else stamps
