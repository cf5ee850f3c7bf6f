"""Runs inside MicroPython: takes the lowered core through a job, with the heap locked.

The job is a folder of files of 32-bit words. `sizes` holds the number of steps and of timing
rounds; with no rounds the outputs are recorded instead.
"""

import gc
import os
import time
from array import array

import micropython

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    Step = Callable[[array[int]], None]


def blank(words: int) -> "array[int]":
    return array("i", bytes(4 * words))


def read(name: str) -> "array[int]":
    with open(name, "rb") as file:
        return array("i", file.read())


def write(name: str, words: "array[int]") -> None:
    with open(name, "wb") as file:
        file.write(words)


def record(step: "Step", steps: int) -> None:
    memory, written, wanted = read("memory"), read("input_offsets"), read("output_offsets")
    row, results = blank(len(written)), blank(len(wanted))
    with open("inputs", "rb") as inputs, open("outputs", "wb") as outputs:
        for number in range(steps):
            inputs.readinto(row)
            for column in range(len(written)):
                memory[written[column]] = row[column]
            micropython.heap_lock()
            try:
                step(memory)
            except Exception:
                # With the heap locked, no error can be made or shown: each becomes a MemoryError.
                micropython.heap_unlock()
                raise MemoryError("the core allocated at step " + str(number))  # noqa: B904
            micropython.heap_unlock()
            for column in range(len(wanted)):
                results[column] = memory[wanted[column]]
            outputs.write(results)
    write("memory", memory)


def one_round(step: "Step | None", steps: int) -> "tuple[int, int]":
    """Microseconds and bytes allocated. Without `step`, those of feeding the inputs alone."""
    memory, written, inputs = read("memory"), read("input_offsets"), read("inputs")
    columns = len(written)
    gc.collect()
    gc.disable()
    used = gc.mem_alloc()
    start = time.ticks_us()
    for number in range(steps):
        first = number * columns
        for column in range(columns):
            memory[written[column]] = inputs[first + column]
        if step:
            step(memory)
    elapsed_us = time.ticks_diff(time.ticks_us(), start)
    allocated = gc.mem_alloc() - used
    gc.enable()
    return elapsed_us, allocated


def main(folder: str) -> None:
    os.chdir(folder)
    core: dict[str, Step] = {}
    with open("core.py") as file:
        exec(file.read(), core)
    steps, rounds = read("sizes")
    if rounds == 0:
        record(core["step"], steps)
        return
    figures = blank(0)
    for _ in range(rounds):
        for figure in one_round(core["step"], steps) + one_round(None, steps):
            figures.append(figure)
    write("outputs", figures)
