"""Print the table of docs/lab/match.md: `python tests/accuracy/lab_match.py`."""

import os
import random
import tempfile
from pathlib import Path

from cellward.lab.match.layout import Shape
from cellward.lab.match.plan import plan_packs
from cellward.lab.match.table import read_batch


def shuffled_batch(path):
    header, *rows = path.read_text().splitlines()
    random.Random(0).shuffle(rows)
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder) / path.name
        copy.write_text("\n".join([header, *rows, ""]))
        return read_batch(copy)


def main():
    folder = Path(os.environ.get("CELLWARD_REFERENCE", "../shared")) / "data" / "packs"
    print("| Batch | Packs | Random, Ah | Best shuffle | Groups alone | Matched |")
    for path in sorted(folder.glob("batch_retired_*.csv")):
        batch = shuffled_batch(path)
        for shape in (Shape(4, 2), Shape(8, 1)):
            plan = plan_packs(batch, shape)
            found = plan.comparison
            totals_ah = (found.best_random_ah, found.clustered_ah, found.matched_ah)
            gains = " | ".join(f"{100 * (one / found.random_ah - 1):+.1f} %" for one in totals_ah)
            print(
                f"| {path.stem} | {len(plan.packs)} of {shape} | {found.random_ah:.1f} | {gains} |"
            )


if __name__ == "__main__":
    main()
