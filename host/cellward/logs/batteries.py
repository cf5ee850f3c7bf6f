"""Find out whether a table's rows are those of several batteries, channels or cells."""

import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from pyarrow import compute

from cellward.errors import InputError
from cellward.logs.log import Floats
from cellward.logs.notes import at_lines
from cellward.logs.options import LogOptions
from cellward.logs.quick import Texts
from cellward.logs.titles import keys_of, matching

NAMING_TITLE = re.compile(
    "(?:channel|chan|chl?|(?:battery)?pack|batt?|battery|cell|module|string|bank|slot|vehicle|car"
    "|device|bms|serial|kanal|zelle|canal|通道|电池|电芯|单体|设备|车辆|채널|셀)"
    "(?:id|no|nr|num|number|index|idx|name|address|号|编号|번호)?|vin|sn|barcode|addr|address|条码"
)
FRACTION = re.compile(r"[-+]?\d*[.,]\d*[1-9]\d*\D*")
CHANGES_JUDGED = 100_000
# A name stands in at least so many rows. A column of row numbers may be called a channel's index.
LEAST_ROWS_EACH = 2
TAKING_TURNS = 0.1  # of the rows have another name than the row before
ROWS_COMPARED = 2000
MOST_ALTERNATING = 128
LEAST_DIFFERENCE_V = 0.002
LEAST_ROUNDS = 10
ALIKE = 0.2  # of a jump, by which it may differ from that of the round before
REMEDY = (
    "Save each battery as a file of its own, and give each cell of a pack a column. "
    "If the rows are of one battery, add --column battery= with no title."
)


def naming_columns(titles: list[str], options: LogOptions) -> list[int]:
    """The places of those that may say whose row it is."""
    if (patterns := options.reading("battery").columns) is not None:
        return [place for pattern in patterns for place in matching(titles, pattern)]
    return [at for at, one in enumerate(titles) if any(map(NAMING_TITLE.fullmatch, keys_of(one)))]


def check_names(
    path: Path, title: str, names: Texts, time_s: Floats, lines: NDArray[np.int64]
) -> list[str]:
    """Raises InputError where the named take turns or overlap. One after another is noted."""
    names = compute.utf8_trim_whitespace(names)
    rows = np.flatnonzero(np.asarray(compute.not_equal(names, "")))
    names = names.take(rows)
    if len(rows) < 2:
        return []
    changes = np.flatnonzero(np.asarray(compute.not_equal(names[1:], names[:-1]))) + 1
    judged = len(rows) if len(changes) <= CHANGES_JUDGED else int(changes[CHANGES_JUDGED])
    changes = changes[:CHANGES_JUDGED]
    found: list[str] = compute.unique(names[:judged]).to_pylist()
    if len(found) < 2 or judged < LEAST_ROWS_EACH * len(found):
        return []
    # Under a title such as Cell or Pack, these are readings.
    if 2 * sum(bool(FRACTION.fullmatch(name)) for name in found) > len(found):
        return []
    step_s, starts = np.diff(time_s), rows[changes]
    overlap = (step_s[starts - 1] * np.sign(np.nansum(np.sign(step_s))) < 0).any()
    shown = ", ".join(name[:20] for name in found[:3]) + (" and so on" if len(found) > 3 else "")
    if overlap or (len(changes) >= len(found) and len(changes) > TAKING_TURNS * judged):
        problem = f"The rows are of {len(found):,} batteries or cells: {title} is {shown}."
        raise InputError(path, problem, REMEDY, int(lines[starts[0]]))
    return [
        f"{title} changes {at_lines(lines[starts])} ({shown}), yet all rows were read as one "
        f"battery's. {REMEDY}"
    ]


def note_alternation(voltage_v: Floats) -> list[str]:
    """For rows that no known column names. Regular pulses may look the same, so it is no error."""
    voltage_v = voltage_v[:ROWS_COMPARED]
    counts = range(2, min(MOST_ALTERNATING, len(voltage_v) // LEAST_ROUNDS) + 1)
    if not counts or not LEAST_DIFFERENCE_V < (jump_v := _usual_change(voltage_v, 1)) < np.inf:
        return []
    for count in counts:
        returns = _usual_change(voltage_v, count) < jump_v
        if returns and _usual_change(np.diff(voltage_v), count) < ALIKE * jump_v:
            return [
                f"The voltage jumps from row to row and returns every {count} rows, as if {count} "
                f"batteries or cells took turns. {REMEDY}"
            ]
    return []


def _usual_change(values: Floats, rows: int) -> float:
    return float(np.median(np.nan_to_num(np.abs(values[rows:] - values[:-rows]), nan=np.inf)))
