"""Find MicroPython's unix port."""

import shutil
import subprocess
import sys
from functools import cache
from importlib.util import find_spec

from cellward.lowering import Form
from cellward.runtimes import RuntimeUnavailableError

REMEDY = "Put a `micropython` with viper on PATH (see micropython.org), or choose another runtime."
PROBE = """\
import sys
@micropython.viper
def wide() -> int:
    return int(sys.maxsize >> 32 > 0)
print(wide())
"""


def command() -> list[str]:
    if find_spec("micropython_unix"):
        return [sys.executable, "-m", "micropython_unix"]
    if found := shutil.which("micropython"):
        return [found]
    raise RuntimeUnavailableError("micropython", "MicroPython is not installed.", REMEDY)


@cache
def viper_form() -> Form:
    probe = subprocess.run([*command(), "-c", PROBE], capture_output=True, text=True)
    if probe.returncode:
        problem = "This build of MicroPython cannot run viper code on this processor."
        raise RuntimeUnavailableError("micropython", problem, REMEDY)
    return "viper64" if probe.stdout.strip() == "1" else "viper32"
