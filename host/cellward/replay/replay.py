"""Run the core over one log, in memory."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cellward import runtimes
from cellward.errors import InputError
from cellward.logs.log import Floats, Log
from cellward.progress import Progress, unwatched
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
# The interpreted runtimes take few rows at a time, so that their progress can be seen.
ROWS_AT_ONCE = {"cpython": 2000, "checked": 2000}


@dataclass(frozen=True)
class Replay:
    """One entry per row of the log. `replay["soc"]` is a column in host units."""

    time_s: Floats
    restarted: NDArray[np.bool_]  # the first row, and each one after a gap
    words: dict[str, Words]  # by field, as rows by words

    def __getitem__(self, name: str) -> Floats:
        """A name such as "cell{}_soc" gives rows by cells."""
        column = {column.name: column for column in COLUMNS}[name]
        numbers, unknown = self.numbers(column, slice(None))
        values = numbers / 10.0**column.decimals
        values[unknown] = np.nan
        return values if "{}" in name else values[:, 0]

    def numbers(
        self, column: Column, rows: slice
    ) -> tuple[Words | NDArray[np.int64], NDArray[np.bool_]]:
        """In the core's units, as rows by columns, and the rows that have no value."""
        words = self.words[column.field][rows]
        unknown = words[:, 0] == NO_READING
        if column.kind == "estimate":
            unknown |= self.words["status.soc_valid"][rows, 0] == 0
        if column.word == "both":
            return words[:, :1] + (words[:, 1:].astype(np.int64) << LOW_WORD_BITS), unknown
        if column.word is not None:
            words = words[:, column.word, None]
        return np.where(unknown[:, None], 0, words + column.added), unknown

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


def replay_log(
    log: Log,
    bms: Bms,
    soc0: float | None = None,
    runtime: str = "fast",
    progress: Progress = unwatched,
) -> Replay:
    """Step `bms` through the log, from a restart. It keeps what it learns, for the next log.

    `soc0` stands for a SOC from storage. `bms` takes on the log's number of temperature sensors;
    a log with none counts as 25 C.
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

    places = [offsets(bms, field) for field in FIELDS]
    recorded = np.concatenate(places)
    outputs = np.empty((len(log.time_s), len(recorded)), dtype=np.int32)
    restarted = np.empty(len(log.time_s), dtype=np.bool_)
    done = 0
    for chunk in reading_chunks(log, soc0, ROWS_AT_ONCE.get(runtime, len(outputs))):
        written = np.concatenate([offsets(bms, f"readings.{name}") for name in chunk])
        inputs = np.column_stack(list(chunk.values()))
        rows = slice(done, done + len(inputs))
        outputs[rows] = runtimes.run(runtime, bms, written, inputs, recorded)
        restarted[rows] = chunk["restarted"]
        done += len(inputs)
        progress(done / len(outputs))
    by_field = np.split(outputs, np.cumsum([len(words) for words in places])[:-1], axis=1)
    return Replay(log.time_s, restarted, dict(zip(FIELDS, by_field, strict=True)))
