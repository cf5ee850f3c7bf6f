"""`cellward --help` beside a Python that does nothing."""

import sys
from statistics import median

from process_cost import CELLWARD, cost_of

TURNS = 7
TARGET_S = 0.3


def main():
    commands = ((*CELLWARD, "--help"), (sys.executable, "-c", "pass"))
    turns = [[cost_of(*command).cpu_s for command in commands] for _ in range(TURNS)]
    help_s, python_s = map(median, zip(*turns, strict=True))
    print(f"cellward --help  {help_s:.3f} CPU s (target: under {TARGET_S})")
    print(f"Python alone     {python_s:.3f} CPU s")
    return int(help_s >= TARGET_S)


if __name__ == "__main__":
    sys.exit(main())
