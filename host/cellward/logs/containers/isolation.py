"""Convert a binary file in a process of its own.

The parsers are native code, which a damaged file can crash or lead to ask for all memory.
"""

import importlib
import os
import pickle
import subprocess
import sys
from contextlib import redirect_stdout, suppress
from pathlib import Path

from cellward.errors import InputError
from cellward.logs.containers.table_text import TableText

MOST_MEMORY_BYTES = 6 << 30
# Far beyond any sound file: a parser that takes this long is going round in circles.
LEAST_PATIENCE_S = 120
PATIENCE_S_PER_BYTE = 1e-5
NAMES = {"workbook": "workbook", "matlab": "MATLAB file", "neware": "Neware file"}


def convert_apart(kind: str, path: Path, data: bytes) -> list[TableText]:
    """What `tables` of the module `kind` returns. Raises InputError."""
    environment = {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"}
    try:
        child = subprocess.run(
            [sys.executable, "-P", "-c", f"import {__name__} as it; it.serve()", kind, str(path)],
            input=data,
            capture_output=True,
            env=os.environ | environment,
            timeout=LEAST_PATIENCE_S + PATIENCE_S_PER_BYTE * len(data),
            check=True,
        )
    except subprocess.SubprocessError as error:
        raise InputError(
            path,
            f"This {NAMES[kind]} cannot be read: it is damaged, of an unknown version, or needs "
            f"more than {MOST_MEMORY_BYTES >> 30} GiB of memory.",
            "Save it again, or export the measurements as text.",
        ) from error
    answer: list[TableText] | InputError = pickle.loads(child.stdout)
    if isinstance(answer, InputError):
        raise answer
    return answer


def serve() -> None:
    """The other process. Any failure but an InputError ends it with an error status."""
    kind, name = sys.argv[1:]
    if sys.platform != "win32":
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        # macOS does not allow this limit, and a lower one may be in force.
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_AS, (MOST_MEMORY_BYTES, MOST_MEMORY_BYTES))
    try:
        with redirect_stdout(sys.stderr):
            converter = importlib.import_module(f"{__package__}.{kind}")
            answer = converter.tables(Path(name), sys.stdin.buffer.read())
    except InputError as error:
        answer = error
    pickle.dump(answer, sys.stdout.buffer)
