"""A particle filter on the four terms of the double exponential (Xiong 2020, 6.1.2)."""

import numpy as np

from cellward.lab.life.curves import double_exponential, fitted_terms
from cellward.lab.life.history import History
from cellward.lab.life.outlook import DRAW_COUNT, SEED, Outlook, cycles_ahead, outlook_of
from cellward.logs.log import Floats

LEAST_NOISE = 1e-5
MOST_STEPS = 1000
# Over the whole record, each term's walk moves the curve by this many deviations of the noise.
WALK_NOISES = 3
WIDEST_EXPONENT_WALK = 0.5


def particle_outlook(history: History, threshold_ah: float) -> Outlook:
    peak_ah, start = history.capacity_ah.max(), fitted_terms("double-exponential", history)[0]
    stride = -(-len(history.cycle) // MOST_STEPS)
    ages = (history.cycle / history.now)[::-stride][::-1]
    shares = (history.capacity_ah / peak_ah)[::-stride][::-1]
    noise = max(np.std(double_exponential(start, ages) - shares), LEAST_NOISE)

    # The book leaves the walk's size open. Scaled by each term's effect, it suits any cell.
    bases = np.exp(np.outer(start[[1, 3]], ages))
    walk = np.empty(4)
    walk[[0, 2]] = WALK_NOISES * noise / bases.max(axis=1)
    effects = np.abs(start[[0, 2], None] * ages * bases).max(axis=1)
    walk[[1, 3]] = WALK_NOISES * noise / (effects + WALK_NOISES * noise / WIDEST_EXPONENT_WALK)

    random = np.random.default_rng(SEED)
    particles = np.repeat(start[:, None], DRAW_COUNT, axis=1)
    log_weights = np.zeros(DRAW_COUNT)
    for age, step, share in zip(ages, np.diff(ages, prepend=ages[0]), shares, strict=True):
        particles += walk[:, None] * np.sqrt(step) * random.standard_normal(particles.shape)
        log_weights -= ((double_exponential(particles, age) - share) / noise) ** 2 / 2
        weights = np.exp(log_weights - log_weights.max())
        weights /= weights.sum()
        if 1 / (weights @ weights) < DRAW_COUNT / 2 or age == ages[-1]:
            particles = particles[:, _resampled(weights, random.random())]
            log_weights[:] = 0

    cycle = cycles_ahead(history.now)
    with np.errstate(all="ignore"):
        paths_ah = peak_ah * double_exponential(particles[..., None], cycle / history.now)
    return outlook_of("particle-filter", cycle, paths_ah, threshold_ah, first_is_best=False)


def _resampled(weights: Floats, offset: float) -> np.typing.NDArray[np.intp]:
    """Systematic resampling."""
    marks = (np.arange(len(weights)) + offset) / len(weights)
    return np.minimum(np.searchsorted(np.cumsum(weights), marks), len(weights) - 1)
