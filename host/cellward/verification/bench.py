"""Time the costliest regular step: a second has passed, and every cell is estimated."""

import time
import tracemalloc
from dataclasses import dataclass, replace

import numpy as np

from cellward import runtimes
from cellward.errors import InputError
from cellward.runtimes import compiled, interpreters
from cellward.runtimes.job import Job, make_job
from cellward.verification.playback import core_from, offsets_of
from cellward.verification.recording import Recording
from cellward_core.balancing.codes import BLEED
from cellward_core.ranges import MAX_CELLS

# At rest, and long enough for the balancer to become sure of the fuller cells.
WARM_UP_STEPS = 20
WARM_UP_STEP_S = 60
# Short rounds, and the best of many, so that other work on the machine counts for little.
ROUNDS = {"cpython": 3, "fast": 50, "checked": 50, "micropython": 50, "wasm32": 5}
STEPS = 500
# Nothing else runs on a board, so a few steps are enough.
BOARD_STEPS = 50
# Of every fourth cell: enough to keep the balancer at work throughout.
SURPLUS_SOC = 0.03
# Of each second.
BLEEDING_MS = 750


@dataclass(frozen=True)
class Benchmark:
    runtime: str
    cells: int
    steps: int
    us_per_step: float
    # On MicroPython, all that the steps of one round took from the heap. Elsewhere, the most
    # that CPython held at once during a step, the call itself included.
    allocated_bytes: int


def bench(runtime: str, cells: int, port: str | None = None) -> Benchmark:
    runtimes.require_known(runtime, (*runtimes.RUNTIMES, runtimes.BOARD))
    if not 1 <= cells <= MAX_CELLS:
        raise InputError("--cells", f"{cells} is out of range.", f"Give 1 to {MAX_CELLS}.")
    if runtime == runtimes.BOARD:
        return _measure_on_board(port, workload(cells), cells)
    return measure(runtime, workload(cells), cells)


def workload(cells: int) -> Job:
    """The steps of `busy_pack`, with the core already past its start."""
    return job_of(busy_pack(cells), WARM_UP_STEPS, STEPS)


def job_of(pack: Recording, first: int, count: int) -> Job:
    """So many steps of a recording. Readings that never change are not written, to save time."""
    bms = core_from(pack.image)
    inputs = pack.inputs()
    written, rows = offsets_of(bms, inputs), np.hstack(list(inputs.values()))
    if first:
        runtimes.run("cpython", bms, written, rows[:first], [])
    rows = rows[first : first + count]
    changing = (rows != np.array(bms.memory)[written]).any(axis=0)
    return make_job(bms, np.array(written)[changing].tolist(), rows[:, changing], [])


def busy_pack(cells: int) -> Recording:
    """Unequal NMC cells that are being bled, under a varying load and then a varying charge."""
    pack = Recording("nmc", cells, 50, soc=0.7, temperature_count=min(cells, 2), balancer=BLEED)
    pack.plant.cell_soc[1::4] += SURPLUS_SOC
    pack.steady(WARM_UP_STEPS, WARM_UP_STEP_S)
    for steps, mean_c_rate in ((STEPS // 2, -0.3), (STEPS // 2, 0.2)):
        readings = pack.run(1, pack.varying(steps, mean_c_rate, abs(mean_c_rate)))
        readings["balanced_ms"][:] = BLEEDING_MS
    return pack


def measure(runtime: str, job: Job, cells: int) -> Benchmark:
    if runtime in runtimes.IN_PROCESS:
        elapsed_us = min(_round_us(runtime, job) for _ in range(ROUNDS[runtime]))
        allocated = _peak_bytes(runtime, job)
    else:
        figures = interpreters.time_rounds(runtime, job, ROUNDS[runtime])
        with_steps_us, _, feeding_us, _ = figures.min(axis=0).tolist()
        elapsed_us = with_steps_us - feeding_us
        allocated = int(figures[:, 1].max())
    return Benchmark(runtime, cells, STEPS, round(elapsed_us / STEPS, 3), allocated)


def _measure_on_board(port: str | None, job: Job, cells: int) -> Benchmark:
    """Each step's time includes the call, and one reading of the board's clock."""
    from cellward.runtimes.board import borrow

    with borrow(port) as board:
        elapsed_us, allocated = board.measure(replace(job, inputs=job.inputs[:BOARD_STEPS]))
    us_per_step = round(elapsed_us / BOARD_STEPS, 3)
    return Benchmark(runtimes.BOARD, cells, BOARD_STEPS, us_per_step, allocated)


def _round_us(runtime: str, job: Job) -> float:
    memory = job.memory[:]
    step = runtimes.stepper(runtime)
    if runtime != "cpython":
        # A call from Python would cost as much as the step; compiled feeding costs little.
        start_ns = time.perf_counter_ns()
        compiled.run(runtime, replace(job, memory=memory), None)
        return (time.perf_counter_ns() - start_ns) / 1000
    words = np.frombuffer(memory, np.int32)
    elapsed_ns = 0
    for row in job.inputs:
        words[job.input_offsets] = row
        start_ns = time.perf_counter_ns()
        step(memory)
        elapsed_ns += time.perf_counter_ns() - start_ns
    return elapsed_ns / 1000


def _peak_bytes(runtime: str, job: Job) -> int:
    memory = job.memory[:]
    np.frombuffer(memory, np.int32)[job.input_offsets] = job.inputs[0]
    step = runtimes.stepper(runtime)
    step(memory)
    tracemalloc.start()
    try:
        step(memory)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
