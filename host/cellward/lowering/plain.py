"""The forms that index the array itself: bytecode, Numba and checked."""

from cellward.lowering.checks import Checks
from cellward.lowering.ir import Routine
from cellward.lowering.writer import HEADING, Writer

NUMBA_PREAMBLE = """\
from numba import njit

# Numba can only keep the machine code of a module that is a file.
CACHE = "__file__" in globals()
"""

CHECK_FUNCTIONS = """\
from cellward.lowering import RangeError

@njit("int64(int64, int64, int64, int64)", cache=CACHE)
def within(value, low, high, site):
\tif value < low or value > high:
\t\traise OverflowError(site, value)
\treturn value

@njit("int64(int64, int64)", cache=CACHE)
def nonzero(value, site):
\tif value == 0:
\t\traise OverflowError(site, value)
\treturn value

def explain(error):
\tsite, value = error.args
\treturn SITES[site].format(value)
"""

NUMBA_STEP = """\
def step(memory):
\tkernel(frombuffer(memory, "int32"))
"""

CHECKED_STEP = """\
def step(memory):
\ttry:
\t\tkernel(frombuffer(memory, "int32"))
\texcept OverflowError as error:
\t\traise RangeError(explain(error)) from None
"""


def bytecode_module(routines: list[Routine]) -> str:
    lines = [line for routine in routines for line in Writer(routine).function()]
    return "\n".join([HEADING, *lines, ""])


def numba_module(routines: list[Routine], checks: Checks) -> str:
    """Besides `step`, the module has `kernel`, which other compiled code can call."""
    lines = [HEADING, "from numpy import frombuffer", NUMBA_PREAMBLE]
    if checks.enabled:
        lines += [CHECK_FUNCTIONS, "SITES = (", *(f"\t{site!r}," for site in checks.sites), ")"]
    for routine in routines:
        parameters = ", ".join(["int32[::1]", *["int64"] * len(routine.parameters)])
        signature = f"{'int64' if routine.returns_value else 'void'}({parameters})"
        lines.append(f'@njit("{signature}", cache=CACHE)')
        # Numba compiles faster when each local is assigned in few places.
        lines += Writer(routine, reuse_slots=False).function()
    lines += ["kernel = step", CHECKED_STEP if checks.enabled else NUMBA_STEP]
    return "\n".join(lines)
