"""A run of steps, checked once so that no runtime can write outside the memory."""

from array import array
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cellward_core.record import LARGEST, SMALLEST, Record

Words = NDArray[np.int32]


@dataclass(frozen=True)
class Job:
    memory: "array[int]"
    input_offsets: Words
    inputs: Words  # one row for each step
    output_offsets: Words

    def empty_outputs(self) -> Words:
        return np.zeros((len(self.inputs), len(self.output_offsets)), np.int32)


def make_job(
    bms: Record, input_offsets: ArrayLike, inputs: ArrayLike, output_offsets: ArrayLike
) -> Job:
    last = len(bms.memory) - 1
    written = _words(input_offsets, 0, last, "input offsets").reshape(-1)
    read = _words(output_offsets, 0, last, "output offsets").reshape(-1)
    rows = _words(inputs, SMALLEST, LARGEST, "inputs")
    if len(rows) == 0:
        rows = rows.reshape(0, len(written))
    if rows.shape != (len(rows), len(written)):
        raise ValueError(f"inputs of shape {rows.shape} do not match {len(written)} offsets")
    return Job(bms.memory, written, rows, read)


def _words(values: ArrayLike, low: int, high: int, name: str) -> Words:
    given = np.asarray(values)
    if given.size and not low <= given.min() <= given.max() <= high:
        raise ValueError(f"{name} must lie from {low} to {high}")
    return np.require(given, np.int32, ["C", "A", "W"])
