"""The `micropython` and `wasm32` runtimes: a real MicroPython in a child process."""

import subprocess
import tempfile
from functools import cache
from pathlib import Path

import numpy as np

from cellward.lowering import lower
from cellward.runtimes import Entry, RuntimeFailedError, unix_port, wasm_port
from cellward.runtimes.job import Job, Words

HARNESS = Path(__file__).parent / "guest" / "harness.py"
UNIX_START = "import sys; exec(open(sys.argv[1] + '/harness.py').read()); main(sys.argv[1])"


def run(runtime: str, job: Job, entry: Entry | None) -> Words:
    outputs, memory = _exchange(runtime, job, entry, rounds=0)
    np.frombuffer(job.memory, np.int32)[:] = memory
    return outputs.reshape(len(job.inputs), len(job.output_offsets))


def time_rounds(runtime: str, job: Job, rounds: int, entry: Entry | None = None) -> Words:
    """For each round: microseconds and bytes with the steps, then both again without them."""
    return _exchange(runtime, job, entry, rounds)[0].reshape(rounds, 4)


@cache
def _core_source(runtime: str, entry: Entry | None) -> str:
    return lower("bytecode" if runtime == "wasm32" else unix_port.viper_form(), entry)


def _exchange(runtime: str, job: Job, entry: Entry | None, rounds: int) -> tuple[Words, Words]:
    if runtime == "wasm32":
        command = wasm_port.command()
    else:
        command = [*unix_port.command(), "-X", "heapsize=32M", "-c", UNIX_START]
    files = {
        "harness.py": HARNESS.read_bytes(),
        "core.py": _core_source(runtime, entry).encode(),
        "sizes": np.array([len(job.inputs), rounds], np.int32).tobytes(),
        "memory": job.memory.tobytes(),
        "input_offsets": job.input_offsets.tobytes(),
        "inputs": job.inputs.tobytes(),
        "output_offsets": job.output_offsets.tobytes(),
    }
    with tempfile.TemporaryDirectory(prefix="cellward-") as scratch:
        folder = Path(scratch)
        for name, content in files.items():
            (folder / name).write_bytes(content)
        done = subprocess.run(
            [*command, scratch], stdin=subprocess.DEVNULL, capture_output=True, text=True
        )
        if done.returncode or not (folder / "outputs").is_file():
            said = (done.stdout + done.stderr).strip().splitlines()
            reason = said[-1][:300] if said else f"exit status {done.returncode}"
            raise RuntimeFailedError(f"{runtime} stopped: {reason}")
        return np.fromfile(folder / "outputs", np.int32), np.fromfile(folder / "memory", np.int32)
