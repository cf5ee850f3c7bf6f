"""The `cpython` runtime: the core as written."""

from array import array
from collections.abc import Callable

import numpy as np

from cellward.lowering.source import read_function
from cellward.runtimes import Entry
from cellward.runtimes.job import Job, Words
from cellward_core.record import Record
from cellward_core.step import step as core_step


def stepper(entry: Entry | None) -> "Callable[[array[int]], None]":
    function: Entry = entry or core_step
    read = read_function(function)
    kind = read.kind_of(read.tree.args.args[0])
    assert issubclass(kind, Record)
    view: Record | None = None

    def step(memory: "array[int]") -> None:
        # Making the views costs more than a step.
        nonlocal view
        if view is None or view.memory is not memory:
            view = kind(memory)
        function(view)

    return step


def run(job: Job, entry: Entry | None) -> Words:
    step = stepper(entry)
    words = np.frombuffer(job.memory, np.int32)
    outputs = job.empty_outputs()
    for number, row in enumerate(job.inputs):
        words[job.input_offsets] = row
        step(job.memory)
        outputs[number] = words[job.output_offsets]
    return outputs
