"""Learn from reference cells how wrong the forecast from a cell alone tends to be, and correct it.

Each reference is cut short at many ages and forecast from there. A Gaussian process maps what was
known at the cut to the logarithm of true over forecast remaining life. Far from every reference it
says nothing, so the forecast from the cell alone and its wide interval come back.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist
from scipy.special import ndtri, stdtrit

from cellward.lab.life.alone import DRAWS, State, remaining_cycles, remaining_range, state_of
from cellward.lab.life.history import FEWEST_POINTS
from cellward.lab.life.outlook import QUANTILES
from cellward.lab.life.references import Reference
from cellward.logs.log import Floats

ALL_CUTS = 960
MOST_CUTS, FEWEST_CUTS = 24, 4
FIRST_CUT, LAST_CUT = 0.12, 0.97  # shares of life
GOLDEN_RATIO = (5**0.5 - 1) / 2
STRETCHES = np.array([0, 0.05, 0.15, 0.3, 0.5, 0.7, 0.85, 0.95, 1])  # of age
# Features are logarithms, or like them, so that one distance serves all.
LIKENESS_DISTANCE = 2.5
NO_LIKENESS, FULL_LIKENESS = 0.1, 0.7
CYCLE_WEIGHT = 5
SLOW_RATE = 0.1  # of the way to the threshold per age: below it, rates count as alike
LEAST_SHARE = 1e-3
# Variances that no other cell explains, as shares of the whole.
OWN_VARIANCE = 0.02
CUT_VARIANCE = 0.01
STAGE_WIDTH = 0.7
# The spread of the cell's own forecast counts as this many references.
PRIOR_CELLS = 3


@dataclass(frozen=True)
class Lessons:
    """One row for each cut."""

    features: Floats
    misses: Floats
    cell: NDArray[np.intp]


@dataclass(frozen=True)
class Correction:
    remaining_cycles: Floats  # the median and the 95 % interval
    likeness: float  # the share of the variance that the references explain, 0 to 1


def lessons_of(references: Sequence[Reference], first_share: float = 0) -> Lessons:
    """`first_share` hides the start of each cut, to match a record that begins late."""
    cuts = int(np.clip(ALL_CUTS // len(references), FEWEST_CUTS, MOST_CUTS))
    features, misses, cell = [], [], []
    for number, reference in enumerate(references):
        # Staggered, so that the cells between them cover every stage of life.
        stages = (np.arange(cuts) + number * GOLDEN_RATIO % 1) / cuts
        for share in FIRST_CUT + (LAST_CUT - FIRST_CUT) * stages:
            cut = share * reference.eol_cycle
            cycle = reference.history.cycle
            known = reference.history.rows((cycle <= cut) & (cycle >= first_share * cut))
            if len(known.cycle) >= FEWEST_POINTS:
                row = _features(state_of(known), reference.threshold_ah)
                features.append(row)
                misses.append(np.log(reference.eol_cycle / known.now - 1) - row[0])
                cell.append(number)
    return Lessons(np.array(features), np.array(misses), np.array(cell, dtype=np.intp))


class Corrector:
    def __init__(self, lessons: Lessons) -> None:
        self._lessons = lessons
        same_cell = lessons.cell[:, None] == lessons.cell
        likeness = _likeness(lessons.features, lessons.features)
        covariance = likeness * (1 + OWN_VARIANCE * same_cell)
        self._precision = np.linalg.inv(covariance + CUT_VARIANCE * np.eye(len(likeness)))
        self._weights = self._precision @ lessons.misses
        # Each cell's misses as the other cells would have corrected them, in standard deviations.
        self._surprises = np.empty(len(likeness))
        for number in np.unique(lessons.cell):
            own = lessons.cell == number
            left_out = np.linalg.inv(self._precision[np.ix_(own, own)])
            self._surprises[own] = left_out @ self._weights[own] / np.sqrt(np.diag(left_out))

    def correct(self, state: State, threshold_ah: float) -> Correction:
        row, lessons = _features(state, threshold_ah), self._lessons
        likeness = _likeness(row[None], lessons.features)[0]
        explained = float(np.clip(likeness @ self._precision @ likeness, 0, 1))
        own = np.log(remaining_range(state, threshold_ah))
        # The late side: the early one is boundless for a cell that may be worn out already.
        own_variance = ((own[2] - own[0]) / ndtri(QUANTILES[2])) ** 2

        # The width comes from how the references foretold each other at this stage of life.
        nearness = np.exp(-(((lessons.features[:, 0] - row[0]) / STAGE_WIDTH) ** 2) / 2)
        votes = nearness / np.maximum(np.bincount(lessons.cell, nearness), 1)[lessons.cell]
        freedom = PRIOR_CELLS + votes.sum()
        shown_variance = (PRIOR_CELLS * own_variance + votes @ self._surprises**2) / freedom
        variance = explained * shown_variance + (1 - explained) * own_variance
        deviation = np.sqrt(variance * (1 - explained + OWN_VARIANCE + CUT_VARIANCE))
        centre = np.log(state.now) + row[0] + likeness @ self._weights
        learned = centre + deviation * stdtrit(freedom, QUANTILES)
        trust = np.interp(explained, (NO_LIKENESS, FULL_LIKENESS), (0, 1))
        return Correction(np.exp(trust * learned + (1 - trust) * own), explained)


def _features(state: State, threshold_ah: float) -> Floats:
    """The first is the logarithm of the central forecast, in ages."""
    recent, bins = state.recent, state.bins
    central = remaining_cycles(state, threshold_ah, np.zeros_like(DRAWS[:, :1]))[0]
    allowed_loss = max(1 - threshold_ah / state.peak_ah, LEAST_SHARE)
    shares = np.interp(STRETCHES, bins.cycle / bins.now, bins.capacity_ah / state.peak_ah)
    rates = np.append(-np.diff(shares) / np.diff(STRETCHES), recent.rate)
    lost = max(1 - recent.level, LEAST_SHARE)
    return np.concatenate(
        [
            np.log([central / state.now, lost / allowed_loss]),
            CYCLE_WEIGHT * np.log([state.now, allowed_loss]),
            np.arcsinh([recent.growth, state.whole.growth, recent.scatter / LEAST_SHARE]),
            np.arcsinh(rates / allowed_loss / SLOW_RATE),
        ]
    )


def _likeness(some: Floats, others: Floats) -> Floats:
    """Matern's kernel of order 3/2."""
    distance = np.sqrt(3) * cdist(some, others) / LIKENESS_DISTANCE
    return np.asarray((1 + distance) * np.exp(-distance))
