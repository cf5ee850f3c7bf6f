"""Time each step of a recording on the emulated Pico, from files that are already in its flash."""

import json

import numpy as np
from emulated_pico import EmulatedPico

from cellward.building.firmware import compile_module, step_source
from cellward.verification.bench import job_of

ARCHITECTURE = "armv6m"
STEPPING = """
import gc, os, time
from array import array
from trial import step

def words(name):
    loaded = array("i", range(os.stat(name)[6] // 4))
    with open(name, "rb") as file:
        file.readinto(loaded)
    return loaded

def main():
    memory, written = words("memory"), words("written")
    row = written[:]
    times_us = array("i", range(os.stat("rows")[6] // 4 // len(row)))
    with open("rows", "rb") as rows:
        gc.collect()
        used = gc.mem_alloc()
        for number in range(len(times_us)):
            rows.readinto(row)
            for column in range(len(row)):
                memory[written[column]] = row[column]
            start = time.ticks_us()
            step(memory)
            times_us[number] = time.ticks_diff(time.ticks_us(), start)
        allocated = gc.mem_alloc() - used
    return [allocated, list(times_us)]
"""
YARDSTICK = """
from float_ekf import microseconds_per_step

def main():
    return microseconds_per_step(16, 100)
"""
REPORTING = """
import json
try:
    said = json.dumps(main())
except Exception as error:
    said = repr(error)
with open("said", "w") as file:
    file.write(said)
import machine
machine.WDT(timeout=8000)
"""


def result_of(uf2, program, files):
    """What the program's `main` returns. Starting the watchdog says that it has."""
    files = files | {"main.py": (program + REPORTING).encode()}
    with EmulatedPico(uf2, files, paced=False) as pico:
        pico.wait_until(lambda: pico.feeds, 60)
        said = pico.files()["said"]
    assert b"Error" not in said, said
    return json.loads(said)


def yardstick_us(uf2, script):
    return result_of(uf2, YARDSTICK, {"float_ekf.py": script.read_bytes()})


def step_times_us(uf2, form, pack, first, count):
    """The times of `count` steps of a recording, and the bytes that all of them allocated."""
    job = job_of(pack, first, count)
    files = {
        "trial.mpy": compile_module("trial.py", step_source(form, pack.settings), ARCHITECTURE),
        "memory": job.memory.tobytes(),
        "written": job.input_offsets.tobytes(),
        "rows": job.inputs.tobytes(),
    }
    allocated, times_us = result_of(uf2, STEPPING, files)
    return np.array(times_us), allocated
