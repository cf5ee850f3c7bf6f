"""The pack filters side by side on a pack's log."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from cellward.fitting.episodes import Episode
from cellward.lab.document import PLOT_ONLY
from cellward.lab.estimators import pack_filters
from cellward.lab.estimators.belief import Tuning
from cellward.lab.estimators.cases import EXCLUDED_S
from cellward.lab.estimators.pack_filters import Cells, String, held
from cellward.lab.estimators.reduction import Reduced
from cellward.lab.estimators.scoring import Errors, errors_of
from cellward.logs.log import Floats, Log
from cellward.replay.cell_settings import bms_for_cell
from cellward.replay.replay import replay_log
from cellward.simulation.plant import pack_soc

TITLES = {
    "every_cell": "EKF on every cell",
    "core": "Cellward's core",
    "mean_plus_bias": "Mean plus bias",
    "selected_cells": "Selected cells",
}


@dataclass(frozen=True)
class PackMethod:
    method: str
    filters: int
    final_soc: float
    final_balanced_soc: float  # under fast, lossless balancing
    emptiest_cell: int  # at the end, counted from 1
    apart_points: Errors | None  # its pack SOC from that of an EKF on every cell
    soc: Floats = field(metadata=PLOT_ONLY)
    cell_soc: Floats = field(metadata=PLOT_ONLY)


@dataclass(frozen=True)
class PackComparison:
    log: str
    cells: int
    methods: list[PackMethod]
    time_s: Floats = field(metadata=PLOT_ONLY)


def string_of(log: Log, episode: Episode, cell: Reduced) -> String:
    """A cell that misses a reading keeps its last distance from the median cell."""
    rows = np.searchsorted(log.time_s, episode.time_s, "right") - 1
    median_v = episode.voltage_v[:, None]
    cell_v = median_v + np.nan_to_num(held(log.cell_v[rows] - median_v))
    return String(cell, episode.time_s, episode.current_a, cell_v, episode.temperature_c)


def compare_pack(name: str, string: String, tuning: Tuning) -> PackComparison:
    """A log holds no pack's true SOC, so the methods are held against the costliest of them."""
    alike = np.ones(string.cell_v.shape[1])
    methods: dict[str, Callable[[String, Tuning], Cells]] = {
        "every_cell": pack_filters.every_cell,
        "mean_plus_bias": pack_filters.mean_plus_bias,
        "selected_cells": pack_filters.selected_cells,
    }
    judged = string.time_s >= string.time_s[0] + EXCLUDED_S["wrong_start"]
    found: list[PackMethod] = []
    for method in TITLES:
        if method == "core":
            cells, soc = _core(name, string)
        else:
            cells = methods[method](string, tuning)
            soc = pack_soc(cells.soc, alike)
        apart = errors_of(100 * (soc - found[0].soc)[judged]) if found else None
        ends = (float(soc[-1]), float(cells.soc[-1].mean()))
        emptiest = int(cells.soc[-1].argmin()) + 1
        found.append(PackMethod(method, cells.filters, *ends, emptiest, apart, soc, cells.soc))
    return PackComparison(name, len(alike), found, string.time_s)


def _core(name: str, string: String) -> tuple[Cells, Floats]:
    temperature_c, count = string.temperature_c[:, None], string.cell_v.shape[1]
    log = Log(Path(name), string.time_s, string.current_a, string.cell_v, temperature_c)
    replay = replay_log(log, bms_for_cell(string.cell.model, count), string.stored_soc)
    return Cells(replay["cell{}_soc"], count), replay["soc"]
