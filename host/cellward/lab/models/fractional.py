"""Elements of fractional order in the time domain (Xiong 2020, 3.3; Xu and Cao 2015).

Logs are long and unevenly spaced, so for simulation each element is spread over a ladder of plain
RC pairs, which keeps its whole memory. The book's Grunwald-Letnikov sum serves its RLS.
"""

from dataclasses import dataclass

import numpy as np

from cellward.lab.models.rls import RecursiveLeastSquares, learning_rows
from cellward.logs.log import Floats

LADDER_S = np.logspace(-2, 6, 41)
RUNG = float(np.log(LADDER_S[1] / LADDER_S[0]))
MEMORY_ROWS = 200
# The sums reach far back, so the learner must too.
FORGETTING = 0.998


def arc_shares(time_constant_s: float, exponent: float) -> Floats:
    """Each rung's share of a ZARC's resistance, from Cole and Cole's distribution."""
    edges = np.log(LADDER_S[:-1] / time_constant_s) + RUNG / 2
    angle = exponent * np.pi / 2
    below = 0.5 + np.arctan(np.tan(angle) * np.tanh(exponent * edges / 2)) / (2 * angle)
    return np.asarray(np.diff(np.r_[0, below, 1]))


def warburg_shares(exponent: float) -> Floats:
    """Each rung's resistance for the element 1 / (jw)^exponent, with the exponent under 1."""
    shares = np.sin(exponent * np.pi) / np.pi * RUNG * LADDER_S**exponent
    # Rungs below the ladder act as resistors, and those above it as capacitors.
    shares[0] /= -np.expm1(-exponent * RUNG)
    shares[-1] /= -np.expm1((exponent - 1) * RUNG)
    return np.asarray(shares)


def derivative_weights(exponent: float, memory_rows: int = MEMORY_ROWS) -> Floats:
    """Of Grunwald and Letnikov, for this row and each one before it."""
    ratios = 1 - (exponent + 1) / np.arange(1, memory_rows + 1)
    return np.asarray(np.cumprod(np.r_[1, ratios]), float)


@dataclass(frozen=True)
class FractionalCircuit:
    exponent: float
    ohmic_ohm: float
    arc_ohm: float
    admittance: float  # Y, in s^exponent per ohm
    ocv_v: float


def track_fractional(
    current_a: Floats, voltage_v: Floats, step_s: float, exponent: float
) -> list[FractionalCircuit]:
    """By RLS at a fixed exponent: the circuit at each row that gives a physical one."""
    weights = derivative_weights(exponent) * step_s**-exponent
    rate_a, rate_v = (np.convolve(one, weights)[: len(one)] for one in (current_a, voltage_v))
    regressors = np.column_stack([current_a, rate_a, np.ones_like(rate_a), -rate_v])
    learner = RecursiveLeastSquares(4, FORGETTING)
    circuits = []
    for row in np.flatnonzero(learning_rows(current_a)):
        if row < MEMORY_ROWS:
            continue
        learner.learn(regressors[row], voltage_v[row])
        total_ohm, lead, offset_v, lag = learner.coefficients.tolist()
        if lag > 0 and 0 < lead / lag < total_ohm:
            arc_ohm = total_ohm - lead / lag
            # The book's recursion for the OCV, where it has settled.
            ocv_v = offset_v / (1 + lag * weights.sum())
            circuits.append(FractionalCircuit(exponent, lead / lag, arc_ohm, lag / arc_ohm, ocv_v))
    return circuits
