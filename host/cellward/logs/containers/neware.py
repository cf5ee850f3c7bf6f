"""Neware's .nda and .ndax files as a plain log, through the optional NewareNDA package."""

import re
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from cellward.errors import InputError
from cellward.extras import require
from cellward.logs.containers.table_text import TableText
from cellward.logs.counters import carried_over
from cellward.logs.log import Floats
from cellward.logs.write import csv_blocks

AUXILIARY_TEMPERATURE = re.compile(r"T-?\d+")
# The clock counts whole seconds, so a shorter pause between steps may be its rounding.
LEAST_PAUSE_S = 2


def tables(path: Path, data: bytes) -> list[TableText]:
    reader = require("NewareNDA", "neware", path)
    with tempfile.TemporaryDirectory() as folder:
        # The package goes by the name's ending.
        copy = Path(folder, "test.ndax" if data.startswith(b"PK") else "test.nda")
        copy.write_bytes(data)
        records = reader.read(str(copy), software_cycle_number=False)
    if not len(records):
        raise InputError(path, "This Neware file holds no records.", "Export the test again.")
    return [as_plain_log(records)]


def as_plain_log(records: Any) -> TableText:
    """From NewareNDA's data frame, whose counters start again at each step.

    So does its time, except in files of BTS 9.
    """

    def column(title: str, exponent: int = 0) -> Floats:
        # By way of the shortest digits, since a single's 3.7 is 3.700000047683716 as a double.
        digits = records[title].to_numpy(np.float32).astype(str)
        return np.asarray(digits.astype(np.float64) / 10**exponent).round(12)

    time_s = column("Time")
    goes_back = np.diff(time_s) < 0
    starts = np.flatnonzero((np.diff(records["Step"]) != 0) | goes_back) + 1
    if goes_back.any():
        time_s += carried_over(time_s, starts)
    clock_s = (records["Timestamp"] - records["Timestamp"].iloc[0]).dt.total_seconds().to_numpy()
    paused_s = np.diff(clock_s - time_s)[starts - 1]
    # Some versions count discharge downwards.
    step_ah = abs(column("Charge_Capacity(mAh)", 3)) - abs(column("Discharge_Capacity(mAh)", 3))
    columns = {
        "time_s": time_s.round(6),
        "current_a": column("Current(mA)", 3),
        "voltage_v": column("Voltage"),
        "ah": (step_ah + carried_over(step_ah, starts)).round(12),
        "cycle": column("Cycle"),
    }
    probes = [title for title in records.columns if AUXILIARY_TEMPERATURE.fullmatch(title)]
    columns |= {f"temperature{number}_c": column(title) for number, title in enumerate(probes, 1)}
    notes = []
    if (pause_s := paused_s[paused_s > LEAST_PAUSE_S].sum()) > 0:
        notes.append(f"Time is the cycler's test time, without {pause_s:.0f} s between steps.")
    rows = [block.decode() for block in csv_blocks(columns)]
    return TableText(rows, tuple(notes))
