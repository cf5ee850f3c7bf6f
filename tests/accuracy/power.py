"""Energy and power on the measured cells, from the fixed-point core.

    python tests/accuracy/power.py MODELS [fit]

MODELS is a folder that caches the fits. `fit` judges the drives that the models were fitted to:
tune on those alone. docs/energy-and-power.md gives each figure's method.
"""

import os
import sys
from collections import defaultdict
from itertools import pairwise
from pathlib import Path

import numpy as np
from figure import Figure
from measured import MeasuredCell

from cellward.fitting.fit import fit
from cellward.logs.read import read_log
from cellward.model.cell_model import load_cell_model
from cellward.model.tables import compile_tables
from cellward.outputs import write_atomically
from cellward.replay.cell_settings import settings_for_cell
from cellward.replay.readings import reading_chunks
from cellward.replay.replay import replay_log
from cellward.runtimes import run
from cellward.runtimes.words import offsets
from cellward_core.capability import codes
from cellward_core.capability.search import probe
from cellward_core.capability.worst_cell import put_on_trial
from cellward_core.configure import configure

CELLS = {"lg_18650hg2": "NMC", "panasonic_18650pf": "NCA", "a123_26650": "LFP"}
WARM_C = 10
AT_LIMIT_V = 0.005
PULSE_A = 0.3
# The energy is judged once there is a recent load to speak of.
LOAD_KNOWN_S = 300


class Cell(MeasuredCell):
    def __init__(self, reference, name, models):
        super().__init__(reference, name)
        self.models, self.files = models, self.manifest["files"]
        self.lowest_v, self.highest_v = self.manifest["v_min"], self.manifest["v_max"]

    def log(self, file):
        return read_log(self.folder / file["file"])

    def model_without(self, pulse_tests, group):
        path = self.models / f"{self.folder.name}_without_pulses_{group}.json"
        if not path.exists():
            logs = [self.log(f) for f in self.files if f["role"] == "fit" and f not in pulse_tests]
            write_atomically(path, fit(logs, self.capacity_ah).model.as_json())
        return load_cell_model(path)

    def core(self, model):
        """With the test's own cut-off voltages, and no other rating."""
        lowest_mv, highest_mv = round(1000 * self.lowest_v), round(1000 * self.highest_v)
        settings = settings_for_cell(model, 1) | {
            "cell_undervoltage_mv": lowest_mv,
            "cell_undervoltage_release_mv": lowest_mv + 1,
            "cell_overvoltage_release_mv": highest_mv - 1,
            "cell_overvoltage_mv": highest_mv,
        }
        return configure(settings, compile_tables(model).words)

    def at_limit(self, log):
        voltage_v = log.cell_v[:, 0]
        return np.where(
            log.current_a > 0,
            voltage_v >= self.highest_v - AT_LIMIT_V,
            (voltage_v <= self.lowest_v + AT_LIMIT_V) & (log.current_a < 0),
        )


def climate(file):
    return "warm" if file["ambient_c"] >= WARM_C else "cold"


def pulses(cell, log):
    """The row before each pulse, its last row, and whether the voltage limit cut it short."""
    way = np.sign(log.current_a) * (np.abs(log.current_a) > PULSE_A)
    at_limit = cell.at_limit(log)
    for before, last in pairwise(np.flatnonzero(np.diff(way))):
        seconds = log.time_s[last] - log.time_s[before]
        sizes_a = np.abs(log.current_a[before + 1 : last + 1])
        # The slow discharges between the sets of pulses have sparse rows.
        if not way[last] or seconds > 10.6 or log.time_s[before + 1] - log.time_s[before] > 1.5:
            continue
        held = seconds >= 9.5 and sizes_a[-1] >= 0.99 * np.median(sizes_a)
        if at_limit[before + 1 : last + 1].any():
            if not held:
                yield before, last, True
        elif held:
            yield before, last, False


def predicted_change_v(bms, rate_c):
    """What the core's own prediction, the one behind its limits, expects of 10 s at this rate."""
    present_v16 = put_on_trial(bms, 0, 0)
    bms.capability.trial.sign = 1 if rate_c > 0 else -1
    bms.capability.trial.horizon = codes.TEN_SECONDS
    return (probe(bms, round(1024 * abs(rate_c))) - present_v16) / 2**16


def judge_pulses(cell, file, model, found):
    log, bms = cell.log(file), cell.core(model)
    chunks = list(reading_chunks(log, None))
    written = np.concatenate([offsets(bms, f"readings.{name}") for name in chunks[0]])
    rows = np.vstack([np.column_stack(list(chunk.values())) for chunk in chunks])
    done = 0
    for before, last, cut in pulses(cell, log):
        run("fast", bms, written, rows[done : before + 1], [])
        done = before + 1
        current_a = log.current_a[done : last + 1]
        charging = int(current_a[-1] > 0)
        limit_a = bms.status.limit_ma[charging * codes.HORIZON_COUNT + codes.TEN_SECONDS] / 1000
        if cut:
            found["cut"].append(limit_a < np.abs(current_a).max())
            continue
        held_a = float(np.median(current_a))
        found["completed"].append(limit_a > abs(held_a))
        sag_v = log.cell_v[last, 0] - log.cell_v[before, 0]
        error = predicted_change_v(bms, held_a / model.capacity_ah) / sag_v - 1
        found["sag", climate(file)].append(error)


def slow_energy(cell):
    """SOC, and the measured energy from there to the cut-off, in the slow discharge at 25 C."""
    log = cell.log({"file": "ocv_25C.csv.gz"})
    moved_ah = log.current_a * np.diff(log.time_s, prepend=log.time_s[0]) / 3600
    end = np.argmax(log.cell_v[:, 0] <= cell.lowest_v + AT_LIMIT_V) + 1
    out_ah, out_wh = -np.cumsum(moved_ah[:end]), -np.cumsum((moved_ah * log.cell_v[:, 0])[:end])
    return (1 - out_ah / out_ah[-1])[::-1], (out_wh[-1] - out_wh)[::-1]


