"""Runs at a board's prompt: the board's end of `runtimes.board`. Words travel as base64."""

import gc
import time
from array import array
from binascii import a2b_base64, b2a_base64

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable


def words(text: bytes) -> "array[int]":
    return array("i", a2b_base64(text))


class Stepper:
    def __init__(self, step: "Callable[[array[int]], None]", size: int) -> None:
        self.step = step
        self.memory = array("i", range(size))

    def load(self, first: int, text: bytes) -> None:
        piece = words(text)
        self.memory[first : first + len(piece)] = piece

    def record(self, written: "array[int]", wanted: "array[int]", text: bytes) -> None:
        memory, inputs, results = self.memory, words(text), wanted[:]
        for first in range(0, len(inputs), len(written)):
            for column in range(len(written)):
                memory[written[column]] = inputs[first + column]
            self.step(memory)
            for column in range(len(wanted)):
                results[column] = memory[wanted[column]]
            print(b2a_base64(results).decode())  # type: ignore[arg-type]

    def measure(self, written: "array[int]", text: bytes) -> "tuple[int, int]":
        memory, inputs, step = self.memory, words(text), self.step
        elapsed_us = 0
        gc.collect()
        used = gc.mem_alloc()
        # A range with a variable stride would allocate.
        for row in range(len(inputs) // len(written)):
            for column in range(len(written)):
                memory[written[column]] = inputs[row * len(written) + column]
            start = time.ticks_us()
            step(memory)
            elapsed_us += time.ticks_diff(time.ticks_us(), start)
        allocated = gc.mem_alloc() - used
        return elapsed_us, allocated
