"""Print every accuracy figure beside its target. Exits with 1 if one is missed.

python print_figures.py [--models DIR] [GROUP...]
"""

import argparse
import importlib
import os
import sys
import tempfile
from pathlib import Path

GROUPS = ("soc", "unfamiliar", "health", "power", "pybamm_pack", "rounding")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("groups", nargs="*", default=GROUPS, help=", ".join(GROUPS))
    parser.add_argument("--models", type=Path, help="keep fitted models here, and reuse them")
    options = parser.parse_args()
    reference = Path(os.environ.get("CELLWARD_REFERENCE") or Path(__file__).parents[3] / "shared")
    if not (reference / "yardsticks").is_dir():
        sys.exit(f"There is no reference material in {reference}. Set CELLWARD_REFERENCE.")
    missed = 0
    with tempfile.TemporaryDirectory() as scratch:
        models = options.models or Path(scratch)
        models.mkdir(parents=True, exist_ok=True)
        for group in options.groups:
            figures = importlib.import_module(group).figures(reference.resolve(), models)
            print(f"\n{group}")
            for name, value, target, met in figures:
                print(f"  {'  ' if met else 'NO'} {value:8.3f}  {target:14} {name}", flush=True)
                missed += not met
    print(f"\n{missed} missed")
    sys.exit(1 if missed else 0)


if __name__ == "__main__":
    main()
