"""Time `cellward fit` on each measured cell, and set it beside PyBOP on one drive.

PyBOP pins its own libraries: install it in another venv, and name that venv's Python in
CELLWARD_PYBOP_PYTHON. Without it that pair is left out.
"""

import json
import os
import sys
import tempfile
from pathlib import Path

import numpy as np
from process_cost import CELLWARD, cost_of

from cellward.logs.read import read_log
from cellward.model.cell_model import load_cell_model
from cellward.model.equations import Load, respond
from cellward.model.history import hysteresis, low_pass

TARGET_S = 60
CELL = "lg_18650hg2"
SLOW_TEST, SEEN = "ocv_25C.csv.gz", "drive_mixed1_25C.csv.gz"
UNSEEN = ("drive_mixed3_25C.csv.gz", "drive_us06_25C.csv.gz")
# Below it the voltage falls away, which constant resistances cannot follow.
KNEE_SOC = 0.2


def cellward_fit(logs, capacity_ah, out):
    return cost_of(*CELLWARD, "fit", *logs, "--capacity-ah", capacity_ah, "--out", out)


def manifest_of(cell):
    return json.loads((cell / "manifest.json").read_text())


def whole_cells(cells, folder):
    """Whether each meets the target."""
    met = True
    for cell in sorted(path.parent for path in cells.glob("*/manifest.json")):
        manifest = manifest_of(cell)
        logs = [cell / entry["file"] for entry in manifest["files"] if entry["role"] == "fit"]
        cost = cellward_fit(logs, manifest["reference_capacity_ah"], folder / "whole.json")
        print(f"{cell.name:18} {len(logs):3} logs {cost.cpu_s:5.1f} CPU s (target: {TARGET_S})")
        met &= cost.cpu_s < TARGET_S
    return met


def counted_soc(log, capacity_ah):
    return 1 + np.cumsum(log.current_a * np.diff(log.time_s, prepend=0)) / 3600 / capacity_ah


def cellward_voltage_v(model, log):
    """Open loop from full: the measured voltage plays no part."""
    gains, soc = model.gains(), counted_soc(log, model.capacity_ah)
    rate_c = log.current_a / model.capacity_ah
    filtered_c = [low_pass(log.time_s, rate_c, tau_s, 0.0) for tau_s in gains.time_constants_s]
    sides = hysteresis(soc, gains.hysteresis_width_soc, 1.0)
    load = Load(soc, log.temperature_c[:, 0], rate_c, np.column_stack(filtered_c), sides)
    return respond(gains, load).voltage_v


class Pybop:
    """Its curve is the slow test's discharge, the side of the hysteresis that a drive is on."""

    def __init__(self, python, slow_test, capacity_ah, folder):
        self.command = (python, Path(__file__).with_name("pybop_fit.py"))
        self.folder = folder
        emptied = np.arange(len(slow_test.ah)) <= slow_test.ah.argmin()
        rows = np.flatnonzero(emptied & (slow_test.current_a < 0))[::-1]
        soc = np.linspace(0, 1, 201)
        held = (slow_test.ah[rows] - slow_test.ah.min()) / capacity_ah
        ocv_v = np.interp(soc, held, slow_test.cell_v[rows, 0])
        self.cell = {"soc": soc, "ocv_v": ocv_v, "capacity_ah": capacity_ah}

    def run(self, job, log, *outputs):
        data = self.folder / "data.npz"
        drive = {"time_s": log.time_s, "current_a": log.current_a, "voltage_v": log.cell_v[:, 0]}
        np.savez(data, **self.cell, **drive)
        return cost_of(*self.command, job, data, self.folder / "pybop.json", *outputs)

    def voltage_v(self, log):
        self.run("predict", log, self.folder / "voltage.npy")
        return np.load(self.folder / "voltage.npy")


def errors(voltage_v, log, capacity_ah):
    misfit_mv = 1000 * (voltage_v - log.cell_v[:, 0])
    above_knee = misfit_mv[counted_soc(log, capacity_ah) > KNEE_SOC]
    return " / ".join(f"{np.sqrt(np.mean(mv**2)):5.1f}" for mv in (misfit_mv, above_knee))


def one_drive(cell, python, folder):
    capacity_ah = manifest_of(cell)["reference_capacity_ah"]
    pybop = Pybop(python, read_log(cell / SLOW_TEST), capacity_ah, folder)
    ours = cellward_fit([cell / SLOW_TEST, cell / SEEN], capacity_ah, folder / "cell.json")
    theirs = pybop.run("fit", read_log(cell / SEEN))
    model = load_cell_model(folder / "cell.json")
    print(f"{cell.name}, fitted to {SLOW_TEST} and {SEEN}")
    print(f"{'':28}{'Cellward':>15}{'PyBOP':>17}")
    print(f"{'CPU s':28}{ours.cpu_s:15.1f}{theirs.cpu_s:17.1f}")
    print(f"mV RMS, in all rows / above {KNEE_SOC:.0%} SOC")
    for name in (SEEN, *UNSEEN):
        log = read_log(cell / name)
        both = (cellward_voltage_v(model, log), pybop.voltage_v(log))
        label = f"{log.name}, {'seen' if name == SEEN else 'unseen'}"
        print(f"  {label:28}" + "    ".join(errors(one, log, capacity_ah) for one in both))


def main():
    default = Path(__file__).resolve().parents[3] / "shared"
    cells = Path(os.environ.get("CELLWARD_REFERENCE") or default) / "data" / "cells"
    if not cells.is_dir():
        print(f"No fit was timed: {cells} is absent. Set CELLWARD_REFERENCE.")
        return 0
    with tempfile.TemporaryDirectory() as folder:
        met = whole_cells(cells, Path(folder))
        if python := os.environ.get("CELLWARD_PYBOP_PYTHON"):
            one_drive(cells / CELL, python, Path(folder))
        else:
            print("No pair with PyBOP: set CELLWARD_PYBOP_PYTHON to a Python that has it.")
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
