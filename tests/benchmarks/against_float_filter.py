"""The whole 16-cell step against a float Kalman filter, on MicroPython's unix port.

The two take turns, and each keeps its best round, so that both meet the same machine.
"""

import os
import subprocess
import sys
from pathlib import Path

from cellward.runtimes import unix_port
from cellward.verification.bench import STEPS, measure, workload

CELLS = 16
TURNS = 7
# Rounds about as long as the core's, so that neither is interrupted more often.
YARDSTICK_ROUNDS = 50
YARDSTICK_STEPS = STEPS // 10
TARGET_RATIO = 10


def yardstick_us(script):
    code = (
        "import sys; sys.path.insert(0, sys.argv[1]); "
        "from float_ekf import microseconds_per_step as timed; "
        f"print(min(timed({CELLS}, {YARDSTICK_STEPS}) for _ in range({YARDSTICK_ROUNDS})))"
    )
    return float(subprocess.check_output([*unix_port.command(), "-c", code, script.parent]))


def yardstick_script():
    default = Path(__file__).resolve().parents[3] / "shared"
    return Path(os.environ.get("CELLWARD_REFERENCE") or default) / "yardsticks" / "float_ekf.py"


def main():
    script = yardstick_script()
    job = workload(CELLS)
    results, floats_us = [], []
    for _ in range(TURNS):
        results.append(measure("micropython", job, CELLS))
        if script.is_file():
            floats_us.append(yardstick_us(script))
    core_us = min(result.us_per_step for result in results)
    allocated = max(result.allocated_bytes for result in results)
    print(f"Cellward, whole step  {core_us:8.2f} us, {allocated} bytes allocated")
    if not floats_us:
        print(f"No ratio: {script} is absent. Set CELLWARD_REFERENCE.")
        return int(allocated > 0)
    ratio = min(floats_us) / core_us
    print(f"Float filter          {min(floats_us):8.2f} us")
    print(f"Ratio                 {ratio:8.1f} (target: {TARGET_RATIO} or more)")
    return int(ratio < TARGET_RATIO or allocated > 0)


if __name__ == "__main__":
    sys.exit(main())
