"""Estimators without a covariance: counting, resets from the OCV, and weighted fusion."""

import math
from typing import NamedTuple

import numpy as np

from cellward.lab.estimators.circuit import (
    HYSTERESIS,
    OCV,
    OHMIC,
    SOC_GRID,
    Circuit,
    read_off,
    soc_at,
)
from cellward.lab.estimators.running import (
    CAPACITY,
    SOC,
    VOLTAGE,
    Signals,
    Track,
    counted,
    kernel,
    run,
)
from cellward.logs.log import Floats

TAIL_RATE_C = 1 / 30
# Regeneration passes through a small current at a high voltage, but does not stay there.
TAIL_S = 60


class Resets(NamedTuple):
    rest_s: float = 7200.0
    rest_rate_c: float = 0.02
    power_on_rate_c: float = 0.05  # a first reading below this counts as rested
    least_slope_v: float = 0.1  # where the curve is flatter, it is not read
    least_swing_soc: float = 0.5  # between two resets, for the capacity to be learned
    charged_v: float = math.inf


class Fusion(NamedTuple):
    """The voltage's share of each step. Its rule is ours: the sources state none."""

    pull_per_s: float = 0.01
    load_c: float = 0.5  # halves the pull
    flat_slope_v: float = 0.3  # halves it too
    start_s: float = 30.0  # for about this long the lookups are averaged instead


VOLTAGE_ALONE = Fusion(math.inf, math.inf, 0.0, 0.0)


def look_up_start(circuit: Circuit, table_row: int, current_a: float, voltage_v: float) -> float:
    """The SOC that one reading suggests, taken as following a discharge."""
    table = circuit.tables[table_row]
    loaded_v = table[:, OCV] - table[:, HYSTERESIS] + table[:, OHMIC] * current_a
    return float(np.interp(voltage_v, np.maximum.accumulate(loaded_v), SOC_GRID))


def count(circuit: Circuit, signals: Signals) -> Track:
    """Ah counting (Jiang and Zhang 2015, 3.2.4)."""
    track = reset(circuit, signals, Resets(rest_s=math.inf, power_on_rate_c=0.0))
    track.capacity_ah[:] = math.nan
    return track


def reset(circuit: Circuit, signals: Signals, tuning: Resets) -> Track:
    """Counting that is reset after a rest and at the end of a charge, and learns the capacity
    between two resets (Jiang and Zhang 2015, 3.3.1.2)."""
    return run(_reset, signals, circuit, tuning)


def fuse(circuit: Circuit, signals: Signals, tuning: Fusion) -> Track:
    """Weighted fusion of the count and the inverted model (Lu et al. 2013, after Verbrugge)."""
    return run(_fuse, signals, circuit, tuning)


@kernel
def _reset(signals: Signals, circuit: Circuit, tuning: Resets, out: Floats) -> None:
    soc, capacity_ah = signals.start_soc, signals.capacity_ah
    rested_s = tail_s = since_ah = 0.0
    last_reset_soc = math.nan
    for row in range(len(signals.step_s)):
        step_s, current_a = signals.step_s[row], signals.current_a[row]
        voltage_v, rate_c = signals.voltage_v[row], current_a / signals.capacity_ah
        soc = counted(soc, current_a, step_s, capacity_ah)
        since_ah += current_a * step_s / 3600
        rested_s = rested_s + step_s if abs(rate_c) < tuning.rest_rate_c else 0.0
        tapered = 0 < rate_c < TAIL_RATE_C and voltage_v >= tuning.charged_v
        tail_s = tail_s + step_s if tapered else 0.0
        known_soc = math.nan
        if tail_s >= TAIL_S:
            known_soc = 1.0
        elif rested_s >= tuning.rest_s or (row == 0 and abs(rate_c) < tuning.power_on_rate_c):
            table_row, side = signals.table_row[row], signals.hysteresis[row]
            ohmic_ohm = read_off(circuit.tables, table_row, side, soc)[2]
            read_soc = soc_at(circuit.tables, table_row, side, voltage_v - ohmic_ohm * current_a)
            if read_off(circuit.tables, table_row, side, read_soc)[1] >= tuning.least_slope_v:
                known_soc = read_soc
        if not math.isnan(known_soc):
            swing_soc = known_soc - last_reset_soc
            if abs(swing_soc) >= tuning.least_swing_soc and since_ah * swing_soc > 0:
                capacity_ah = since_ah / swing_soc
            soc, last_reset_soc, since_ah = known_soc, known_soc, 0.0
        out[SOC, row], out[CAPACITY, row] = soc, capacity_ah


@kernel
def _fuse(signals: Signals, circuit: Circuit, tuning: Fusion, out: Floats) -> None:
    soc, polarisation_v, elapsed_s = signals.start_soc, 0.0, 0.0
    for row in range(len(signals.step_s)):
        step_s, current_a = signals.step_s[row], signals.current_a[row]
        table_row, side = signals.table_row[row], signals.hysteresis[row]
        soc = counted(soc, current_a, step_s, signals.capacity_ah)
        rested_v, slope_v, ohmic_ohm, branch_ohm = read_off(circuit.tables, table_row, side, soc)
        kept = math.exp(-step_s / circuit.time_constant_s[table_row])
        polarisation_v = kept * polarisation_v + (1 - kept) * branch_ohm * current_a
        drop_v = polarisation_v + ohmic_ohm * current_a
        read_soc = soc_at(circuit.tables, table_row, side, signals.voltage_v[row] - drop_v)
        elapsed_s += step_s
        if step_s > 0:
            pull_per_s = tuning.pull_per_s / (
                (1 + (current_a / signals.capacity_ah / tuning.load_c) ** 2)
                * (1 + (tuning.flat_slope_v / max(slope_v, 1e-3)) ** 2)
            )
            if elapsed_s < tuning.start_s:
                pull_per_s += 2 / elapsed_s
            soc = read_soc + math.exp(-pull_per_s * step_s) * (soc - read_soc)
        out[SOC, row], out[VOLTAGE, row] = soc, rested_v + drop_v
