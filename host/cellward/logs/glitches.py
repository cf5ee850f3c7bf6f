"""Repair isolated bad readings. Anything that lasts or recurs may be a real fault, and stays."""

import numpy as np
from numpy.typing import NDArray

from cellward.logs.log import Floats
from cellward.logs.notes import at_lines, listed
from cellward.logs.physics import (
    HIGHEST_CELL_V,
    LEAST_RESPONSE_V,
    LOWEST_CELL_V,
    current_steps,
    typical_voltage,
    working_current,
)
from cellward.logs.timeline import find_gaps
from cellward_core.ranges import MAX_CURRENT_MA, MAX_TEMPERATURE_MC, MIN_TEMPERATURE_MC

Mask = NDArray[np.bool_]

LEAST_SPIKE_V = 0.15
LEAST_SPIKE_C = 8.0
LEAST_SPIKE_A = 0.5
LEAST_SPIKE_AH = 0.02
# By the ending of the column's name. A value outside is no measurement.
POSSIBLE = {
    "v": (LOWEST_CELL_V, HIGHEST_CELL_V),
    "c": (MIN_TEMPERATURE_MC / 1000, MAX_TEMPERATURE_MC / 1000),
    "a": (-MAX_CURRENT_MA / 1000, MAX_CURRENT_MA / 1000),
}
UNKNOWN_CHANGE = 1e30  # beside a missing reading, anything may have happened
RESOLUTION_V = 0.002
ISOLATION_ROWS = 3
MOST_SPIKES = 5  # in one column, or one row in a hundred
# Below that of the largest cells; it stands in where a log shows no resistance of its own.
LEAST_RESISTANCE_OHM = 1e-4


