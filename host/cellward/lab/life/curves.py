"""Fit a curve to capacity and follow it to the threshold (Xiong 2020, 6.1).

The curves take time in ages of the cell and give shares of its highest capacity.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from cellward.lab.life.history import FEWEST_POINTS, History, binned
from cellward.lab.life.outlook import Outlook, cycles_ahead, draw_parameters, outlook_of
from cellward.logs.log import Floats

RECENT_CYCLES = 100
# None is 0, where the exponential could not be told from the constant.
EXPONENTS = np.sinh(np.linspace(-3.2, 3.2, 48))
MOST_EVALUATIONS = 60
PLAUSIBLE_DEVIATIONS = 4
MOST_HALVINGS = 12


def _polynomial(terms: Floats, age: Floats) -> Floats:
    return np.asarray(sum(term * age**power for power, term in enumerate(terms)))


def _exponential(terms: Floats, age: Floats) -> Floats:
    return np.asarray(terms[0] * np.exp(terms[1] * age) + terms[2])


def double_exponential(terms: Floats, age: Floats) -> Floats:
    return np.asarray(terms[0] * np.exp(terms[1] * age) + terms[2] * np.exp(terms[3] * age))


def _verhulst(terms: Floats, age: Floats) -> Floats:
    """The logistic curve's inverse is an exponential, whose terms are much easier to fit."""
    inverse = _exponential(terms, age)
    return np.where(inverse > 0, 1 / inverse, np.nan)


def _best_pair(pairs: Sequence[tuple[float, float]], age: Floats, values: Floats) -> Floats:
    """Nonlinear fits diverge from a poor start, so search the exponents and solve for the rest."""
    bases = np.exp(age[:, None] * np.array(pairs)[:, None])
    sizes = np.linalg.pinv(bases) @ values
    best = int(np.argmin(np.sum((np.einsum("pij,pj->pi", bases, sizes) - values) ** 2, axis=1)))
    return np.array([sizes[best, 0], pairs[best][0], sizes[best, 1], pairs[best][1]])


def _pairs(age: Floats, share: Floats) -> list[tuple[float, float]]:
    """The slow term is nearly a line, so its exponent follows from a linear fit."""
    pairs = []
    for fast in EXPONENTS:
        slow = 0.0
        for _ in range(3):
            bases = np.column_stack(
                [np.exp(slow * age), age * np.exp(slow * age), np.exp(fast * age)]
            )
            size, slope, _ = np.linalg.lstsq(bases, share)[0]
            slow = float(np.clip(slow + slope / size, -1, 1))
        pairs.append((slow, fast))
    return pairs


@dataclass(frozen=True)
class Curve:
    shape: Callable[[Floats, Floats], Floats]
    start: Callable[[Floats, Floats], Floats]  # from ages and shares


_SINGLES = [(exponent, 0.0) for exponent in EXPONENTS]
CURVES = {
    "linear": Curve(_polynomial, lambda age, share: np.polyfit(age, share, 1)[::-1]),
    "quadratic": Curve(_polynomial, lambda age, share: np.polyfit(age, share, 2)[::-1]),
    "exponential": Curve(_exponential, lambda age, share: _best_pair(_SINGLES, age, share)[:3]),
    "double-exponential": Curve(
        double_exponential, lambda age, share: _best_pair(_pairs(age, share), age, share)
    ),
    "verhulst": Curve(_verhulst, lambda age, share: _best_pair(_SINGLES, age, 1 / share)[:3]),
}


def fitted_terms(name: str, history: History) -> Floats:
    """The best terms in the first row, and Monte Carlo draws in the others."""
    curve, peak_ah = CURVES[name], history.capacity_ah.max()
    age, share = history.cycle / history.now, history.capacity_ah / peak_ah
    bins = binned(history)
    start = curve.start(bins.cycle / history.now, bins.capacity_ah / peak_ah)
    with np.errstate(all="ignore"):
        fit = least_squares(
            lambda terms: np.clip(np.nan_to_num(curve.shape(terms, age) - share, nan=1), -1, 1),
            start,
            x_scale="jac",
            max_nfev=MOST_EVALUATIONS,
        )
        terms = draw_parameters(fit.x, fit.jac, fit.fun)
        # The covariance is a straight-line guess, and far draws can leave the data altogether.
        ends = np.linspace(age[0], 1, 5)
        allowed = PLAUSIBLE_DEVIATIONS * fit.fun.std()
        for _ in range(MOST_HALVINGS):
            shares = curve.shape(terms.T[..., None], ends)
            astray = ~(np.abs(shares - shares[0]).max(axis=1) <= allowed)
            terms[astray] = (terms[astray] + fit.x) / 2
    return terms


def curve_outlook(name: str, history: History, threshold_ah: float) -> Outlook:
    cycle, terms = cycles_ahead(history.now), fitted_terms(name, history)
    with np.errstate(all="ignore"):
        shares = CURVES[name].shape(terms.T[..., None], cycle / history.now)
        return outlook_of(name, cycle, shares * history.capacity_ah.max(), threshold_ah)


def last_cycles(history: History) -> History:
    """What the book's controller draws its line through (8.3.3)."""
    recent = history.cycle > history.now - RECENT_CYCLES
    recent[-FEWEST_POINTS:] = True
    return history.rows(recent)
