"""The default forecast from a cell's own history: carry its trend on, and allow for a knee.

Our own method. The constants are in ages and shares of capacity, as in `trend`, and were chosen on
five public data sets together; docs/lab/life.md has how they do.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, stdtr

from cellward.lab.life.history import History, binned, without_outliers
from cellward.lab.life.outlook import QUANTILES
from cellward.lab.life.trend import Trend, fit_trend
from cellward.logs.log import Floats

RECENCY = 3
# Fade slows no more than with the square root of age, as the growth of a surface film does.
SLOWEST_EXPONENT = 0.5
# Any cell may be near a knee: the growth of its rate rises by this much per age.
KNEE_PER_AGE = 0.35
# Fade that has sped up feeds on itself: its rate grows e-fold with each tenth of capacity lost.
KNEE_PER_LOSS = 10
CLEAR_GROWTH = 0.5
# Standard deviations, for what no history shows.
KNEE_SPREAD = 0.4
RATE_SPREAD = 0.3
GROWTH_SPREAD = 0.35
LEVEL_SCATTERS = 2
SETTLING = 0.04  # of the way to the threshold

CHANCE_OF_FALSE_FADE = 0.005
PLAIN_FALL, PLAIN_STEPS = 0.005, 6
LEAST_RATE = 1e-5
LEAST_MARGIN = 1e-4
AHEAD = np.concatenate([[0], np.geomspace(0.01, 100, 64)])
# A Korobov lattice: evenly spread normal draws, the same in every run.
FUTURES = 127
DRAWS = ndtri((np.outer([1, 24, 68, 108], np.arange(FUTURES)) % FUTURES + 0.5) / FUTURES)
NO_KNEE = np.array([[-0.3], [0], [-1 / KNEE_SPREAD], [0]])


@dataclass(frozen=True)
class State:
    """What a history says about its cell."""

    now: float
    bins: History
    recent: Trend
    whole: Trend

    @property
    def peak_ah(self) -> float:
        return float(self.bins.capacity_ah.max())


def state_of(history: History) -> State:
    bins = binned(without_outliers(history))
    return State(history.now, bins, fit_trend(bins, RECENCY), fit_trend(bins, 0))


def fades(state: State) -> bool:
    """Whether capacity falls by more than it scatters, over the record or its later half."""
    cycle, share = state.bins.cycle, state.bins.capacity_ah / state.peak_ah
    # A sudden fall after a flat start is no line.
    if np.median(share) - share[-1] > max(
        PLAIN_FALL, PLAIN_STEPS * np.median(np.abs(np.diff(share)))
    ):
        return True
    for first in (0, len(cycle) // 2):
        if np.ptp(share[first:]) > LEAST_MARGIN:
            correlation, freedom = (
                np.corrcoef(cycle[first:], share[first:])[0, 1],
                len(cycle) - first - 2,
            )
            score = correlation * np.sqrt(freedom / max(1 - correlation**2, 1e-12))
            if stdtr(freedom, score) < CHANCE_OF_FALSE_FADE:
                return True
    return False


def remaining_range(state: State, threshold_ah: float) -> Floats:
    """The median of the remaining cycles, and their 95 % interval."""
    found = np.quantile(remaining_cycles(state, threshold_ah), QUANTILES, method="hazen")
    # The knee is an assumption, so the interval also holds a life without one.
    found[2] = max(found[2], remaining_cycles(state, threshold_ah, NO_KNEE)[0])
    # The first cycles show a cell settling in, which says little about how it will age.
    spent = (1 - state.recent.level) / max(1 - threshold_ah / state.peak_ah, LEAST_MARGIN)
    found[2] *= np.sqrt(SETTLING / np.clip(spent, SETTLING / 10, SETTLING))
    return found


def remaining_cycles(state: State, threshold_ah: float, draws: Floats = DRAWS) -> Floats:
    """One figure for each possible future. Draws of 0 give the central one."""
    trend_draw, rate_draw, knee_draw, level_draw = draws
    recent, bins = state.recent, state.bins
    mean_rate = (1 - recent.level) / (1 - bins.cycle[0] / bins.now)
    # A recovery hides the fade for a while, and so does a warm spell: neither is a new trend.
    rate = max(recent.rate, SLOWEST_EXPONENT * mean_rate, LEAST_RATE)
    growth = max(recent.growth, state.whole.growth) + GROWTH_SPREAD * trend_draw[:, None]
    rates = rate * np.exp(
        min(recent.rate_deviation / rate, 1) * trend_draw + RATE_SPREAD * rate_draw
    )
    knee = np.maximum(1 + KNEE_SPREAD * knee_draw, 0)

    level = recent.level + LEVEL_SCATTERS * recent.scatter * level_draw
    margin = np.maximum(level - threshold_ah / state.peak_ah, LEAST_MARGIN)
    speeding = np.clip(state.whole.growth / CLEAR_GROWTH, 0, 1)
    feeding = KNEE_PER_LOSS * speeding * knee + 1e-6
    ages_at_this_rate = -np.expm1(-feeding * margin) / feeding / rates

    midway = (AHEAD[1:] + AHEAD[:-1]) / 2
    log_speed = (
        np.maximum(growth, 0) * midway
        + np.clip(growth, SLOWEST_EXPONENT - 1, 0) * np.log1p(midway)
        + KNEE_PER_AGE * knee[:, None] * midway**2 / 2
    )
    covered = np.cumsum(np.exp(np.minimum(log_speed, 50)) * np.diff(AHEAD), axis=1)
    ages = np.array(
        [
            np.interp(needed, np.append(0, path), AHEAD)
            for needed, path in zip(ages_at_this_rate, covered, strict=True)
        ]
    )
    # The last bin stands a little before the last row.
    return np.asarray(np.maximum(bins.now * (1 + ages) - state.now, state.now * LEAST_MARGIN))
