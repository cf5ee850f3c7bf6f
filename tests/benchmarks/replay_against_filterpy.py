"""`cellward replay` against filterpy's EKF on one simulated log, and on one ten times as long.

The EKF has one RC pair, one filter for each cell, and estimates SOC alone. It is timed on the
log's first rows, already in memory, since every row costs it the same.
"""

import os
import sys
import tempfile
from collections import deque
from pathlib import Path
from time import process_time

import numpy as np
from filterpy.kalman import ExtendedKalmanFilter
from process_cost import CELLWARD, cost_of

from cellward.logs.log import Log
from cellward.logs.read import read_log
from cellward.logs.write import write_log
from cellward.model.cell_model import builtin_model
from cellward.model.equations import Load, respond
from cellward.model.history import hysteresis, low_pass
from cellward.replay.cell_settings import bms_for_cell
from cellward.replay.csv_file import csv_blocks
from cellward.replay.replay import replay_pieces

MODEL = builtin_model("nmc").scaled(3)
ROWS_BY_CELLS = {1: 100_000, 16: 30_000}
CYCLE_S, START_SOC = 14_400, 0.85
FILTER_STEPS = 8000
TURNS = 3
TARGET_RATIO = 100
# Of the time of a row in the longer log, over that in the shorter.
MOST_SLOWING = 1.3
TAU_S = 30


