"""Fit circuits of one to three arcs to a spectrum, with starting values found in the data."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.optimize import least_squares, nnls

from cellward.lab.eis.circuit import INDUCTANCE_AT_HZ, Arc, Circuit, Impedances, as_reals
from cellward.logs.log import Floats

MOST_ARCS = 3
CLOSE_PERCENT = 0.25
TRIAL_TIME_CONSTANTS, TRIAL_EXPONENT, STARTS = 9, 0.8, 3
# Sizes are in units of the median modulus, so micro-ohms and ohms are one problem.
LARGEST_SIZE = 1e5
# How far a time constant may lie outside the measured range, as a logarithm.
OUTSIDE = 2.5
# The vector holds these, and then size, log time constant and exponent of each arc.
SERIES, LEADS, LOSS, WARBURG, WARBURG_EXPONENT, ARCS = range(6)
LEAST_WARBURG_EXPONENT, LEAST_ARC_EXPONENT = 0.25, 0.4
# The loss is 1 less the exponent, or else the reactance at the top of the sweep over the shunt.
MOST_FRACTIONAL_LOSS, MOST_SHUNT_LOSS, NO_LOSS = 0.5, 3.0, 1e-3


@dataclass(frozen=True)
class Solution:
    circuit: Circuit
    residuals: Impedances  # over the modulus
    # Of each parameter in the vector's order: the standard error of its logarithm, if each real
    # and imaginary residual had a standard deviation of 1.
    sensitivities: Floats
    at_limit: list[bool]

    @property
    def residual_percent(self) -> float:
        return float(100 * np.sqrt(np.mean(np.abs(self.residuals) ** 2)))


def parameter_count(arcs: int) -> int:
    return ARCS + 3 * arcs


def fit_orders(
    frequency_hz: Floats, impedance_ohm: Impedances, least_percent: float
) -> list[Solution]:
    """The best circuit for each number of arcs. None can leave less than `least_percent`."""
    shunted = _fit_orders(_Problem(frequency_hz, impedance_ohm, fractional_leads=False))
    # An exponent takes its loss out of the series resistance, so it must earn its place.
    wanted_percent = 0.8 * shunted[-1].residual_percent
    if wanted_percent < max(least_percent, CLOSE_PERCENT) or impedance_ohm.imag.max() <= 0:
        return shunted
    fractional = _fit_orders(_Problem(frequency_hz, impedance_ohm, fractional_leads=True))
    return fractional if fractional[-1].residual_percent < wanted_percent else shunted


def _fit_orders(problem: "_Problem") -> list[Solution]:
    vectors: list[Floats] = []
    for arcs in range(1, MOST_ARCS + 1):
        if vectors and 2 * len(problem.measured) < 1.5 * parameter_count(arcs):
            break
        starts = problem.grid_starts(arcs) + (problem.grown(vectors[-1]) if vectors else [])
        rough = min((problem.refine(start, 25) for start in starts), key=problem.cost)
        vectors.append(problem.refine(rough, 150))
    return [problem.solution(vector) for vector in vectors]


class _Problem:
    def __init__(
        self, frequency_hz: Floats, impedance_ohm: Impedances, fractional_leads: bool
    ) -> None:
        self.fractional_leads = fractional_leads
        self.unit_ohm = float(np.median(np.abs(impedance_ohm)))
        self.measured = impedance_ohm / self.unit_ohm
        self.weights = 1 / np.abs(self.measured)
        self.log_jw = np.log(2j * np.pi * frequency_hz)
        self.top, self.bottom = self.log_jw.real.max(), self.log_jw.real.min()
        self.trials = np.linspace(-self.top, -self.bottom, 2 * TRIAL_TIME_CONSTANTS + 1)[1::2]

    def shapes(self, vector: Floats) -> Impedances:
        """Each element's impedance at size 1, as a column."""
        ideal, loss = np.exp(self.log_jw - self.top), vector[LOSS]
        leads = ideal ** (1 - loss) if self.fractional_leads else ideal / (1 + loss * ideal)
        warburg = np.exp(-vector[WARBURG_EXPONENT] * (self.log_jw - self.bottom))
        turned = np.exp(vector[ARCS + 2 :: 3] * (self.log_jw[:, None] + vector[ARCS + 1 :: 3]))
        return np.column_stack([np.ones_like(leads), leads, warburg, 1 / (1 + turned)])

    def residuals(self, vector: Floats) -> Floats:
        modelled = self.shapes(vector) @ vector[_sizes(vector)]
        return as_reals((modelled - self.measured) * self.weights)

    def cost(self, vector: Floats) -> float:
        return float(np.sum(self.residuals(vector) ** 2))

    def jacobian(self, vector: Floats) -> Floats:
        shapes = self.shapes(vector)
        slopes = np.empty((len(shapes), len(vector)), complex)
        slopes[:, _sizes(vector)] = shapes
        per_loss = self.log_jw - self.top if self.fractional_leads else shapes[:, 1]
        slopes[:, LOSS] = -vector[LEADS] * shapes[:, 1] * per_loss
        slopes[:, WARBURG_EXPONENT] = vector[WARBURG] * shapes[:, 2] * (self.bottom - self.log_jw)
        bends = vector[ARCS::3] * shapes[:, 3:] * (shapes[:, 3:] - 1)
        slopes[:, ARCS + 1 :: 3] = bends * vector[ARCS + 2 :: 3]
        slopes[:, ARCS + 2 :: 3] = bends * (self.log_jw[:, None] + vector[ARCS + 1 :: 3])
        return as_reals(slopes * self.weights[:, None])

    def bounds(self, vector: Floats) -> tuple[Floats, Floats]:
        arcs = (len(vector) - ARCS) // 3
        most_loss = MOST_FRACTIONAL_LOSS if self.fractional_leads else MOST_SHUNT_LOSS
        low = [0, 0, 0, 0, LEAST_WARBURG_EXPONENT]
        high = [LARGEST_SIZE, LARGEST_SIZE, most_loss, LARGEST_SIZE, 1]
        return (
            np.array(low + [0, -self.top - OUTSIDE, LEAST_ARC_EXPONENT] * arcs),
            np.array(high + [LARGEST_SIZE, OUTSIDE - self.bottom, 1] * arcs),
        )

    def sized(self, vector: Floats) -> Floats:
        """With shapes given, the best sizes follow from linear least squares."""
        columns = as_reals(self.shapes(vector) * self.weights[:, None])
        sizes, _ = nnls(columns, as_reals(self.measured * self.weights), maxiter=1000)
        vector[_sizes(vector)] = np.clip(sizes, 1e-3, LARGEST_SIZE)
        return vector

    def grid_starts(self, arcs: int) -> list[Floats]:
        starts = [
            self.sized(np.r_[0, 0, 0.05, 0, 0.5, *([0, at, TRIAL_EXPONENT] for at in chosen)])
            for chosen in combinations(self.trials, arcs)
        ]
        return sorted(starts, key=self.cost)[:STARTS]

    def grown(self, vector: Floats) -> list[Floats]:
        """The circuit with one more arc: among the fast, and among the slow time constants."""
        return [
            min((self.sized(np.r_[vector, 0, at, TRIAL_EXPONENT]) for at in half), key=self.cost)
            for half in np.array_split(self.trials, 2)
        ]

    def refine(self, start: Floats, steps: int) -> Floats:
        bounds = self.bounds(start)
        found = least_squares(
            self.residuals, start, self.jacobian, bounds, ftol=1e-6, max_nfev=steps
        )
        return np.asarray(found.x)

    def solution(self, vector: Floats) -> Solution:
        by_arc = vector[ARCS:].reshape(-1, 3)
        by_arc = by_arc[by_arc[:, 1].argsort()]
        vector = np.r_[vector[:ARCS], by_arc.ravel()]
        series, leads, loss, warburg, warburg_exponent = vector[:ARCS].tolist()
        circuit = Circuit(
            series * self.unit_ohm,
            *self._inductance(leads * self.unit_ohm, loss),
            tuple(
                Arc(size * self.unit_ohm, float(np.exp(log_s)), exponent)
                for size, log_s, exponent in by_arc.tolist()
            ),
            warburg * self.unit_ohm * float(np.exp(warburg_exponent * self.bottom)),
            warburg_exponent,
        )
        real, imaginary = np.split(self.residuals(vector), 2)
        low, high = self.bounds(vector)
        # An exponent of 1 is an ideal element, and no sign of trouble.
        at_limit = (vector - low < 1e-6) | ((high - vector < 1e-6) & (high != 1))
        return Solution(circuit, real + 1j * imaginary, self._spread(vector), at_limit.tolist())

    def _inductance(self, top_ohm: float, loss: float) -> tuple[float, float | None, float]:
        top_rad_s, named_rad_s = float(np.exp(self.top)), 2 * np.pi * INDUCTANCE_AT_HZ
        if not self.fractional_leads or loss < NO_LOSS:
            return top_ohm / top_rad_s, None if loss < NO_LOSS else top_ohm / loss, 1.0
        modulus_ohm = top_ohm * (named_rad_s / top_rad_s) ** (1 - loss)
        return modulus_ohm * float(np.cos(loss * np.pi / 2)) / named_rad_s, None, 1 - loss

    def _spread(self, vector: Floats) -> Floats:
        per_log = vector.copy()
        per_log[ARCS + 1 :: 3] = 1
        per_log[LOSS] = 1 - vector[LOSS] if self.fractional_leads else max(vector[LOSS], NO_LOSS)
        slopes = self.jacobian(vector) * per_log
        # The Warburg element is reported at 1 rad/s, not at the lowest frequency.
        slopes[:, WARBURG_EXPONENT] -= slopes[:, WARBURG] * self.bottom * vector[WARBURG_EXPONENT]
        _, strengths, directions = np.linalg.svd(slopes, full_matrices=False)
        return np.asarray(np.linalg.norm(directions.T / np.maximum(strengths, 1e-12), axis=1))


def _sizes(vector: Floats) -> list[int]:
    return [SERIES, LEADS, WARBURG, *range(ARCS, len(vector), 3)]