def repair_glitches(
    columns: dict[str, Floats], cell_v: Floats, lines: NDArray[np.int64]
) -> list[str]:
    """Mend `columns` in place, and say what was done. `cell_v` is a view of the same cells."""
    time_s = columns["time_s"]
    if len(time_s) < 3:
        return []
    gaps = find_gaps(time_s)
    spikes = _find_spikes(columns, cell_v, gaps)
    notes = []
    # A pack's sensors fail together, and are named together.
    filled_in, left_in = _Group(len(time_s)), _Group(len(time_s))
    for name, spiked in spikes.items():
        column = columns[name]
        missing = np.isnan(column)
        mended = _isolated(spiked | missing)
        if spiked.sum() > max(MOST_SPIKES, len(column) // 100):
            mended &= missing
        rows = np.flatnonzero(mended)
        was = column[mended & spiked]
        column[rows] = _from_neighbours(column, time_s, gaps, rows)
        if len(was):
            where = at_lines(lines[mended & spiked])
            notes.append(f"Repaired a one-row spike in {name} {where} (it read {was[0]:g}).")
        filled_in.add(name, missing & ~np.isnan(column))
        left_in.add(name, np.isnan(column))
    if names := listed(filled_in.names):
        notes.append(f"Repaired a missing {names} {at_lines(lines[filled_in.rows])}.")
    if names := listed(left_in.names):
        notes.append(f"There is no reading of {names} {at_lines(lines[left_in.rows])}.")
    return notes


class _Group:
    def __init__(self, rows: int) -> None:
        self.names: list[str] = []
        self.rows = np.zeros(rows, np.bool_)

    def add(self, name: str, rows: Mask) -> None:
        if rows.any():
            self.names.append(name)
            self.rows |= rows


def _find_spikes(columns: dict[str, Floats], cell_v: Floats, gaps: Mask) -> dict[str, Mask]:
    time_s, current_a = columns["time_s"], columns["current_a"]
    voltage_v = typical_voltage(cell_v)
    resistance_ohm = _resistance(time_s, current_a, voltage_v)
    swing_a = _nearby_change(current_a)
    if resistance_ohm:
        # A cell that is cold or nearly empty answers a pulse far more strongly than usual.
        pulse_a = _excursion(current_a)
        pulse_a = np.maximum(pulse_a, np.maximum(np.roll(pulse_a, 1), np.roll(pulse_a, -1)) / 3)
        explained_v = resistance_ohm * np.maximum(2 * swing_a, 10 * pulse_a)
    else:
        explained_v = np.where(swing_a > max(0.1 * working_current(current_a), 0.02), np.inf, 0)
    beside_gap = gaps | np.append(gaps[1:], False)
    odd, impossible = {}, {}
    for name, column in columns.items():
        if name == "current_a":
            odd[name] = _unanswered_current(current_a, voltage_v, resistance_ohm)
        elif name == "ah":
            moved_ah = np.abs(current_a) * np.diff(time_s, prepend=time_s[0]) / 3600
            odd[name] = _excursion(column) > LEAST_SPIKE_AH + 2 * moved_ah
        elif name.endswith("_v"):
            odd[name] = _excursion(column) > LEAST_SPIKE_V + explained_v
        elif name.endswith("_c"):
            odd[name] = _excursion(column) > LEAST_SPIKE_C
        else:
            continue
        low, high = POSSIBLE.get(name.rpartition("_")[2], (-np.inf, np.inf))
        impossible[name] = (column < low) | (column > high)
        odd[name] &= ~beside_gap & ~impossible[name]
    if cell_v.shape[1] > 1:
        # Sensors that see something at the same moment bear each other out.
        witnessed = np.sum(list(odd.values()), axis=0) > 1
        for name in odd:
            odd[name] &= ~witnessed
            # A pack's log may end because of what its last row shows.
            impossible[name][-1] = False
    return {name: odd[name] | impossible[name] for name in odd}


def _excursion(column: Floats) -> Floats:
    """How far each value stands out from two neighbours that agree with each other; else 0."""
    rise, fall = column[1:-1] - column[:-2], column[1:-1] - column[2:]
    size = np.minimum(np.abs(rise), np.abs(fall))
    alone = (np.sign(rise) == np.sign(fall)) & (np.abs(rise - fall) < size / 2)
    return np.pad(np.where(alone, size, 0), 1)


def _nearby_change(column: Floats) -> Floats:
    """The largest change within two rows, since two instruments may be a row apart."""
    change = np.pad(np.nan_to_num(np.abs(np.diff(column)), nan=UNKNOWN_CHANGE), 2)
    return np.asarray(np.max([change[:-3], change[1:-2], change[2:-1], change[3:]], axis=0))


def _resistance(time_s: Floats, current_a: Floats, voltage_v: Floats) -> float:
    """From the log's own steps, or 0 where they are too few or disagree."""
    steps = current_steps(time_s, current_a, voltage_v)
    ohm = (voltage_v[steps] - voltage_v[steps - 1]) / (current_a[steps] - current_a[steps - 1])
    if len(ohm) < 4 or abs(np.sign(ohm).mean()) < 0.6:
        return 0
    return float(np.median(np.abs(ohm)))


def _unanswered_current(current_a: Floats, voltage_v: Floats, resistance_ohm: float) -> Mask:
    """One-row currents that the voltage would have shown, had they flowed."""
    size_a = _excursion(current_a)
    working_a = working_current(current_a)
    # A steady drift is no response, and leaves the voltage's slope as it was.
    bend_v = _nearby_change(np.diff(voltage_v, prepend=voltage_v[0]))
    response_v = np.minimum(_nearby_change(voltage_v), bend_v)
    least_a = max(LEAST_SPIKE_A, (0.5 if resistance_ohm else 3) * working_a)
    silent = response_v < max(0.1 * resistance_ohm, LEAST_RESISTANCE_OHM / 2) * size_a
    # Without a resistance, a current far beyond the log's own still needs more than noise.
    if not resistance_ohm and working_a > LEAST_SPIKE_A:
        silent |= (size_a > 10 * working_a) & (response_v < LEAST_RESPONSE_V)
    visible = max(resistance_ohm, LEAST_RESISTANCE_OHM) * size_a > RESOLUTION_V
    visible |= (size_a > 10 * working_a) & (working_a > LEAST_SPIKE_A)
    return np.asarray((size_a > least_a) & silent & visible)


def _isolated(bad: Mask) -> Mask:
    window = np.ones(2 * ISOLATION_ROWS + 1, dtype=np.int8)
    nearby = np.convolve(bad.astype(np.int8), window)[ISOLATION_ROWS:-ISOLATION_ROWS]
    return np.asarray(bad & (nearby == 1))


def _from_neighbours(column: Floats, time_s: Floats, gaps: Mask, rows: NDArray[np.intp]) -> Floats:
    """Interpolated in time, but never across a gap."""
    before, after = rows - 1, np.minimum(rows + 1, len(column) - 1)
    has_before, has_after = (rows > 0) & ~gaps[rows], (after > rows) & ~gaps[after]
    before, after = np.where(has_before, before, after), np.where(has_after, after, before)
    share = (time_s[rows] - time_s[before]) / np.maximum(time_s[after] - time_s[before], 1e-9)
    value = column[before] + share * (column[after] - column[before])
    return np.where(has_before | has_after, value, np.nan)