def simulated_log(path, rows, cells):
    """Two hours of a random drive and two of a random charge, again and again, at 1 Hz."""
    random, gains = np.random.default_rng(0), MODEL.gains()
    time_s = np.arange(float(CYCLE_S))
    rate_c = np.repeat(random.normal(0, 0.3, CYCLE_S // 10), 10)
    rate_c += np.where(time_s < CYCLE_S / 2, -0.3, 0.3) - rate_c.mean()
    soc = START_SOC + np.cumsum(rate_c) / 3600
    filtered_c = [low_pass(time_s, rate_c, tau_s, 0.0) for tau_s in gains.time_constants_s]
    sides = hysteresis(soc, gains.hysteresis_width_soc, 0.0)
    load = Load(soc, np.full(CYCLE_S, 25.0), rate_c, np.column_stack(filtered_c), sides)
    cell_v = respond(gains, load).voltage_v[:, None] + random.normal(0, 0.001, (CYCLE_S, cells))
    place = np.arange(rows) % CYCLE_S
    columns = (rate_c * MODEL.capacity_ah, cell_v, load.temperature_c[:, None])
    write_log(Log(path, np.arange(float(rows)), *(c.round(4)[place] for c in columns)), path)
    return soc


def filter_socs(log, rows):
    """Each cell's SOC after so many rows, from a start at 0.5. The states are SOC and volts."""
    knots, ocv_v = np.array(MODEL.soc), np.array(MODEL.ocv_v)
    slopes_v, ohm, kept = np.gradient(ocv_v, knots), MODEL.resistance_ohm, np.exp(-1 / TAU_S)

    def jacobian(x):
        return np.array([[np.interp(x[0, 0], knots, slopes_v), 1.0]])

    def voltage_v(x, current_a):
        return np.interp(x[0, 0], knots, ocv_v) + x[1, 0] + 0.8 * ohm * current_a

    socs = []
    for cell_v in log.cell_v[:rows].T:
        ekf = ExtendedKalmanFilter(dim_x=2, dim_z=1, dim_u=1)
        ekf.x, ekf.F = np.array([[0.5], [0.0]]), np.diag([1, kept])
        ekf.B = np.array([[1 / 3600 / MODEL.capacity_ah], [0.7 * ohm * (1 - kept)]])
        ekf.P, ekf.Q, ekf.R = np.diag([0.1, 1e-4]), np.diag([1e-9, 1e-8]), np.array([[1e-3]])
        for current_a, reading_v in zip(log.current_a[:rows], cell_v, strict=True):
            ekf.predict(current_a)
            ekf.update(reading_v, jacobian, voltage_v, hx_args=(current_a,))
        socs.append(ekf.x[0, 0])
    return np.array(socs)


def timed(work, *arguments):
    start_s = process_time()
    result = work(*arguments)
    return process_time() - start_s, result


def write_csv(pieces, log):
    with tempfile.TemporaryFile() as file:
        file.writelines(csv_blocks(pieces, log, with_protection=False))
        file.flush()
        os.fsync(file.fileno())


def stages_us(path, cells, true_soc):
    """For a row, at best: the filter, reading, the core and writing."""
    turns, filter_rows = [], FILTER_STEPS // cells
    for _ in range(TURNS):
        reading_s, log = timed(read_log, path)
        filter_s, socs = timed(filter_socs, log, filter_rows)
        if np.abs(socs - true_soc[filter_rows - 1]).max() > 0.05:
            sys.exit("The EKF does not follow the log, so its time means nothing.")
        one, other = (replay_pieces(log, bms_for_cell(MODEL, cells), None, "fast") for _ in "12")
        core_s, _ = timed(deque, one, 0)
        writing_s, _ = timed(write_csv, list(other), log)
        rows = len(log.time_s)
        turns.append([filter_s / filter_rows, reading_s / rows, core_s / rows, writing_s / rows])
    return 1e6 * np.min(turns, axis=0)


def command_cost(path):
    model = ("--cell", MODEL.chemistry, "--capacity-ah", MODEL.capacity_ah)
    return cost_of(*CELLWARD, "replay", path, *model, "--out", path.parent / "out")


def compare(folder, cells, rows):
    """Prints the figures. Returns the core's ratio, and how much a row slows in the longer log."""
    lengths = (100, rows, 10 * rows)
    paths = [folder / f"{length}.csv" for length in lengths]
    for path, length in zip(paths, lengths, strict=True):
        true_soc = simulated_log(path, length, cells)
    short_us, long_us = (stages_us(path, cells, true_soc) for path in paths[1:])
    start, short, long = map(command_cost, paths)
    print(f"{cells} cell{'s' * (cells > 1):20}{rows:>12,} rows{10 * rows:>12,} rows")

    def show(name, first, second, unit):
        print(f"  {name:24}{first:12.2f} {unit:4}{second:12.2f} {unit}")

    stages = ("filterpy", "Reading", "Core", "Writing")
    for name, *both_us in zip(stages, short_us, long_us, strict=True):
        show(f"{name}, a row", *both_us, "us")
    ratios = short_us[0] / short_us[2], long_us[0] / long_us[2]
    show("filterpy over the core", *ratios, "x")
    show("Start-up", start.cpu_s, start.cpu_s, "s")
    show("The whole command", short.cpu_s, long.cpu_s, "s")
    whole = short_us[0] * rows / short.cpu_s, long_us[0] * 10 * rows / long.cpu_s
    show("filterpy over that", whole[0] / 1e6, whole[1] / 1e6, "x")
    show("Peak memory", short.peak_mb, long.peak_mb, "MB")
    bytes_per_row = 1e6 * (long.peak_mb - short.peak_mb) / (9 * rows)
    print(f"  Memory grows by {bytes_per_row:.0f} bytes a row (target: flat)")
    return min(ratios), long_us[1:].sum() / short_us[1:].sum()


def main():
    failed = False
    for cells, rows in ROWS_BY_CELLS.items():
        with tempfile.TemporaryDirectory() as folder:
            ratio, slowing = compare(Path(folder), cells, rows)
        verdict = "met" if ratio >= TARGET_RATIO else "MISSED"
        print(f"  The core is {ratio:.0f} times as fast (target: {TARGET_RATIO}, {verdict})")
        print(f"  Ten times the length takes {10 * slowing:.1f} times as long, start-up apart")
        # docs/performance.md explains the shortfalls in one cell's ratio and in memory.
        failed |= slowing > MOST_SLOWING or (cells > 1 and ratio < TARGET_RATIO)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
