"""Print the figures of docs/lab/models.md: `python lab_models.py [CELL...]`.

Models are fitted to a cell's `fit` files and judged on its `score` files.
"""

import os
import sys
from pathlib import Path

from measured import CELLS, MeasuredCell

from cellward.lab.models.comparison import compare


def main():
    reference = Path(os.environ.get("CELLWARD_REFERENCE") or Path(__file__).parents[3] / "shared")
    columns = []
    for chosen in ({"ambient_c": 25}, {}):
        for name in sys.argv[1:] or CELLS:
            cell = MeasuredCell(reference, name)
            logs, checks = (cell.logs(role=role, **chosen) for role in ("fit", "score"))
            result = compare(logs, checks, cell.capacity_ah)
            step = result.one_step
            print(
                f"{name} {chosen or 'at all temperatures'}: {len(logs)} fitted, {len(checks)} "
                f"judged. AIC picks {result.aic_order}, Xiong's rule {step.book_order}. One step "
                f"ahead on {step.log}: RLS {step.rls_rms_mv:.1f} mV RMS; largest by order "
                f"{[round(one.max_mv) for one in step.orders]} mV.",
                flush=True,
            )
            columns.append({one.title: f"{one.rms_mv:.1f}" for one in result.models})
    print("RMS error in mV, in the order above:")
    for name in dict.fromkeys(name for column in columns for name in column):
        print(f"| {name} | {' | '.join(column.get(name, 'none') for column in columns)} |")


if __name__ == "__main__":
    main()
