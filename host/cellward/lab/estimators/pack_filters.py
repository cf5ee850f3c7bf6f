"""Each cell's SOC in a string, with fewer filters than cells (Xiong 2020, 5.2.3 to 5.2.5)."""

from dataclasses import dataclass

import numpy as np

from cellward.lab.bias import Bias, fit_bias, soc_bias, track_bias
from cellward.lab.estimators.belief import Tuning
from cellward.lab.estimators.cases import signals_of
from cellward.lab.estimators.circuit import OCV_SLOPE, OHMIC, SOC_GRID, SOC_STEPS
from cellward.lab.estimators.kalman import extended, identify
from cellward.lab.estimators.reduction import Reduced, table_rows
from cellward.lab.estimators.running import Signals
from cellward.logs.log import Floats
from cellward.model.equations import Places
from cellward.model.history import low_pass

BIAS_WINDOW_S, BIAS_FILTER_S, FEWEST_WINDOW_ROWS = 300.0, 120.0, 20
CURRENT_NOISE_C = 0.002
SORTING_S = 900.0
# Cells are of one class within this, or within a share of the whole spread if that is more.
CLASS_WIDTH_V, CLASS_WIDTH_OF_RESISTANCE, CLASS_WIDTH_OF_SPREAD = 0.005, 0.15, 0.25


@dataclass(frozen=True)
class String:
    """A stretch of a pack's log, with no reading missing."""

    cell: Reduced
    time_s: Floats
    current_a: Floats
    cell_v: Floats  # rows by cells
    temperature_c: Floats
    stored_soc: float | None = None

    @property
    def difference_v(self) -> Floats:
        return np.asarray(self.cell_v - self.cell_v.mean(axis=1, keepdims=True))

    @property
    def current_noise_a(self) -> float:
        return CURRENT_NOISE_C * self.cell.model.capacity_ah

    def signals(self, voltage_v: Floats) -> Signals:
        columns = (self.time_s, self.current_a, voltage_v, self.temperature_c)
        return signals_of(self.cell, *columns, self.stored_soc, self.cell.model.capacity_ah)


@dataclass(frozen=True)
class Cells:
    soc: Floats  # rows by cells
    filters: int


def every_cell(string: String, tuning: Tuning) -> Cells:
    circuit = string.cell.circuit
    tracks = [extended(circuit, string.signals(cell_v), tuning) for cell_v in string.cell_v.T]
    return Cells(np.column_stack([track.soc for track in tracks]), len(tracks))


def mean_plus_bias(string: String, tuning: Tuning) -> Cells:
    """One EKF on the mean voltage, and each cell's OCV bias over the curve's slope."""
    signals, difference_v = string.signals(string.cell_v.mean(axis=1)), string.difference_v
    mean_soc = extended(string.cell.circuit, signals, tuning).soc
    step_s = float(np.median(signals.step_s))
    window_rows = max(round(BIAS_WINDOW_S / step_s), FEWEST_WINDOW_ROWS)
    bias = track_bias(
        string.current_a, difference_v, window_rows, BIAS_FILTER_S / step_s, string.current_noise_a
    )
    # Under a steady current only the resistance is held, so that cells can still fan out.
    rested_v = difference_v - np.nan_to_num(bias.resistance_ohm) * string.current_a[:, None]
    bias_v = [low_pass(string.time_s, v.copy(), BIAS_FILTER_S, v[0]) for v in rested_v.T]
    slope_v = np.interp(mean_soc, SOC_GRID, string.cell.circuit.tables[0, :, OCV_SLOPE])
    leads_soc = np.nan_to_num(held(soc_bias(np.column_stack(bias_v), slope_v[:, None])))
    return Cells(np.clip(mean_soc[:, None] + leads_soc, 0, 1), 1)


def selected_cells(string: String, tuning: Tuning) -> Cells:
    """RLS and an EKF on one cell of each class, which stands for the others."""
    rows = string.time_s <= string.time_s[0] + SORTING_S
    difference_v = string.difference_v[rows]
    bias = fit_bias(string.current_a[rows], difference_v, string.current_noise_a)
    if np.isnan(bias.voltage_v).any():
        bias = Bias(difference_v.mean(axis=0), np.zeros(difference_v.shape[1]))
    table = string.cell.circuit.tables[table_rows(string.temperature_c[:1])[0]]
    chosen, places = np.unique(
        representatives(bias, table[SOC_STEPS // 2, OHMIC]), return_inverse=True
    )
    found = []
    for cell_v in string.cell_v.T[chosen]:
        identified = identify(string.time_s, string.current_a, cell_v)
        found.append(extended(string.cell.circuit, string.signals(cell_v), tuning, identified).soc)
    return Cells(np.column_stack(found)[:, places], len(chosen))


def representatives(bias: Bias, ohmic_ohm: float) -> Places:
    """For each cell, the one nearest the mean of its class: by voltage, then by resistance."""
    features = np.column_stack([bias.voltage_v, bias.resistance_ohm])
    least = [CLASS_WIDTH_V, CLASS_WIDTH_OF_RESISTANCE * ohmic_ohm]
    features = features / np.maximum(least, CLASS_WIDTH_OF_SPREAD * np.ptp(features, axis=0))
    chosen = np.arange(len(features))
    for by_voltage in _classes(np.arange(len(features)), features[:, 0]):
        for members in _classes(by_voltage, features[:, 1]):
            distances = np.linalg.norm(features[members] - features[members].mean(axis=0), axis=1)
            chosen[members] = members[distances.argmin()]
    return chosen


def _classes(members: Places, values: Floats) -> list[Places]:
    """Cut at the widest gap until no class is wider than 1, which leaves outliers alone."""
    members = members[np.argsort(values[members])]
    if np.ptp(values[members]) <= 1:
        return [members]
    cut = int(np.diff(values[members]).argmax()) + 1
    return _classes(members[:cut], values) + _classes(members[cut:], values)


def held(values: Floats) -> Floats:
    """Each NaN takes the last number above it in its column, if there is one."""
    rows = np.where(np.isnan(values), 0, np.arange(len(values))[:, None])
    return np.take_along_axis(values, np.maximum.accumulate(rows), axis=0)
