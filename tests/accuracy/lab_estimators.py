"""Print the tables of docs/lab/estimators.md.

python lab_estimators.py [--models DIR] [CELL...]
"""

import argparse
import os
import tempfile
from pathlib import Path

import numpy as np
from measured import CELLS, MeasuredCell

from cellward.lab.estimators.cases import SOC_CONDITIONS, WRONG_CAPACITY
from cellward.lab.estimators.comparison import CORE, compare
from cellward.lab.estimators.material import prepare
from cellward.lab.estimators.rivals import RIVALS
from cellward.logs.log import Log
from cellward.model.cell_model import builtin_model
from cellward.simulation.plant import Cells, Plant

# The seven cells of Xiong 2020, 5.2.5.
STRING_AH = [28.08, 28.44, 27.11, 24.45, 27.23, 28.24, 28.19]
STRING_SOC = [1.0, 0.99, 0.97, 1.0, 0.93, 0.98, 0.99]


def measured_column(cell, models):
    tuning, scored = (cell.logs("drive", role=role) for role in ("fit", "score"))
    material = prepare(tuning, scored, cell.model(models))
    assert all(drive.soc[0] == 1 for drive in material.scored), "the manifests say so"
    methods = {method.method: method for method in compare(material).methods}
    return [methods[name] for name in (CORE, *RIVALS)]


def simulated_string(seed):
    """The plant's dynamics are its own, not the cell model's."""
    random = np.random.default_rng(seed)
    rate_c = np.repeat(random.choice([-2, -1, -0.5, -0.2, 0, 0.5], 330), 16)
    current_a = np.r_[0, 27 * rate_c]
    cells = Cells(7, STRING_AH, STRING_SOC, resistance_scale=random.uniform(0.85, 1.15, 7))
    truth = Plant(builtin_model("nmc"), cells).run(1, current_a)
    time_s = np.arange(len(current_a), dtype=float)
    readings = (truth.cell_v.round(3), truth.temperature_c[:, :1])
    return Log(Path(f"string{seed}"), time_s, current_a, *readings), truth


def print_pack_filters():
    (tuning, _), (scored, truth) = simulated_string(0), simulated_string(1)
    material = prepare([tuning], [scored], capacity_ah=float(np.median(STRING_AH)))
    (pack,) = compare(material, [scored], rivals=("ekf", "soc_change")).packs
    print("\nSimulated string: filters, and the pack SOC's error after 120 s in points")
    for method in pack.methods:
        error = 100 * np.abs(method.soc - truth.pack_soc)[120:]
        print(
            f"{method.method:15} {method.filters}  max {error.max():.2f}  mean {error.mean():.2f}"
        )


def print_table(title, rows, text_of):
    print(f"\n{title}")
    for row in rows:
        if all(texts := [text_of(method) for method in row]):
            print("| " + " | ".join([row[0].title, *texts]) + " |")


def soc_text(method):
    return " / ".join(f"{method.conditions[one].soc_points.rms:.2f}" for one in SOC_CONDITIONS)


def capacity_text(method):
    found = method.conditions[WRONG_CAPACITY]
    percent = found.capacity_percent
    return percent and f"{percent.rms:.1f} / {found.soc_points.rms:.2f}"


def wrong_start_text(method):
    found = method.conditions["wrong_start"]
    soc, seconds = found.soc_points, found.convergence_s
    return f"{soc.max:.1f} / {soc.mean:.2f} / {seconds:.0f} / {method.rms_points:.2f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cells", nargs="*", default=CELLS, help=", ".join(CELLS))
    parser.add_argument("--models", type=Path, help="keep fitted models here, and reuse them")
    options = parser.parse_args()
    reference = Path(os.environ.get("CELLWARD_REFERENCE") or Path(__file__).parents[3] / "shared")
    with tempfile.TemporaryDirectory() as scratch:
        models = options.models or Path(scratch)
        models.mkdir(parents=True, exist_ok=True)
        columns = [measured_column(MeasuredCell(reference, n), models) for n in options.cells]
    rows = list(zip(*columns, strict=True))
    print(", ".join(options.cells))
    print_table(f"RMS points: {' / '.join(SOC_CONDITIONS)}", rows, soc_text)
    print_table("Wrong capacity: its RMS error in % / that of SOC", rows, capacity_text)
    print_table("Wrong start: max / mean / convergence in s; overall RMS", rows, wrong_start_text)
    print_pack_filters()


if __name__ == "__main__":
    main()
