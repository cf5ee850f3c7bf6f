"""Identify a circuit sample by sample, by recursive least squares (Xiong 2020, 3.2.2-3.2.3)."""

import math
from dataclasses import dataclass

import numpy as np

from cellward.logs.log import Floats

FORGETTING = 0.97
FIRST_COVARIANCE = 1e6
# Learning stops when the current has not stepped by this share of its peak for so many rows.
LEAST_STEP_SHARE, STEADY_ROWS = 0.01, 10


class RecursiveLeastSquares:
    def __init__(self, size: int, forgetting: float = FORGETTING) -> None:
        self.forgetting = forgetting
        self.coefficients = np.zeros(size)
        self.covariance = FIRST_COVARIANCE * np.eye(size)

    def learn(self, regressors: Floats, measured: float) -> None:
        spread = self.covariance @ regressors
        scale = self.forgetting + regressors @ spread
        self.coefficients += spread * ((measured - regressors @ self.coefficients) / scale)
        # Written as a square, the update keeps the covariance symmetric.
        self.covariance -= spread[:, None] * spread / scale
        self.covariance /= self.forgetting


@dataclass(frozen=True)
class Thevenin:
    ocv_v: float
    ohmic_ohm: float
    branch_ohm: float
    time_constant_s: float

    @property
    def is_physical(self) -> bool:
        return self.ohmic_ohm > 0 and self.branch_ohm > 0 and self.time_constant_s > 0


@dataclass(frozen=True)
class Track:
    """One entry a row. The last physical circuit is held, and is NaN until there is one."""

    ocv_v: Floats
    ohmic_ohm: Floats
    branch_ohm: Floats
    time_constant_s: Floats
    predicted_v: Floats  # one step ahead, from the measured voltage of the row before


def lagged(current_a: Floats, voltage_v: Floats, order: int = 1) -> Floats:
    """[1, V[k-1]..V[k-n], I[k]..I[k-n]] for each row k from `order` on."""
    rows = np.arange(order, len(voltage_v))[:, None]
    past_v = voltage_v[rows - np.arange(1, order + 1)]
    return np.hstack([np.ones_like(rows), past_v, current_a[rows - np.arange(order + 1)]])


def as_thevenin(coefficients: Floats, step_s: float, bilinear: bool = False) -> Thevenin | None:
    """None where the voltage would not decay.

    The book's bilinear form suits sampled waveforms. Ours is exact where a row's current has
    flowed since the row before, as in a `Log`.
    """
    offset_v, decay, now_ohm, before_ohm = coefficients.tolist()
    if not 0 < decay < 1:
        return None
    if bilinear:
        ohmic_ohm = (now_ohm - before_ohm) / (1 + decay)
        time_constant_s = step_s * (1 + decay) / (2 * (1 - decay))
    else:
        ohmic_ohm, time_constant_s = -before_ohm / decay, -step_s / math.log(decay)
    branch_ohm = (now_ohm + before_ohm) / (1 - decay) - ohmic_ohm
    return Thevenin(offset_v / (1 - decay), ohmic_ohm, branch_ohm, time_constant_s)


def learning_rows(current_a: Floats) -> list[bool]:
    """A rest or a steady current teaches nothing, and would wind the covariance up."""
    steps_a = np.abs(np.diff(current_a, prepend=current_a[0]))
    stepped = steps_a > LEAST_STEP_SHARE * np.abs(current_a).max()
    return list(np.convolve(stepped, np.ones(STEADY_ROWS))[: len(current_a)] > 0)


def track_thevenin(
    current_a: Floats, voltage_v: Floats, step_s: float = 1.0, forgetting: float = FORGETTING
) -> Track:
    """For evenly spaced rows. Each row's circuit uses no later voltage."""
    learner = RecursiveLeastSquares(4, forgetting)
    learning = learning_rows(current_a)
    found = np.full((len(voltage_v), 5), np.nan)
    held = Thevenin(*[math.nan] * 4)
    for row, regressors in enumerate(lagged(current_a, voltage_v), 1):
        predicted_v = regressors @ learner.coefficients if held.is_physical else math.nan
        if learning[row]:
            learner.learn(regressors, voltage_v[row])
            circuit = as_thevenin(learner.coefficients, step_s)
            if circuit and circuit.is_physical:
                held = circuit
        found[row] = (*vars(held).values(), predicted_v)
    return Track(*found.T)
