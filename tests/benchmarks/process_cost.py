"""What a whole process costs. CPU time, unlike the clock's, changes little with other work."""

import os
import subprocess
import sys
from typing import NamedTuple

CELLWARD = (sys.executable, "-m", "cellward")
# On Linux a child's peak memory starts from its parent's, so a small process stands between.
MIDDLEMAN = """
import resource, subprocess, sys
status = subprocess.call(sys.argv[1:], stdout=sys.stderr)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_utime + used.ru_stime, used.ru_maxrss)
sys.exit(status)
"""
PEAK_UNIT_BYTES = 1 if sys.platform == "darwin" else 1024


class Cost(NamedTuple):
    cpu_s: float
    peak_mb: float


def cost_of(*command):
    """Shows the command's output only if it fails, and then exits."""
    arguments = [sys.executable, "-c", MIDDLEMAN, *map(str, command)]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run(arguments, env=environment, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{' '.join(arguments[3:])} failed:\n{done.stderr}")
    cpu_s, peak = map(float, done.stdout.split())
    return Cost(cpu_s, peak * PEAK_UNIT_BYTES / 1e6)
