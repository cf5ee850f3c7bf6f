"""SOC on the measured cells: the yardstick's own scorer, held against the targets."""

import json
import shlex
import subprocess
import sys
from pathlib import Path

from figure import Figure

# RMS for clean and wrong, for boot and for drift; then the worst error outside boot.
TARGETS = {
    (False, "warm"): (0.4, 0.8, 0.5, 2),
    (False, "cold"): (1.0, 2.0, 1.2, 4),
    (True, "warm"): (1.0, 4.0, 2.5, 6),
    (True, "cold"): (1.0, 4.0, 3.5, 8),
}
COLUMNS = {"clean": 0, "wrong": 0, "boot": 1, "drift": 2}


def figures(reference: Path, models: Path) -> list[Figure]:
    """Leaves each cell's fitted model in `models`."""
    scorer, results = reference / "yardsticks" / "score_soc.py", models / "scores.txt"
    options = ["--command", shlex.join([sys.executable, "-m", "cellward"])]
    options += ["--models", models, "--json", results]
    subprocess.run([sys.executable, scorer, *options], check=True, stdout=sys.stderr)
    found = []
    for cell, rows in json.loads(results.read_text()).items():
        manifest = json.loads((reference / "data" / "cells" / cell / "manifest.json").read_text())
        for row, score in rows.items():
            band, condition = row.split()
            targets = TARGETS[manifest["chemistry"].startswith("LFP"), band]
            limit, name = targets[COLUMNS[condition]], f"{cell} {row}"
            covered = 100 * score["covered"]
            found.append(at_most(f"{name}: RMS, points", score["rms"], limit))
            if condition != "boot":
                found.append(at_most(f"{name}: worst, points", score["worst"], targets[3]))
            found.append(Figure(f"{name}: covered, %", covered, "at least 90", covered >= 90))
            found.append(at_most(f"{name}: mean bound, points", score["bound"], 3 * limit))
    return found


def at_most(name, value, limit):
    return Figure(name, value, f"at most {limit:.3g}", bool(value <= limit))