def judge_drive(cell, file, model, curve, found):
    log = cell.log(file)
    replay = replay_log(log, cell.core(model))
    current_a, at_limit = log.current_a[1:], cell.at_limit(log)[1:]
    for way, sign in (("discharge", -1), ("charge", 1)):
        limit_a = replay[f"{way}_current_1s_a"][:-1]
        for row in np.flatnonzero(at_limit & (sign * current_a > 0))[:1]:
            found["reached", way if sign < 0 else climate(file)].append(
                limit_a[row] / abs(current_a[row]) - 1
            )
    if climate(file) == "cold":
        return
    limit_a = np.where(
        current_a > 0, replay["charge_current_1s_a"][:-1], replay["discharge_current_1s_a"][:-1]
    )
    found["needless"].extend((limit_a < np.abs(current_a)) & ~at_limit)

    moved_ah = log.current_a * np.diff(log.time_s, prepend=log.time_s[0]) / 3600
    soc = file["soc0"] + (log.ah - log.ah[0]) / cell.capacity_ah
    full_wh = curve[1][-1]
    error_wh = replay["energy_remaining_wh"] - np.interp(soc, *curve)
    found["remaining"].append(np.abs(error_wh).max() / full_wh)
    # The drives stop short of the limit, so what is then left is taken off.
    end = np.flatnonzero(np.abs(log.current_a) > PULSE_A)[-1]
    out_wh = -np.cumsum(moved_ah * log.cell_v[:, 0])
    available_wh = replay["energy_available_wh"]
    error_wh = (available_wh - available_wh[end] - (out_wh[end] - out_wh))[:end]
    found["available"].append(np.abs(error_wh[log.time_s[:end] > LOAD_KNOWN_S]).mean() / full_wh)


def steady_discharge_error(cell, curve):
    """The worst error of available energy in the one measured 1C discharge to the cut-off."""
    log = cell.log({"file": "charge_1c_cycle_fresh_25C.csv.gz"})
    available_wh = replay_log(log, cell.core(cell.model(cell.models)))["energy_available_wh"]
    rows = np.flatnonzero(log.current_a < -PULSE_A)
    rows = rows[: np.argmax(cell.at_limit(log)[rows]) + 1]
    power_w = log.current_a * log.cell_v[:, 0]
    out_wh = -np.cumsum((power_w * np.diff(log.time_s, prepend=log.time_s[0]))[rows]) / 3600
    error_wh = available_wh[rows] - (out_wh[-1] - out_wh)
    return (
        np.abs(error_wh[log.time_s[rows] > log.time_s[rows[0]] + LOAD_KNOWN_S]).max() / curve[1][-1]
    )


def measure(cell, role):
    found = defaultdict(list)
    tests = sorted((f for f in cell.files if f["kind"] == "hppc"), key=lambda f: f["ambient_c"])
    for group in range(2):
        for file in tests[group::2]:
            judge_pulses(cell, file, cell.model_without(tests[group::2], group), found)
    model, curve = cell.model(cell.models), slow_energy(cell)
    for file in cell.files:
        if file["kind"] == "drive" and file["role"] == role:
            judge_drive(cell, file, model, curve, found)
        elif file["file"] == "charge_1c_cycle_fresh_25C.csv.gz":
            found["steady"].append(steady_discharge_error(cell, curve))
    return found


def mean_size(values):
    return np.abs(values).mean()


# What was found, its name, how it is summed up, and the target in percent.
ROWS = (
    (("sag", "warm"), "10 s sag, mean error, warm", mean_size, "at most", 5),
    (("sag", "cold"), "10 s sag, mean error, cold", mean_size, "at most", 12),
    ("cut", "10 s limit below the pulses cut short", np.mean, "at least", 95),
    ("completed", "10 s limit above the pulses completed", np.mean, "at least", 90),
    (("reached", "discharge"), "1 s limit over the current that first met the lower voltage, worst",
     np.max, "at most", 10),
    (("reached", "warm"), "The same at the upper voltage, warm", np.max, "at most", 10),
    (("reached", "cold"), "The same at the upper voltage, cold", np.max, "at most", 10),
    ("needless", "Warm rows with the 1 s limit below a current delivered", np.mean, "under", 2),
    ("remaining", "Remaining energy, worst error, warm", np.max, "at most", 3),
    ("available", "Available energy, mean error of the worst drive, warm", np.max, "at most", 3),
    ("steady", "Available energy at 1C to the cut-off, worst error", np.max, "at most", 3),
)  # fmt: skip


def figures(reference: Path, models: Path, role: str = "score") -> list[Figure]:
    models.mkdir(parents=True, exist_ok=True)
    found = {
        chemistry: measure(Cell(reference, name, models), role) for name, chemistry in CELLS.items()
    }
    results = []
    for key, name, sum_up, side, target in ROWS:
        for chemistry, of_cell in found.items():
            if values := of_cell[key]:
                value = 100 * float(sum_up(values))
                met = {"at most": value <= target, "under": value < target}.get(
                    side, value >= target
                )
                label = f"{name}, {chemistry} (%, n = {len(values)})"
                results.append(Figure(label, value, f"{side} {target}", met))
    return results


if __name__ == "__main__":
    shared = Path(os.environ.get("CELLWARD_REFERENCE", "../shared"))
    for one in figures(shared, Path(sys.argv[1]), *sys.argv[2:]):
        print(f"{one.name:92}{one.value:7.2f}  {one.target}{'' if one.met else '  MISSED'}")
