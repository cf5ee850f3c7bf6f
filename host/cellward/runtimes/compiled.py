"""The `fast` and `checked` runtimes: lowered forms compiled by Numba."""

import hashlib
import shutil
import sys
from functools import cache
from importlib.metadata import version
from pathlib import Path
from types import ModuleType

import numpy as np
from numba.core import event

from cellward.lowering import Form, RangeError, lower
from cellward.outputs import write_atomically
from cellward.runtimes import Entry, compile_listeners
from cellward.runtimes.cache import cache_folder
from cellward.runtimes.job import Job, Words
from cellward.runtimes.lowered_core import lowered_core

# Compiled with the core, so that a long log costs one call from Python.
BATCH_LOOP = """
@njit("int64(int32[::1], int32[::1], int32[:, ::1], int32[::1], int32[:, ::1], int64[::1])",
      cache=CACHE)
def run(m, input_offsets, inputs, output_offsets, outputs, failure):
    for row in range(len(inputs)):
        for column in range(len(input_offsets)):
            m[input_offsets[column]] = inputs[row, column]
        kernel(m, failure)
        if failure[0]:
            return row
        for column in range(len(output_offsets)):
            outputs[row, column] = m[output_offsets[column]]
    return len(inputs)
"""


def run(runtime: str, job: Job, entry: Entry | None) -> Words:
    module = load(runtime, entry)
    outputs = job.empty_outputs()
    failure = np.zeros(2, np.int64)
    words = np.frombuffer(job.memory, np.int32)
    done = module.run(words, job.input_offsets, job.inputs, job.output_offsets, outputs, failure)
    if failure[0]:
        raise RangeError(f"{module.explain(failure)}, at step {done}")
    return outputs


@cache
def load(runtime: str, entry: Entry | None) -> ModuleType:
    form: Form = "checked" if runtime == "checked" else "numba"
    source = (lower(form, entry) if entry else lowered_core(form)) + BATCH_LOOP
    key = "\n".join([source, sys.version, version("numba")])
    name = f"cellward_{runtime}_{hashlib.sha256(key.encode()).hexdigest()[:20]}"
    file = cache_folder() / "numba" / name / f"{name}.py"
    with event.install_listener("numba:compile", _Announcer(runtime)):
        return _load_module(name, source, file)


class _Announcer(event.Listener):
    """Numba raises this event only where its cache has nothing to offer."""

    def __init__(self, runtime: str) -> None:
        self._runtime = runtime
        self._waiting = list(compile_listeners)

    def on_start(self, event: object) -> None:
        while self._waiting:
            self._waiting.pop()(self._runtime)

    def on_end(self, event: object) -> None:
        pass


def _load_module(name: str, source: str, file: Path) -> ModuleType:
    try:
        # Numba drops its machine code when the file's time changes, so write only once.
        if not file.is_file() or file.read_bytes() != source.encode():
            file.parent.mkdir(parents=True, exist_ok=True)
            write_atomically(file, source.encode())
        return _execute(name, source, file)
    except Exception:
        # The cache is unwritable or damaged. A fault in the source itself comes up again below.
        shutil.rmtree(file.parent, ignore_errors=True)
        return _execute(name, source, None)


def _execute(name: str, source: str, file: Path | None) -> ModuleType:
    module = sys.modules[name] = ModuleType(name)
    if file:
        module.__file__ = str(file)
    exec(compile(source, str(file or f"<{name}>"), "exec"), module.__dict__)
    return module
