"""Keep the core's lowered text between runs, since lowering it takes seconds."""

import os
import subprocess
import sys
from contextlib import suppress
from hashlib import sha256
from pathlib import Path

import cellward_core
from cellward import lowering
from cellward.errors import InputError
from cellward.outputs import write_atomically
from cellward.runtimes.cache import cache_folder

# All that the text depends on.
SOURCE_FOLDERS = (*cellward_core.__path__, *lowering.__path__)
PRINT_LOWERED = (
    "import sys; from cellward.lowering import lower; "
    "sys.stdout.buffer.write(lower(sys.argv[1]).encode())"
)


def lowered_core(form: lowering.Form) -> str:
    """What `lower(form)` gives."""
    file = _file_for(form)
    with suppress(OSError):
        checksum, _, text = file.read_bytes().partition(b"\n")
        if checksum == _checksum(text):
            return text.decode()
    try:
        text = _lower_afresh(form)
    except (OSError, subprocess.CalledProcessError):
        # A fault in the core comes up again here, with its place.
        return lowering.lower(form)
    with suppress(InputError, OSError):
        if _file_for(form) == file:
            write_atomically(file, _checksum(text) + b"\n" + text)
    return text.decode()


def _file_for(form: lowering.Form) -> Path:
    digest = sha256(sys.version.encode())
    for folder in SOURCE_FOLDERS:
        for path in sorted(Path(folder).rglob("*.py")):
            digest.update(bytes(path.relative_to(folder)) + _checksum(path.read_bytes()))
    return cache_folder() / "lowered" / f"{form}_{digest.hexdigest()[:20]}.txt"


def _checksum(data: bytes) -> bytes:
    return sha256(data).hexdigest().encode()


def _lower_afresh(form: lowering.Form) -> bytes:
    """In a new process: this one may have imported the core before its files were last edited."""
    command = [sys.executable, "-P", "-c", PRINT_LOWERED, form]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))}
    return subprocess.check_output(command, env=environment, stderr=subprocess.DEVNULL)
