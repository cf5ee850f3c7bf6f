"""Run the core on each of the interpreters and compilers that it supports."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from cellward.errors import InputError

if TYPE_CHECKING:
    from array import array

    import numpy as np
    from numpy.typing import ArrayLike, NDArray

    from cellward_core.record import Record

IN_PROCESS = ("cpython", "fast", "checked")
RUNTIMES = (*IN_PROCESS, "micropython", "wasm32")
# It needs a port, so only `verify` and `bench` offer it: see `board.borrow`.
BOARD = "board"
Entry = Callable[..., None]
# Each is called with a runtime's name when Numba begins to compile it, which takes seconds.
compile_listeners: set[Callable[[str], None]] = set()


class RuntimeUnavailableError(InputError):
    """This machine lacks what the runtime needs."""


class RuntimeFailedError(RuntimeError):
    """The interpreter stopped before the last step."""


def require_known(runtime: str, known: Sequence[str] = RUNTIMES) -> None:
    if runtime not in known:
        problem = f"there is no runtime {runtime!r}."
        raise InputError("--runtime", problem, f"Choose from {', '.join(known)}.")


def stepper(runtime: str, entry: Entry | None = None) -> "Callable[[array[int]], None]":
    """A function that takes `bms.memory` through one step, in this process."""
    from cellward.runtimes import compiled, source

    require_known(runtime, IN_PROCESS)
    if runtime == "cpython":
        return source.stepper(entry)
    step: Callable[[array[int]], None] = compiled.load(runtime, entry).step
    return step


def run(
    runtime: str,
    bms: "Record",
    input_offsets: "ArrayLike",
    inputs: "ArrayLike",
    output_offsets: "ArrayLike",
    entry: Entry | None = None,
) -> "NDArray[np.int32]":
    """For each row of `inputs`: write it to those words, step, and record the output words.

    `bms.memory` is updated in place. `entry` stands in for the core's step function.
    """
    from cellward.runtimes import compiled, interpreters, source
    from cellward.runtimes.job import make_job

    require_known(runtime)
    job = make_job(bms, input_offsets, inputs, output_offsets)
    if runtime == "cpython":
        return source.run(job, entry)
    if runtime in IN_PROCESS:
        return compiled.run(runtime, job, entry)
    return interpreters.run(runtime, job, entry)
