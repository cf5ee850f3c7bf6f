"""Run the core over one log."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cellward import runtimes
from cellward.errors import InputError
from cellward.logs.log import Floats, Log
from cellward.replay.columns import COLUMNS, Column
from cellward.replay.readings import Words, reading_chunks
from cellward.runtimes.words import offsets
from cellward_core.capability.codes import LOW_WORD_BITS
from cellward_core.layout import Bms
from cellward_core.ranges import (
    MAX_CELLS,
    MAX_TEMPERATURES,
    NO_READING,
)

FIELDS = (*{column.field: 0 for column in COLUMNS}, "status.soc_valid", "status.fault_bits")
# Few enough that progress can be seen, and that a piece stays in the processor's cache. The other
# runtimes start a process for each piece, and so take as many rows as they can.
ROWS_AT_ONCE = {"cpython": 2000, "checked": 2000, "fast": 4000}
NO_NUMBER = -(1 << 62)

Numbers = NDArray[np.int64]


@dataclass(frozen=True)
class Replay:
    """One entry per row of a log or its piece. `replay["soc"]` is a column, in host units."""

    time_s: Floats
    restarted: NDArray[np.bool_]  # the log's first row, and each one after a gap
    words: dict[str, Words]  # by field, as rows by words

    def __getitem__(self, name: str) -> Floats:
        """A name such as "cell{}_soc" gives rows by cells."""
        column = {column.name: column for column in COLUMNS}[name]
        numbers = self.numbers(column, slice(None))
        values = numbers / 10.0**column.decimals
        values[numbers == NO_NUMBER] = np.nan
        return values if "{}" in name else values[:, 0]

    def numbers(self, column: Column, rows: slice) -> Numbers:
        """In the core's units, as rows by columns; NO_NUMBER in the rows that have no value."""
        words = self.words[column.field][rows]
        unknown = words[:, 0] == NO_READING
        if column.kind == "estimate":
            unknown |= self.words["status.soc_valid"][rows, 0] == 0
        if column.word == "both":
            numbers = words[:, :1] + (words[:, 1:].astype(np.int64) << LOW_WORD_BITS)
        else:
            chosen = words if column.word is None else words[:, column.word, None]
            numbers = np.add(chosen, column.added, dtype=np.int64)
        numbers[unknown] = NO_NUMBER
        return np.asarray(numbers)

    @property
    def valid(self) -> NDArray[np.bool_]:
        return np.asarray(self.words["status.soc_valid"][:, 0] == 1)


def check_soc(soc0: float | None) -> None:
    if soc0 is not None and not 0 <= soc0 <= 1:
        raise InputError("--soc0", f"{soc0:g} is no SOC.", "Give it from 0 to 1, such as 0.8.")


def check_size(log: Log) -> None:
    for count, most, kind in (
        (log.cell_v.shape[1], MAX_CELLS, "cells"),
        (log.temperature_c.shape[1], MAX_TEMPERATURES, "temperatures"),
    ):
        if count > most:
            problem = f"The log has {count} {kind}, and Cellward takes up to {most}."
            raise InputError(log.path, problem, "Remove some of the columns.")


class Recorder:
    """Joins the pieces of a log's replay as they come."""

    def __init__(self, log: Log) -> None:
        self.replay = Replay(log.time_s, np.empty(len(log.time_s), np.bool_), {})
        self.rows = 0

    def add(self, piece: Replay) -> None:
        rows, whole = slice(self.rows, self.rows + len(piece.time_s)), self.replay
        whole.restarted[rows] = piece.restarted
        for field, words in piece.words.items():
            if field not in whole.words:
                whole.words[field] = np.empty((len(whole.time_s), words.shape[1]), np.int32)
            whole.words[field][rows] = words
        self.rows = rows.stop


def replay_log(log: Log, bms: Bms, soc0: float | None = None, runtime: str = "fast") -> Replay:
    """All of `replay_pieces` at once."""
    recorder = Recorder(log)
    for piece in replay_pieces(log, bms, soc0, runtime):
        recorder.add(piece)
    return recorder.replay


def replay_pieces(log: Log, bms: Bms, soc0: float | None, runtime: str) -> Iterator[Replay]:
    """Step `bms` through the log, from a restart. It keeps what it learns, for the next log.

    The log is checked at once, and each piece is run when it is taken. `soc0` stands for a SOC from
    storage. `bms` takes on the log's number of temperature sensors; a log with none counts as 25 C.
    """
    check_size(log)
    if log.cell_v.shape[1] != bms.settings.cell_count:
        raise InputError(
            log.path,
            f"The log has voltages for {log.cell_v.shape[1]} of the cells in series, but the "
            f"pack's cell_count is {bms.settings.cell_count}.",
            "Correct cell_count, or give a column for each cell: cell1_v, cell2_v...",
        )
    check_soc(soc0)
    bms.settings.temperature_count = max(log.temperature_c.shape[1], 1)
    return _pieces(log, bms, soc0, runtime)


def _pieces(log: Log, bms: Bms, soc0: float | None, runtime: str) -> Iterator[Replay]:
    places = [offsets(bms, field) for field in FIELDS]
    recorded, ends = np.concatenate(places), np.cumsum([len(words) for words in places])
    most_rows = ROWS_AT_ONCE.get(runtime, len(log.time_s))
    done = 0
    for chunk in reading_chunks(log, soc0, most_rows):
        written = np.concatenate([offsets(bms, f"readings.{name}") for name in chunk])
        inputs = np.column_stack(list(chunk.values()))
        # All that follows takes a column at a time.
        outputs = np.asfortranarray(runtimes.run(runtime, bms, written, inputs, recorded))
        words = dict(zip(FIELDS, np.split(outputs, ends[:-1], axis=1), strict=True))
        yield Replay(log.time_s[done : done + len(inputs)], chunk["restarted"] == 1, words)
        done += len(inputs)
