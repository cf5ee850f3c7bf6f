"""Write a log as a plain log, or in the Battery Data Format."""

import zlib
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path

import numpy as np

from cellward.errors import InputError
from cellward.logs.log import Floats, Log
from cellward.logs.number_text import float_rows
from cellward.outputs import all_or_nothing

BDF_MOST_TEMPERATURES = 5
UNIX_TIME_FROM_S = 1e9  # the year 2001; no test has run for 31 years
# Higher levels take several times as long, for a fifth less.
GZIP_LEVEL = 1
GZIP_FRAMING = 16 + zlib.MAX_WBITS


def write_log(log: Log, path: Path, battery_data_format: bool = False) -> tuple[str, ...]:
    """Write it whole or not at all, as gzip if the name ends in .gz. Returns what was changed."""
    columns, notes = _bdf_columns(log) if battery_data_format else (_plain_columns(log), ())
    blocks: Iterable[bytes] = csv_blocks(columns)
    with all_or_nothing() as outputs:
        outputs.write(path, _gzipped(blocks) if path.suffix.lower() == ".gz" else blocks)
    return notes


def csv_blocks(columns: dict[str, Floats]) -> Iterator[bytes]:
    return chain([",".join(columns).encode() + b"\n"], float_rows(list(columns.values())))


def _plain_columns(log: Log) -> dict[str, Floats]:
    return log.readings() | ({} if log.cycle is None else {"cycle": log.cycle})


def _bdf_columns(log: Log) -> tuple[dict[str, Floats], tuple[str, ...]]:
    """The preferred labels of github.com/battery-data-alliance/battery-data-format."""
    if log.cell_v.shape[1] > 1:
        problem = f"It has {log.cell_v.shape[1]} cells, and a Battery Data Format file holds one."
        raise InputError(log.path, problem, "Write it as a plain log.")
    notes = []
    time_s = log.time_s
    if time_s[0] > UNIX_TIME_FROM_S:
        time_s = np.round(time_s - time_s[0], 6)
        notes.append("Test time counts from the first row; the log's own time is Unix Time.")
    columns = {
        "Test Time / s": time_s,
        "Voltage / V": log.cell_v[:, 0],
        "Current / A": log.current_a,
    }
    if time_s is not log.time_s:
        columns["Unix Time / s"] = log.time_s
    for number, temperature_c in enumerate(log.temperature_c.T[:BDF_MOST_TEMPERATURES], 1):
        columns[f"Surface Temperature T{number} / degC"] = temperature_c
    if log.temperature_c.shape[1] > BDF_MOST_TEMPERATURES:
        notes.append(f"Kept the first {BDF_MOST_TEMPERATURES} temperatures, all that BDF holds.")
    if log.ah is not None:
        columns["Net Capacity / Ah"] = log.ah
    if log.cycle is not None:
        columns["Cycle Count / 1"] = log.cycle
    return columns, tuple(notes)


def _gzipped(blocks: Iterable[bytes]) -> Iterator[bytes]:
    compressor = zlib.compressobj(GZIP_LEVEL, wbits=GZIP_FRAMING)
    yield from map(compressor.compress, blocks)
    yield compressor.flush()
