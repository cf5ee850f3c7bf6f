"""Whether the bound stays honest with a model of another cell, or one fitted to little data."""

from pathlib import Path

import numpy as np
from figure import Figure
from measured import CELLS, MeasuredCell, rows_of

from cellward.fitting.fit import fit
from cellward.model.cell_model import builtin_model
from cellward.replay.cell_settings import bms_for_cell
from cellward.replay.replay import replay_log


def figures(reference: Path, models: Path) -> list[Figure]:
    found = []
    for chemistry, name in (("nmc", "panasonic_18650pf"), ("nca", "lg_18650hg2")):
        cell = MeasuredCell(reference, name)
        model = builtin_model(chemistry).scaled(cell.capacity_ah)
        found += judged(f"built-in {chemistry} on {name}", model, cell, cell.logs(role="score"))
    for name in CELLS:
        cell = MeasuredCell(reference, name)
        given = [cell.logs(role="fit", kind=kind, ambient_c=25)[0] for kind in ("ocv", "drive")]
        model = fit(given, cell.capacity_ah).model
        warm = [log for log in cell.logs(role="score") if log.temperature_c[0, 0] > 8]
        found += judged(f"{name} from one slow test and one drive, warm", model, cell, warm)
    return found


def judged(name, model, cell, logs):
    """Each drive whole, and from its middle, judged from ten minutes after that start."""
    found = []
    for start, share, settle_s in (("whole", 0, 0), ("from the middle", 0.5, 600)):
        scores = []
        for whole in logs:
            log = rows_of(whole, slice(int(share * len(whole.time_s)), None))
            result = replay_log(log, bms_for_cell(model))
            rows = log.time_s >= log.time_s[0] + settle_s
            error = 100 * np.abs(result["soc"] - cell.true_soc(log))[rows]
            bound = 100 * result["soc_bound"][rows]
            scores.append((np.sqrt(np.mean(error**2)), bound.mean(), 100 * np.mean(error <= bound)))
        rms, bound, covered = np.mean(scores, axis=0)
        label = f"{name}, {start} (RMS {rms:.2f}, bound {bound:.1f}): covered, %"
        found.append(Figure(label, covered, "at least 90", bool(covered >= 90)))
    return found
