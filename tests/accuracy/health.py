"""Capacity learned in service, on measured cells."""

from pathlib import Path

import numpy as np
from figure import Figure
from measured import MeasuredCell, rows_of
from soc import at_most

from cellward.fitting.fit import fit
from cellward.logs.read import read_log
from cellward.replay.cell_settings import bms_for_cell
from cellward.replay.replay import replay_log

FITTED_CYCLES = 2
LOWEST_HEALTH = 0.7


def figures(reference: Path, models: Path) -> list[Figure]:
    records = sorted((reference / "data" / "ageing" / "timeseries").glob("*.csv.gz"))
    cell = MeasuredCell(reference, "panasonic_18650pf")
    model = cell.model(models)
    aged = 100 * health_in_turn(model, cell.logs("warming"))[-1]
    fresh = 100 * health_in_turn(model, cell.logs(kind="drive", ambient_c=25)).min()
    return [
        *map(tracking_error, records),
        Figure("health after the aged drives, %", aged, "85 to 94", bool(85 <= aged <= 94)),
        Figure("lowest health on the fresh 25 C drives, %", fresh, "above 97", bool(fresh > 97)),
    ]


def health_in_turn(model, logs):
    bms = bms_for_cell(model)
    return np.concatenate([replay_log(log, bms)["soh"] for log in logs])


def tracking_error(path):
    """Health at the end of each recorded cycle against its measured capacity."""
    log = read_log(path)
    cycle = np.loadtxt(path, delimiter=",", skiprows=1, usecols=0)
    listed = path.with_name(f"{log.name}_capacity.csv")
    cycles, measured_ah = np.loadtxt(listed, delimiter=",", skiprows=1).T
    model = fit([rows_of(log, cycle <= cycles[FITTED_CYCLES - 1])]).model
    health = replay_log(log, bms_for_cell(model))["soh"]
    learned_ah = model.capacity_ah * health[np.searchsorted(cycle, cycles, "right") - 1]
    last = np.flatnonzero(measured_ah >= LOWEST_HEALTH * measured_ah[0])[-1]
    error = np.abs(learned_ah - measured_ah)[: last + 1].mean() / measured_ah[0]
    return at_most(f"{log.name}: mean capacity error, % of new", 100 * error, 2)
