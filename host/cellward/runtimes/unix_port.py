"""Find MicroPython's unix port."""

import shutil
import subprocess
import sys
from functools import cache
from importlib.util import find_spec

from cellward.lowering import Form
from cellward.runtimes import RuntimeUnavailableError

REMEDY = "Put a `micropython` with viper on PATH (see micropython.org), or choose another runtime."
# The package's own `python -m` entry drops the exit status.
PACKAGE_START = "import sys, micropython_unix; sys.exit(micropython_unix.main())"
PROBE = """\
@micropython.viper
def word_bits() -> int:
    return 64 if int(uint(-1) >> 16 >> 16) else 32
print(word_bits())
"""
FORMS: dict[str, Form] = {"64": "viper64", "32": "viper32"}


def command() -> list[str]:
    if find_spec("micropython_unix"):
        return [sys.executable, "-P", "-c", PACKAGE_START]
    if found := shutil.which("micropython"):
        return [found]
    raise RuntimeUnavailableError("micropython", "MicroPython is not installed.", REMEDY)


@cache
def viper_form() -> Form:
    probe = subprocess.run([*command(), "-c", PROBE], capture_output=True, text=True)
    if probe.stdout.strip() not in FORMS:
        problem = "This build of MicroPython cannot run viper code on this processor."
        raise RuntimeUnavailableError("micropython", problem, REMEDY)
    return FORMS[probe.stdout.strip()]
