"""Capacity from part of a discharge, by a surface of voltage over SOC and capacity.

Xiong 2020, 4.2.3. The book searches with a genetic algorithm. Here the two resistances, which
enter linearly, are solved for, and the rest is searched on a grid that narrows.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cellward.logs.log import Floats

MARGIN_SOC = 0.02  # the curve's terms are infinite at empty and full
TIME_CONSTANTS_S = (20.0, 100.0, 500.0)
LOWEST_START_SOC = 0.5
CAPACITY_RANGE = (0.3, 1.1)  # of the largest in the calibration
GRID = (41, 21)
NARROWINGS = 3


@dataclass(frozen=True)
class Segment:
    """At a constant current that began, from rest, at time 0."""

    time_s: Floats
    current_a: float
    voltage_v: Floats


@dataclass(frozen=True)
class Surface:
    largest_ah: float
    coefficients: Floats  # powers of relative capacity, by the curve's five terms

    def ocv_v(self, soc: Floats, capacity_ah: Floats) -> Floats:
        powers = (capacity_ah[..., None] / self.largest_ah) ** np.arange(3)
        return np.asarray((_terms(soc) * (powers @ self.coefficients)).sum(axis=-1))


def _terms(soc: Floats) -> Floats:
    inside = MARGIN_SOC + (1 - 2 * MARGIN_SOC) * np.clip(soc, 0, 1)
    terms = [np.ones_like(inside), inside, 1 / inside, np.log(inside), np.log1p(-inside)]
    return np.stack(terms, axis=-1)


def fit_surface(capacity_ah: Floats, soc: Floats, ocv_v: Sequence[Floats]) -> Surface:
    """From one curve over `soc` at each age."""
    by_age = np.linalg.lstsq(_terms(soc), np.transpose(ocv_v))[0].T
    largest_ah = float(capacity_ah.max())
    powers = (capacity_ah[:, None] / largest_ah) ** np.arange(3)
    return Surface(largest_ah, np.asarray(np.linalg.lstsq(powers, by_age)[0]))


def estimate(surface: Surface, segment: Segment) -> tuple[float, float]:
    """The capacity and the starting SOC at which a one-branch circuit best gives the voltage."""
    limits = np.array([np.multiply(CAPACITY_RANGE, surface.largest_ah), [LOWEST_START_SOC, 1]])
    bounds = limits
    moved_ah = segment.current_a * segment.time_s / 3600
    for _ in range(NARROWINGS):
        capacity_ah, start_soc = map(np.linspace, bounds[:, 0], bounds[:, 1], GRID)
        soc = start_soc[:, None] + moved_ah / capacity_ah[:, None, None]
        over_v = segment.voltage_v - surface.ocv_v(soc, capacity_ah[:, None, None])
        misfit = _misfit(over_v / segment.current_a, segment.time_s)
        row, column = np.unravel_index(misfit.argmin(), misfit.shape)
        best = np.array([capacity_ah[row], start_soc[column]])
        reach = np.ptp(bounds, axis=1) / 6
        bounds = np.clip(
            np.column_stack([best - reach, best + reach]), limits[:, :1], limits[:, 1:]
        )
    return float(best[0]), float(best[1])


def _misfit(over_ohm: Floats, time_s: Floats) -> Floats:
    """What the best R0 and R1, neither negative, leave unexplained."""
    ohmic = (time_s > 0).astype(float)
    branches = [-np.expm1(-time_s / tau_s) for tau_s in TIME_CONSTANTS_S]
    least = np.square(over_ohm).sum(axis=-1)
    for columns in ([ohmic], *([one] for one in branches), *([ohmic, one] for one in branches)):
        design = np.array(columns)
        resistance_ohm = over_ohm @ np.linalg.pinv(design)
        left = np.square(over_ohm - resistance_ohm @ design).sum(axis=-1)
        least = np.where((resistance_ohm >= 0).all(axis=-1), np.minimum(least, left), least)
    return np.asarray(least)
